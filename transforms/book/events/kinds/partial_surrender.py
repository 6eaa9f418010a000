"""A share of the cover is surrendered. Its sums, its premium B and its balance fall by that."""

import numpy as np
import polars as pl

from .....formulas.arrays import Floats, ratio
from .....formulas.changes import savings
from .....formulas.premium import instalment_for, premium_for
from ....columns import ByPolicy, flags, floats, ints
from ....input_columns import Column
from ....inputs.rider_states import advances
from ...accounts.book import Setting, paid_out, revalued
from ...bonuses.state import BALANCES
from ...valuation.terms import TariffColumns
from ..effects.changing import ADVANCED, at_month_start
from ..effects.exits import surrender_value
from ..effects.kind import Applied, Fault, Kind, Timing, first_reason, outcomes, sifted
from ..effects.new_terms import Before, Changed, booked, rebalanced

_IN_PROPORTION = (
    *("sum_insured", "maturity_sum", "bonus_sum", "refund_sum", "yearly_premium", "issue_cost"),
    *("month_balance", "month_unrounded", "month_zillmer", "month_eta_ledger", "month_remedy"),
    *("gamma_rebate", "month_surplus", *BALANCES),
)
_SHARE, _KEPT, _AMOUNT, _LEGACY = map(pl.col, ("share", "share_kept", "amount", "legacy_amount"))
_BY_PAYOUT = _SHARE.is_null() & _KEPT.is_null()


def _surrender(rows: pl.DataFrame, setting: Setting) -> Applied:
    first_only = TariffColumns(rows, setting.portfolio)(
        lambda t: bool(t.surrender and t.surrender.partial_from == "first_cover")
    )
    rows = rows.filter(pl.col("number").is_first_distinct() | ~pl.lit(first_only | False))
    rolled, pieces = at_month_start(rows, setting)
    offered = surrender_value(rolled, setting, ints(rows["day"]) - 1)
    events = ByPolicy(rows["number"])
    by_payout = ratio(floats(rows["amount"]), events.spread(events.sum(offered)), otherwise=np.inf)
    rows = rolled.with_columns(share=pl.coalesce(_SHARE, 1 - _KEPT, by_payout), offered=offered)
    share = floats(rows["share"])
    reasons = [
        ((advances(rows, setting.portfolio) > 0) & flags(rows["fresh"]), ADVANCED),
        (share >= 1, "the payout is not below the surrender value; use surrender"),
    ]
    reasons += _rest(rows, np.where(share < 1, 1 - share, 1), setting)[1].refusals
    rows = rows.with_columns(reason=first_reason(reasons))
    rows, refusals = sifted(rows, pl.max("reason").over("number"))
    if rows.is_empty():
        return Applied(rolled, pieces, refusals)

    share, day = floats(rows["share"]), ints(rows["day"])
    rest, changed = _rest(rows, 1 - share, setting)
    _, whole = paid_out(rows, np.full(len(rows), True), "partial_surrender", setting, day)
    taken = {name: amount * share for name, amount in whole.amounts.items()}
    taken |= {"opening": whole.amounts["opening"], "closing": floats(rest.rows["universal"])}
    after, moved = booked(rest.rows, changed, rest.month, day, setting, rest.covers)
    balance, payout = -taken["partial_surrender"], floats(rows["offered"]) * share
    return Applied(
        pl.concat([rolled.join(rows, "number", "anti"), after], how="diagonal"),
        [*pieces, whole._replace(amounts=taken), moved],
        refusals,
        outcomes(rows, universal=payout, balance=balance, deduction=balance - payout),
    )


def _rest(rows: pl.DataFrame, kept: Floats, setting: Setting) -> tuple[Before, Changed]:
    """The share that is kept, and its terms once it bears the fixed costs in full again."""
    rows = rows.with_columns(pl.col(_IN_PROPORTION) * pl.Series(kept), added=False)
    whole, month = setting.covers(rows), ints(rows["at_month"])
    share = whole.replace(
        bears_fixed_amounts=whole.bears_fixed_amounts * kept, instalment=whole.instalment * kept
    )
    for name in ("premium", "tariff_instalment"):
        billed = floats(rows[name])
        billed = instalment_for(whole, premium_for(whole, billed) * kept) * (billed > 0)
        rows = rows.with_columns(pl.Series(name, billed))
    rows = revalued(rows, setting)
    rest = Before(rows, share, month, savings(share, setting.lookups.numbers, month), setting)
    return rest, rebalanced(rest, rows, rest.paying)


KIND = Kind(
    order=36,
    timing=Timing.NEXT_MONTH,
    apply=_surrender,
    columns=(
        Column(
            "share",
            "number",
            meaning="The share that a partial surrender takes out, as `0.25` or `25 %`.",
        ),
        Column("share_kept", "number", meaning="In place of `share`: the share that stays."),
    ),
    faults=(
        *(
            Fault(name, ~pl.col(name).is_between(0, 1, "none"), "must be above 0 and below 1")
            for name in ("share", "share_kept")
        ),
        Fault("share_kept", (_SHARE + _KEPT - 1).abs() > 1e-9, "and share do not add up to 1"),
        Fault(
            "amount",
            _BY_PAYOUT & ~(_AMOUNT > 0).fill_null(False),
            "is no payout above 0, and there is neither a share nor a share_kept",
        ),
    ),
    # Beside a share, a payout is compared. One that decides the share could not differ.
    read_as={
        "amount": pl.when(_BY_PAYOUT).then(_AMOUNT),
        "legacy_amount": pl.when(~_BY_PAYOUT)
        .then(pl.coalesce(_LEGACY, _AMOUNT))
        .when(_LEGACY != _AMOUNT)
        .then(_LEGACY),
    },
    takes_amount=True,
    adds_up=True,
    result="payout",
    synonyms="part_surrender withdrawal red teilrückkauf teilrueckkauf teilkündigung",
)
