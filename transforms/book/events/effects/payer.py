"""Who pays a cover's premiums. The account is credited with them either way."""

import polars as pl

from .....formulas.arrays import Bools
from .....formulas.surrender import premiums_remain
from ....columns import flags, ints
from ...accounts.book import Setting
from .beside import without_loan_terms
from .changing import at_month_start
from .kind import Applied, first_reason, sifted


def set_waived(rows: pl.DataFrame, setting: Setting, waived: bool) -> Applied:
    reason = _needless(rows, setting, flags(rows["waived"]), waived, "waive", "waived")
    return _from_next_month(rows, setting, reason, waived=waived)


def set_lent(rows: pl.DataFrame, setting: Setting, lent: bool) -> Applied:
    reason = _needless(rows, setting, flags(rows["premiums_lent"]), lent, "lend", "lent")
    reason = pl.coalesce(without_loan_terms(rows, setting), reason)
    return _from_next_month(rows, setting, reason, premiums_lent=lent)


def _needless(
    rows: pl.DataFrame, setting: Setting, held: Bools, wanted: bool, verb: str, done: str
) -> pl.Expr:
    paying = premiums_remain(setting.covers(rows), ints(rows["at_month"]))
    already = f"its premiums are {done} already" if wanted else f"its premiums are not {done}"
    return first_reason(
        [(held == wanted, already), (~paying & wanted, f"no premium is left to {verb}")]
    )


def _from_next_month(
    rows: pl.DataFrame, setting: Setting, reason: pl.Expr, **state: bool
) -> Applied:
    rows, refusals = sifted(rows, reason)
    if rows.is_empty():
        return Applied(rows, [], refusals)
    rows, pieces = at_month_start(rows, setting)
    return Applied(rows.with_columns(**state), pieces, refusals)
