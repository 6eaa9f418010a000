"""What the events on bonuses and loans share: these are held beside the account."""

import numpy as np
import polars as pl

from .....formulas.arrays import Floats
from ....columns import floats, ints
from ...accounts.book import Setting, roll
from ...accounts.pieces import Keys, Piece, piece
from .kind import first_reason, sifted


def at_close(
    rows: pl.DataFrame, setting: Setting, lacks_terms: pl.Expr, days: int = 0
) -> tuple[pl.DataFrame, list[Piece], pl.DataFrame]:
    """The covers that have the terms, rolled to their day plus `days`; the pieces; the refusals."""
    not_begun = first_reason([(ints(rows["at_month"]) < 0, "the cover has not begun by then")])
    rows, refusals = sifted(rows, pl.coalesce(lacks_terms, not_begun))
    return *roll(rows, setting.covers(rows), setting, ints(rows["day"]) + days), refusals


def lending(rows: pl.DataFrame, setting: Setting) -> tuple[pl.DataFrame, list[Piece], pl.DataFrame]:
    """At the day's start: an advance bears that day's interest, and what is repaid does not."""
    return at_close(rows, setting, without_loan_terms(rows, setting), -1)


def without_loan_terms(rows: pl.DataFrame, setting: Setting) -> pl.Expr:
    lacking = np.broadcast_to(setting.covers(rows).loan_plan == 0, len(rows))
    return first_reason([(lacking, "the tariff names no loan terms")])


def passing_through(rows: pl.DataFrame, **entries: Floats) -> Piece:
    """Entries that add up to nothing."""
    value, eta = floats(rows["universal"]), floats(rows["eta_ledger"])
    return piece(Keys.of(rows), ints(rows["day"]), value, entries, value, eta)
