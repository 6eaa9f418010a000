"""A change of terms at the start of an insurance month. The kind of event solves the new terms."""

from collections.abc import Callable

import numpy as np
import polars as pl

from .....formulas.changes import savings
from ....columns import ByPolicy, dates, flags, floats, full, ints
from ....inputs.rider_states import advances
from ...accounts.book import Setting, paid_out, roll
from ...accounts.pieces import Piece
from ...valuation.terms import TariffColumns
from .kind import NEEDS_AMOUNT, Applied, Fault, first_reason, outcomes, sifted
from .new_covers import NEXT_COVER_ID
from .new_terms import Before, Changed, as_increases, booked

NEW_TOTAL = (
    NEEDS_AMOUNT,
    Fault("amount", pl.col("amount") <= 0, "must be above 0; to stop premiums, use paid_up"),
)
"""The faults of an event whose `amount` is a new sum or instalment."""

ADVANCED = "a rider has advanced a part of the sum"

Solver = Callable[[Before], Changed]


def change(rows: pl.DataFrame, setting: Setting, solve: Solver, of: str | None = None) -> Applied:
    """`of` names the column whose total over the covers the event's `amount` is to become.

    The terms are solved on trial first, so that a refused event leaves its covers as they were.
    """
    # The advance is a share of the sum, and would change with it.
    advanced = advances(rows, setting.portfolio) > 0
    rows = rows.with_columns(reason=pl.lit(None, pl.String), target=0.0, added=False)
    rows = rows.with_columns(doubt=first_reason([(advanced, ADVANCED)]))
    rows = rows.with_columns(pl.max("doubt").over("number"))
    if of:
        rows = _aimed(rows, of, setting)
    trial = _as_changed(rows.with_columns(month=pl.col("at_month").cast(pl.Int16)))
    solved = _solved(trial, solve, setting)
    # What an earlier run has booked is not doubted again.
    doubt = pl.when("fresh").then("doubt")
    usable, refusals = sifted(rows, pl.coalesce("reason", first_reason(solved.refusals), doubt))
    if usable.is_empty():
        return Applied(usable, [], refusals)

    day, month = ints(usable["day"]), ints(usable["at_month"])
    rolled, pieces = at_month_start(usable, setting)
    before = _as_changed(rolled)
    changed = _solved(before, solve, setting)

    lapses = floats(changed.rows["sum_insured"]) == 0
    lapsed, left = paid_out(before.filter(lapses), lapses[lapses], "lapse", setting, day[lapses])
    kept = ~lapses
    after, moved = booked(before.filter(kept), changed.take(kept), month[kept], day[kept], setting)
    book = pl.concat([rolled.filter("added"), lapsed, after])
    done = Applied(book, [*pieces, left, moved], refusals)
    if changed.outcome:
        done = done._replace(
            outcomes=outcomes(before, balance=floats(before["universal"]), **changed.outcome)
        )
    return done


def at_month_start(rows: pl.DataFrame, setting: Setting) -> tuple[pl.DataFrame, list[Piece]]:
    """The covers at the start of their `day`, which is still to be booked. None matures yet."""
    day, month = ints(rows["day"]), ints(rows["at_month"])
    rolled, pieces = roll(rows, setting.covers(rows), setting, day, month, pays_out=False)
    return rolled.with_columns(booked_through=dates(day - 1)), pieces


def _solved(rows: pl.DataFrame, solve: Solver, setting: Setting) -> Changed:
    old, month = setting.covers(rows), ints(rows["at_month"])
    changed = solve(Before(rows, old, month, savings(old, setting.lookups.numbers, month), setting))
    # A stated maturity sum keeps its proportion to the sum insured.
    maturity_sum = pl.when(pl.col("maturity_sum").is_not_null()).then(
        pl.col("sum_insured") * full(old.maturity_share, len(rows))
    )
    return changed._replace(rows=changed.rows.with_columns(maturity_sum=maturity_sum))


def _aimed(rows: pl.DataFrame, of: str, setting: Setting) -> pl.DataFrame:
    """The one cover of each event that changes, with its `target`, and whether that is `added`.

    The first cover takes the difference, unless it is an increase and the tariff keeps increases
    as covers of their own.
    """
    named = ByPolicy(rows["number"])
    total = named.sum(floats(rows[of]))
    rows = named.first(rows.with_columns(mixed=pl.col("tariff").n_unique().over("number") > 1))
    amount, factor = floats(rows["amount"]), setting.portfolio.controls.plausible_factor
    keeps_apart = TariffColumns(rows, setting.portfolio)(lambda t: t.increases != "none")
    added = (amount > total) & keeps_apart

    far = np.maximum(amount, total) > factor * np.minimum(amount, total)
    implausible = far & ~flags(rows["confirmed_amount"] == rows["amount"])
    in_doubt = (
        f"it changes {of} by more than plausible_factor, {factor:g}; mend its unit or, if it is "
        "right, deliver it again with the same amount in the column confirmed_amount"
    )
    mixed = flags(rows["mixed"]), "the policy has covers of several tariffs; give a cover_id"
    return rows.drop("mixed").with_columns(
        target=amount - total + floats(rows[of]) * ~added,
        added=added,
        reason=first_reason([mixed]),
        doubt=pl.coalesce("doubt", first_reason([(implausible, in_doubt)])),
    )


def _as_changed(rows: pl.DataFrame) -> pl.DataFrame:
    """The covers whose terms change: an added increase stands in for the cover that it joins."""
    if not rows["added"].any():
        return rows
    places = rows.with_row_index("place")
    increases = as_increases(places.filter("added"))
    increases = increases.with_columns(cover="next_cover", cover_id=NEXT_COVER_ID)
    return pl.concat([places.filter(~pl.col("added")), increases]).sort("place").drop("place")
