"""Remedies for accounts that fall short of the client promise (Niittuinperä §15.5).

A remedy grows as the balance does, so its effect at each date is linear in its size. The least
one is therefore found exactly, with no iteration: roll a remedy of 1, and divide.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..basis.commutation import Commutation
from ..basis.rates import Rates
from ..covers import Covers
from .account import Accounts
from .proof import blocks, years_to_prove
from .side_by_side import stretches


def least_top_up(covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts) -> Floats:
    """The addition to the opening balance that keeps the promise, rounded up to the cent."""
    return _least(covers, numbers, rates, accounts.replace(remedy=np.ones(len(accounts.month))))


def least_rebate(covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts) -> Floats:
    """The yearly cut in γ, credited monthly, that does so."""
    return _least(covers, numbers, rates, accounts.replace(rebate=np.ones(len(accounts.month))))


def _least(covers: Covers, numbers: Commutation, rates: Rates, trial: Accounts) -> Floats:
    return np.ceil(100 * _most(covers, numbers, rates, trial, lambda gap, unit: -gap / unit)) / 100


def shortfall_after_remedy(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts
) -> Floats:
    """Prove again, with the accounts' remedies: the most that any promised date still lacks."""
    return _most(covers, numbers, rates, accounts, lambda gap, remedy: -gap - remedy)


def _most(
    covers: Covers,
    numbers: Commutation,
    rates: Rates,
    accounts: Accounts,
    measure: Callable[[Floats, Floats], Floats],
) -> Floats:
    """The greatest `measure` of the difference and the remedy on any promised date, or 0."""
    years = years_to_prove(covers, numbers, accounts)
    most = np.zeros(len(years))
    for block, some, opened in blocks(covers, accounts, years):
        for stretch in stretches(some, numbers, rates, opened, years[block]):
            for dates in stretch.promised:
                measured = replace(dates, difference=measure(dates.difference, dates.remedy))
                head = block[: stretch.size]
                most[head] = np.maximum(most[head], measured.highest)
    return most
