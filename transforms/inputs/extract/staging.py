"""One pass over the extract: scratch partitions, and each column's format."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from ...extract_columns import COLUMNS, DATES, NUMBERS
from ...input_columns import ExtractColumn
from ...policies import POLICIES
from ..configuration.extract import ExtractSettings
from ..files import InputFile
from ..portfolio import Portfolio
from ..readers import limits
from ..readers.as_read import as_carried
from ..readers.batches import read_table
from ..readers.date_formats import date_formats
from ..readers.formats import decimal_marks
from ..readers.header import name_key
from ..readers.mapping import expected_headings, plan_columns, synonymous
from ..readers.numbers import PlainCells
from ..readers.source import Source, open_file
from ..readers.stated import Tally, check_stated
from .compacting import compact
from .currencies import require_one
from .delivery_note import check_delivery_note
from .earlier_ids import Spellings, respelt
from .parsing import StagedFile, check_stated_values
from .partitions import Partitioner

_TAKEN = {*POLICIES, "as_of", "legacy", "conventional", "universal", "cause"}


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
    spellings: Spellings | None = None,
) -> StagedExtract:
    """Cut the extract into partitions in `folder`, with all rows of a policy in one.

    With `owners`, Parquet files that have a `policy_id`, partition i holds the rows of the
    policies in `owners[i]`, and further partitions hold the others.
    """
    check_stated_values(portfolio)
    expected_rows = 0 if owners else estimated_rows(files)
    settings, columns = _what_is_read(portfolio)
    staged, tallies, detected, carried, rows_read = [], [], {}, {}, 0
    with ThreadPoolExecutor(1) as writing:
        partitioner = Partitioner(folder, partition_rows, owners or (), expected_rows, writing)
        for number, file in enumerate(files):
            expected = expected_headings(columns, settings)
            source = Source(file, settings, "extract", expected, limits.EXTRACT_BYTES)
            staged_file, tally, kept = _stage_file(
                source, settings, columns, partitioner, number, spellings or {}
            )
            staged.append(staged_file)
            tallies.append(tally)
            carried |= dict.fromkeys(kept)
            rows_read += source.detected["rows"]
            detected[file.name] = source.detected
        check_delivery_note(tallies, portfolio.controls, as_of)
        parts = partitioner.finish()
    return StagedExtract(parts, rows_read, detected, staged, list(carried), as_of)


def _what_is_read(portfolio: Portfolio) -> tuple[ExtractSettings, list[ExtractColumn]]:
    """Without the columns that only count with a section which the portfolio lacks."""
    idle = {n for n, c in COLUMNS.items() if c.only_with and not getattr(portfolio, c.only_with)}
    settings = portfolio.extract
    kept = {
        table: {name: x for name, x in getattr(settings, table).items() if name not in idle}
        for table in ("columns", "codes", "constants", "implied_decimals")
    }
    return settings.model_copy(update=kept), [c for n, c in COLUMNS.items() if n not in idle]


def estimated_rows(files: Sequence[InputFile]) -> int:
    """The rows of plain text files, judged generously by their beginnings; 0 for other files."""
    if any(file.path.suffix.lower() not in (".csv", ".txt") for file in files):
        return 0
    rows = 0.0
    for file in files:
        with open_file(file, limits.EXTRACT_BYTES) as text:
            beginning = text.read(limits.MB)
        rest = (file.path.stat().st_size - len(beginning)) / max(len(beginning), 1)
        rows += max(beginning.count(b"\n") - 1, 0) * (1 + 1.02 * rest)
    return int(rows)


def _stage_file(
    source: Source,
    settings: ExtractSettings,
    columns: list[ExtractColumn],
    partitioner: Partitioner,
    number: int,
    spellings: Spellings,
) -> tuple[StagedFile, Tally, list[str]]:
    """The file's formats, its totals, and its carried columns that have a heading or a cell."""
    table = read_table(source)
    plan = plan_columns(source, table.headings, columns, settings, carries=True)
    carried = _carried_names(plan.others, {*_TAKEN, *(column.name for column in columns)})
    for name in filter(COLUMNS.get, carried):
        source.note(
            f"{name} is only carried as text, as no [{COLUMNS[name].only_with}.NAME] is declared"
        )
    empty = {name for name, own in carried.items() if not table.headings[own]}
    plain = {field: PlainCells() for field in plan.fields if field in NUMBERS}

    def prepared(batch: pl.DataFrame) -> pl.DataFrame:
        rows = pl.DataFrame(list(map(compact, respelt(plan.apply(batch), spellings))))
        rows = rows.with_columns(
            as_carried(batch[own]).alias(name) for name, own in carried.items()
        )
        for field, so_far in plain.items():
            so_far.add(rows[field])
        return rows

    meant = {name_key(heading) for heading in settings.carry}
    unmapped: dict[str, set[str]] = {
        name: set()
        for name in carried
        if "currency" not in plan.fields and synonymous(name, [COLUMNS["currency"]])
        if name_key(name) not in meant
    }
    for rows in _read_ahead(map(prepared, _read_ahead(table.batches))):
        for name, codes in unmapped.items():
            codes.update(rows[name].drop_nulls().unique())
            require_one(source, table.headings[carried[name]], codes)
        empty = {name for name in empty if not rows[name].count()}
        partitioner.add(number, rows)
    # Only a column that may be in doubt is read again.
    cells = {field: partial(partitioner.column, number, field) for field in plan.fields}
    cells |= {field: so_far.witnesses for field, so_far in plain.items() if so_far.holds}
    marks = decimal_marks(source, {name: cells[name] for name in cells if name in NUMBERS})
    dates = date_formats(source, {name: cells[name] for name in cells if name in DATES})
    amounts = [name for name in plan.fields if COLUMNS[name].is_additive]
    tally = Tally(source, partial(partitioner.rows, number), amounts, marks.__getitem__)
    check_stated(tally, plan.fields, NUMBERS)
    headings = {field: plan.heading(field) for field in plan.fields}
    kept = [name for name in carried if name not in empty]
    constants = [field for field in settings.constants if field not in plan.fields]
    source.detected.update(columns=headings, constants=constants, carried=kept)
    return StagedFile(source.file.name, headings, marks, dates), tally, kept


def _carried_names(others: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """Each other column's name in the results, and in the file."""
    carried: dict[str, str] = {}
    for name in others:
        ours = name
        while ours in taken or ours in carried or (ours != name and ours in others):
            ours = f"extract_{ours}"
        carried[ours] = name
    return carried


def _read_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same batches. Another thread reads the next while the caller works on this one."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch
