"""Text in types that are cheaper to store, where that gives back the very same text."""

from collections.abc import Sequence

import polars as pl

from ...extract_columns import DATES, NUMBERS
from ..readers.dates import iso_dates
from ..readers.source import FAULT, FAULTY_TEXT


def compact(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells
    if cells.name in (FAULT, FAULTY_TEXT) and not cells.count():
        return pl.Series(cells.name, dtype=pl.Null).clear(len(cells))
    if cells.name in DATES:
        dates = iso_dates(cells)
        return cells if dates is None else dates
    if cells.name in NUMBERS and not cells.head(100).str.contains("[.,]").any():
        whole = cells.cast(pl.Int32, strict=False)
        # Signs and leading zeros sort before "1".
        if whole.count() == cells.count() and ((cells >= "1") | (cells == "0")).all():
            return whole
    return cells


def joined(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Rows of one input file. A column that is compact in only some frames becomes text again."""
    # The cell that kept a batch's column as text has mostly gone to another partition.
    uneven = _uneven(frames)
    frames = [frame.with_columns(compact(frame[name]) for name in uneven) for frame in frames]
    as_text = pl.col(_uneven(frames)).cast(pl.String)
    return pl.concat([frame.with_columns(as_text) for frame in frames], rechunk=True)


def _uneven(frames: Sequence[pl.DataFrame]) -> list[str]:
    kinds = zip(frames[0].columns, *(frame.dtypes for frame in frames), strict=True)
    return [name for name, *dtypes in kinds if len(set(dtypes)) > 1]
