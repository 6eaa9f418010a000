"""Accounts: opened once from the conventional reserve, then moved by their own entries alone."""

from dataclasses import dataclass

import numpy as np

from ..arrays import MONTHS, Columns, Floats, Ints
from ..calendar import month_begins
from ..covers import Covers, zillmer_at

Amounts = dict[str, Floats]


@dataclass(frozen=True)
class Accounts(Columns):
    """Balances at the start of the current insurance month, and how much of it is booked."""

    booked_through: Ints
    """The last day that is booked."""
    month: Ints
    opened: Floats
    """1 once the month's opening entries are booked."""
    elapsed: Floats
    """The share of its closing entries that is booked."""
    balance: Floats
    """Before zillmer."""
    zillmer: Floats
    eta_ledger: Floats
    unrounded: Floats
    """The balance as it would be if no entry were rounded."""
    remedy: Floats
    rebate: Floats
    """The yearly amount by which a changed parameter adds to the remedy."""
    premiums_due: Floats
    surplus: Floats
    """Excess interest that was credited month by month, less what was allotted of it."""


@dataclass(frozen=True)
class Values(Columns):
    """What accounts show at the close of a day."""

    value: Floats
    """Net of zillmer, with α₁-compensation, and without the remedy."""
    zillmer: Floats
    alpha_compensation: Floats
    eta_ledger: Floats
    rounding_drift: Floats
    remedy: Floats
    premiums_due: Floats
    surplus: Floats


@dataclass(frozen=True)
class Watched(Columns):
    """What a roll saw on the dates that it crossed. A gap is universal less conventional."""

    fault: Floats
    """The widest gap on a date when the methods make the two equal."""
    worst_anniversary: Floats
    worst_month: Floats
    lowest: Floats
    """On the promised dates and before any remedy, like `highest`."""
    highest: Floats
    lacking: Floats
    """The most that a promised date lacks, with the account's remedy."""
    needed: Floats
    """The further remedy that would make that up."""


def open_accounts(covers: Covers, t: Ints, reserve: Floats) -> Accounts:
    """Accounts that hold V(t) on anniversary t. At issue, α and zillmer are still to be booked."""
    balance, nothing = reserve + covers.issue_cost * (t == 0), np.zeros(len(reserve))
    return Accounts(
        booked_through=month_begins(covers.start, t * MONTHS) - 1,
        month=t * MONTHS,
        opened=nothing,
        elapsed=nothing,
        balance=balance,
        zillmer=nothing + zillmer_at(covers, t) * (t > 0),
        eta_ledger=nothing,
        unrounded=balance,
        remedy=nothing,
        rebate=nothing,
        premiums_due=nothing,
        surplus=nothing,
    )
