"""Who pays a cover's premiums. The account is credited with them either way."""

import polars as pl

from .....formulas.surrender import premiums_remain
from ....columns import flags, ints
from ...accounts.book import Setting
from .changing import at_month_start
from .kind import Applied, first_reason, sifted


def set_waived(rows: pl.DataFrame, setting: Setting, waived: bool) -> Applied:
    paying = premiums_remain(setting.covers(rows), ints(rows["at_month"]))
    already = flags(rows["waived"]) == waived
    reasons = [
        (already, f"its premiums are {'waived already' if waived else 'not waived'}"),
        (~paying & waived, "no premium is left to waive"),
    ]
    rows, refusals = sifted(rows, first_reason(reasons))
    if rows.is_empty():
        return Applied(rows, [], refusals)
    rows, pieces = at_month_start(rows, setting)
    return Applied(rows.with_columns(waived=waived), pieces, refusals)
