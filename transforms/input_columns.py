"""How a column of a user's file is declared."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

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

    @property
    def is_number(self) -> bool:
        return self.kind in ("whole", "amount", "number")


def required_groups(columns: Iterable[Column]) -> list[list[str]]:
    """A file needs one column of each group."""
    columns = list(columns)
    return [
        [column.name, *(other.name for other in columns if other.instead_of == column.name)]
        for column in columns
        if column.required
    ]
