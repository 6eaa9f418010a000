"""One pass over the extract: scratch partitions, and each column's format."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from ..config.extract import DATES, NUMBERS, ExtractSettings
from ..config.portfolio import Portfolio
from ..inputs import InputFile
from ..reading import limits
from ..reading.dates import iso_dates
from ..reading.formats import date_orders, decimal_marks
from ..reading.source import FAULT, FAULTY_TEXT, Source
from ..reading.table import read_table
from .columns import expected_headings, plan_columns
from .parsing import StagedFile, check_stated_values
from .partitions import Partitioner


@dataclass(frozen=True)
class StagedExtract:
    parts: list[Path]
    """A folder for each partition; there is one at least."""
    rows_read: int
    detected: dict[str, Any]
    """For each file, by name: how it was read, and what was skipped."""
    files: list[StagedFile]
    carried: list[str]
    """The text columns that follow those of `POLICIES` in every partition."""
    as_of: date


def stage_extract(
    files: Sequence[InputFile],
    portfolio: Portfolio,
    folder: Path,
    partition_rows: int,
    as_of: date,
    owners: Sequence[Path] | None = None,
) -> StagedExtract:
    """Cut the extract into partitions in `folder`, with all rows of a policy in one.

    With `owners`, Parquet files that have a `policy_id`, partition i holds the rows of the
    policies in `owners[i]`, and further partitions hold the others.
    """
    check_stated_values(portfolio)
    partitioner = Partitioner(folder, partition_rows, owners or ())
    settings = portfolio.extract
    staged, detected, carried, rows_read = [], {}, {}, 0
    for number, file in enumerate(files):
        expected = expected_headings(settings)
        source = Source(file, settings, "extract", expected, limits.EXTRACT_BYTES)
        staged_file, kept = _stage_file(source, settings, partitioner, number)
        staged.append(staged_file)
        carried |= dict.fromkeys(kept)
        rows_read += source.detected["rows"]
        detected[file.name] = source.detected
    return StagedExtract(partitioner.finish(), rows_read, detected, staged, list(carried), as_of)


def _stage_file(
    source: Source, settings: ExtractSettings, partitioner: Partitioner, number: int
) -> tuple[StagedFile, list[str]]:
    """The file's formats, and those of its carried columns that have a heading or a cell."""
    table = read_table(source)
    plan = plan_columns(source, table.headings, settings)
    empty = {name for name, own in plan.carried.items() if not table.headings[own]}
    untyped: set[str] = set()
    for batch in table.batches:
        rows = pl.DataFrame([_compact(column) for column in plan.apply(batch)])
        empty = {name for name in empty if not rows[name].count()}
        untyped |= {field for field in plan.fields if not _is_typed(rows[field])}
        partitioner.add(number, rows)
    # A column that is typed throughout has no format to find, and is not read again.
    cells = {
        field: partial(partitioner.column, number, field) if field in untyped else tuple
        for field in plan.fields
    }
    marks = decimal_marks(source, {name: cells[name] for name in cells if name in NUMBERS})
    orders = date_orders(source, {name: cells[name] for name in cells if name in DATES})
    headings = {field: plan.heading(field) for field in plan.fields}
    kept = [name for name in plan.carried if name not in empty]
    constants = [field for field in settings.constants if field not in plan.fields]
    source.detected.update(columns=headings, constants=constants, carried=kept)
    return StagedFile(source.file.name, headings, marks, orders), kept


def _is_typed(cells: pl.Series) -> bool:
    return cells.dtype == pl.Date if cells.name in DATES else cells.dtype.is_numeric()


def _compact(cells: pl.Series) -> pl.Series:
    """Text in a type that is cheaper to store, where that gives back the very same text."""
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
