"""What an account books when its terms change within a policy year (Niittuinperä §13.6).

All of it follows from the old and the new entries, and from the rate tables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints
from ..basis.rates import Rates
from ..covers import Covers, zillmer_at
from ..instalments import NOT_YET_DUE
from ..reserve import reserve
from .entries import Entry, When, added_up, death_charges, year_entries
from .roll.batches import Stops
from .rolling import blocks, roll_block
from .state import open_accounts


class _Year(NamedTuple):
    """A policy year rolled from an opening balance of 0, and seen at the start of month m."""

    so_far: Floats
    at_year_end: Floats
    death_charges: Floats
    """The year-end value of the risk premium, φ and the mortality correction."""
    not_yet_due: Floats
    """Net premiums less annuity payments."""


def timing_adjustment(old: Covers, new: Covers, rates: Rates, month: Ints, saved: Floats) -> Floats:
    """C of §13.6: the entry without which the account would miss the next anniversary.

    The new terms are solved on the conventional formula, which accrues charges linearly. An
    account that times them otherwise has by now been charged more or less than that, and has
    grown differently. With f = m/12, A the year's accumulation and K the death charges, a change
    that adds `saved` to the conventional value moves the year-end reserve by

        ΔV = (saved + Δ not yet due + ΔZ − (1 − f)·ΔK/A) / ((1 − f)/A + f),

    and C is what the account needs now to get there. It is 0 under the default methods.
    """
    before, after = (_year_from_nothing(covers, rates, month) for covers in (old, new))
    change = _Year(*(later - earlier for earlier, later in zip(before, after, strict=True)))
    f, (grown, A, _) = month % MONTHS / MONTHS, _year(new, rates, month, lambda *_: [], opening=1.0)
    zillmer = zillmer_at(new, month / MONTHS) - zillmer_at(old, month / MONTHS)
    year_end = saved + change.not_yet_due + zillmer - (1 - f) * change.death_charges / A
    year_end = year_end / ((1 - f) / A + f)
    needed = (year_end - change.at_year_end) / A * grown + change.so_far
    return (needed - zillmer - saved) * (f > 0)


def eta_ledger_needed(covers: Covers, rates: Rates, month: Ints) -> Floats:
    """What the η-ledger must hold at the start of a month, to end the year empty on these terms."""
    return _year(covers, rates, month, year_entries)[2]


def balance_from_reserve(covers: Covers, rates: Rates, month: Ints) -> Floats:
    """At the start of a month, of an account that had these terms since its last anniversary."""
    opening = reserve(covers, rates.numbers, month // MONTHS) + np.zeros(len(month))
    return _year(covers, rates, month, year_entries, opening)[0]


def _year_from_nothing(covers: Covers, rates: Rates, month: Ints) -> _Year:
    t, m = np.divmod(month, MONTHS)
    so_far, at_year_end, _ = _year(covers, rates, month, year_entries)
    deaths = _year(covers, rates, month, lambda *year: added_up(death_charges(*year)))[1]
    frequencies = {
        When.PREMIUM_NOT_YET_DUE: covers.frequency,
        When.ANNUITY_NOT_YET_DUE: covers.annuity_frequency,
    }
    pending = (
        amount * NOT_YET_DUE[frequencies[when], np.maximum(m - 1, 0)]
        for _, amount, when in year_entries(covers, rates, t)
        if when in frequencies
    )
    # In the table's last year the conventional formula takes the death charges at the start.
    survives = rates.yearly.D_gamma[covers.row + t + 1] != 0
    return _Year(so_far, at_year_end, -deaths * survives, sum(pending, ZERO))


def _year(
    covers: Covers,
    rates: Rates,
    month: Ints,
    entries_of: Callable[[Covers, Rates, Ints], list[Entry]],
    opening: Floats | float = 0.0,
) -> Floats:
    """The balance at the month's start and at its year's end, and the η-ledger at the former."""
    bare = covers.replace(zillmer=0.0, increase=0, rounds_entries=False)
    accounts = open_accounts(bare, month // MONTHS, np.zeros(len(month))).replace(balance=opening)
    last, found = accounts.month + MONTHS - 1, np.zeros((3, len(month)))
    for places, some, theirs in blocks(bare, accounts, last):
        months, booked = (
            np.ravel([month[places], last[places]], "F"),
            np.tile([0.0, 1], len(places)),
        )
        stops = Stops(np.full(len(places), 2), months, booked, booked)
        block = some, rates, theirs, last[places], stops
        after = roll_block(*block, entries_of=entries_of, allots=False).after
        found[:, places] = after.value[::2], after.value[1::2], after.eta_ledger[::2]
    return found
