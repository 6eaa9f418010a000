"""Dates as people write them. The order of day and month is decided for a whole column."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from ..configuration.extract import DateNumbers, DateOrder
from .as_read import as_text
from .date_numbers import written_out
from .numbers import Evidence
from .times import TIME, clock, in_zone

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_MONTH_NAMES = (
    "jan january januar jänner jän janv janvier januari",
    "feb february februar févr février februari",
    "mar march märz mär mrz maerz mars maart mrt",
    "apr april avr avril",
    "may mai mei",
    "jun june juni juin",
    "jul july juli juil juillet",
    "aug august août augustus",
    "sep sept september septembre",
    "oct october okt oktober octobre",
    "nov november novembre",
    "dec december dez dezember déc décembre",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ISO = "^[0-9]{4}-"
_WEEKDAY = r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? +"
_PARTS = r"^(?<a>[0-9]{1,4}|\pL+)[-./, ]+(?<b>[0-9]{1,2}|\pL+)[-./, ]+(?<c>[0-9]{1,4})\.?$"


@dataclass(frozen=True)
class DateFormat:
    order: DateOrder
    numbers: DateNumbers = "excel"
    order_is_stated: bool = False
    """Six digits in a row are read only in a stated order: they might be a year and a month."""
    numbers_are_stated: bool = False
    zone: str | None = None


def parse_dates(cells: pl.Series, form: DateFormat, latest_year: int | pl.Series) -> pl.Series:
    """Date, and null for what is none. A two-digit year is the last such up to `latest_year`."""
    if cells.dtype == pl.Date:
        return cells
    days = cells.dt.date() if cells.dtype == pl.Datetime else _days(cells, form, latest_year)
    if form.zone not in (None, "UTC"):
        days = in_zone(days, clock(cells), form.zone)["day"]
    return days.alias(cells.name)


def _days(cells: pl.Series, form: DateFormat, latest_year: int | pl.Series) -> pl.Series:
    text = as_text(cells)
    if (dates := iso_dates(text)) is not None:
        return dates
    text = _without_time(text)
    distinct = text.drop_nulls().unique()
    parts = _read(_split(distinct, form), form.order).with_columns(text=distinct)
    rows = text.to_frame("text").join(parts, on="text", how="left", maintain_order="left")
    year, latest = pl.col("year"), pl.lit(latest_year).cast(pl.Int32)
    full_year = pl.when(year < 100).then(latest - (latest - year) % 100).otherwise(year)
    return rows.select(_date(full_year)).to_series()


def iso_dates(text: pl.Series) -> pl.Series | None:
    """The dates, if every cell is a valid yyyy-mm-dd."""
    if not (text.str.len_bytes() == 10).all() or not text.head(100).str.contains(_ISO).all():
        return None
    dates = text.str.to_date("%Y-%m-%d", strict=False, cache=False)
    is_whole = dates.null_count() == text.null_count() and (dates >= date(1000, 1, 1)).all()
    return dates if is_whole else None


def _without_time(text: pl.Series) -> pl.Series:
    return text.str.replace(TIME, "") if text.str.contains(":", literal=True).any() else text


def _split(distinct: pl.Series, form: DateFormat) -> pl.DataFrame:
    """Each text's three parts a, b and c, in the order in which they are written."""
    if distinct.str.contains(r"^[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{2,4}$").all():
        parts = distinct.str.replace_all("/", ".", literal=True).str.split_exact(".", 2)
        return parts.struct.rename_fields(["a", "b", "c"]).struct.unnest()
    text = pl.col("text")
    bare = (
        text.str.normalize()
        .str.to_lowercase()
        .str.replace_all(r"\s+", " ")
        .str.replace_all(f"{_WEEKDAY}|^'", "")
    )
    tidy = (
        written_out(text, form.numbers, form.numbers_are_stated)
        .str.replace(r"([0-9])(?:st|nd|rd|th)\b", "${1}")
        .str.replace(r"^([0-9]{1,2})(\pL{3,})([0-9]{2,4})$", "${1} ${2} ${3}")
        .str.replace(r"^([0-9]{7,8})\.0+$", "${1}")
        # The century cannot be a month, so 20121999 and 19991220 are never confused.
        .str.replace(r"^((?:1[89]|2[0-9]|99)[0-9]{2})(0[1-9]|1[0-2])([0-9]{2})$", "${1}-${2}-${3}")
        .str.replace(r"^([0-9]{1,2})([0-9]{2})((?:1[89]|2[0-2])[0-9]{2})$", "${1}/${2}/${3}")
    )
    if form.order_is_stated:
        tidy = tidy.str.replace(r"^([0-9]{2})([0-9]{2})([0-9]{2})$", "${1}/${2}/${3}")
    texts = distinct.to_frame("text").select(bare).select(tidy.alias("text"))
    return texts.select(text.str.extract_groups(_PARTS).struct.unnest())


