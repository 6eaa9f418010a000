"""Covers that an event adds to a policy. They are priced, opened and proved as a conversion's."""

import numpy as np
import polars as pl

from .....formulas.arrays import MONTHS, Ints
from .....formulas.calendar import whole_months
from ....columns import dates, flags, ints
from ....inputs.portfolio import Portfolio
from ....policies import POLICIES
from ....schemas import COVERS
from ...accounts.book import Setting, opened
from ...accounts.opening import proved_openings
from ...bonuses.state import as_stated
from ...valuation.pricing import price
from .kind import first_reason

TERMS = pl.Schema({name: kind for name, kind in COVERS.items() if name in POLICIES})
"""What an extract says of a cover."""
NEXT_COVER_ID = pl.format("{}+{}", pl.col("cover_id").fill_null(""), "next_cover")
_KEPT = ("number", "policy", "cover", "day", "reason")


def of_a_further_cover(years: pl.Expr) -> list[pl.Expr]:
    """Its ages and terms, `years` after the first's start. What the first holds stays there."""
    return [
        pl.col("entry_age", "entry_age_2") + years,
        pl.col("term_years", "premium_years") - years,
        (pl.col("deferral_years") - years).clip(0),
        *(pl.lit(0.0).alias(name) for name in ("bonus_sum", "refund_sum")),
        *(pl.lit(None).alias(name) for name in ("deposit_held", "loan_held", "loan_interest_held")),
    ]


def begun_anew(rows: pl.DataFrame) -> pl.DataFrame:
    """For each row, a further cover on the same lives that begins on its `day`, with no sum yet."""
    years = pl.Series(whole_months(ints(rows["start_date"]), ints(rows["day"])) // MONTHS)
    return rows.with_columns(
        *of_a_further_cover(pl.lit(years)),
        *(pl.lit(None).alias(name) for name in ("maturity_sum", "premium", "reason")),
        sum_insured=0.0,
        first_month=0,
        start_date=dates(ints(rows["day"])),
        cover_id=NEXT_COVER_ID,
        cover="next_cover",
    ).cast(pl.Schema({**TERMS, "reason": pl.String}))


def admitted(covers: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """With a `reason` where the tariff's table does not let a life enter."""

    def enters(tariff: str, sex: str | None, age: int | None) -> bool:
        tables = portfolio.tables[portfolio.tariffs[tariff].table].by_sex
        return sex is None or (sex in tables and age in tables[sex].entry_ages)

    lives = covers.select("tariff", "sex", "entry_age", "sex_2", "entry_age_2").rows()
    outside = [not (enters(*row[:3]) and enters(row[0], *row[3:])) for row in lives]
    why = first_reason([(np.array(outside, bool), "the table has no rates for this sex and age")])
    return covers.with_columns(reason=pl.coalesce("reason", why))


def priced(covers: pl.DataFrame, setting: Setting) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The covers of events whose covers can all be valued, and refusals of the other events."""
    covers = covers.select(*TERMS, *_KEPT, "first_month")
    covers, refusals = _whole_events(covers, pl.col("reason"))
    unknown = flags(setting.lookups.basis_ids(covers, setting.portfolio).is_null())
    no_rates = first_reason([(unknown, "the store has no rates for the cover as it was then")])
    covers, unrated = _whole_events(covers, no_rates)
    covers = price(covers, setting.portfolio, setting.lookups)
    covers, unpriced = _whole_events(covers, pl.col("refusal"))
    return covers, pl.concat([refusals, unrated, unpriced])


def _whole_events(covers: pl.DataFrame, reason: pl.Expr) -> tuple[pl.DataFrame, pl.DataFrame]:
    refusals = covers.select("number", reason=reason).drop_nulls()
    return covers.join(refusals, "number", "anti", maintain_order="left"), refusals


def with_accounts_opened(covers: pl.DataFrame, day: Ints, setting: Setting) -> pl.DataFrame:
    """Priced covers, with their accounts on the last anniversary before the day."""
    # One that begins on the day has all of that day before it.
    stated_on = day - (ints(covers["start_date"]) == day)
    covers, terms = as_stated(covers, setting.covers(covers), stated_on, setting.portfolio)
    proved, _ = proved_openings(covers, terms, whole_months(terms.start, day), setting)
    return opened(proved.frame, terms).with_columns(premiums_before_conversion=0.0, by_event=True)
