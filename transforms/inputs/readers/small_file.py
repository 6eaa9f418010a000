"""Files that are read whole: events, a target's figures and accepted differences."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ...input_columns import Column
from ...policies import REJECTS
from ..configuration.extract import ColumnSettings, DecimalMark, FileFormat
from ..files import InputFile
from . import limits
from .as_read import as_text, is_given
from .batches import read_table
from .codes import translate, users_codes
from .date_formats import date_formats
from .dates import parse_dates
from .formats import decimal_marks
from .mapping import expected_headings, plan_columns
from .numbers import parse_numbers
from .source import FAULT, FAULTY_TEXT, LINE, Source
from .stated import Tally, check_stated

_LATEST_TWO_DIGIT_YEAR = 2069


@dataclass(frozen=True)
class SmallFile:
    frame: pl.DataFrame
    """The well-formed rows as text under normalised names, and each one's `line`."""
    malformed: pl.DataFrame
    """The other rows, as rejects."""
    headings: dict[str, str]
    """Each column's heading as the file has it."""
    _cells: pl.DataFrame
    _source: Source
    _meant: Mapping[str, pl.Series] = field(default_factory=dict)
    """What `codes` and `constants` give for each row. It is written in our way, not the file's."""

    @property
    def detected(self) -> dict[str, Any]:
        """What was found out about the file, and about each column that has been parsed."""
        return self._source.detected

    def numbers(self, column: str, shares: bool = False) -> pl.Series:
        """A value for each row of `frame`; null for a blank or a cell that is no finite number.

        With `shares`, a cell may end in % or ‰, and is then divided by 100 or 1,000.
        """
        cells = self._cells[column]
        mark = decimal_marks(self._source, {column: lambda: [cells]})[column]
        implied = self._source.settings.implied_decimals.get(column)
        numbers = parse_numbers(cells, mark, implied, shares, self._source.settings.encoding)
        if column in self._meant:
            return numbers.fill_null(parse_numbers(self._meant[column], "."))
        return numbers

    def dates(self, column: str) -> pl.Series:
        """A value for each row of `frame`; null for a blank or a cell that is no date."""
        cells = self._cells[column]
        form = date_formats(self._source, {column: lambda: [cells]})[column]
        dates = parse_dates(cells, form, _LATEST_TWO_DIGIT_YEAR)
        if column in self._meant:
            return dates.fill_null(self._meant[column].str.to_date("%Y-%m-%d", strict=False))
        return dates


def read_small_file(
    file: InputFile,
    expected: Collection[str],
    settings: FileFormat | None = None,
    section: str | None = None,
) -> SmallFile:
    """`expected` headings help to find the header; the caller checks for those that it needs.

    `section` is the table of portfolio.toml that holds `settings`, for messages.
    """
    source = Source(file, settings or FileFormat(), section, expected, limits.SMALL_FILE_BYTES)
    headings, rows = _read_whole(source)
    own_line = "line"
    while own_line in headings:
        own_line += "_"
    rows = rows.rename({"line": own_line}, strict=False)
    headings = {own_line if name == "line" else name: text for name, text in headings.items()}
    good = rows.filter(pl.col(FAULT).is_null())
    frame = pl.DataFrame({name: as_text(good[name]) for name in headings} | {"line": good[LINE]})
    return SmallFile(frame, _malformed(source, rows), headings, good, source)


def read_columns(
    file: InputFile,
    columns: Sequence[Column],
    settings: ColumnSettings,
    section: str,
    most_bytes: int | None = None,
) -> SmallFile:
    """A file of declared columns, under the `columns`, `codes` and `constants` of `section`.

    The frame has each declared column, blank where the file has none, and no other.
    """
    expected = expected_headings(columns, settings)
    source = Source(file, settings, section, expected, most_bytes or limits.SMALL_FILE_BYTES)
    headings, rows = _read_whole(source)
    plan = plan_columns(source, headings, columns, settings)
    rows = plan.apply(rows)

    def mark(name: str) -> DecimalMark:
        return decimal_marks(source, {name: lambda: [rows[name]]})[name]

    amounts = [column.name for column in columns if column.is_additive and column.name in rows]
    numbers = [column.name for column in columns if column.is_number]
    check_stated(Tally(source, lambda: [rows], amounts, mark), plan.fields, numbers)
    good = rows.filter(pl.col(FAULT).is_null())
    blank = pl.Series(dtype=pl.String).clear(len(good))
    cells = {column.name: good.get_column(column.name, default=blank) for column in columns}
    texts = {name: as_text(column) for name, column in cells.items()}
    meant = {
        name: translate(cells[name], users_codes(codes)) for name, codes in settings.codes.items()
    }
    for name in settings.constants.keys() - plan.fields.keys():
        meant[name] = blank.fill_null(str(settings.constants[name]))
    for name, values in meant.items():
        texts[name] = values.fill_null(texts[name]).replace("", None)
        cells[name] = pl.select(pl.when(values.is_null()).then(cells[name])).to_series()
    frame = pl.DataFrame(texts | {"line": good[LINE]})
    headings = {name: plan.heading(name) for name in plan.fields}
    source.detected["columns"] = headings
    return SmallFile(frame, _malformed(source, rows), headings, pl.DataFrame(cells), source, meant)


def _read_whole(source: Source) -> tuple[dict[str, str], pl.DataFrame]:
    table = read_table(source)
    schema = dict.fromkeys([*table.headings, FAULT, FAULTY_TEXT], pl.String) | {LINE: pl.Int64}
    rows = pl.concat(list(table.batches) or [pl.DataFrame(schema=schema)], rechunk=True)
    # Spreadsheets leave empty columns beside a table.
    headings = {name: x for name, x in table.headings.items() if x or is_given(rows[name]).any()}
    return headings, rows


def _malformed(source: Source, rows: pl.DataFrame) -> pl.DataFrame:
    bad = rows.filter(pl.col(FAULT).is_not_null())
    rejects = bad.with_columns(
        file=pl.lit(source.file.name),
        line=LINE,
        policy_id=as_text(bad["policy_id"]) if "policy_id" in bad else None,
        field=pl.lit("row"),
        value=FAULTY_TEXT,
        reason=FAULT,
    )
    return rejects.select(REJECTS.names()).cast(REJECTS)
