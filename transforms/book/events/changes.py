"""Changes of terms, applied to covers that stand at the start of an insurance month."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, ZERO, Bools, Floats, Ints, used
from ....formulas.changes import savings, sum_for, with_premium, yearly_premium_for
from ....formulas.covers import Covers, zillmer_at
from ....formulas.premium import instalment_for, premium_for
from ....formulas.surrender import premiums_remain, surrender_values
from ....formulas.universal.changes import eta_ledger_needed, timing_adjustment
from ...columns import flags, floats, full, ints
from ..accounts.book import Setting, revalued
from ..accounts.pieces import Keys, Piece, piece
from ..valuation.surrender import made_paid_up
from ..valuation.terms import TariffColumns, surrender_terms

_NO_PREMIUM_LEFT = "no premium is left to change"


class Changed(NamedTuple):
    rows: pl.DataFrame
    """The covers on their new terms."""
    refusals: list[tuple[Bools, str]]
    alpha: Floats = ZERO
    """α₁ on an increase; this and the next are what the change takes from the savings."""
    paid_up_adjustment: Floats = ZERO


def new_terms(event: str, rows: pl.DataFrame, month: Ints, setting: Setting) -> Changed:
    """Solve the new terms. `target` is the new sum or instalment, and `added` marks an increase
    that is a cover of its own, with no sum and no premium yet."""
    old = setting.covers(rows)
    value = savings(old, setting.lookups.numbers, month)
    changed = _SOLVERS[event](rows, old, month, value, setting)
    # A stated maturity sum keeps its proportion to the sum insured.
    maturity_sum = pl.when(pl.col("maturity_sum").is_not_null()).then(
        pl.col("sum_insured") * full(old.maturity_share, len(rows))
    )
    return changed._replace(rows=changed.rows.with_columns(maturity_sum=maturity_sum))


def _sum_change(
    rows: pl.DataFrame, old: Covers, month: Ints, value: Floats, setting: Setting
) -> Changed:
    sums = floats(rows["target"])
    alpha = _alpha_rate(rows, setting) * sums
    new = old.replace(sum_insured=sums)
    premium = yearly_premium_for(new, setting.lookups.numbers, month, value - alpha)
    refusals = [
        (~_paying(rows, old, month) | np.isnan(premium), _NO_PREMIUM_LEFT),
        (sums <= 0, "the policy's increases alone insure more than this"),
        (premium < 0, "the savings alone buy more than this sum; use paid_up"),
    ]
    new = with_premium(new, month, np.nan_to_num(premium))
    return Changed(_on(rows, new, instalment_for(new, new.premium), alpha), refusals, alpha)


def _premium_change(
    rows: pl.DataFrame, old: Covers, month: Ints, value: Floats, setting: Setting
) -> Changed:
    instalment, rate = floats(rows["target"]), _alpha_rate(rows, setting)
    new = with_premium(old, month, premium_for(old, instalment))
    sums = sum_for(new, setting.lookups.numbers, month, value, rate)
    refusals = [
        (~_paying(rows, old, month), _NO_PREMIUM_LEFT),
        (new.premium <= 0, "the instalment does not cover the policy fee and any increases"),
        (~(sums > 0), "this premium and the savings buy no sum"),
    ]
    new = new.replace(sum_insured=np.nan_to_num(sums))
    alpha = rate * new.sum_insured
    return Changed(_on(rows, new, instalment, alpha), refusals, alpha)


def _paid_up(
    rows: pl.DataFrame, old: Covers, month: Ints, value: Floats, setting: Setting
) -> Changed:
    """The savings buy the new sum, under the tariff's rules for surrender where it has any."""
    numbers, of = setting.lookups.numbers, TariffColumns(rows, setting.portfolio)
    offered = surrender_values(old, numbers, surrender_terms(of), month / MONTHS, value).for_paid_up
    buying = np.where(of(lambda t: t.surrender is not None), offered, value)
    refund_sum = with_premium(old, month, ZERO).refund_sum
    rows = made_paid_up(rows).with_columns(refund_sum=full(refund_sum, len(rows)), issue_cost=0.0)
    sums = sum_for(setting.covers(rows), numbers, month, buying)
    refusals = [
        (~premiums_remain(old, month), "no premium is left to stop"),
        (~(sums > 0) & (buying > 0), "the savings do not cover the paid-up policy's other charges"),
    ]
    rows = rows.with_columns(sum_insured=np.where(buying > 0, np.nan_to_num(sums), 0.0))
    return Changed(rows, refusals, paid_up_adjustment=(buying - value) * (buying > 0))


