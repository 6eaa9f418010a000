"""A cover's terms before and after a change, and what its account books for the difference."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from .....formulas.account.adjustments import eta_ledger_needed, timing_adjustment
from .....formulas.arrays import MONTHS, ZERO, Bools, Floats, Ints, used
from .....formulas.basis.commutation import Commutation
from .....formulas.changes import savings, sum_for, with_premium, yearly_premium_for
from .....formulas.covers import Covers, zillmer_at
from .....formulas.premium import instalment_for
from .....formulas.surrender import premiums_remain
from ....columns import flags, floats, full, ints
from ...accounts.book import Setting, revalued
from ...accounts.pieces import Keys, Piece, piece
from ...accounts.proving import proved_again
from ...bonuses.leaving import transfers
from ...bonuses.state import BALANCES
from ...valuation.terms import TariffColumns

NO_PREMIUM_LEFT = "no premium is left to change"


class Before(NamedTuple):
    """Covers at the start of the insurance month in which they change."""

    rows: pl.DataFrame
    """With the event's columns. `target` is the cover's own new sum or instalment, and `added`
    marks an increase that is a cover of its own, with no sum and no premium yet."""
    covers: Covers
    month: Ints
    savings: Floats
    """The value that the new terms preserve."""
    setting: Setting

    @property
    def numbers(self) -> Commutation:
        return self.setting.lookups.numbers

    @property
    def tariff(self) -> TariffColumns:
        return TariffColumns(self.rows, self.setting.portfolio)

    @property
    def paying(self) -> Bools:
        billed = self.covers.replace(instalment=self.covers.instalment + flags(self.rows["added"]))
        return premiums_remain(billed, self.month) & flags(self.rows["status"] == "active")

    @property
    def alpha_rate(self) -> Floats:
        return self.tariff(lambda t: t.alpha) * flags(self.rows["added"])


class Changed(NamedTuple):
    rows: pl.DataFrame
    """The covers on their new terms. One whose sum is 0 lapses."""
    refusals: Sequence[tuple[Bools, str]]
    alpha: Floats = ZERO
    """α₁ on an increase; this and the next are what the change takes from the savings."""
    paid_up_adjustment: Floats = ZERO
    outcome: Mapping[str, Floats] | None = None
    """For a kind that has a result: each cover's amounts of OUTCOME."""

    def take(self, kept: Bools) -> "Changed":
        alpha, adjustment = (
            np.broadcast_to(x, len(kept))[kept] for x in (self.alpha, self.paid_up_adjustment)
        )
        return Changed(self.rows.filter(kept), (), alpha, adjustment)


def on_terms(rows: pl.DataFrame, new: Covers, instalment: Floats, alpha: Floats) -> pl.DataFrame:
    return rows.with_columns(
        sum_insured=new.sum_insured,
        yearly_premium=new.premium,
        premium=instalment,
        tariff_instalment=instalment,
        refund_sum=full(new.refund_sum, len(rows)),
        issue_cost=new.issue_cost + alpha,
    )


def rebalanced(old: Before, rows: pl.DataFrame, by_premium: Bools) -> Changed:
    """Covers on other terms, made worth the old savings again by their premium, or their sum."""
    new, month = old.setting.covers(rows), old.month
    off = np.abs(savings(new, old.numbers, month) - old.savings) > 1e-12 * new.sum_insured
    by_premium, by_sum = off & by_premium, off & ~by_premium
    premium = np.where(
        by_premium, yearly_premium_for(new, old.numbers, month, old.savings), new.premium
    )
    sums = np.where(by_sum, sum_for(new, old.numbers, month, old.savings), new.sum_insured)
    refusals = [
        (~(premium >= 0), "on these terms the savings alone buy more than the sum"),
        (~(sums > 0), "on these terms the savings and the premiums buy no sum"),
    ]
    share = np.nan_to_num(sums) / new.sum_insured
    new = with_premium(new, month, np.nan_to_num(premium)).replace(sum_insured=np.nan_to_num(sums))
    solved = on_terms(rows, new, instalment_for(new, new.premium), ZERO).with_columns(
        *(
            pl.when(pl.Series(by_premium)).then(x).otherwise(rows[x])
            for x in ("premium", "tariff_instalment")
        ),
        maturity_sum=pl.col("maturity_sum") * share,
    )
    return Changed(solved, refusals)


def booked(
    before: pl.DataFrame,
    changed: Changed,
    month: Ints,
    day: Ints,
    setting: Setting,
    old: Covers | None = None,
) -> tuple[pl.DataFrame, Piece]:
    """The accounts on their new terms, and the piece of ledger that takes them there.

    `old` are the terms that the accounts have run on, where `before` does not state them.
    """
    rows, rates = changed.rows, setting.lookups.rates
    old, new = old or setting.covers(before), setting.covers(rows)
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
    rows = revalued(proved_again(rows, setting), setting)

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


def moved_to(
    before: pl.DataFrame, after: pl.DataFrame, day: Ints, entry: str, **parts: Floats
) -> Piece:
    """Takes accounts to values that were rolled apart: by `parts`, and otherwise by `entry`."""
    opening = floats(before["universal"])
    closing = floats(after["universal"])
    eta = floats(after["eta_ledger"])
    transfer = eta - floats(before["eta_ledger"])
    parts |= transfers(before, after)
    entries = {entry: closing - opening - sum(parts.values(), ZERO), **parts}
    entries |= {"eta_transfer": -transfer, "eta_cost": transfer}
    return piece(Keys.of(after), day, opening, entries, closing, eta)


def as_increases(rows: pl.DataFrame) -> pl.DataFrame:
    """New covers on the clock and basis of `rows`, with nothing insured and nothing saved."""
    amounts = ["sum_insured", "bonus_sum", "refund_sum", "premium", "tariff_instalment"]
    amounts += ["yearly_premium", "issue_cost", "opening_reserve", "top_up", "gamma_rebate"]
    amounts += ["premiums_before_conversion", "premiums_due", "payments", "universal", "zillmer"]
    amounts += ["alpha_compensation", "eta_ledger", "rounding_drift", "remedy", "month_balance"]
    amounts += ["month_zillmer", "month_eta_ledger", "month_unrounded", "month_remedy"]
    amounts += ["month_premiums_due", "worst_difference", "worst_shortfall"]
    amounts += ["surplus", "month_surplus", *BALANCES]
    return rows.with_columns(pl.lit(0.0).alias(name) for name in amounts).with_columns(
        maturity_sum=pl.lit(None, pl.Float64),
        increase=True,
        bonus_sum_before=pl.lit(None, pl.Float64),
        first_month=pl.Series(ints(rows["month"]), dtype=pl.Int16),
    )
