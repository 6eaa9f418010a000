"""Columns as the readers give them.

Text files give String columns. Parquet and Arrow also give numbers and dates. A workbook gives
`MIXED`, so that a number cell never passes through the guesswork that text needs.
"""

import polars as pl

MIXED = pl.Struct({"text": pl.String, "number": pl.Float64, "time": pl.Int32})
"""A date cell is text, with its time of day in seconds."""
PADDING = " \t\n\r\x0b\x0c\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"


def trimmed(cells: pl.Expr) -> pl.Expr:
    text = cells.str.strip_chars(PADDING)
    return pl.when(text != "").then(text)


def mixed(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The numbers, and the text where there is none."""
    parts = {"text": pl.when(numbers.is_null()).then(text), "number": numbers, "time": None}
    return pl.select(**parts).to_struct(text.name).cast(MIXED)


def as_text(cells: pl.Series) -> pl.Series:
    """Any column as text. A whole number has no decimals, so the cell 42.0 is the id "42"."""
    if cells.dtype == MIXED:
        return cells.struct["text"].fill_null(as_text(cells.struct["number"])).alias(cells.name)
    if cells.dtype.is_float():
        # From 1e15 on digits may have been lost, and the text must show it.
        is_whole = (cells == cells.floor()) & (cells.abs() < 1e15)
        whole = cells.cast(pl.Int64, strict=False).cast(pl.String)
        return whole.zip_with(is_whole.fill_null(False), cells.cast(pl.String))
    if cells.dtype.is_decimal():
        return cells.cast(pl.String).str.replace(r"\.0+$", "")
    return (cells.dt.date() if cells.dtype == pl.Datetime else cells).cast(pl.String)


def as_id(cells: pl.Series) -> pl.Series:
    """Some systems write ü as u and two dots, and it is the same policy."""
    text = as_text(cells)
    return text if text.str.len_bytes().equals(text.str.len_chars()) else text.str.normalize()


def as_carried(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String) if cells.dtype.is_decimal() else as_text(cells)


def text_cells(cells: pl.Series) -> pl.Series:
    """The cells that are written as text, without blanks."""
    if cells.dtype == MIXED:
        return cells.struct["text"].drop_nulls()
    return cells.drop_nulls() if cells.dtype == pl.String else pl.Series(dtype=pl.String)


def is_given(cells: pl.Series) -> pl.Series:
    if cells.dtype == MIXED:
        return cells.struct["text"].is_not_null() | cells.struct["number"].is_not_null()
    return cells.is_not_null()
