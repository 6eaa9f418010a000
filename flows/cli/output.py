"""Standard output, and tables on it: aligned for a reader, or as CSV for a program."""

import csv
import errno
import io
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from decimal import Decimal
from typing import Any, TextIO, cast

from ...transforms.text import aligned, csv_cell, money, printable


class _Stream:
    """Its reader may leave early, as `head` does. The command still ends with its own status."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.has_lost_reader = stream, False
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            # To a pipe or a file, Windows would write a code page that lacks most letters, and
            # would change the line ends within a cell.
            if not stream.isatty():
                chosen = "PYTHONIOENCODING" in os.environ
                encoding = stream.encoding if chosen else "utf-8"
                stream.reconfigure(encoding=encoding, errors=stream.errors, newline="\n")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt("write", text)
        return len(text)

    def flush(self) -> None:
        self._attempt("flush")

    def _attempt(self, method: str, *arguments: str) -> None:
        try:
            getattr(self._stream, method)(*arguments)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows' word.
                raise
            self.has_lost_reader = True
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def standard_streams() -> Iterator[None]:
    out, err = (cast(TextIO, _Stream(stream)) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield


def as_typed(path: os.PathLike[str]) -> str:
    """A path for a command that the user may copy. Windows' cmd knows only double quotes."""
    text = printable(str(path))
    if os.name != "nt" or re.search("[$`]", text):  # PowerShell would expand those.
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:\\-]+", text) else f'"{text}"'


def print_csv(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    def cell(value: Any) -> Any:
        # A file must get the text as it is; only a terminal can be steered by it.
        shown = printable(value) if isinstance(value, str) and sys.stdout.isatty() else value
        return csv_cell(shown)

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(cell, names))
    for row in rows:
        writer.writerow(map(cell, row))
        if getattr(sys.stdout, "has_lost_reader", False):
            break


def print_table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    columns = [[row[place] for row in rows] for place in range(len(names))]
    numeric = [any(isinstance(x, int | float | Decimal) for x in column) for column in columns]
    print(aligned([names, *zip(*map(_shown, columns), strict=True)], numeric))


def _shown(column: list[Any]) -> list[str]:
    """Amounts to the cent. A column of small numbers, such as rates, keeps six digits."""
    reals = [abs(x) for x in column if isinstance(x, float | Decimal)]
    small = 0 < max(reals, default=0) < 1

    def text(value: Any) -> str:
        if isinstance(value, float | Decimal):
            return f"{float(value):.6g}" if small else money(value)
        return "" if value is None else str(value)

    return [text(value) for value in column]
