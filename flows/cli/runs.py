"""`convert`, `compare` and `reconcile`."""

import argparse
from typing import Any

from ...transforms.errors import LifeconvError
from .flags import (
    Commands,
    OneFile,
    add_as_of,
    add_command,
    add_csv,
    add_extract,
    add_portfolio,
    add_runner,
    add_store,
    given,
)
from .output import print_csv, print_table

_ACCEPTED = "a file of agreed differences; it holds from this run on"
_CURRENCY = "take the rows of this currency alone, from an extract that has several"
_LEGEND = """\
exact, higher, lower  policies by their outcome at the promised dates, before any remedy
top up cost           the least additions to the opening balances that keep every promise
worst shortfall       the most that one customer would lack on a promised date, and who; for life,
                      that is at an age which one in 10,000 reaches
worst top up          the most that one customer needs today to keep the promise
worst month           the widest gap to the old value at any month's end, either way
difference            universal less conventional on the as-of date, for the whole book
rejected              rows of the extract that are in none of these figures; `check` lists them"""


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "convert",
        _convert,
        "convert a portfolio into accounts, and prove it",
        "Writes a new store, with report.html and reconciliation.duckdb.",
    )
    add_portfolio(parser)
    add_as_of(parser)
    store = parser.add_mutually_exclusive_group(required=True)
    store.add_argument("--out", metavar="STORE", help="a new or empty folder")
    store.add_argument(
        "--into", metavar="STORE", help="a store that gets this as a further tranche"
    )
    add_extract(parser)
    parser.add_argument("--currency", metavar="CODE", help=_CURRENCY)
    parser.add_argument("--accepted", action=OneFile, metavar="FILE", help=_ACCEPTED)
    parser.add_argument(
        "--partition-rows",
        type=int,
        metavar="N",
        help="rows for each task (default: 90000 at most)",
    )
    add_runner(parser)

    parser = add_command(
        commands,
        "compare",
        _compare,
        "set conversion methods side by side",
        "Proves the book under each set of choices: those given with --try, else those under "
        "[compare.NAME] in portfolio.toml, else a few usual ones. Writes nothing.",
    )
    add_portfolio(parser)
    add_as_of(parser)
    add_extract(parser)
    parser.add_argument("--currency", metavar="CODE", help=_CURRENCY)
    parser.add_argument(
        "--try",
        dest="choices",
        action="append",
        metavar="KEY=VALUE,...",
        help="a set of choices, as mortality=udd,charges=level; repeat it for more",
    )
    add_csv(parser, "the table")

    parser = add_command(
        commands,
        "reconcile",
        _reconcile,
        "roll a store on to a later date, and reconcile it",
        "The latest date can be run again; the earlier run is kept for audit.",
    )
    add_store(parser)
    add_as_of(parser)
    add_extract(parser, "the old system's extract of that date")
    parser.add_argument(
        "--events", action="append", metavar="FILE", help="events to apply; repeat it for more"
    )
    parser.add_argument(
        "--target",
        action="append",
        metavar="FILE",
        help="the new system's own figures of that date; repeat it for several files",
    )
    parser.add_argument(
        "--replace-events",
        action="store_true",
        help="when a date is run again, drop the events that its earlier run was given",
    )
    parser.add_argument(
        "--restate",
        action="store_true",
        help="allow a date before the latest: the later runs are withdrawn, and kept for audit",
    )
    parser.add_argument("--accepted", action=OneFile, metavar="FILE", help=_ACCEPTED)
    parser.add_argument(
        "--settings",
        action=OneFile,
        metavar="FILE",
        help="TOML with keys of [controls], [extract], [events], [target] or [accepted], which "
        "hold until another is given, and with newly declared rates of [bonuses] or [loans]",
    )
    add_runner(parser)


def _convert(arguments: argparse.Namespace) -> int:
    from ..conversion import convert

    print(result := convert(**given(arguments)))
    return int(not result.passed)


def _reconcile(arguments: argparse.Namespace) -> int:
    from ..nightly import reconcile

    print(result := reconcile(**given(arguments)))
    return int(not result.passed)


def _compare(arguments: argparse.Namespace) -> int:
    from ..preparing.comparing import compare

    choices = arguments.choices and {text: _choices(text) for text in arguments.choices}
    table = compare(
        arguments.portfolio,
        arguments.as_of,
        choices,
        extract=arguments.extract,
        currency=arguments.currency,
    )
    if arguments.csv:
        print_csv(table.columns, table.iter_rows())
    else:
        print_table([name.replace("_", " ") for name in table.columns], table.rows())
        print(f"\n{_LEGEND}")
    return 0


def _choices(text: str) -> dict[str, Any]:
    """`mortality=udd,charges=level`, as keys of [conversion]."""
    pairs = [[word.strip() for word in pair.split("=")] for pair in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise LifeconvError(f'"{text}" is not a set of choices; write mortality=udd,charges=level')
    return {key: {"true": True, "false": False}.get(value, value) for key, value in pairs}