def _switch(
    rows: pl.DataFrame, old: Covers, month: Ints, value: Floats, setting: Setting
) -> Changed:
    """An increasing death benefit is fixed where it stands, at the premium that this needs."""
    increasing = flags(rows["death_benefit"] == "increasing")
    rows = rows.with_columns(death_benefit=pl.lit("level"), sum_insured=old.sum_insured + value)
    rows = rows.with_columns(basis_id=setting.lookups.basis_ids(rows, setting.portfolio))
    new = setting.covers(rows).replace(maturity_share=old.maturity_share)
    premium = yearly_premium_for(new, setting.lookups.numbers, month, value)
    refusals = [
        (~increasing, "its death benefit is already level"),
        (~premiums_remain(old, month) | np.isnan(premium), _NO_PREMIUM_LEFT),
        (premium < 0, "the savings alone buy more than the fixed benefit"),
    ]
    new = with_premium(new, month, np.nan_to_num(premium))
    return Changed(_on(rows, new, instalment_for(new, new.premium), ZERO), refusals)


_SOLVERS: dict[str, Callable[[pl.DataFrame, Covers, Ints, Floats, Setting], Changed]] = {
    "sum_change": _sum_change,
    "premium_change": _premium_change,
    "paid_up": _paid_up,
    "switch": _switch,
}


def _paying(rows: pl.DataFrame, covers: Covers, month: Ints) -> Bools:
    billed = covers.replace(instalment=covers.instalment + flags(rows["added"]))
    return premiums_remain(billed, month) & flags(rows["status"] == "active")


def _alpha_rate(rows: pl.DataFrame, setting: Setting) -> Floats:
    return TariffColumns(rows, setting.portfolio)(lambda t: t.alpha) * flags(rows["added"])


def _on(rows: pl.DataFrame, new: Covers, instalment: Floats, alpha: Floats) -> pl.DataFrame:
    return rows.with_columns(
        sum_insured=new.sum_insured,
        yearly_premium=new.premium,
        premium=instalment,
        tariff_instalment=instalment,
        refund_sum=full(new.refund_sum, len(rows)),
        issue_cost=new.issue_cost + alpha,
    )


def booked(
    before: pl.DataFrame, changed: Changed, month: Ints, day: Ints, setting: Setting
) -> tuple[pl.DataFrame, Piece]:
    """The accounts on their new terms, and the piece of ledger that takes them there."""
    rows, rates = changed.rows, setting.lookups.rates
    old, new = setting.covers(before), setting.covers(rows)
    # The value net of zillmer is kept, so the balance before zillmer moves with the zillmer.
    zillmer = zillmer_at(new, month / MONTHS) - zillmer_at(old, month / MONTHS)
    entries = {
        "zillmer_settlement": zillmer,
        "alpha": -changed.alpha,
        "paid_up_adjustment": changed.paid_up_adjustment,
    }
    of = TariffColumns(rows, setting.portfolio)
    if used(timed_otherwise := of(lambda t: not t.linear_within_year and t.charges != "natural")):
        saved = changed.paid_up_adjustment - changed.alpha
        entries["change_timing"] = (
            timing_adjustment(old, new, rates, month, saved) * timed_otherwise
        )
    credit = full(sum(entries.values(), ZERO), len(rows))
    eta_ledger = eta_ledger_needed(new, rates, month)
    rows = rows.with_columns(
        pl.col("month_balance", "month_unrounded") + credit,
        pl.col("month_zillmer") + full(zillmer, len(rows)),
        month_eta_ledger=eta_ledger,
    )
    rows = revalued(rows, setting)

    transfer = eta_ledger - floats(before["eta_ledger"])
    entries |= {
        "zillmer": -zillmer,
        "eta_transfer": -transfer,
        "eta_cost": transfer,
        "alpha_compensation": floats(rows["alpha_compensation"] - before["alpha_compensation"]),
    }
    entries = {name: amount for name, amount in entries.items() if used(amount)}
    opening, closing = floats(before["universal"]), floats(rows["universal"])
    return rows, piece(Keys.of(rows), day, opening, entries, closing, eta_ledger)


def as_increases(rows: pl.DataFrame) -> pl.DataFrame:
    """New covers on the clock and basis of `rows`, with nothing insured and nothing saved."""
    amounts = ["sum_insured", "bonus_sum", "refund_sum", "premium", "tariff_instalment"]
    amounts += ["yearly_premium", "issue_cost", "opening_reserve", "top_up", "gamma_rebate"]
    amounts += ["premiums_before_conversion", "premiums_due", "payments", "universal", "zillmer"]
    amounts += ["alpha_compensation", "eta_ledger", "rounding_drift", "remedy", "month_balance"]
    amounts += ["month_zillmer", "month_eta_ledger", "month_unrounded", "month_remedy"]
    return rows.with_columns(
        *(pl.lit(0.0).alias(name) for name in [*amounts, "month_premiums_due"]),
        maturity_sum=pl.lit(None, pl.Float64),
        increase=True,
        first_month=pl.Series(ints(rows["month"]), dtype=pl.Int16),
    )
