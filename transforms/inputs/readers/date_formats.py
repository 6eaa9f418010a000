"""Settling how each column's dates are written, or stopping where that is in doubt."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import polars as pl

from ..configuration.extract import DateNumbers, DateOrder
from .as_read import as_text, is_given
from .dates import ORDERS, DateFormat, order_evidence, parse_dates
from .formats import settled
from .numbers import Chunks
from .source import Doubt, Source, shown
from .times import clock, first_foreign_midnight, in_zone

ORDER_NAMES = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_MOST_DISTINCT = 500_000
"""More than the days of a millennium. Further cells would tell nothing new."""
_EXCEL_1970 = 25_569
"""In SAS, this day is in 2030. So a start or a birth from here on is no SAS day."""
_ANY_YEAR = 2069
_NUMBER = r"^(-?[0-9]+)(?:[.,][0-9]+)?$"


def date_formats(source: Source, columns: Mapping[str, Chunks]) -> dict[str, DateFormat]:
    settings = source.settings
    distinct = {name: _distinct(chunks) for name, chunks in columns.items()}
    orders = _orders(source, distinct, settings.date_numbers or "excel")
    numbers = {} if settings.date_numbers else _numbers(source, distinct)
    formats = {}
    for name, order in orders.items():
        kind = settings.date_numbers or numbers.get(name, _excel(source))
        stated = bool(settings.date_order), bool(settings.date_numbers)
        formats[name] = DateFormat(order, kind, *stated, settings.time_zone)
        _check_times(source, name, distinct[name], formats[name])
    return formats


def _distinct(chunks: Chunks) -> pl.Series:
    """A column's distinct cells, but for those that are typed as dates."""
    found = None
    for chunk in chunks():
        if chunk.dtype != pl.Date:
            cells = chunk.unique()
            found = cells if found is None else found.append(cells).unique()
            if len(found) > _MOST_DISTINCT:
                break
    return pl.Series(dtype=pl.String) if found is None else found.filter(is_given(found)).sort()


def _excel(source: Source) -> DateNumbers:
    return "excel_1904" if source.detected.get("counts_from_1904") else "excel"


def _numbers(source: Source, distinct: Mapping[str, pl.Series]) -> dict[str, DateNumbers]:
    """Up to five digits count days, or are six digits that have lost a leading zero."""
    order = source.settings.date_order

    def dates(text: pl.Series) -> int:
        """How many are dates of six digits."""
        ways = (DateFormat(each, "six_digits") for each in ((order,) if order else ORDERS))
        return max(parse_dates(text, way, _ANY_YEAR).count() for way in ways)

    texts = {name: as_text(cells) for name, cells in distinct.items()}
    texts = {name: text.filter(text.str.contains(_NUMBER)) for name, text in texts.items()}
    texts = {name: text.str.extract(_NUMBER) for name, text in texts.items() if len(text)}
    six = {name: dates(text.filter(text.str.len_bytes() == 6)) for name, text in texts.items()}
    found: dict[str, DateNumbers] = {}
    days = {}
    for name, text in texts.items():
        short = text.filter(text.str.contains("^-?[1-9][0-9]{2,4}$"))
        if short.is_empty():
            continue
        has_lost_zeros = 10 * six[name] > len(short) or (order and 2 * dates(short) > len(short))
        if has_lost_zeros and order and any(six.values()):
            found[name] = "six_digits"
        elif has_lost_zeros:
            fault = f"{shown(short[0])} may count days, or be six digits without their leading 0"
            choice = 'date_numbers = "excel", "sas" or "six_digits"'
            raise _doubt(source, name, fault, choice if order else "date_order")
        elif len(counted := short.filter(short.cast(pl.Int32) >= 2300)):
            days[name] = counted.cast(pl.Int32).sort()[-1]
    # An end may lie so far ahead that it tells nothing.
    name = max(days, key=lambda name: (name != "end_date", days[name]), default=None)
    if name is not None:
        kinds = (_excel(source), cast(DateNumbers, "sas"))
        excel, sas = (
            parse_dates(pl.Series([days[name]]), DateFormat("ymd", k), 0)[0] for k in kinds
        )
        if days[name] < _EXCEL_1970 - 1462 * (kinds[0] == "excel_1904"):
            fault = f"its latest day number, {days[name]}, is {excel} in Excel and {sas} in SAS"
            raise _doubt(source, name, fault, f'date_numbers = "{kinds[0]}" or "sas"')
        remedy = source.remedy(f'date_numbers = "{kinds[0]}"', "write them as 2025-12-31")
        source.note(
            f"numbers in {', '.join(days)} are taken for Excel's days, so {days[name]} is "
            f"{excel}; if that is right, {remedy}"
        )
    return found


def _check_times(source: Source, name: str, cells: pl.Series, form: DateFormat) -> None:
    is_timed = cells.dtype != pl.String or cells.str.contains(":", literal=True).any()
    if form.zone == "UTC" or not is_timed:
        return
    clocks = clock(cells)
    if form.zone:
        clocks = in_zone(parse_dates(cells, replace(form, zone=None), _ANY_YEAR), clocks, form.zone)
    if (row := first_foreign_midnight(clocks, bool(form.zone))) is not None:
        hour, minute = divmod(clocks["time"][row] // 60, 60)
        fault = f"times such as {hour}:{minute:02}{f' in {form.zone}' * bool(form.zone)} look like "
        fault += "midnight in another time zone, where the day may be another"
        setting = 'that zone, as time_zone = "Europe/Berlin", or "UTC" for the days as written,'
        raise _doubt(source, name, fault, setting)


def _doubt(source: Source, name: str, fault: str, setting: str) -> Doubt:
    key = next(key for key in ("date_order", "date_numbers", "time_zone") if key in setting)
    return source.doubt(name, fault, key, setting, "write the dates as 2025-12-31")


def _orders(
    source: Source, columns: Mapping[str, pl.Series], numbers: DateNumbers
) -> dict[str, DateOrder]:
    """The setting decides, then the column's cells, then the file's other columns of dates."""
    stated = source.settings.date_order
    for name, cells in columns.items() if stated and not source.settings.date_numbers else ():
        if cell := _year_and_month(cells):
            fault = f"{shown(cell)} and the other cells look like a year and a month, with no day"
            raise source.error(f"column {shown(name)}: {fault}; write the dates as 2025-12-31")
    evidence = (
        {} if stated else {name: order_evidence(cells, numbers) for name, cells in columns.items()}
    )
    orders: dict[str, DateOrder] = dict.fromkeys(columns, stated) if stated else {}
    source.detected.setdefault("date_order", {}).update(orders)
    for name, own in evidence.items():
        order = settled(own, list(evidence.values()))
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
            fault = f"{shown(own.doubt)} can be read as {readings}"
            raise _doubt(source, name, fault, settings)
        orders[name] = cast(DateOrder, order)
        matters = own.doubt is not None or len(own.formats) == 1
        source.detected["date_order"][name] = order if matters else "any"
    return orders


def _year_and_month(cells: pl.Series) -> str | None:
    """A cell of a column that is yyyymm throughout, which would pass for dates of six digits."""
    text = as_text(cells)
    if not text.str.contains(r"^(?:(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])|0+)$").all():
        return None
    months = [cell for cell in text if int(cell[:6])]
    # Dates that all fall on the first of a month have the same last two digits.
    return min(months) if len({cell[4:] for cell in months}) > 1 else None
