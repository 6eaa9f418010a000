"""The end of a cover at the close of a day, or before that day's payments."""

import numpy as np
import polars as pl

from .....formulas.arrays import MONTHS
from .....formulas.calendar import month_begins
from ....columns import flags, ints
from ...accounts.book import Setting, paid_out, roll
from .kind import REFUSALS, Applied


def leave(rows: pl.DataFrame, setting: Setting) -> Applied:
    """The balance is paid out, by an entry of the event's name."""
    day, month, covers = ints(rows["day"]), ints(rows["at_month"]), setting.covers(rows)
    early = flags(rows["start_of_day"])
    # A month is closed in full when the next one begins, whatever it showed the day before.
    between_months = early & (month_begins(covers.start, month) == day)
    stop_month = np.where(between_months, month, covers.term * MONTHS)
    rows, pieces = roll(rows, covers, setting, day - (early & ~between_months), stop_month)
    rows, piece = paid_out(rows, flags(rows["exit"].is_null()), rows["event"][0], setting, day)
    return Applied(rows, [*pieces, piece.take(flags(rows["begun"]))], REFUSALS.to_frame())
