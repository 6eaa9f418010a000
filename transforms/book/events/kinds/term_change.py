"""A new term or premium term. The savings are kept, and the premium or the sum is solved."""

from functools import partial

import polars as pl

from .....formulas.arrays import MONTHS
from .....formulas.calendar import whole_months
from .....formulas.surrender import premiums_remain
from ....columns import ByPolicy, flags, ints
from ....extract_columns import LONGEST_TERM
from ....input_columns import Column
from ..effects.changing import change
from ..effects.kind import Fault, Kind, Timing
from ..effects.new_terms import NO_PREMIUM_LEFT, Before, Changed, rebalanced

_TERM, _PAYING, _SOLVE_FOR = map(pl.col, ("new_term_years", "new_premium_years", "solve_for"))
NEW_TERM = Column("new_term_years", "whole", meaning="The new term, or that of a new annuity.")


def years_in_range(name: str) -> Fault:
    return Fault(name, ~pl.col(name).is_between(1, LONGEST_TERM), f"must be 1 to {LONGEST_TERM}")


def _with_terms(rows: pl.DataFrame) -> pl.DataFrame:
    """The years count from the first cover's start. A premium term that was the term follows it."""
    first = rows.select(pl.first("start_date").over("number")).to_series()
    later = pl.Series(whole_months(ints(first), ints(rows["start_date"])) // MONTHS)
    term, paying = pl.coalesce(_TERM - later, "term_years"), pl.col("premium_years")
    follows = paying.eq_missing(pl.col("term_years")) & ~pl.col("single_premium")
    usual = pl.when(follows).then(term).otherwise(pl.min_horizontal(paying, term))
    return rows.with_columns(
        term_years=term.cast(pl.Int16),
        premium_years=pl.coalesce(_PAYING - later, usual).cast(pl.Int16),
    )


def _solve(old: Before) -> Changed:
    rows, events = _with_terms(old.rows), ByPolicy(old.rows["number"])
    term, paying, month = rows["term_years"], rows["premium_years"], rows["at_month"]
    moved = flags(paying.ne_missing(old.rows["premium_years"]) & (rows["status"] == "active"))
    unfit = [
        (flags(rows["tariff"] != rows.select(pl.first("tariff").over("number")).to_series()),
         "the policy has covers of several tariffs; give a cover_id"),
        (flags(term * MONTHS <= month), "the new term is over by then"),
        (flags(term <= rows["deferral_years"]), "the new term ends before the annuity begins"),
        (flags(paying > term), "the premium term would be longer than the term"),
        (moved & flags(paying * MONTHS < month), "the new premium term is over by then"),
        (moved & ~old.paying & flags(rows["new_premium_years"].is_not_null()), NO_PREMIUM_LEFT),
        (flags(paying < 1), "the new premium term is over by then"),
    ]  # fmt: skip
    # Terms that cannot be valued are tried as the old ones.
    usable = ~pl.any_horizontal(pl.Series(holds) for holds, _ in unfit)
    rows = rows.with_columns(
        pl.when(usable).then(name).otherwise(old.rows[name])
        for name in ("term_years", "premium_years")
    )
    pays = old.paying & premiums_remain(old.setting.covers(rows), old.month)
    asked = rows.select(_SOLVE_FOR.str.to_lowercase()).to_series()
    changed = rebalanced(old, rows, pays & ~flags(asked == "sum"))
    refusals = [*unfit, (~pays & flags(asked == "premium"), NO_PREMIUM_LEFT), *changed.refusals]
    # A policy's covers end together, so all of them change or none does.
    return changed._replace(refusals=[(events.spread(events.any(x)), why) for x, why in refusals])


KIND = Kind(
    order=15,
    timing=Timing.NEXT_MONTH,
    apply=partial(change, solve=_solve),
    columns=(
        NEW_TERM,
        Column("new_premium_years", "whole", meaning="The new premium term."),
        Column("solve_for", "text", meaning="What a change of term solves: `premium` or `sum`."),
    ),
    faults=(
        Fault(
            "new_term_years",
            _TERM.is_null() & _PAYING.is_null(),
            "is blank, as is new_premium_years",
        ),
        *map(years_in_range, ("new_term_years", "new_premium_years")),
        Fault(
            "solve_for",
            ~_SOLVE_FOR.str.to_lowercase().is_in(["premium", "sum"]),
            "is not premium or sum",
        ),
    ),
    synonyms="new_term extension laufzeitänderung daueränderung",
)
