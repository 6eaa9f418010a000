"""`amount` is lent. The first cover with loan terms holds it."""

import polars as pl

from ....columns import floats
from ...accounts.book import Setting
from ..effects.beside import lending, passing_through
from ..effects.kind import ABOVE_ZERO, Applied, Kind, Timing


def _lend(rows: pl.DataFrame, setting: Setting) -> Applied:
    rows, pieces, refusals = lending(rows, setting)
    amount = floats(rows["amount"] * rows["number"].is_first_distinct())
    rows = rows.with_columns(pl.col("loan_held") + amount)
    paid_out = passing_through(rows, loan=-amount, loan_transfer=amount)
    return Applied(rows, [*pieces, paid_out], refusals)


KIND = Kind(
    order=56,
    timing=Timing.CLOSE_OF_DAY,
    apply=_lend,
    faults=ABOVE_ZERO,
    takes_amount=True,
    adds_up=True,
    synonyms="policy_loan loan_advance darlehen policendarlehen vorauszahlung",
    befalls_one_policy=True,
)
