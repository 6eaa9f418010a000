"""Where a sheet has its ages, its headings and its rows of figures."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from ..configuration.tables import ColumnName, Sex
from ..readers import limits
from ..readers.header import filled, name_key
from ..readers.source import Source, shown
from .grid import Row, age_in, is_figure, rough_numbers, says
from .headings import AGE_HEADINGS, Heading, age_rank, read_headings

SECTION = "section"
"""The heading of a column that we add: the last line above a row that holds a label alone."""
_HEADER_ROWS = 8
_UNHEADED = 99
"""The rank of a blank heading, which will do above cells such as "60 Jahre"."""
_RULE = re.compile(r"[-=_+ ]*")
_NO_RATES = re.compile(
    r"\W*(?:(?:grand|sub)\W?)?(?:total|sum|somme|(?:ins)?gesamt|yhteensä|numlines|\w+summe)", re.I
)


@dataclass(eq=False)
class Column:
    position: int
    """From 1; 0 for the labels of sections."""
    parts: tuple[str, ...]
    """Its headings, from the top one down."""
    heading: Heading
    cells: list[str]
    ages: list[str]
    """The cells of its block's age column."""
    places: list[str]

    @property
    def letter(self) -> str:
        return letter(self.position)

    @property
    def name(self) -> str:
        return " / ".join(self.parts) or f"column {self.letter}"

    @property
    def sex(self) -> Sex | None:
        return self.heading.sex or self.heading.sex_above

    @cached_property
    def rough(self) -> list[float | None]:
        return rough_numbers(self.cells)

    def only(self, rows: list[int]) -> "Column":
        whole = {"cells": self.cells, "ages": self.ages, "places": self.places}
        return replace(self, **{name: [x[row] for row in rows] for name, x in whole.items()})


@dataclass(frozen=True)
class Layout:
    title: str
    """All text above the figures."""
    ages: Column
    columns: list[Column]
    """All others that hold anything."""


