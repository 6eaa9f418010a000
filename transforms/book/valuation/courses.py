"""A book with many courses of mortality, cut so that no task holds the rates of them all.

A course is what the bases of one life have in common under any tariff, sex and death benefit.
"""

import polars as pl

from ...inputs.portfolio import Portfolio
from .lookups import basis_keys, key_columns, numbered_bases

MOST_AT_ONCE = 1_000
"""Up to so many bases, of about 0.1 MB each, are one part that all tasks share."""
IN_A_PART = 400
COURSE = ["extra_mortality", "birth_year", "birth_year_2", "select_age", "age_gap"]


def in_parts(bases: pl.DataFrame) -> list[pl.DataFrame]:
    """Numbered bases, with those of one course in one part."""
    if len(bases) <= MOST_AT_ONCE:
        return [bases]
    part = pl.col("place").min().over(COURSE) // IN_A_PART
    ordered = bases.sort(COURSE).with_row_index("place").with_columns(place=part)
    return [each.sort("basis_id") for each in ordered.partition_by("place", include_key=False)]


def homes(policies: pl.DataFrame, parts: list[pl.DataFrame], portfolio: Portfolio) -> pl.DataFrame:
    """Each `policy_id`, and as its `home` the part that has its first cover's course."""
    courses = pl.concat(
        part.select(COURSE).unique().with_columns(home=number) for number, part in enumerate(parts)
    )
    covers = policies.select("policy_id", *key_columns(portfolio))
    first = covers.unique("policy_id", keep="first", maintain_order=True)
    found = first.join(courses, COURSE, nulls_equal=True, maintain_order="left")
    return found.select("policy_id", "home")


def by_course(policies: pl.DataFrame, portfolio: Portfolio) -> list[pl.DataFrame]:
    """Whole policies, in groups that each need few bases."""
    parts = in_parts(numbered_bases(basis_keys(policies, portfolio), portfolio))
    if len(parts) == 1:
        return [policies]
    found = homes(policies, parts, portfolio)
    home = pl.col("policy_id").replace_strict(found["policy_id"], found["home"])
    return [group for _, group in policies.group_by(home.alias("_home"), maintain_order=True)]


def needed(bases: pl.DataFrame, covers: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """The bases of the covers' courses, among which are those that an event may move them to."""
    if "basis_id" in covers.schema:
        own = bases.join(covers, "basis_id", "semi")
    else:
        own = basis_keys(covers, portfolio)
    return bases.join(own, COURSE, "semi", nulls_equal=True, maintain_order="left")
