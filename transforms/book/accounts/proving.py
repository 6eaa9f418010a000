"""The proof of a book, each cover's outcome under its promise, and the remedies."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, Bools, Floats, used
from ....formulas.covers import INCREASES, Covers
from ....formulas.universal.account import Accounts
from ....formulas.universal.proof import (
    Proof,
    floating_point_allowance,
    prove,
    rates_are_sound,
    years_to_prove,
)
from ....formulas.universal.remedies import least_rebate, least_top_up, shortfall_after_remedy
from ...columns import ByPolicy, floats, ints
from ...schemas import PROOF, RUN_OFF
from ...text import HALF_A_CENT
from ..valuation.terms import TariffColumns
from .book import Setting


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
    proof, run_off = prove(covers, numbers, rates, accounts, floats(frame["count"]) * in_force)
    allowance = floating_point_allowance(covers, numbers, accounts)
    failed = _failed(covers, accounts, setting, of, proof, allowance)

    noise = np.maximum(allowance, HALF_A_CENT)
    lower, higher = proof.lowest < -noise, proof.highest > noise
    top_up, rebate = np.zeros((2, len(frame)))
    remedy = of(lambda t: t.remedy)
    for least, solve, short in (
        (top_up, least_top_up, lower),
        (rebate, least_rebate, lower & (remedy == "parameter")),
    ):
        if used(short):
            least[short] = solve(covers.take(short), numbers, rates, accounts.take(short))
    remedied = accounts.replace(remedy=top_up * (remedy == "top_up"), rebate=rebate)
    # A correction on demand is the shortfall itself, so there is nothing left to prove of it.
    lacking = -proof.lowest * (lower & (remedy == "none")) + 0.0
    if used(again := remedied.remedy + remedied.rebate > 0):
        left = shortfall_after_remedy(covers.take(again), numbers, rates, remedied.take(again))
        lacking[again] = np.where(left > noise[again], left, 0.0)

    years = years_to_prove(covers, numbers, accounts) + accounts.month // MONTHS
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
        age_reached=policies.reduce(np.maximum, (ints(frame["entry_age"]) + years)[in_force]),
        to_end_of_cover=~either(years < covers.term),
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


def _failed(
    covers: Covers,
    accounts: Accounts,
    setting: Setting,
    of: TariffColumns,
    proof: Proof,
    allowance: Floats,
) -> Bools:
    """The covers whose account leaves its reserve on a date when the methods make them equal.

    Rounding, a month-end rule and the approximate model of increases only change what an exact
    account shows. Such covers are proved once more without them, so that they hide no fault.
    """
    approximate = covers.increase == INCREASES.index("approximate")
    veiled = covers.rounds_entries | (covers.month_end != 0) | approximate
    tables = setting.lookups.numbers, setting.lookups.rates
    anniversary, month = proof.worst_anniversary, proof.worst_month
    if used(veiled := np.broadcast_to(veiled, allowance.shape)):
        bare = covers.take(veiled).replace(rounds_entries=False, month_end=0, increase=0)
        again, _ = prove(bare, *tables, accounts.take(veiled), np.zeros(np.count_nonzero(veiled)))
        anniversary, month = anniversary.copy(), month.copy()
        anniversary[veiled], month[veiled] = again.worst_anniversary, again.worst_month
    every_month = of(lambda t: t.linear_within_year and t.between_anniversaries == "linear")
    natural = of(lambda t: t.natural)
    worst = np.where(every_month, month, anniversary) * ~natural
    # Written so that a NaN fails.
    failed = ~(worst <= np.maximum(setting.portfolio.controls.tolerance, allowance))
    if used(natural):
        natural_risk = of(lambda t: t.charges == "natural")
        failed |= natural & ~rates_are_sound(covers, *tables, accounts, natural_risk)
    return failed
