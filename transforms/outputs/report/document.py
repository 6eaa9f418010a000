"""What a report and an explanation are made of. The same parts become text or a page."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...text import aligned, printable

_TEXT_WIDTH = 100


class Row(NamedTuple):
    cells: Sequence[str]
    kind: str = ""
    """total, subtotal, part (of the row above), passed or failed."""
    link: str = ""
    """Where on the page its first cell leads."""
    bar: tuple[float, float] | None = None
    """From where to where it is drawn, on a scale from 0 to 1."""


@dataclass(frozen=True)
class Table:
    columns: str
    """A letter for each: l for a label, r for a number, w for words that wrap, c for code."""
    headings: Sequence[str]
    """Empty for a list of facts."""
    rows: Sequence[Row]
    title: str = ""
    note: str = ""
    only_on: str = ""
    """paper, for a table that stands in for something that needs a screen."""


class Step(NamedTuple):
    label: str
    value: str
    formula: str = ""
    numbers: str = ""
    """The formula with its numbers in."""
    kind: str = ""


@dataclass(frozen=True)
class Working:
    """A calculation, step by step."""

    title: str
    steps: Sequence[Step]


@dataclass(frozen=True)
class Chart:
    title: str
    svg: str
    legend: Sequence[str]
    note: str = ""


@dataclass(frozen=True)
class Insert:
    """A part of a page that has a template of its own."""

    template: str
    values: dict[str, object]


Block = str | Table | Working | Chart | Insert


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    folded: bool = False
    """On a page, it shows its title alone until it is opened."""


def filled(parts: Mapping[str, Iterable[Block]]) -> list[Section]:
    """Sections by title. A table without rows is left out, and so is a section with nothing."""
    sections = (
        Section(title, [each for each in blocks if not isinstance(each, Table) or each.rows])
        for title, blocks in parts.items()
    )
    return [section for section in sections if section.blocks]


def facts(pairs: Sequence[tuple[str, str]], title: str = "") -> Table:
    return Table("lw", (), [Row(pair) for pair in pairs if pair[1]], title)


def as_text(sections: Sequence[Section]) -> str:
    """For a terminal, where there are no charts."""
    parts = []
    for section in sections:
        title = printable(section.title)
        parts.append(f"{title}\n{'─' * min(len(title), _TEXT_WIDTH)}")
        parts += ["\n".join(lines) for block in section.blocks if (lines := list(_lines(block)))]
    return "\n\n".join(parts)


def _wrapped(table: str, rows: Sequence[Row]) -> Iterator[str]:
    """A long fact goes on beneath its own beginning."""
    indent = " " * (max(len(printable(row.cells[0])) for row in rows) + 4)
    for line in table.split("\n"):
        yield textwrap.fill(line, _TEXT_WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, str):
        yield textwrap.fill(printable(block), _TEXT_WIDTH, break_on_hyphens=False)
    elif isinstance(block, Table):
        yield from [printable(block.title)] * bool(block.title)
        rows = [["  " * (row.kind == "part") + row.cells[0], *row.cells[1:]] for row in block.rows]
        headings = [block.headings] * bool(block.headings)
        table = aligned([*headings, *rows], [column == "r" for column in block.columns], "  ")
        yield from table.split("\n") if block.columns != "lw" else _wrapped(table, block.rows)
        yield from _lines(block.note) if block.note else ()
    elif isinstance(block, Working):
        yield printable(block.title)
        heads = aligned([(step.label, step.value) for step in block.steps], [False, True], "  ")
        for head, step in zip(heads.split("\n"), block.steps, strict=True):
            yield head
            yield from (f"      = {text}" for text in (step.formula, step.numbers) if text)
