"""The end of a cover at the close of a day."""

import polars as pl

from ....columns import flags, ints
from ...accounts.book import Setting, paid_out, roll
from .kind import REFUSALS, Applied


def leave(rows: pl.DataFrame, setting: Setting) -> Applied:
    """The balance is paid out, by an entry of the event's name."""
    day = ints(rows["day"])
    rows, pieces = roll(rows, setting.covers(rows), setting, day)
    rows, piece = paid_out(rows, flags(rows["exit"].is_null()), rows["event"][0], setting, day)
    return Applied(rows, [*pieces, piece.take(flags(rows["begun"]))], REFUSALS.to_frame())
