"""Amounts, counts and users' text, as a terminal or a CSV file can safely show them."""

import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

HALF_A_CENT = 0.005
"""A smaller difference cannot show on a statement."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str, keep: str = "") -> str:
    """Control characters are spelt out, so that no value can steer or forge the terminal."""
    if text.isprintable():
        return text
    return "".join(
        char
        if char in keep or unicodedata.category(char) not in ("Cc", "Cf", "Cs", "Zl", "Zp")
        else char.encode("unicode_escape").decode()
        for char in text
    )


def csv_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def money(amount: float | Decimal) -> str:
    """To the cent, and never −0.00."""
    return f"{amount:z,.2f}"


def counted(count: float, one: str, many: str | None = None) -> str:
    return f"{count:,.0f} {one if count == 1 else many or one + 's'}"


def as_code_block(text: str) -> str:
    """Markdown in which no user's text is taken for markup."""
    return "\n".join("    " + line for line in text.splitlines())


def aligned(rows: Sequence[Sequence[str]], right: Sequence[bool], indent: str = "") -> str:
    """Rows of cells as columns of text; `right` says which columns are aligned to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(
            cell.rjust(width) if to_right else cell.ljust(width)
            for cell, width, to_right in zip(row, widths, right, strict=True)
        )
        for row in cells
    )
    return "\n".join(indent + line.rstrip() for line in lines)
