"""The counts and totals that a file states of itself, held against its rows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby

import numpy as np
import polars as pl

from ....formulas.arrays import Floats
from ...text import counted
from ..configuration.extract import DecimalMark
from .as_read import MIXED, as_text, is_given
from .numbers import parse_numbers
from .source import FAULT, LINE, Source, Statement, shown

_FIGURE = r"([0-9](?:[0-9.,']| [0-9]{3}\b)*)"
_ROWS = r"(?:rows?|records?|row\(s\)|record\(s\)|zeilen|sätze|datensätze)"
_THINGS = rf"(?:{_ROWS}|policies|verträge|policen)"
_DONE = "(?:affected|selected|exported|extracted|written|in set|in file|exportiert)"
COUNT = (
    rf"^[-*=(# ]*(?:(?:{_DONE} )?{_FIGURE} {_THINGS}(?: {_DONE}\b.*)?"
    rf"|(?:(?:total|number of|no\.? of|anzahl) )?(?:{_THINGS}(?: ?count| {_DONE})?|count|anzahl"
    rf"|satzanzahl|numlines|trailer)[ :=,;|]*{_FIGURE})[-*=.) ]*$"
)
"""A line that says no more than how many rows there are."""
TRAILER = (
    r"^[-*=(# ]*(?:eof|ende?|trailer|trl)\b(?: (?:of|der|des) (?:file|data|list|datei|liste))?"
)
"""How a file's last line begins. A date and a count may follow."""
SUBTOTAL_ENDINGS = (" Total", " Ergebnis")
"""Excel labels a subtotal with its group and one of these."""
_COUNT_IN_TRAILER = rf"{TRAILER}[-*=:,;|( ]*{_FIGURE}(?: {_THINGS})?[-*=.,;|) ]*$"
_DATE = (
    r"\b(?:(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9](?:[0-9]{6})?"
    r"|[0-9]{1,4}[-./:][0-9]{1,2}[-./:][0-9]{2,4})\b"
)
_COUNT_IN_LABEL = rf"[:( ]{_FIGURE} {_THINGS}\b"
_ONLY_A_FIGURE = rf"^\D*[: ]{_FIGURE} ?\D{{0,4}}$"


@dataclass(frozen=True)
class Tally:
    """A file's figures, added up from its start to each of some lines and to its end."""

    source: Source
    batches: Callable[[], Iterable[pl.DataFrame]]
    """All its rows under our names, in any order. Only a file that states something is re-read."""
    amounts: Collection[str]
    """Those of its columns that can be added up."""
    marks: Callable[[str], DecimalMark]
    lines: Sequence[int] = ()

    def numbers(self, name: str, cells: pl.Series, mark: DecimalMark | None = None) -> pl.Series:
        settings = self.source.settings
        implied = settings.implied_decimals.get(name)
        return parse_numbers(cells, mark or self.marks(name), implied, encoding=settings.encoding)

    @cached_property
    def _running(self) -> dict[str, Floats]:
        sums: dict[str, Floats] = {}
        for batch in self.batches():
            stretch = np.searchsorted(np.array(self.lines, int), batch[LINE].to_numpy())
            for name, values in self._figures(batch):
                weights = values.cast(pl.Float64).fill_null(0).to_numpy()
                so_far = sums.setdefault(name, np.zeros(len(self.lines) + 1))
                so_far += np.bincount(stretch, weights, len(so_far))
        return {name: np.concatenate([[0], values.cumsum()]) for name, values in sums.items()}

    def _figures(self, batch: pl.DataFrame) -> Iterator[tuple[str, pl.Series]]:
        yield "rows", batch[LINE].is_not_null()
        numbers = {name: self.numbers(name, batch[name]) for name in self.amounts}
        for name, values in numbers.items():
            yield name, values
            yield f"{name} with decimals", values != values.floor()
            is_unread = is_given(batch[name]) & values.is_null()
            is_unread &= as_text(batch[name]).str.contains("[0-9#]")
            yield f"{name} unread", is_unread | batch[FAULT].is_not_null()
            if "count" in numbers and name != "count":
                yield f"{name} by count", values * numbers["count"].fill_null(1)

    def between(self, name: str, first: int = 0, last: int = -1) -> float:
        """Places count the start as 0, and then `lines`."""
        running = self._running.get(name)
        return 0.0 if running is None else float(running[last] - running[first])

    @cached_property
    def policies(self) -> int:
        ids = [b["policy_id"].drop_nulls().hash() for b in self.batches() if "policy_id" in b]
        return pl.concat(ids).n_unique() if ids else 0

    def gives(self, name: str, stated: float, first: int = 0, last: int = -1) -> bool:
        """Whether a total is that of these rows, as they stand or each times its count."""
        rows = self.between("rows", first, last)
        if name == "rows":
            return rows == stated
        # A total may be of figures that were rounded only afterwards. Such errors mostly cancel.
        is_whole = name != "count" and not self.between(f"{name} with decimals")
        slack = (0.5 if is_whole else 0.005) * min(rows, 3 * rows**0.5) + 1e-12 * abs(stated)
        slack += 0.5 if stated.is_integer() else 0.005
        kinds = self._running.keys() & {name, f"{name} by count"} or {name}
        return any(abs(self.between(kind, first, last) - stated) <= slack for kind in kinds)


