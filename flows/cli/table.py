"""`table`: a look at a file of mortality rates."""

import argparse
import textwrap
import tomllib

from ...transforms.errors import LifeconvError
from ...transforms.text import aligned, printable
from .flags import Commands, add_command

_COLUMNS_SHOWN = 40


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "table",
        _table,
        "show what a mortality table's file holds, and how it would be read",
        "Each way to read it comes with some rates, life expectancies, and its section for "
        "portfolio.toml.",
    )
    parser.add_argument("file", metavar="FILE", help="a CSV, text, Excel or XTbML file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a key of [tables.NAME], as sheet=2020-2022 or rows.Year=2020; repeat it for several",
    )


def _setting(text: str) -> str:
    """A line of TOML. Shells remove quotes, so text needs none."""
    key, _, value = (part.strip() for part in text.partition("="))
    try:
        typed = tomllib.loads(f"x = {value}")["x"]
        is_text = key == "sheet" and not isinstance(typed, str)
    except tomllib.TOMLDecodeError:
        is_text = True
    return f"{key} = '''{value}'''" if is_text else text


def _table(arguments: argparse.Namespace) -> int:
    from ..preparing.tables import table

    try:
        keys = tomllib.loads("\n".join(map(_setting, arguments.set)))
    except tomllib.TOMLDecodeError as error:
        raise LifeconvError(f"--set: {error}; write it as --set column=qx") from None
    if "file" in keys:
        raise LifeconvError("--set: the file is named already; leave out file")
    found = table(arguments.file, **keys)
    if found.columns:
        rows = [list(column.values()) for column in found.columns[:_COLUMNS_SHOWN]]
        print(aligned([["Column", "Heading", "Kind", "First"], *rows], [False] * 4))
        if len(found.columns) > len(rows):
            print(f"… and {len(found.columns) - len(rows):,} more columns")
        print()
    for doubt in found.doubts:
        print(printable(f"A run would stop: {doubt}", keep="\n"), end="\n\n")
    for number, candidate in enumerate(found.candidates, 1):
        print(f"Candidate {number}" if found.doubts else "A run would read it as follows.")
        rates = [
            [row["sex"], str(row["age"]), f"{row['q']:.6f}", f"{row['life_expectancy']:.2f}"]
            for row in candidate.rates
        ]
        lines = [
            candidate.toml,
            "",
            aligned([["Sex", "Age", "q", "Life expectancy"], *rates], [False, True, True, True]),
            "",
            *(f"{sex}: ages {first} to {last}" for sex, (first, last) in candidate.ages.items()),
            *map(printable, candidate.notes),
        ]
        print(textwrap.indent("\n".join(lines), "  "), end="\n\n")
    return 0
