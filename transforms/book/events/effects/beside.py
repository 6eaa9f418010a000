"""What the events on bonuses and loans share. They are booked at the close of their day."""

import numpy as np
import polars as pl

from .....formulas.account.statements import instant
from .....formulas.arrays import MONTHS, Floats
from .....formulas.loans import rate_in
from .....formulas.surrender import premiums_remain
from ....columns import flags, floats, ints
from ...accounts.book import Setting, roll
from ...accounts.pieces import Keys, Piece, piece
from ...bonuses.leaving import years_closed
from .changing import at_month_start
from .kind import NEEDS_AMOUNT, Applied, Fault, first_reason, sifted

ABOVE_ZERO = (NEEDS_AMOUNT, Fault("amount", pl.col("amount") <= 0, "must be above 0"))
NO_LOAN_TERMS = "the tariff names no loan terms"


def at_close(
    rows: pl.DataFrame, setting: Setting, lacks_terms: pl.Expr
) -> tuple[pl.DataFrame, list[Piece], pl.DataFrame]:
    """The covers in force that have the terms, rolled to their day; the pieces; the refusals."""
    not_begun = first_reason([(ints(rows["at_month"]) < 0, "the cover has not begun by then")])
    rows, refusals = sifted(rows, pl.coalesce(lacks_terms, not_begun))
    return *roll(rows, setting.covers(rows), setting, ints(rows["day"])), refusals


def without_loan_terms(rows: pl.DataFrame, setting: Setting) -> pl.Expr:
    lacking = np.broadcast_to(setting.covers(rows).loan_plan == 0, len(rows))
    return first_reason([(lacking, NO_LOAN_TERMS)])


def year_passed(rows: pl.DataFrame, setting: Setting, day: int = 0) -> Floats:
    """How much of the current policy year has passed at the close of the event's day plus `day`."""
    months = instant(setting.covers(rows), ints(rows["day"]) + day) - years_closed(rows) * MONTHS
    return np.maximum(months, 0) / MONTHS


def one_days_interest(rows: pl.DataFrame, setting: Setting) -> Floats:
    """On a loan of 1. An advance bears interest for its own day, and what is repaid does not."""
    covers, rate = setting.covers(rows), np.zeros(len(rows))
    for place, terms in enumerate(covers.loan_terms):
        if terms:
            rate += rate_in(terms, covers, ints(rows["month"])) * (covers.loan_plan == place)
    return rate * (year_passed(rows, setting) - year_passed(rows, setting, -1))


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
        rows, pl.coalesce(without_loan_terms(rows, setting), first_reason(reasons))
    )
    if rows.is_empty():
        return Applied(rows, [], refusals)
    rows, pieces = at_month_start(rows, setting)
    return Applied(rows.with_columns(premiums_lent=lent), pieces, refusals)
