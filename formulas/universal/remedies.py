"""Remedies for accounts that fall short of the client promise (Niittuinperä §15.5).

A remedy grows as the balance does, so its effect at each date is linear in its size. The least
one is therefore found exactly, with no iteration: roll a remedy of 1, and divide.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..basis.commutation import Commutation
from ..covers import Covers
from .account import Accounts
from .proof import blocks, checks, years_to_prove
from .rates import Rates


class Remedies(NamedTuple):
    """Either one keeps the promise. Both are rounded up to the cent."""

    top_up: Floats
    """An addition to the opening balance."""
    rebate: Floats
    """A yearly cut in γ, credited monthly."""


def least_remedies(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts
) -> Remedies:
    years = years_to_prove(covers, numbers, accounts)
    least = np.zeros((2, len(years)))
    for block, some, opened in blocks(covers, accounts, years):
        units = np.repeat(np.eye(2)[:, :, None], len(block), axis=2)
        trials = opened.replace(remedy=units[0], rebate=units[1])
        needed = np.zeros((2, len(block)))
        for check in checks(some, numbers, rates, trials, years[block]):
            if (promised := check.promised) is not None:
                shortfall = (check.conventional - check.universal)[promised]
                size = shortfall / check.remedy[:, promised]
                np.maximum(needed[:, promised], size, out=needed[:, promised])
        least[:, block] = needed
    return Remedies(*(np.ceil(least * 100) / 100))


def shortfall_after_remedy(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts
) -> Floats:
    """Prove again, with the accounts' remedies: the most that any promised date still lacks."""
    years = years_to_prove(covers, numbers, accounts)
    shortfall = np.zeros(len(years))
    for block, some, opened in blocks(covers, accounts, years):
        worst = np.zeros(len(block))
        for check in checks(some, numbers, rates, opened, years[block]):
            if (promised := check.promised) is not None:
                lacking = (check.conventional - check.universal - check.remedy)[promised]
                np.maximum(worst[promised], lacking, out=worst[promised])
        shortfall[block] = worst
    return shortfall
