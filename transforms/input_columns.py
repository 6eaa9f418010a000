"""How a column of a user's file is declared."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import polars as pl

Kind = Literal["id", "text", "code", "date", "whole", "amount", "number"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    synonyms: str = ""
    """Other systems' headings, the likeliest first. They are proposed, and never assumed."""
    required: bool = False
    instead_of: str | None = None
    """The column for which this one can stand in."""
    meaning: str = field(default="", kw_only=True)
    """What docs/columns.md says of it."""

    @property
    def is_number(self) -> bool:
        return self.kind in ("whole", "amount", "number")

    @property
    def is_additive(self) -> bool:
        return self.kind == "amount" or self.name == "count"


@dataclass(frozen=True)
class Check:
    """What a row must not be, because it would be valued wrongly."""

    fails: pl.Expr
    """Null counts as passed."""
    reason: str
    """Completes a sentence that begins with the cell. Each {} takes one of `values`."""
    values: tuple[str, ...] = ()


@dataclass(frozen=True)
class Code:
    words: str = ""
    """English words, which need no entry under `[extract.codes]`."""
    likely: str = ""
    """Other spellings, which are only proposed. No digits: 0 is a man here and a woman there."""


@dataclass(frozen=True)
class ExtractColumn(Column):
    """Its expressions read the typed cells, and the terms of inputs/extract/cover_terms.py."""

    _: KW_ONLY
    value: pl.Expr | None = None
    """What `policies` holds, where that is not just the cell: a blank's meaning is filled in."""
    stored: bool | type[pl.DataType] = True
    """Whether `policies` has the column; or its type there, if that is not its kind's."""
    stored_as: str | None = None
    """Its name in `policies`, where that is another."""
    only_with: Literal["bonuses", "loans"] | None = None
    """A portfolio without such a section carries the column as text, like any that is not ours."""
    needed: Check | None = None
    """The rows in which neither it nor a stand-in may be blank; all, if it is `required`."""
    checks: Sequence[Check] = ()
    codes: Mapping[str, Code] = field(default_factory=dict)
    remark: str = ""
    """What `init` says beside the heading."""
    if_absent: str = ""
    """What `init` says if it finds no heading, where a run would go on without a word."""


def with_stand_ins(name: str, columns: Iterable[Column]) -> list[str]:
    return [name, *(other.name for other in columns if other.instead_of == name)]


def required_groups(columns: Iterable[Column]) -> list[list[str]]:
    """A file needs one column of each group."""
    columns = list(columns)
    return [with_stand_ins(column.name, columns) for column in columns if column.required]
