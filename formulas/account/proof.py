"""The proof: each account rolled on to the end, beside its conventional reserve (§15.3)."""

from collections.abc import Callable
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Bools, Floats, Ints, used
from ..basis.commutation import Commutation
from ..basis.rates import Rates
from ..covers import Covers
from ..payments import Due
from ..reserve import value_of
from .entries import Entry, When, added_up, year_entries
from .rolling import Watch, blocks, roll_block
from .state import Accounts, Watched

DECIDES_AT = 0.005
"""A proof goes on only while floating-point error stays below half a cent."""
_ULPS = 64


class Reach(NamedTuple):
    """How far the proof of each cover goes."""

    end: Ints
    """The anniversary at which it stops."""
    allowance: Floats
    """How far double precision alone can have moved the balance by then."""
    imprecise: Bools
    """It stops because precision could not decide a further year."""


class RunOff(NamedTuple):
    """The book's expected value on the first, second, … anniversary after the opening."""

    conventional: Floats
    universal: Floats


def reach(covers: Covers, numbers: Commutation, accounts: Accounts) -> Reach:
    """To the end of the cover, or as far as survival and precision allow: one year at least.

    An error of some ulps in the balance is accumulated with interest and survival. An annuity that
    is still to be paid for has no balance yet, so its size is that of its benefits.
    """
    t = accounts.month // MONTHS
    most = np.minimum(covers.term, t + numbers.provable_years[covers.row + t])
    annuities = (p for p in covers.payments if p.due in (Due.AS_ANNUITY, Due.AS_ANNUITY_CERTAIN))
    size = np.maximum(np.abs(accounts.balance), covers.sum_insured + covers.bonus)
    error = _ULPS * np.finfo(float).eps * np.maximum(size, value_of(annuities, covers, numbers, t))

    def allowance(end: Ints) -> Floats:
        row = covers.row + end
        accumulation = numbers.D[covers.row + t] / numbers.D[row - (numbers.D[row] == 0)]
        return error * np.maximum(accumulation, 1)

    end = most
    while used(too_far := (allowance(end) > DECIDES_AT) & (end > t + 1)):
        end = end - too_far
    return Reach(end, allowance(end), end < most)


def prove(
    covers: Covers,
    rates: Rates,
    accounts: Accounts,
    end: Ints,
    weights: Floats | None = None,
    by_rebate: bool = False,
    entries_of: Callable[[Covers, Rates, Ints], list[Entry]] = year_entries,
) -> tuple[Watched, RunOff]:
    """Roll to anniversary `end`. `weights` are the policies that each cover stands for."""
    t, months, numbers = accounts.month // MONTHS, end * MONTHS, rates.numbers
    watched = np.zeros((len(fields(Watched)), len(t)))
    run_off = np.zeros((2, int((end - t).max(initial=0))))
    for places, some, theirs in blocks(covers, accounts, months - 1):
        until = months[places]
        watch = Watch(theirs.month, until, until, by_rebate)
        rolled = roll_block(some, rates, theirs, until - 1, watch=watch, entries_of=entries_of)
        watched[:, places] = [*rolled.watched.arrays().values()]
        if weights is not None:
            years, first = rolled.reserves, some.row + t[places]
            row = first + np.arange(len(years))[:, None] + 1
            lives = numbers.lives.take(row, mode="clip") * (row <= some.row + end[places])
            lives *= weights[places] / numbers.lives[first]
            old = np.where(some.increase, np.maximum(years, 0), years)
            old, gap = (np.einsum("yc,yc->y", lives, x) for x in (old, rolled.gaps))
            run_off[:, : len(years)] += old, old + gap
    return Watched(*watched), RunOff(*run_off)


def gap_to_proof(covers: Covers, rates: Rates, before: Accounts, after: Accounts) -> Floats:
    """For one of `blocks` whose accounts equal their reserves on no date.

    It is how far a ledger has taken them from where the proof's roll takes them.
    """
    proved = roll_block(covers, rates, before, after.month).accounts
    return np.abs(after.unrounded - proved.unrounded)


def least_remedy(needed: Floats) -> Floats:
    """In whole cents, rounded up (§15.5)."""
    return np.ceil(100 * needed) / 100


def fault_under_natural_charges(
    covers: Covers,
    rates: Rates,
    accounts: Accounts,
    end: Ints,
    of_deaths: bool,
    of_running_costs: bool,
) -> Floats:
    """Natural charges meet the reserve on no date, but by how much they miss it is known.

    With that amount given back at each year's start, the account must meet it on each anniversary.
    """
    monthly, numbers = rates.monthly, rates.numbers
    discount = 1 / np.cumprod(1 + monthly.interest + monthly.compensation, axis=0)
    # A benefit that increases with the balance shares in no deaths, and is charged for evenly.
    risk = monthly.q / (1 - monthly.q) + numbers.risk * (numbers.q == 0) / MONTHS
    natural_death = (risk * discount).sum(axis=0)
    natural_cost = (1 + discount[:-1].sum(axis=0)) / MONTHS

    def with_difference(some: Covers, rates: Rates, t: Ints) -> list[Entry]:
        row, difference = some.row + t, ZERO
        q = numbers.q[row]
        for payment in some.payments:
            if of_running_costs and payment.due is Due.AS_RUNNING_COST:
                tariffs = (numbers.N_gamma[row] - numbers.N_gamma[row + 1]) / numbers.D_gamma[row]
                difference = difference + payment.in_year(some, numbers, t) * (
                    natural_cost[row] - tariffs
                )
            elif of_deaths:
                on_death = payment.due is Due.ON_DEATH
                tariffs = numbers.deaths[row] if on_death else q / (1 + some.interest)
                excess = (natural_death[row] - tariffs) * (q < 1)
                difference = difference + payment.left_by_death(some, numbers, t) * excess
        return added_up([*year_entries(some, rates, t), Entry("", difference, When.YEAR_START)])

    exact = covers.replace(equal_every=MONTHS)
    return prove(exact, rates, accounts, end, entries_of=with_difference)[0].fault
