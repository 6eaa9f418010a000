"""Why the old system's bonuses or loan differ: the usual fault under which they are reproduced."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import polars as pl

from ....formulas.arrays import Floats, ratio
from ....formulas.bonuses.allotment import allot
from ...book.accounts.book import Setting
from ...book.bonuses.leaving import years_closed
from ...columns import ByPolicy, floats
from ...inputs.configuration.bonuses import ALWAYS, BonusPlan, declarations
from ..tolerance import limit_on
from .table import COMPARED

_RATE_STEP = 0.0005
"""Declared rates are round. Without a step, some rate would fit any figure."""
_HIGHEST_RATE = 0.25
_TRIED = {
    "interest_on": ("opening", "mean", "opening_with_premium"),
    "risk_on": ("risk_premium", "expected_claims"),
    "additions_share": (True, False),
    "compound": (True, False),
}
_ADDED = pl.Schema({"beside": pl.String, "beside_why": pl.String, "beside_gap": pl.Float64})

col = pl.col
Variant = Callable[[BonusPlan], Mapping[str, object]]


def with_differences(
    valuations: pl.DataFrame, table: pl.DataFrame, valued: pl.DataFrame, setting: Setting
) -> pl.DataFrame:
    """Where a figure of `bonuses` differs: the cause `beside`, why, and the widest gap."""
    limits = setting.portfolio.controls

    def gap(name: str) -> pl.Expr:
        return (col(f"legacy_{name}") - col(name)).abs()

    def differs(name: str) -> pl.Expr:
        limit = limit_on(col(name), limits.tolerance, limits.relative_tolerance)
        return (gap(name) > limit).fill_null(False)

    def described(name: str) -> pl.Expr:
        theirs, ours = (col(x).round(2) for x in (f"legacy_{name}", name))
        return pl.when(differs(name)).then(pl.format(name + " is {}, and ours {}", theirs, ours))

    rows = table.filter(pl.any_horizontal(map(differs, COMPARED)))
    if rows.is_empty():
        none = (pl.lit(None, kind).alias(name) for name, kind in _ADDED.items())
        return _in_the_reserve(valuations.with_columns(none), table, limits.tolerance)
    of_bonus = differs("bonus_sum") | differs("deposit")
    of_loan = differs("loan") | differs("loan_interest")
    debt = col("loan") + col("loan_interest")
    with_interest = (col("legacy_loan") - debt).abs() <= limits.tolerance
    found = pl.when(of_bonus & ~of_loan).then(_bonus_fault(rows, valued, setting))
    found = found.when(~of_bonus & with_interest).then(
        pl.lit("with the accrued interest in the loan")
    )
    plainly = pl.concat_str(map(described, COMPARED), separator="; ", ignore_nulls=True)
    rows = rows.select(
        "policy_id",
        beside=pl.when(of_bonus).then(pl.lit("bonus")).otherwise(pl.lit("loan")),
        beside_why=pl.coalesce("reconcile " + found, "the old system's " + plainly),
        beside_gap=pl.max_horizontal(map(gap, COMPARED)),
    )
    valuations = valuations.join(rows, "policy_id", "left", maintain_order="left")
    return _in_the_reserve(valuations, table, limits.tolerance)


def _in_the_reserve(
    valuations: pl.DataFrame, table: pl.DataFrame, tolerance: float
) -> pl.DataFrame:
    """Names the legacy reserves that differ by just the deposit or the loan."""
    if table.is_empty():
        return valuations
    held = valuations["policy_id", "legacy", "comparable"].join(
        table["policy_id", "deposit", "loan"], "policy_id", "left", maintain_order="left"
    )
    gap, deposit, loan = col("legacy") - col("comparable"), col("deposit"), col("loan")
    faults = {
        "with the deposit in the reserve": deposit,
        "with the loan taken off the reserve": -loan,
        "with the deposit in the reserve, and the loan taken off it": deposit - loan,
    }
    why = held.select(
        pl.coalesce(
            pl.when((gap - x).abs() <= 0.015, gap.abs() > tolerance + 1).then(
                pl.lit(f"reconcile {words}")
            )
            for words, x in faults.items()
        )
    ).to_series()
    cause = (
        pl.when(why.str.contains("deposit"))
        .then(pl.lit("bonus"))
        .when(why.is_not_null())
        .then(pl.lit("loan"))
    )
    return valuations.with_columns(col("beside").fill_null(cause), col("beside_why").fill_null(why))


def _bonus_fault(rows: pl.DataFrame, valued: pl.DataFrame, setting: Setting) -> pl.Series:
    """For each policy, the faults that give both the old system's bonus sum and its deposit."""
    covers = valued.join(rows, "policy_id", "semi", maintain_order="left")
    theirs = np.array([floats(rows["legacy_bonus_sum"]), floats(rows["legacy_deposit"])])
    phrases = []
    for phrase, ours in _trials(covers, theirs, setting):
        # The old system's figure is rounded. A deposit that it does not give is NaN, and fits.
        fits = ~(np.abs(ours - theirs) > 0.01 + 1e-9).any(axis=0) & ~np.isnan(ours).any(axis=0)
        phrases.append(pl.when(pl.Series(np.asarray(fits))).then(pl.lit(phrase)))
    listed = pl.concat_str(phrases, separator=", or ", ignore_nulls=True)
    return pl.select(listed.replace("", None)).to_series()


