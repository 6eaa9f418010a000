"""The grammar of delimited text, and finding a file's separator and header."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache

from . import limits
from .as_read import PADDING
from .header import filled, find_header, keep_titles, recognised
from .source import Source

SEPARATORS = (",", ";", "\t", "|", " ")
"""A blank stands for any run of blanks."""


@dataclass(frozen=True)
class Dialect:
    separator: str
    headings: list[str]
    header_line: int
    """The header's last line."""
    width: int
    """Fields in a row. It differs from the header's where only one of them ends in a separator."""
    is_prophet: bool


@cache
def _field(separator: str) -> re.Pattern[str]:
    mark = re.escape(separator)
    pad, end = ("", r"[ \t]+") if separator == " " else (f"(?:(?!{mark})[ \t])*+", mark)
    bare = r"[^ \t]" if separator == " " else f"[^{mark}]"
    # ="007" is how exports keep Excel from dropping leading zeros.
    quoted = r'=?"(?P<quoted>(?:[^"]++|"")*+)"'
    return re.compile(rf'{pad}(?:{quoted}{pad}|(?!")(?P<bare>{bare}*+))(?:(?P<more>{end})|\Z)')


def split_row(text: str, separator: str) -> list[str] | None:
    """The trimmed cells of a row, or None where its quotes do not pair."""
    text = text.strip(" \t") if separator == " " else text
    pattern, cells, position = _field(separator), [], 0
    while field := pattern.match(text, position):
        bare = field["bare"]
        if bare is not None and bare.endswith('"') and bare.count('"') % 2:
            return None
        cells.append((field["quoted"].replace('""', '"') if bare is None else bare).strip(PADDING))
        if field["more"] is None:
            return cells
        position = field.end()
    return None


def join_lines(lines: list[str], separator: str, width: int = 0) -> tuple[list[str], int] | None:
    """The cells of a row that begins with an open quote, and how many lines it takes."""
    whole_rows = 0
    for count, line in enumerate(lines, 1):
        # Two stray quotes must not swallow the rows between them.
        whole_rows += width > 1 and line.count(separator) >= width - 1
        if whole_rows > 1:
            return None
        if count > 1 and '"' in line and (cells := split_row("\n".join(lines[:count]), separator)):
            return cells, count
    return None


def stated_separator(source: Source, first_line: str) -> str | None:
    """By the setting, or by Excel's line `sep=;`."""
    hint = re.fullmatch(r'"?sep=([^\w"])"?\W*', first_line)
    return source.settings.separator or (hint[1] if hint else None)


def detect_dialect(source: Source, lines: list[str]) -> Dialect:
    """From a file's first lines."""
    stated = stated_separator(source, lines[0] if lines else "")
    tried = {mark: _rows(lines, mark) for mark in ([stated] if stated else SEPARATORS)}
    separator = max(tried, key=lambda mark: _merit(source, mark, tried[mark][0]))
    rows, last_lines = tried[separator]
    firsts = [row[0] if row else "" for row in rows]
    marks = [place for place, first in enumerate(firsts) if re.fullmatch("![0-9]*", first)]
    is_prophet = bool(marks) and (
        "*" in firsts or any(first.startswith(("NUMLINES", "VARIABLE_TYPES")) for first in firsts)
    )
    index = marks[0] if is_prophet else find_header(source, rows)
    headings = rows[index]
    named = max(position for position, heading in enumerate(headings, 1) if heading)
    below = [row for row in rows[index + 1 :] if filled(row) > 1]
    widths = Counter(len(row) for row in below)
    width = widths.most_common(1)[0][0] if widths else len(headings)
    spills = any(filled(row[len(headings) :]) for row in below if len(row) == width)
    if width < named or (spills and width > len(headings)) or widths[width] <= len(below) / 2:
        width = len(headings)
    source.detected.update(format="prophet" if is_prophet else "delimited", separator=separator)
    keep_titles(source, rows[:index])
    if is_prophet:
        source.stated.clear()  # NUMLINES is checked as the rows are read.
        promised = (re.match(r"NUMLINES\W+(\d{1,12})\b", line) for line in lines[:index])
        source.detected["numlines"] = next((int(match[1]) for match in promised if match), None)
    return Dialect(separator, headings[:width], last_lines[index], width, is_prophet)


def _rows(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """A row for each line, and the line on which it ends; a row's later lines are empty."""
    rows: list[list[str]] = []
    last_lines: list[int] = []
    while (index := len(rows)) < len(lines):
        line, count = lines[index], 1
        if line.count(separator) > 50 * limits.COLUMNS or '"' not in line:
            parts = line.split(None if separator == " " else separator, limits.COLUMNS)
            cells = [part.strip(PADDING) for part in parts]
        elif (cells := split_row(line, separator)) is None:
            width = max(map(len, rows), default=0)
            cells, count = join_lines(lines[index : index + 10], separator, width) or ([line], 1)
        rows += [cells] + [[]] * (count - 1)
        last_lines += [index + count] * count
    return rows, last_lines


def _merit(source: Source, separator: str, rows: list[list[str]]) -> tuple[int, bool, int, int]:
    """Expected headings count first, then rows of one width below a first row of words."""
    wide = [row for row in rows if len(row) > 1]
    if not wide:
        return 0, False, 0, 0
    width, alike = Counter(len(row) for row in wide).most_common(1)[0]
    # Only rows that hold a letter can be headers, and data rows far down need no look.
    worded = [row for row in wide if any(cell[:1].isalpha() for cell in row)]
    score = max(recognised(worded[: limits.LINES_ABOVE_HEADER], source.expected), default=0)
    is_table = separator != " " and 2 * alike >= sum(1 for row in rows if filled(row))
    return (score if separator != " " or score > 1 else 0), is_table, alike, width
