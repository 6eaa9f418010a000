"""The end of a cover at the close of a day, or before that day's payments."""

from collections.abc import Callable

import numpy as np
import polars as pl

from .....formulas.arrays import MONTHS, Floats, Ints
from .....formulas.calendar import month_begins
from ....columns import flags, floats, ints
from ...accounts.book import Setting, paid_out, remedy_owed, roll
from ...bonuses.leaving import net_of_loan
from ...valuation.offers import offers
from .kind import Applied, outcomes

Payout = Callable[[pl.DataFrame, Setting, Ints], Floats]
"""What covers pay, as they stand at the close of a day."""


def leave(rows: pl.DataFrame, setting: Setting, pays: Payout, at_risk: bool = False) -> Applied:
    """The balance leaves by an entry of the event's name.

    What the cover pays beyond it is the sum `at_risk`; otherwise, what it keeps is a deduction.
    With a sum at risk, `pays` gives the claim before any loan.
    """
    day, month, covers = ints(rows["day"]), ints(rows["at_month"]), setting.covers(rows)
    early, name = flags(rows["start_of_day"]), rows["event"][0]
    # A month is closed in full when the next one begins, whatever it showed the day before.
    between_months = early & (month_begins(covers.start, month) == day)
    stop_month = np.where(between_months, month, covers.term * MONTHS)
    # A year's bonus is for those who survive it.
    until = day - (early & ~between_months)
    rows, pieces = roll(rows, covers, setting, until, stop_month, allots=not at_risk)
    begun = flags(rows["begun"])
    payout = pays(rows, setting, day - early) * begun
    claim, payout = (payout, net_of_loan(rows, payout)) if at_risk else (None, payout)
    rows, piece = paid_out(rows, np.full(len(rows), True), name, setting, day, claim)
    balance = -piece.amounts[name] * begun
    gap = {"sum_at_risk": payout - balance} if at_risk else {"deduction": balance - payout}
    found = outcomes(rows, universal=payout, balance=balance, **gap)
    return Applied(rows, [*pieces, piece.take(begun)], outcomes=found)


def with_remedy(rows: pl.DataFrame, setting: Setting) -> Floats:
    return floats(rows["universal"]) + remedy_owed(rows, setting)


def surrender_value(rows: pl.DataFrame, setting: Setting, day: Ints) -> Floats:
    account = with_remedy(rows, setting)
    tables, paid_on = (setting.portfolio, setting.lookups), ints(rows["day"])
    return net_of_loan(rows, offers(rows, *tables, day, account, account, paid_on)[1].surrender)
