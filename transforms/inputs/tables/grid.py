"""A table file's cells as they stand, before anything is taken for a header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import polars as pl

from ..configuration.tables import MAX_AGE
from ..readers import limits
from ..readers.as_read import MIXED, PADDING
from ..readers.columnar import is_columnar, read_columnar
from ..readers.decoding import text_blocks
from ..readers.dialect import SEPARATORS, join_lines, split_row, stated_separator
from ..readers.formats import decimal_marks
from ..readers.numbers import parse_numbers
from ..readers.source import Source, first_bytes
from ..readers.workbook import is_workbook, sheet_rows

MOST_CELLS = 5_000_000
_NUMBER = re.compile(
    r"'?[-+]?[.,]?[0-9](?:[0-9.,']| (?=[0-9]{3}\b))*(?:e[-+]?[0-9]+)? ?[%‰]?", re.I
)
_AGE = re.compile(
    r"'?(?P<age>[0-9]+(?:[.,][0-9]*)?(?:e\+?[0-9]{1,2})?)(?: ?[-–] ?(?P<to>[0-9]{1,3}))?"
    r"(?: ?(?P<unit>jahre?|years?|ans?))?(?: ?(?P<open>\+|and over|und (?:mehr|älter)))?",
    re.I,
)


class Typed(str):
    """A cell that the file holds as a number, so that no decimal mark has to be settled."""


Row = list[str]


def read_rows(source: Source) -> list[Row]:
    """A row of trimmed cells for each line."""
    magic = first_bytes(source)
    if is_columnar(magic):
        grid = read_columnar(source, magic)
        width = len(grid.headings)
        rows = chain([grid.headings], (row[:width] for b in grid.batches for row in b.iter_rows()))
    elif is_workbook(source, magic):
        name, rows = sheet_rows(source)
        source.detected.update(format="workbook", sheet=name)
    else:
        rows = _delimited(source)
    kept, count = [], 0
    for row in rows:
        if (count := count + len(row) + 1) > MOST_CELLS or len(row) > limits.COLUMNS:
            limit = f"{limits.COLUMNS:,} columns or {MOST_CELLS:,} cells"
            raise source.error(f"the table passes the limit of {limit}; keep the part you need")
        kept.append([_text(cell) for cell in row])
    return kept


def _text(cell: Any) -> str:
    if cell is None or isinstance(cell, str | bool) or not hasattr(cell, "__float__"):
        return "" if cell is None else str(cell).strip(PADDING)
    return Typed(repr(float(cell)).removesuffix(".0"))


def _delimited(source: Source) -> Iterator[Row]:
    lines = [line for block in text_blocks(source) for line in block.data.decode().split("\n")[:-1]]
    first = next((line.strip() for line in lines if line.strip()), "")
    if first.startswith(("<?xml", "<html")):
        raise source.error("this is XML or HTML; name an XTbML file .xml, or save it as CSV")

    def figures(mark: str) -> float:
        """A decimal comma splits a row too, but leaves halves that are no figures."""
        rows = _split(lines[: limits.LINES_ABOVE_HEADER + 1000], mark)
        whole = (row for row in rows if len(row) > 1 and not re.search("[;|\t]", "".join(row)))
        count = sum(sum(map(is_figure, row)) for row in whole)
        return count * (0.75 if mark == " " else 1)  # Blanks part tabs and titles as well.

    separator = stated_separator(source, first) or max(SEPARATORS, key=figures)
    source.detected.update(format="delimited", separator=separator)
    return _split(lines, separator)


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        line, count = lines[index], 1
        if '"' not in line:
            cells = line.split(None if separator == " " else separator, limits.COLUMNS)
        elif (cells := split_row(line, separator)) is None:
            joined = join_lines(lines[index : index + limits.LINES_IN_A_ROW], separator)
            # Two stray quotes must not swallow the rates between them.
            if not joined or any(each[:1].isdigit() for each in lines[index : index + joined[1]]):
                joined = line.split(separator), 1
            cells, count = joined
        yield from [[cell.strip(PADDING) for cell in cells], *[[]] * (count - 1)]
        index += count


def is_figure(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _AGE.fullmatch(cell))


def age_in(cell: str) -> int | None:
    """Of 60, 60.0, 60 Jahre, 60–61 or 110+."""
    if not (found := _AGE.fullmatch(cell)):
        return None
    age = float(found["age"].replace(",", "."))
    is_one_year = not found["to"] or int(found["to"]) == age + 1
    return int(age) if age <= MAX_AGE and age.is_integer() and is_one_year else None


def says(cell: str, part: str) -> bool:
    """Whether an age has a `unit`, or is `open` to all later ones."""
    return bool((found := _AGE.fullmatch(cell)) and found[part])


def rough_numbers(cells: Iterable[str]) -> list[float | None]:
    """Good enough to tell what a column is like, whatever its decimal mark and unit."""

    def number(cell: str) -> float | None:
        try:
            return float(cell.rstrip("%‰").replace(",", ".")) if is_figure(cell) else None
        except ValueError:
            return None

    return [number(cell) for cell in cells]


def numbers(source: Source, name: str, cells: Sequence[str]) -> list[float | None]:
    """None for a blank, or a cell that is no finite number. 5 % is 0.05."""
    mixed = (
        {"number": float(cell)} if isinstance(cell, Typed) else {"text": cell or None}
        for cell in cells
    )
    column = pl.Series(name, list(mixed), MIXED)
    mark = decimal_marks(source, {name: lambda: [column]})[name]
    return parse_numbers(column, mark, shares=True).to_list()
