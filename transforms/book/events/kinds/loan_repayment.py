"""`amount` is repaid: the loan first, and then its interest. Covers share it by their debts."""

import numpy as np
import polars as pl

from .....formulas.arrays import ratio
from ....columns import ByPolicy, floats
from ....text import HALF_A_CENT
from ...accounts.book import Setting
from ...bonuses.leaving import debt_of
from ..effects.beside import lending, passing_through
from ..effects.kind import ABOVE_ZERO, Applied, Kind, Timing, first_reason, sifted

_TOO_MUCH = "it is more than the loan with its interest; is an advance lacking?"


def _repay(rows: pl.DataFrame, setting: Setting) -> Applied:
    rows, pieces, refusals = lending(rows, setting)
    events, loan, debt = ByPolicy(rows["number"]), floats(rows["loan_held"]), debt_of(rows)
    amount, owed = floats(rows["amount"]), events.spread(events.sum(debt))
    # What is within the tolerance settles the debt, so that no fraction of a cent is left.
    settles = np.abs(amount - owed) <= max(setting.portfolio.controls.tolerance, HALF_A_CENT) + 1e-9
    refused = (amount > owed) & ~settles | (owed == 0)
    paid = amount * ratio(debt, owed) * ~refused
    settles &= ~refused
    repaid = np.where(settles, loan, np.minimum(paid, loan))
    interest = floats(rows["loan_interest_held"]) - (paid - repaid)
    rows = rows.with_columns(loan_held=loan - repaid, loan_interest_held=interest * ~settles + 0.0)
    entries = {"loan_repayment": paid, "loan_transfer": -repaid, "loan_interest": repaid - paid}
    refusals = pl.concat([refusals, sifted(rows, first_reason([(refused, _TOO_MUCH)]))[1]])
    return Applied(rows, [*pieces, passing_through(rows, **entries)], refusals)


KIND = Kind(
    order=58,
    timing=Timing.CLOSE_OF_DAY,
    apply=_repay,
    faults=ABOVE_ZERO,
    takes_amount=True,
    adds_up=True,
    synonyms="repayment loan_repay tilgung darlehenstilgung",
    befalls_one_policy=True,
)
