"""Which of a file's columns `init` proposes for ours: by its heading, and by its cells."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import polars as pl

from ...extract_columns import COLUMNS
from ..readers.as_read import as_text
from ..readers.dates import ORDERS, DateFormat, parse_dates
from ..readers.header import name_key
from ..readers.numbers import parse_numbers
from .codes import known_codes, likely_codes

_FEWEST_ROWS = 10
"""Fewer cells fit almost any column."""


class Guess(NamedTuple):
    name: str
    doubt: str = ""
    """Why it was chosen, if its heading is not a known one."""


class _Cells:
    def __init__(self, cells: pl.Series) -> None:
        self.rows, self.text = len(cells), as_text(cells).drop_nulls()
        self.distinct = self.text.filter(self.text.str.contains("[^0 .-]")).unique()

    def _most(self, count: int) -> bool:
        return count > 0.8 * len(self.distinct)

    @cached_property
    def middle_date(self) -> int | None:
        """As a day number, if they are dates that need no setting but the order."""
        written = self.distinct.filter(self.distinct.str.len_bytes() > 6)
        read = (parse_dates(written, DateFormat(order), 2040).drop_nulls() for order in ORDERS)
        days = max(read, key=len).cast(pl.Int32).sort()
        return days[len(days) // 2] if self._most(len(days)) else None

    def are_codes_of(self, ours: str) -> bool:
        """Single letters and digits tell little: M is a man, and monthly too."""
        if not 1 < len(self.distinct) < 10:
            return False
        known, likely = known_codes(ours, ()), likely_codes(ours)
        meanings = {known.get(code) or likely.get(code) for code in self.distinct}
        is_telling = "12" in meanings or not self.distinct.str.contains("^[0-9]+$").all()
        return None not in meanings and len(meanings) > 1 and is_telling

    def could_be(self, ours: str) -> bool:
        column = COLUMNS[ours]
        if self.distinct.is_empty():
            return True
        if column.is_number:
            count = max(parse_numbers(self.distinct, m, 0, True).count() for m in (".", ","))
            marked = max(parse_numbers(self.distinct, m, None, True).count() for m in (".", ","))
            return 2 * max(count, marked) >= len(self.distinct)
        if column.kind == "date":
            return 2 * self.distinct.str.contains("[0-9]{2}").sum() >= len(self.distinct)
        return not column.codes or len(self.distinct) <= 50


def guess_columns(headings: Mapping[str, str], sample: pl.DataFrame) -> dict[str, Guess]:
    """For each of our columns that seems to be there. The surer ways of telling come first."""
    unused = {name: _Cells(sample[name]) for name in headings if name not in COLUMNS}
    guesses = {name: Guess(name) for name in headings if name in COLUMNS}

    def take(ours: str, names: list[str], doubt: str) -> None:
        if ours not in guesses and len(names) == 1:
            guesses[ours] = Guess(names[0], doubt)
            del unused[names[0]]

    # PM-SUM-ASSURED and VTG_BEGINN bear the name of their record.
    for has_prefix, doubt in ((False, ""), (True, "by the end of its heading")):
        keys = {name: name_key(name.partition("_")[2] if has_prefix else name) for name in unused}
        for ours, column in COLUMNS.items():
            for key in map(name_key, (ours, *column.synonyms.split())):
                alike = [name for name in unused if keys[name] == key]
                alike = [name for name in alike if unused[name].could_be(ours)]
                take(ours, alike if has_prefix else alike[:1], doubt)
    if len(sample) >= _FEWEST_ROWS:
        for ours, names in _by_cells(unused, guesses):
            take(ours, names, "by its cells alone")
    return {ours: guesses[ours] for ours in COLUMNS if ours in guesses}


def _by_cells(
    unused: Mapping[str, _Cells], guesses: Mapping[str, Guess]
) -> Iterator[tuple[str, list[str]]]:
    for ours in ("sex", "status", "frequency"):
        yield ours, [name for name, cells in unused.items() if cells.are_codes_of(ours)]
    days = {name: day for name, cells in unused.items() if (day := cells.middle_date) is not None}
    # People are born, insured and paid in this order. One date too many leaves all in doubt.
    wanted = [ours for ours in ("birth_date", "start_date", "end_date") if ours not in guesses]
    instead = {COLUMNS[ours].instead_of for ours in guesses}
    instead |= {"end_date"} if "term_years" in guesses else set()
    wanted = [ours for ours in wanted if ours not in instead]
    if len(days) == len(wanted):
        yield from zip(wanted, ([name] for name in sorted(days, key=days.__getitem__)), strict=True)
    ids = (
        name
        for name, cells in unused.items()
        if cells.text.n_unique() == cells.rows
        and name not in days
        and cells.text.str.contains(r"^[\w/-]*[0-9][\w/-]*$").all()
        and cells.text.str.len_chars().n_unique() == 1
    )
    yield "policy_id", list(ids)
