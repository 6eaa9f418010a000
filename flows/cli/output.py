"""Tables on standard output: aligned for a reader, or as CSV for a program."""

import csv
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from ...transforms.text import aligned, csv_cell, money, printable


def print_csv(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    def cell(value: Any) -> Any:
        # A file must get the text as it is; only a terminal can be steered by it.
        shown = printable(value) if isinstance(value, str) and sys.stdout.isatty() else value
        return csv_cell(shown)

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(cell, names))
    writer.writerows(map(cell, row) for row in rows)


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
