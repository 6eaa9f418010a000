"""What an account books when its terms change within a policy year (Niittuinperä §13.6).

All of it follows from the old and the new entries, and from the rate tables. No reserve is read.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints
from ..basis.rates import Rates
from ..covers import Covers, zillmer_at
from ..instalments import share_not_yet_due
from .entries import When, year_entries
from .eta_ledger import corrected, transferred
from .roll import roll_month


class _Year(NamedTuple):
    """A policy year rolled from an opening balance of 0, and seen at the start of month m."""

    so_far: Floats
    at_year_end: Floats
    death_charges: Floats
    """The year-end value of the risk premium, φ and the mortality correction."""
    not_yet_due: Floats
    """Net premiums less annuity payments."""
    accumulated_so_far: Floats
    accumulation: Floats


def timing_adjustment(old: Covers, new: Covers, rates: Rates, month: Ints, saved: Floats) -> Floats:
    """C of §13.6: the entry without which the account would miss the next anniversary.

    The new terms are solved on the conventional formula, which accrues charges linearly. An
    account that times them otherwise has by now been charged more or less than that, and has
    grown differently. With f = m/12, A the year's accumulation and K the death charges, a change
    that adds `saved` to the conventional value moves the year-end reserve by

        ΔV = (saved + Δ not yet due + ΔZ − (1 − f)·ΔK/A) / ((1 − f)/A + f),

    and C is what the account needs now to get there. It is 0 under the default methods.
    """
    t, m = np.divmod(month, MONTHS)
    before, after = (_year_from_nothing(covers, rates, t, m) for covers in (old, new))
    change = _Year(*(later - earlier for earlier, later in zip(before, after, strict=True)))
    f, A = m / MONTHS, after.accumulation
    zillmer = zillmer_at(new, month / MONTHS) - zillmer_at(old, month / MONTHS)
    year_end = saved + change.not_yet_due + zillmer - (1 - f) * change.death_charges / A
    year_end = year_end / ((1 - f) / A + f)
    needed = (year_end - change.at_year_end) / A * after.accumulated_so_far + change.so_far
    return (needed - zillmer - saved) * (m > 0)


def _year_from_nothing(covers: Covers, rates: Rates, t: Ints, m: Ints) -> _Year:
    row, entries = covers.row + t, year_entries(covers, rates, t)
    deaths = [e for e in entries if e.name in ("risk_premium", "phi", "mortality_correction")]
    each = np.arange(len(row))

    def path(booked: list, opening: float) -> Floats:
        balances = [np.full(len(row), opening)]
        for month in range(MONTHS):
            rolled = roll_month(covers, rates, booked, row, month, balances[-1], itemised=False)
            balances.append(rolled.balance)
        return np.array(balances)

    balance, unit = path(entries, 0.0), path([], 1.0)
    # In the table's last year the conventional formula takes the death charges at the start.
    charges = -path(deaths, 0.0)[MONTHS] * (rates.yearly.D_gamma[row + 1] != 0)
    frequencies = {
        When.PREMIUM_NOT_YET_DUE: covers.frequency,
        When.ANNUITY_NOT_YET_DUE: covers.annuity_frequency,
    }
    pending = [
        amount * share_not_yet_due(frequencies[when], np.maximum(m - 1, 0))
        for _, amount, when in entries
        if when in frequencies
    ]
    return _Year(
        balance[m, each], balance[MONTHS], charges, sum(pending, ZERO), unit[m, each], unit[MONTHS]
    )


def eta_ledger_needed(covers: Covers, rates: Rates, month: Ints) -> Floats:
    """What the η-ledger must hold at the start of a month, to end the year empty on these terms."""
    t, m = np.divmod(month, MONTHS)
    year = covers, rates, year_entries(covers, rates, t), covers.row + t
    return transferred(*year, m) - corrected(*year, m)