def _read(parts: pl.DataFrame, order: DateOrder) -> pl.DataFrame:
    """Year, month and day. A four-digit year in front, or a month's name, overrules the order."""
    a, b, c = pl.col("a"), pl.col("b"), pl.col("c")
    name_first, name_second = (part.str.contains(r"^\pL") for part in (a, b))
    short_year_first = pl.lit(order == "ymd") & (c.str.len_bytes() < 3)
    year_first = ~name_first & ((a.str.len_bytes() == 4) | short_year_first)
    month_first = ~year_first & (name_first | (~name_second & pl.lit(order == "mdy")))
    fits = year_first | name_first | name_second | pl.lit(order != "ymd")
    year = pl.when(year_first).then(a).otherwise(c)
    month = pl.when(month_first).then(a).otherwise(b)
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    named = month.replace_strict(_MONTHS, default=None, return_dtype=pl.Int32)
    is_year = year.str.contains(r"^(?:[1-9][0-9])?[0-9]{2}$")
    return parts.select(
        year=pl.when(fits & is_year).then(year.cast(pl.Int32, strict=False)),
        month=named.fill_null(month.cast(pl.Int32, strict=False)),
        day=day.cast(pl.Int32, strict=False),
    )


def _date(year: pl.Expr) -> pl.Expr:
    """Null for a day that the month lacks."""
    month, day = pl.col("month"), pl.col("day")
    first = pl.date(year, pl.when(month.is_between(1, 12)).then(month), 1)
    dates = (first.cast(pl.Int32) + day - 1).cast(pl.Date)
    return pl.when((dates.dt.day() == day) & (dates.dt.month() == month)).then(dates)


def order_evidence(cells: pl.Series, numbers: DateNumbers) -> Evidence:
    """The orders under which most of a column's distinct cells are dates."""
    distinct = _without_time(as_text(cells)).unique()
    distinct = distinct.filter(~distinct.str.contains(_ISO))
    if distinct.is_empty():
        return Evidence(ORDERS)
    distinct = distinct.sort()
    parts, year = _split(distinct, DateFormat("ymd", numbers)), pl.col("year")
    full_year = pl.when(year < 100).then(year + 2000).otherwise(year)
    read = {order: _read(parts, order).select(_date(full_year)).to_series() for order in ORDERS}
    best = max(ORDERS, key=lambda order: read[order].count())
    rivals, doubt, is_mixed, is_thin = [best], None, False, False
    for order in ORDERS:
        only_best = int((read[best].is_not_null() & read[order].is_null()).sum())
        only_rival = int((read[order].is_not_null() & read[best].is_null()).sum())
        differing = distinct.filter(read[order] != read[best])
        # A few slips among many clear cells do not put the column in doubt: they are refused.
        if order != best and only_best < max(1, 10 * only_rival):
            rivals.append(order)
            is_mixed |= only_rival > 0
            doubt = differing[0] if len(differing) else doubt
        elif len(differing) >= max(1, only_best):
            doubt, is_thin = doubt or differing[0], True
    return Evidence(tuple(rivals), doubt, is_mixed, is_thin)
