"""`amount` is lent. The first cover with loan terms holds it."""

import polars as pl

from ....columns import floats
from ...accounts.book import Setting
from ..effects.beside import (
    ABOVE_ZERO,
    at_close,
    one_days_interest,
    passing_through,
    without_loan_terms,
)
from ..effects.kind import Applied, Kind, Timing


def _lend(rows: pl.DataFrame, setting: Setting) -> Applied:
    rows, pieces, refusals = at_close(rows, setting, without_loan_terms(rows, setting))
    amount = floats(rows["amount"] * rows["number"].is_first_distinct())
    rows = rows.with_columns(
        pl.col("loan_held") + amount,
        pl.col("loan_interest_held") + amount * one_days_interest(rows, setting),
    )
    return Applied(
        rows, [*pieces, passing_through(rows, loan=-amount, loan_transfer=amount)], refusals
    )


KIND = Kind(
    order=62,
    timing=Timing.CLOSE_OF_DAY,
    apply=_lend,
    faults=ABOVE_ZERO,
    takes_amount=True,
    adds_up=True,
    synonyms="policy_loan loan_advance darlehen policendarlehen vorauszahlung",
    befalls_one_policy=True,
)
