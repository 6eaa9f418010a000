"""A file to be read, with the settings that say how."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import polars as pl

from ...errors import LifeconvError, suggestion
from ..configuration.extract import FileFormat
from ..files import InputFile
from .limits import MB

LINE, FAULT, FAULTY_TEXT = "@line", "@fault", "@text"
"""Every batch has these beside its cells. The last two are null unless the row is malformed."""


_CHOICES = {
    "decimal": '"." or ","',
    "date_order": '"dmy", "mdy" or "ymd"',
    "date_numbers": '"excel" or "sas"',
    "time_zone": 'the zone of these midnights, as "Europe/Berlin"',
}


class Doubt(LifeconvError):
    """The cells can be read in two ways, until the setting `key` decides."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key

    def as_setting(self) -> str:
        """The line that a proposed configuration leaves for the user to fill in."""
        return f'{self.key} = "?"  # the cells leave this in doubt: {_CHOICES[self.key]}'


@dataclass(frozen=True)
class Statement:
    """A line that is no data, but holds a count or totals."""

    line: int
    cells: dict[str, str | float]
    """Those that are filled, by the names of their columns."""
    is_ragged: bool = False
    """Whether its cells may stand under other headings than their own."""


@dataclass(frozen=True)
class Source:
    file: InputFile
    settings: FileFormat
    section: str | None
    """The table of portfolio.toml that holds the settings; None where the user has none."""
    expected: Collection[str]
    """Headings that help to find the header."""
    most_bytes: int
    detected: dict[str, Any] = field(default_factory=dict)
    """What the readers found out, for the run's manifest."""
    stated: list[Statement] = field(default_factory=list)
    """What they met beside the data, for `check_stated`."""

    def error(self, fault: str, line: int | None = None) -> LifeconvError:
        place = self.file.name if line is None else f"{self.file.name}, line {line}"
        return LifeconvError(f"{place}: {fault}")

    def doubt(self, column: str, fault: str, key: str, setting: str, otherwise: str) -> Doubt:
        place = f"{self.file.name}: column {shown(column)}"
        return Doubt(f"{place}: {fault}; {self.remedy(setting, otherwise)}", key)

    def note(self, remark: str) -> None:
        """Something that the run must say about the file."""
        self.detected.setdefault("notes", []).append(f"{self.file.name}: {remark}.")

    def remedy(self, setting: str, otherwise: str) -> str:
        if self.section is None:
            return otherwise
        return f"state {setting} under [{self.section}] in portfolio.toml"


@dataclass(frozen=True)
class Grid:
    """What the reader of one format gives: headings, and batches with columns "0", "1", …"""

    headings: list[str]
    batches: Iterator[pl.DataFrame]


def reading_notes(detected: Mapping[str, Any]) -> list[str]:
    """The notes on all files, from what a run's manifest holds for each kind and name."""
    files = (file for kind in detected.values() for file in kind.values())
    return [note for file in files for note in file.get("notes", ())]


def with_lines(cells: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """A batch of well-formed rows that stand on consecutive lines."""
    return cells.with_columns(
        pl.int_range(first_line, first_line + cells.height, dtype=pl.Int64).alias(LINE),
        pl.lit(None, pl.String).alias(FAULT),
        pl.lit(None, pl.String).alias(FAULTY_TEXT),
    )


def open_file(file: InputFile, most_bytes: int) -> BinaryIO:
    path = file.path
    try:
        if not path.exists():
            others = [other.name for other in path.parent.glob("*") if other.is_file()]
            remedy = suggestion(path.name, sorted(others)) if others else "check the name"
            raise LifeconvError(f"{file.name}: there is no such file in {path.parent}; {remedy}")
        if not path.is_file():
            raise LifeconvError(f"{file.name}: this is not a regular file; name a file")
        if path.stat().st_size > most_bytes:
            raise too_large(file, most_bytes)
        return path.open("rb")
    except (OSError, ValueError) as error:
        raise LifeconvError(f"{file.name}: the file cannot be opened ({error})") from error


def first_bytes(source: Source) -> bytes:
    """They tell the file's format, so that a wrong ending does no harm."""
    with open_file(source.file, source.most_bytes) as file:
        return file.read(8)


def too_large(file: InputFile, most_bytes: int) -> LifeconvError:
    return LifeconvError(
        f"{file.name}: the file passes the limit of {most_bytes // MB:,} MB for its kind; "
        "check that it is the right one, or split it"
    )


def shown(text: object, most: int = 60) -> str:
    """A user's text for a message: quoted, short, and with nothing that a terminal would obey."""
    whole = str(text)
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:most])
    return f'"{visible}{"…" if len(whole) > most else ""}"'
