"""Columns as the readers give them.

Text files give String columns. Parquet and Arrow also give numbers and dates. A workbook gives
`MIXED`, so that a number cell never passes through the guesswork that text needs.
"""

import polars as pl

MIXED = pl.Struct({"text": pl.String, "number": pl.Float64})
PADDING = " \t\n\r\x0b\x0c\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"


def trimmed(cells: pl.Expr) -> pl.Expr:
    text = cells.str.strip_chars(PADDING)
    return pl.when(text != "").then(text)


def as_text(cells: pl.Series) -> pl.Series:
    """Any column as text. A whole number has no decimals, so the cell 42.0 is the id "42"."""
    if cells.dtype == MIXED:
        return cells.struct["text"].fill_null(as_text(cells.struct["number"])).alias(cells.name)
    if cells.dtype.is_float():
        # From 1e15 on digits may have been lost, and the text must show it.
        is_whole = (cells == cells.floor()) & (cells.abs() < 1e15)
        whole = cells.cast(pl.Int64, strict=False).cast(pl.String)
        return whole.zip_with(is_whole.fill_null(False), cells.cast(pl.String))
    return cells.cast(pl.String)


def text_cells(cells: pl.Series) -> pl.Series:
    """The cells that are written as text, without blanks."""
    if cells.dtype == MIXED:
        return cells.struct["text"].drop_nulls()
    return cells.drop_nulls() if cells.dtype == pl.String else pl.Series(dtype=pl.String)


def is_given(cells: pl.Series) -> pl.Series:
    if cells.dtype == MIXED:
        return cells.struct["text"].is_not_null() | cells.struct["number"].is_not_null()
    return cells.is_not_null()
