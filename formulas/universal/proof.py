"""The proof: each account rolled on to the end, beside its conventional reserve (§15.3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, Bools, Columns, Floats, Ints, used
from ..basis.commutation import Commutation
from ..basis.rates import Rates
from ..covers import Covers
from ..reserve import benefits
from .account import Accounts
from .blocks import in_blocks
from .side_by_side import stretches

BLOCK_SIZES = range(1000, 20_000)


@dataclass(frozen=True)
class Proof(Columns):
    """Differences are universal less conventional, before any remedy."""

    worst_anniversary: Floats
    worst_month: Floats
    lowest: Floats
    """At the promised dates, like `highest`."""
    highest: Floats


class RunOff(NamedTuple):
    """The book's expected value on the first, second, … anniversary after the opening."""

    conventional: Floats
    universal: Floats


def years_to_prove(covers: Covers, numbers: Commutation, accounts: Accounts) -> Ints:
    """To the end of the cover, or to the survival bound."""
    t = accounts.month // MONTHS
    return np.minimum(covers.term - t, numbers.provable_years[covers.row + t])


def floating_point_allowance(covers: Covers, numbers: Commutation, accounts: Accounts) -> Floats:
    """How far double precision alone can move a balance by the end of its proof.

    An error of some ulps in the opening balance is accumulated with interest and survival, up to
    a million-fold. That stays far below a cent unless amounts run to many millions. An annuity
    that is still to be paid for has no balance yet, so its size is that of its benefits.
    """
    t = accounts.month // MONTHS
    opening = covers.row + t
    end = opening + years_to_prove(covers, numbers, accounts)
    accumulation = numbers.D[opening] / numbers.D[end - (numbers.D[end] == 0)]
    size = np.maximum(np.abs(accounts.balance), covers.sum_insured + covers.bonus)
    if used(covers.as_annuity):
        size = np.maximum(size, benefits(covers, numbers, t))
    return 64 * np.finfo(float).eps * size * np.maximum(accumulation, 1)


def rates_are_sound(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts, natural_risk: Bools
) -> Bools:
    """For methods that meet the reserve on no date: are the rates of the proof's years right?

    Twelve months must compound to (1 + i)/(1 − q), and a natural risk premium is q(m)/(1 − q(m)).
    """
    pooled = (numbers.q > 0) & (numbers.q < 1)
    force = np.log1p(rates.growth).sum(axis=0) + np.log1p(-numbers.q * pooled)
    risk_gap = np.abs(rates.monthly.risk_premium - rates.monthly.compensation).sum(axis=0) * pooled
    first, years = covers.row + accounts.month // MONTHS, years_to_prove(covers, numbers, accounts)

    def over_the_years(by_row: Floats) -> Floats:
        total = np.cumsum(np.append(0.0, by_row))
        return total[first + years] - total[first]

    gap = np.abs(over_the_years(force) - years * np.log1p(covers.interest))
    return gap + over_the_years(risk_gap) * natural_risk < 1e-9


def prove(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts, weights: Floats
) -> tuple[Proof, RunOff]:
    """Compare at every month's end. `weights` are the policies that each cover stands for."""
    years = years_to_prove(covers, numbers, accounts)
    results = np.zeros((4, len(years)))
    run_off = np.zeros((2, int(years.max(initial=0))))
    for block, some, opened in blocks(covers, accounts, years):
        # Each by the dates compared: anniversaries, month ends, and those of the promise.
        lowest, highest = np.zeros((2, 3, len(block)))
        counts = weights[block] / numbers.lives[some.row + opened.month // MONTHS]
        for stretch in stretches(some, numbers, rates, opened, years[block]):
            head, yearly = slice(stretch.size), stretch.anniversaries
            kinds = [yearly], stretch.month_ends, stretch.promised
            for low, high, compared in zip(lowest[:, head], highest[:, head], kinds, strict=True):
                for dates in compared:
                    np.minimum(low, dates.lowest, out=low)
                    np.maximum(high, dates.highest, out=high)
            lives = numbers.lives[1:].take(stretch.row) * counts[head]
            lives = lives * yearly.counted if yearly.counted.ndim else lives
            old, gap = (
                np.einsum("yc,yc->y", lives, x)
                for x in (stretch.conventional, yearly.difference[0])
            )
            run_off[:, stretch.years] += old, old + gap
        found = *np.maximum(highest[:2], -lowest[:2]), lowest[2], highest[2]
        for result, values in zip(results, found, strict=True):
            result[block] = values
    return Proof(*results + 0.0), RunOff(*run_off)


def blocks(
    covers: Covers, accounts: Accounts, years: Ints
) -> Iterator[tuple[Ints, Covers, Accounts]]:
    """Covers that share their methods, longest proof first, so that those left are always first."""
    methods = (covers.month_end, covers.promise, covers.rounds_entries)
    return in_blocks(covers, accounts, years, methods, BLOCK_SIZES)
