"""The proof of a book, each cover's outcome under its promise, and the remedies."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ....formulas.account.proof import fault_under_natural_charges, least_remedy, prove, reach
from ....formulas.account.state import Accounts
from ....formulas.arrays import MONTHS, Bools, Floats, Ints, used
from ....formulas.covers import Covers
from ...columns import ByPolicy, floats, ints
from ...schemas import PROOF, RUN_OFF
from ...text import HALF_A_CENT
from ..valuation.terms import TariffColumns
from .book import Setting, accounts_of, replaced


class Proved(NamedTuple):
    frame: pl.DataFrame
    """The covers, with the remedies that are booked, `allowance` and `proof_failed`."""
    proof: pl.DataFrame
    run_off: pl.DataFrame


def prove_covers(
    frame: pl.DataFrame, covers: Covers, accounts: Accounts, setting: Setting, in_force: Bools
) -> Proved:
    """Prove every cover. The table shows those in force; the rest keep their verdict for later."""
    numbers, rates = setting.lookups.numbers, setting.lookups.rates
    of = TariffColumns(frame, setting.portfolio)
    end, allowance, imprecise = reach(covers, numbers, accounts)
    weights = floats(frame["count"]) * in_force
    proof, run_off = prove(covers, rates, accounts, end, weights)
    fault = np.maximum(proof.fault, _natural_fault(covers, accounts, end, setting, of))
    # Written so that a NaN fails.
    failed = ~(fault <= np.maximum(setting.portfolio.controls.tolerance, allowance))

    noise = np.maximum(allowance, HALF_A_CENT)
    lower, higher = proof.lowest < -noise, proof.highest > noise
    remedy = of(lambda t: t.remedy)
    top_up, rebate = _least_remedies(covers, accounts, end, setting, remedy, proof.needed * lower)
    remedied = accounts.replace(remedy=top_up * (remedy == "top_up"), rebate=rebate)
    # A correction on demand is the shortfall itself, so there is nothing left to prove of it.
    lacking = proof.lacking * (lower & (remedy == "none"))
    if used(some := remedied.remedy + remedied.rebate > 0):
        left = prove(covers.take(some), rates, remedied.take(some), end[some])[0].lacking
        lacking[some] = np.where(left > noise[some], left, 0.0)

    shown = frame.select("policy_id", "tariff", "count").filter(in_force)
    policies = ByPolicy(shown["policy_id"])

    def total(values: Floats) -> Floats:
        return policies.sum(values[in_force])

    def either(values: Bools) -> pl.Series:
        return pl.Series(policies.any(values[in_force]))

    # A policy shows the promise and the remedy of its first cover that falls short, if any does.
    place = np.flatnonzero(in_force)
    telling = policies.reduce(np.minimum, place + len(frame) * ~lower[place]) % max(len(frame), 1)

    def choice(key: str) -> pl.Series:
        return pl.Series([getattr(tariff, key) for tariff in of.tariffs]).gather(of.places[telling])

    table = policies.first(shown).with_columns(
        worst_anniversary_difference=total(proof.worst_anniversary),
        worst_month_difference=total(proof.worst_month),
        outcome=pl.when(either(lower))
        .then(pl.lit("lower"))
        .when(either(higher))
        .then(pl.lit("higher"))
        .otherwise(pl.lit("exact")),
        shortfall=total(-proof.lowest * lower) + 0.0,
        excess=total(proof.highest * higher),
        top_up=total(top_up),
        gamma_rebate=total(rebate),
        promise=choice("promise"),
        remedy=choice("remedy"),
        shortfall_after_remedy=total(lacking),
        age_reached=policies.reduce(np.maximum, (ints(frame["entry_age"]) + end)[in_force]),
        to_end_of_cover=~either(end < covers.term),
        stopped_by=pl.when(either(imprecise))
        .then(pl.lit("precision"))
        .when(either(end < covers.term))
        .then(pl.lit("survival")),
        failed=either(failed),
    )
    frame = frame.with_columns(
        top_up=remedied.remedy,
        gamma_rebate=remedied.rebate,
        allowance=allowance,
        proof_failed=failed,
    )
    curve = pl.DataFrame({"years": np.arange(len(run_off.universal)) + 1, **run_off._asdict()})
    return Proved(frame, table.select(PROOF.names()).cast(PROOF), curve.cast(RUN_OFF))


def proved_again(book: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """Covers whose terms have just changed, with their verdict and the remedy that they now need.

    A remedy that was granted is never taken back.
    """
    covers, accounts, lookups = setting.covers(book), accounts_of(book), setting.lookups
    end, allowance, _ = reach(covers, lookups.numbers, accounts)
    allowance = np.maximum(allowance, floats(book["allowance"]))
    proof, _ = prove(covers, lookups.rates, accounts, end)
    sound = proof.fault <= np.maximum(setting.portfolio.controls.tolerance, allowance)
    needed = proof.needed * (proof.lacking > np.maximum(allowance, HALF_A_CENT))
    remedy = TariffColumns(book, setting.portfolio)(lambda t: t.remedy)
    top_up, rebate = _least_remedies(covers, accounts, end, setting, remedy, needed)
    return book.with_columns(
        month_remedy=accounts.remedy + top_up * (remedy == "top_up"),
        gamma_rebate=accounts.rebate + rebate,
        allowance=allowance,
        proof_failed=pl.col("proof_failed") | pl.Series(~sound),
    )


def proved_where(book: pl.DataFrame, wanted: pl.Expr, setting: Setting) -> pl.DataFrame:
    """The book, with those of these covers that are running proved again."""
    if (rows := book.filter(wanted, pl.col("exit").is_null())).is_empty():
        return book
    rows = rows.filter(ints(rows["month"]) < setting.covers(rows).term * MONTHS)
    return replaced(book, proved_again(rows, setting), ("policy", "cover")) if len(rows) else book


def _least_remedies(
    covers: Covers, accounts: Accounts, end: Ints, setting: Setting, remedy: Any, needed: Floats
) -> tuple[Floats, Floats]:
    """The top-up that is `needed` and, where the remedy is a parameter, the yearly rebate."""
    rates, rebate = setting.lookups.rates, np.zeros(len(end))
    if used(some := (needed > 0) & (remedy == "parameter")):
        part = covers.take(some), rates, accounts.take(some), end[some]
        rebate[some] = prove(*part, by_rebate=True)[0].needed
    return least_remedy(needed), least_remedy(rebate)


def _natural_fault(
    covers: Covers, accounts: Accounts, end: Ints, setting: Setting, of: TariffColumns
) -> Floats:
    rates, fault = setting.lookups.rates, np.zeros(len(end))
    kind = of(lambda t: (t.charges == "natural") + 2 * (t.gamma_charges == "natural"))
    for each in np.unique(kind[kind > 0]):
        some = np.broadcast_to(kind == each, end.shape)
        part = covers.take(some), rates, accounts.take(some), end[some]
        fault[some] = fault_under_natural_charges(*part, bool(each & 1), bool(each & 2))
    return fault
