"""The old system reports a maturity. The roll has booked it, so only its payout is checked."""

import numpy as np
import polars as pl

from .....formulas.arrays import MONTHS, Ints
from .....formulas.calendar import month_begins
from ....columns import dates, flags, ints
from ...accounts.book import Setting, paid_out, revalued, roll
from ..effects.kind import Applied, Kind, Reasons, Timing, outcomes

_NOT_THEN = "the cover has not matured in the year before this date"


def _out_of_reach(rows: pl.DataFrame, months_past_term: Ints) -> Reasons:
    matures = month_begins(ints(rows["start_date"]), ints(rows["at_month"]) - months_past_term)
    left_early = flags(rows["exit"].is_not_null() & (rows["booked_through"] < dates(matures)))
    yield left_early | (months_past_term < 0) | (months_past_term >= MONTHS), _NOT_THEN


def _check(rows: pl.DataFrame, setting: Setting) -> Applied:
    rows, pieces = roll(rows, setting.covers(rows), setting, ints(rows["day"]))
    last = rows.filter(pl.col("booked_through") == pl.max("booked_through").over("number"))
    # An account that has ended keeps the state from which it was paid out.
    _, again = paid_out(revalued(last, setting), np.full(len(last), True), "maturity", setting)
    paid = -again.amounts["maturity"]
    return Applied(rows, pieces, outcomes=outcomes(last, universal=paid, balance=paid))


KIND = Kind(
    order=55,
    timing=Timing.NEXT_MONTH,
    apply=_check,
    out_of_reach=_out_of_reach,
    result="maturity benefit",
    synonyms="mat matured expiry abl ablauf",
)