def letter(position: int) -> str:
    return letter((position - 1) // 26) + chr(65 + (position - 1) % 26) if position else ""


def is_at(name: ColumnName, position: int) -> bool:
    return position > 0 and name in (position, letter(position))


def find_layout(source: Source, rows: list[Row], age_column: ColumnName | None) -> Layout:
    first = (source.settings.header_line or 1) - 1
    if not any(map(filled, rows[first : first + 1] if first else rows)):
        raise source.error("there is no header here; give one, or correct header_line", first + 1)
    places = [f"line {line}" for line in range(1, len(rows) + 1)]
    found = _find_ages(rows, first, age_column)
    if not found and (across := next((row for row in rows if _is_ages(row[1:])), None)):
        # The ages run along a row, as in a table with a line for each calendar year.
        below = [row for row in rows[rows.index(across) + 1 :] if filled(row) > 1]
        rows = [[_cell(row, at) for row in (across, *below)] for at in range(len(across))]
        rows[0][0], found = "age", (0, 1, [0])
        places = [f"column {letter(at)}" for at in range(1, len(rows) + 1)]
    if not found:
        widest = max(rows[first : first + limits.LINES_ABOVE_HEADER], key=filled)
        if any(age_rank(cell) is not None for cell in widest) and widest is rows[-1]:
            raise source.error("has 0 rows; give one for each age")
        among = ", ".join(shown(cell) for cell in widest[:8])
        remedy = source.remedy('the ages\' letter, as age_column = "A",', "head it age")
        raise source.error(f"no one column is headed age, among {among}; {remedy}")
    top, start, at_ages = found
    if any(right == left + 1 for left, right in pairwise(at_ages)):
        remedy = source.remedy(f'age_column = "{letter(at_ages[0] + 1)}", or another,', "")
        raise source.error(f"several columns side by side hold ages; {remedy}", top + 1)
    source.detected["header_line"] = top + 1
    # Words that blanks separate stand above no column in particular.
    lowest = top if source.detected.get("separator") == " " else max(top - _HEADER_ROWS, 0)
    above = [row for row in rows[lowest:top] if filled(row) > 1 or filled(row[1:])]
    own = [rows[top], *(row for row in rows[top + 1 : start] if _is_heading(row, at_ages[0]))]
    body, sections = _body(source, rows, own, top, start, at_ages)
    stacks = _stacks([*above, *own])

    def column(at: int) -> Column:
        age_at = max((each for each in at_ages if each <= at), default=at_ages[0])
        upper, lower = stacks[at][: len(above)], stacks[at][len(above) :]
        cells, ages = ([_cell(rows[index], each) for index in body] for each in (at, age_at))
        parts = tuple(filter(None, stacks[at]))
        return Column(at + 1, parts, read_headings(upper, lower), cells, ages, lines)

    lines = [places[index] for index in body]
    ages = column(at_ages[0])
    columns = [column(at) for at in range(len(stacks)) if at not in at_ages]
    columns = [each for each in columns if any(each.cells) or each.heading.kind]
    # A heading that spans a figure and its mark of quality is the figure's.
    columns = [
        each
        for left, each in pairwise([ages, *columns])
        if each.parts != left.parts or any(map(is_figure, each.cells))
    ]
    columns.append(Column(0, (SECTION,), Heading(), sections, ages.ages, lines))
    title = " ".join(cell for row in rows[:start] for cell in row if cell)
    return Layout(
        title, ages, _unwrapped([each for each in columns if each.position or any(sections)])
    )


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def _is_ages(cells: Row) -> bool:
    ages = [age_in(cell) for cell in cells if cell]
    return len(ages) >= 3 and ages[0] is not None and ages == [*range(ages[0], ages[0] + len(ages))]


def _find_ages(
    rows: list[Row], first: int, stated: ColumnName | None
) -> tuple[int, int, list[int]] | None:
    """The header's row that names the ages, the first row of figures, and the ages' columns."""
    found: dict[tuple[bool, bool, int, int, int], list[int]] = {}
    for index, row in enumerate(rows[first : first + limits.LINES_ABOVE_HEADER], first):
        for at, cell in enumerate(row if filled(row) > 1 else ()):
            if (rank := _rank(cell, at, stated)) is None or _is_data(row, at):
                continue
            below = range(index + 1, min(len(rows), index + 1 + 2 * _HEADER_ROWS))
            if not (start := next((each for each in below if _is_data(rows[each], at)), None)):
                continue
            cells = [_cell(each, at) for each in rows[start : start + 3]]
            if rank == _UNHEADED and not says(cells[0], "unit"):
                continue
            # A title may name the ages too, but it is higher up, and seldom as wide.
            is_odd = 2 * filled(row) < filled(rows[start]) or len(row) > len(rows[start])
            key = (is_odd or rank == _UNHEADED, rank >= len(AGE_HEADINGS), start, -index, rank)
            if key in found and key[1] and not _is_ages(cells):
                continue  # As "Deaths at age x".
            if not rank or any(age_in(each) is not None for each in cells):
                found.setdefault(key, []).append(at)
    if not found:
        return None
    best = min(found)
    top, start, at_ages = -best[3], best[2], found[best]
    if name_key(rows[top][at_ages[0]]) == "x":  # The women's block.
        at_ages += [at for at, cell in enumerate(rows[top]) if cell == "y" and at > at_ages[-1] + 1]
    return top, start, at_ages


def _rank(heading: str, at: int, stated: ColumnName | None) -> int | None:
    if stated is None:
        return age_rank(heading) if heading else _UNHEADED
    if heading and name_key(heading) == name_key(str(stated)):
        return 0
    return 1 if is_at(stated, at + 1) else None


def _is_data(row: Row, age_at: int) -> bool:
    """A lower heading may be a whole number, such as a year, but it has no figure for its age."""
    age, others = _cell(row, age_at), [cell for at, cell in enumerate(row) if at != age_at]
    if row == [str(count) for count in range(1, len(row) + 1)] and len(row) > 3:
        return False  # Statistical offices number their columns.
    if is_figure(age):
        return age_in(age) is not None or any(others)
    is_named = age_rank(age) is not None
    figures = [cell for cell in others if is_figure(cell)]
    return any(re.match(r"0?[.,][0-9]", cell) or (age and not is_named) for cell in figures) and (
        any(re.search("[.,]|[0-9]{5}", cell) for cell in figures) or bool(re.search("[0-9]", age))
    )


def _is_heading(row: Row, age_at: int) -> bool:
    is_label = filled(row) == 1 and filled(row[: age_at + 1]) == 1
    return not (is_label or all(map(_RULE.fullmatch, row)) or is_figure(_cell(row, age_at)))


def _stacks(header: list[Row]) -> list[list[str]]:
    """Each column's headings. One spans the blanks to its right, unless a higher one ends there."""
    stacks: list[list[str]] = []
    for at in range(max(map(len, header))):
        stack = [_cell(row, at) for row in header]
        for level in range(len(header) - 1 if stacks else 0):
            if stack[level]:
                break
            stack[level] = stacks[-1][level]
        stacks.append(stack)
    return stacks


def _body(
    source: Source, rows: list[Row], own: list[Row], top: int, start: int, at_ages: list[int]
) -> tuple[list[int], list[str]]:
    """The rows that hold figures, and the section of each. Notes and totals are left out."""
    body, sections, section = [], [], ""
    for index in range(top + 1, len(rows)):
        row = rows[index]
        label = next(filter(None, row), "")
        has_age = any(is_figure(_cell(row, at)) for at in at_ages)
        if filled(row) == 1 and not (has_age and age_in(label) is not None):
            has_rate = is_figure(label) and re.search("[.,]", label) and index >= start
            if not has_rate:
                section = section if _RULE.fullmatch(label) else label
                continue
        if index < start or row in own or _NO_RATES.match(label):
            continue
        if age_rank(_cell(row, at_ages[0])) is not None:
            raise source.error("a second table begins here; give it a file of its own", index + 1)
        if has_age or any(map(is_figure, row)):
            body.append(index)
            sections.append(section)
    named = max(at for row in own for at, cell in enumerate(row, 1) if cell)
    usual = Counter(len(rows[index]) for index in body).most_common(1)
    width = max(named, min(usual[0][0] if usual else 0, max(map(len, own))))
    for index in body:
        row = rows[index]
        if any(row[width:]) or (
            len(row) < named and any(is_figure(_cell(row, at)) for at in at_ages)
        ):
            remedy = (
                "put a field that holds the separator in quotes" if row[width:] else "complete it"
            )
            raise source.error(f"the row has {len(row)} fields, not {width}; {remedy}", index + 1)
    return body, sections


def _unwrapped(columns: list[Column]) -> list[Column]:
    """A column that goes on with later ages in the next block, as on a printed page, is one."""
    joined: list[Column] = []
    for column in columns:
        for index, earlier in enumerate(joined):
            is_same = earlier.parts[-1:] == column.parts[-1:] and earlier.heading == column.heading
            if is_same and not ({*earlier.ages} & {*column.ages}) - {""}:
                longer = {
                    name: getattr(earlier, name) + getattr(column, name)
                    for name in ("cells", "ages", "places")
                }
                joined[index] = replace(earlier, **longer)
                break
        else:
            joined.append(column)
    return joined