def _trials(
    rows: pl.DataFrame, theirs: Floats, setting: Setting
) -> Iterator[tuple[str | pl.Series, Floats]]:
    """Each fault in words, and the policies' bonus sums and deposits under it."""
    policies, covers, t = ByPolicy(rows["policy"]), setting.covers(rows), years_closed(rows)
    now = np.array([floats(rows["bonus_sum"]), floats(rows["deposit_held"])])
    before = np.array([floats(rows["bonus_sum_before"]), floats(rows["deposit_before"])])
    has_closed = ~np.isnan(before[0])

    def total(state: Floats) -> Floats:
        return np.array([policies.sum(x) for x in state])

    def allotted(variant: Variant, state: Floats = before, year: int = -1) -> Floats:
        found = now.copy()
        for place, plan in enumerate(covers.bonus_plans):
            chosen = (covers.bonus_plan == place) & ~np.isnan(state[0]) & (t + year < covers.term)
            if isinstance(plan, BonusPlan) and chosen.any():
                some = covers.replace(bonus=state[0], deposit=state[1]).take(chosen)
                other = plan.model_copy(update=variant(plan))
                path = allot(other, some, setting.lookups.numbers, t[None, chosen] + year)
                found[:, chosen] = path.bonus_sum[1], path.deposit[1]
        return total(found)

    yield "without the last allotment", total(np.where(has_closed, before, now))
    yield "with the next allotment made already", allotted(lambda _: {}, now, 0)
    yield "with the rates of the year before", allotted(lambda plan: _shifted(plan, 1))
    yield "with the rates of the year after", allotted(lambda plan: _shifted(plan, -1))
    for key, choices in _TRIED.items():
        for choice in choices:
            shown = f'"{choice}"' if isinstance(choice, str) else str(choice).lower()
            yield f"with {key} = {shown}", allotted(lambda _, keys={key: choice}: keys)
    for key in ("credited_rate", "reversionary_rate"):
        # Above the guaranteed interest, an allotment is linear in either rate.
        low, high = (allotted(_at_rate(key, rate)) for rate in (1.0, 2.0))
        slope = high - low
        rate = 1 + ratio(np.nansum((theirs - low) * slope, 0), (slope**2).sum(0), np.nan)
        rate = np.round(rate / _RATE_STEP) * _RATE_STEP
        shown = pl.Series([f"with a last {key} of {x:z.4f}".rstrip("0").rstrip(".") for x in rate])
        least = policies.reduce(np.maximum, covers.interest) if key == "credited_rate" else 0
        plausible = (least <= rate) & (rate <= _HIGHEST_RATE)
        yield shown, np.where(plausible, low + (rate - 1) * slope, np.nan)


def _shifted(plan: BonusPlan, years: int) -> dict[str, object]:
    rates = {key: x for key, x in declarations(plan).items() if "." not in key}
    return {key: {year + years: x for year, x in by_year.items()} for key, by_year in rates.items()}


def _at_rate(key: str, rate: float) -> Variant:
    return lambda plan: {key: {ALWAYS: rate}, "round_to": None} if getattr(plan, key) else {}