@dataclass(frozen=True)
class _Claim:
    line: int
    text: str
    values: tuple[float, ...]
    """With either decimal mark."""
    of: tuple[str, ...]
    """What it may be the sum of, the likeliest first."""


def check_stated(
    tally: Tally, fields: Mapping[str, Sequence[str]], numbers: Collection[str]
) -> None:
    """Stop at a count or a total that the rows do not give.

    `fields` has the file's names for each of our columns, of which some hold `numbers`.
    """
    source = tally.source
    if not source.stated:
        return
    if not source.settings.check_totals:
        source.note("its own counts and totals are not checked, as check_totals is false")
        return
    stated = sorted(source.stated, key=lambda statement: statement.line)
    tally = replace(tally, lines=[statement.line for statement in stated])
    ours = {names[0]: field for field, names in fields.items() if len(names) == 1}
    unchecked = []
    # Totals that stand together are a group's and the grand total, or those of several groups.
    for _, together in groupby(enumerate(stated, 1), lambda s: tally.between("rows", 0, s[0])):
        claims: dict[tuple[str, ...], list[_Claim]] = {}
        places, statements = zip(*together, strict=True)
        for statement in statements:
            found = list(_claims(statement, ours, numbers, tally))
            unchecked += [statement.line] * (not found)
            for claim in found:
                claims.setdefault(claim.of, []).append(claim)
        for alike in claims.values():
            unchecked += [alike[0].line] * (not _is_confirmed(alike, places[0], tally))
    if unchecked:
        source.note(f"the total on line {unchecked[0]} could not be checked against the rows")


def _claims(
    statement: Statement, ours: Mapping[str, str], numbers: Collection[str], tally: Tally
) -> Iterator[_Claim]:
    def claim(cell: str | float, *of: str) -> Iterator[_Claim]:
        both = pl.Series([{"text" if isinstance(cell, str) else "number": cell}], dtype=MIXED)
        read = {tally.numbers(of[0], both, mark).item() for mark in (".", ",")} - {None}
        if read:
            yield _Claim(statement.line, as_text(both).item(), tuple(sorted(read)), of)

    (_, label), *cells = statement.cells.items()
    whole_line = " ".join(map(_written, statement.cells.values())).lower()
    counts = ("rows",) if re.search(_ROWS, whole_line) else ("rows", "policies", "count")
    is_total = str(label).endswith(SUBTOTAL_ENDINGS)  # Of a tariff named END.
    if re.match(TRAILER, whole_line) and not re.search(COUNT, whole_line) and not is_total:
        if found := re.search(_COUNT_IN_TRAILER, re.sub(_DATE, "", whole_line)):
            yield from claim(found[1], *counts)
        return
    if found := re.search(COUNT, whole_line) or re.search(_COUNT_IN_LABEL, str(label).lower()):
        yield from claim(found[1] or found[2], *counts)
        if found.re.pattern == COUNT:
            return
    elif not cells and (found := re.search(_ONLY_A_FIGURE, str(label))):
        yield from claim(found[1], *counts, *tally.amounts)
    for name, cell in cells:
        field = ours.get(name, "")
        if field in tally.amounts and not statement.is_ragged:
            yield from claim(cell, field)
        elif statement.is_ragged or (field and field not in numbers):
            yield from claim(cell, *counts, *tally.amounts)


def _written(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _is_confirmed(claims: list[_Claim], place: int, tally: Tally) -> bool:
    """False where unreadable cells leave it open. It may reach to any other total, or an end."""
    claim = max(claims, key=lambda claim: abs(claim.values[-1]))
    values = {*claim.values, *(sum(each.values[end] for each in claims) for end in (0, -1))}
    end = len(tally.lines) + 1
    others = chain((place - 1, place + 1), range(end + 1))
    for first, last in chain([(0, end)], (sorted((place, other)) for other in others)):
        has_rows = tally.between("rows", first, last) or (first, last) == (0, end)
        names = (name for name in claim.of if name in ("rows", *tally.amounts))
        if has_rows and any(tally.gives(n, x, first, last) for n in names for x in values):
            return True
    if "policies" in claim.of and tally.policies in values:
        return True
    if tally.between(f"{claim.of[0]} unread"):
        return False
    rows = counted(int(tally.between("rows")), "row")
    fault = f"it states {shown(claim.text)}, and the file has {rows}"
    if claim.of[0] != "rows":
        fault += f", whose {claim.of[0]} adds up to {tally.between(claim.of[0]):,.2f}"
    waiver = tally.source.remedy("check_totals = false", "remove it")
    remedy = f"get a whole copy of the file, or if the line means something else, {waiver}"
    raise tally.source.error(f"{fault}; {remedy}", claim.line)
