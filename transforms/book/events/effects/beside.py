"""What the events on bonuses and loans share."""

import numpy as np
import polars as pl

from .....formulas.arrays import Floats
from .....formulas.surrender import premiums_remain
from ....columns import flags, floats, ints
from ...accounts.book import Setting, roll
from ...accounts.pieces import Keys, Piece, piece
from .changing import at_month_start
from .kind import NEEDS_AMOUNT, Applied, Fault, first_reason, sifted

ABOVE_ZERO = (NEEDS_AMOUNT, Fault("amount", pl.col("amount") <= 0, "must be above 0"))
NO_LOAN_TERMS = "the tariff names no loan terms"


def at_close(
    rows: pl.DataFrame, setting: Setting, lacks_terms: pl.Expr, days: int = 0
) -> tuple[pl.DataFrame, list[Piece], pl.DataFrame]:
    """The covers that have the terms, rolled to their day plus `days`; the pieces; the refusals."""
    not_begun = first_reason([(ints(rows["at_month"]) < 0, "the cover has not begun by then")])
    rows, refusals = sifted(rows, pl.coalesce(lacks_terms, not_begun))
    return *roll(rows, setting.covers(rows), setting, ints(rows["day"]) + days), refusals


def lending(rows: pl.DataFrame, setting: Setting) -> tuple[pl.DataFrame, list[Piece], pl.DataFrame]:
    """At the day's start: an advance bears that day's interest, and what is repaid does not."""
    return at_close(rows, setting, _without_loan_terms(rows, setting), -1)


def _without_loan_terms(rows: pl.DataFrame, setting: Setting) -> pl.Expr:
    lacking = np.broadcast_to(setting.covers(rows).loan_plan == 0, len(rows))
    return first_reason([(lacking, NO_LOAN_TERMS)])


def passing_through(rows: pl.DataFrame, **entries: Floats) -> Piece:
    """Entries that add up to nothing."""
    value, eta = floats(rows["universal"]), floats(rows["eta_ledger"])
    return piece(Keys.of(rows), ints(rows["day"]), value, entries, value, eta)


def set_lent(rows: pl.DataFrame, setting: Setting, lent: bool) -> Applied:
    paying = premiums_remain(setting.covers(rows), ints(rows["at_month"]))
    already = flags(rows["premiums_lent"]) == lent
    reasons = [
        (already, f"its premiums are {'lent already' if lent else 'not lent'}"),
        (~paying & lent, "no premium is left to lend"),
    ]
    rows, refusals = sifted(
        rows, pl.coalesce(_without_loan_terms(rows, setting), first_reason(reasons))
    )
    if rows.is_empty():
        return Applied(rows, [], refusals)
    rows, pieces = at_month_start(rows, setting)
    return Applied(rows.with_columns(premiums_lent=lent), pieces, refusals)
