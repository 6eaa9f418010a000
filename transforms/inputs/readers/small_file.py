"""Files that are read whole: mortality tables, events and accepted differences."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...policies import REJECTS
from ..configuration.extract import FileFormat
from ..files import InputFile
from . import limits
from .cells import as_text
from .dates import parse_dates
from .formats import date_orders, decimal_marks
from .numbers import parse_numbers
from .source import FAULT, FAULTY_TEXT, LINE, Source
from .table import read_table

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
        return parse_numbers(cells, mark, implied, shares)

    def dates(self, column: str) -> pl.Series:
        """A value for each row of `frame`; null for a blank or a cell that is no date."""
        cells = self._cells[column]
        order = date_orders(self._source, {column: lambda: [cells]})[column]
        is_stated = self._source.settings.date_order is not None
        return parse_dates(cells, order, _LATEST_TWO_DIGIT_YEAR, is_stated)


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
    table = read_table(source)
    schema = dict.fromkeys([*table.headings, FAULT, FAULTY_TEXT], pl.String) | {LINE: pl.Int64}
    rows = pl.concat(list(table.batches) or [pl.DataFrame(schema=schema)], rechunk=True)
    own_line = "line"
    while own_line in table.headings:
        own_line += "_"
    rows = rows.rename({"line": own_line}, strict=False)
    headings = {own_line if name == "line" else name: text for name, text in table.headings.items()}
    good, bad = rows.filter(pl.col(FAULT).is_null()), rows.filter(pl.col(FAULT).is_not_null())
    texts = {name: as_text(good[name]) for name in headings}
    # Spreadsheets leave empty columns beside a table.
    headings = {name: text for name, text in headings.items() if text or texts[name].count()}
    frame = pl.DataFrame({name: texts[name] for name in headings} | {"line": good[LINE]})
    malformed = bad.with_columns(
        file=pl.lit(file.name),
        line=LINE,
        policy_id=as_text(bad["policy_id"]) if "policy_id" in headings else None,
        field=pl.lit("row"),
        value=FAULTY_TEXT,
        reason=FAULT,
    )
    return SmallFile(frame, malformed.select(REJECTS.names()).cast(REJECTS), headings, good, source)
