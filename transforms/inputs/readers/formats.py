"""Settling each column's decimal mark and date order, or stopping where that is in doubt."""

import re
from collections.abc import Mapping
from typing import cast

from ..configuration.extract import DateOrder, DecimalMark
from .cells import as_text
from .dates import order_evidence
from .numbers import Chunks, Evidence, decimal_evidence
from .source import Source, shown

ORDER_NAMES = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def decimal_marks(source: Source, columns: Mapping[str, Chunks]) -> dict[str, DecimalMark]:
    """The setting decides, then the column's cells, then the file's other columns of numbers."""
    evidence = {}
    for name, chunks in columns.items():
        evidence[name], currencies = decimal_evidence(chunks)
        if len(currencies) > 1:
            fault = f"the amounts are in {' and '.join(sorted(currencies))}"
            raise source.error(f"column {shown(name)}: {fault}; give one currency to a file")
    marks = {}
    for name, own in evidence.items():
        mark = source.settings.decimal or _settled(own, list(evidence.values()))
        # Between commas, 1.234 is plain CSV.
        is_plain = source.detected.get("separator") == "," and "." in (own.doubt or "")
        if mark is None and is_plain and len(own.formats) > 1 and not own.is_mixed:
            mark = "."
        if mark is None:
            remedy = source.remedy(
                'decimal = "." or decimal = ","', "write the numbers without thousands marks"
            )
            fault = f"the mark in {shown(own.doubt)} may stand for decimals or for thousands"
            raise source.error(f"column {shown(name)}: {fault}; {remedy}")
        marks[name] = cast(DecimalMark, mark)
    source.detected.setdefault("decimal", {}).update(marks)
    return marks


def date_orders(source: Source, columns: Mapping[str, Chunks]) -> dict[str, DateOrder]:
    """The setting decides, then the column's cells, then the file's other columns of dates."""
    stated = source.settings.date_order
    for name, chunks in columns.items() if stated else ():
        if cell := _year_and_month(chunks):
            fault = f"{shown(cell)} and the other cells look like a year and a month, with no day"
            raise source.error(f"column {shown(name)}: {fault}; write the dates as 2025-12-31")
    evidence = {} if stated else {name: order_evidence(cells) for name, cells in columns.items()}
    orders: dict[str, DateOrder] = dict.fromkeys(columns, stated) if stated else {}
    source.detected.setdefault("date_order", {}).update(orders)
    for name, own in evidence.items():
        order = _settled(own, list(evidence.values()))
        # No country writes the month first between points.
        if re.match(r"\d+\. ?\d+\.", own.doubt or ""):
            if order is None and "dmy" in own.formats and len(own.formats) > 1 and not own.is_mixed:
                order = "dmy"
            elif order == "mdy" and own.is_thin:
                order = None
        if order is None:
            rivals = (
                own.formats if len(own.formats) > 1 else dict.fromkeys(("dmy", "mdy", *own.formats))
            )
            settings = " or ".join(f'date_order = "{order}"' for order in rivals)
            readings = " or as ".join(ORDER_NAMES[order] for order in rivals)
            remedy = source.remedy(settings, "write the dates as 2025-12-31")
            fault = f"{shown(own.doubt)} can be read as {readings}"
            raise source.error(f"column {shown(name)}: {fault}; {remedy}")
        orders[name] = cast(DateOrder, order)
        matters = own.doubt is not None or len(own.formats) == 1
        source.detected["date_order"][name] = order if matters else "any"
    return orders


def _year_and_month(chunks: Chunks) -> str | None:
    """A cell of a column that is yyyymm throughout, which would pass for dates of six digits."""
    cells: set[str] = set()
    for chunk in chunks():
        text = as_text(chunk).drop_nulls()
        if not text.str.contains(r"^(?:(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])|0+)$").all():
            return None
        cells.update(cell for cell in text.unique() if int(cell[:6]))
    # Dates that all fall on the first of a month have the same last two digits.
    return min(cells) if len({cell[4:] for cell in cells}) > 1 else None


def _settled(own: Evidence, file: list[Evidence]) -> str | None:
    """The column's own format, else the only one that every column of the file allows."""
    if own.doubt is None or (len(own.formats) == 1 and not own.is_thin):
        return own.formats[0]
    if len(own.formats) > 1 and any(evidence.is_mixed for evidence in file):
        return None
    common = set(own.formats).intersection(*(evidence.formats for evidence in file))
    return common.pop() if len(common) == 1 else None
