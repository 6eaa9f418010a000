"""Dates that are written as one number of up to seven digits."""

from datetime import date

import polars as pl

from ..configuration.extract import DateNumbers

EPOCHS = {"excel": date(1899, 12, 30), "excel_1904": date(1904, 1, 1), "sas": date(1960, 1, 1)}
_LEAST = {"excel": 2300, "excel_1904": 838, "sas": -60_000}
"""A smaller number in Excel, before April 1906, may be a year or a filler."""


def written_out(text: pl.Expr, kind: DateNumbers, is_stated: bool) -> pl.Expr:
    """Numbers of this kind as text with separators, and other cells as they are."""
    if kind in EPOCHS:
        digits = "[0-9]{1,9}" if is_stated else "[1-9][0-9]{3,6}"  # 050301 counts no days.
        days = text.str.extract(f"^(-?{digits})(?:[.,][0-9]+)?$").cast(pl.Int32)
        # More digits are a date without separators, unless they say "never".
        is_day = days.is_between(_LEAST[kind], 99_999) | (days == (date.max - EPOCHS[kind]).days)
        day = pl.when(is_day).then(days + (EPOCHS[kind] - date(1970, 1, 1)).days).cast(pl.Date)
        return day.cast(pl.String).fill_null(text)
    number = text.str.extract(r"^0*([1-9][0-9]{2,6})(?:[.,]0+)?$").cast(pl.Int32)
    if kind == "six_digits":
        full = pl.when(number < 1_000_000).then(number).cast(pl.String).str.zfill(6)
        return full.str.replace("(..)(..)(..)", "${1}/${2}/${3}").fill_null(text)
    if kind == "cyymmdd":
        full = pl.when(number < 3_000_000).then(number + 19_000_000).cast(pl.String)
        day = full.str.replace("(....)(..)(..)", "${1}-${2}-${3}")
    else:
        year, of_year = number // 1000, number % 1000
        day = (pl.date(year, 1, 1).cast(pl.Int32) + of_year - 1).cast(pl.Date)
        day = pl.when((day.dt.year() == year) & (year >= 1000)).then(day.cast(pl.String))
    # A number that is no such date must not be read in some other way.
    is_ours = number.is_not_null() & (text.str.extract("^([0-9]+)").str.len_bytes() < 8)
    return day.fill_null(pl.when(~is_ours).then(text).otherwise(pl.lit("")))
