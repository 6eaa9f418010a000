"""`convert`, `compare` and `reconcile`."""

import argparse
from typing import Any

from . import Commands, add_as_of, add_command, add_csv, add_portfolio, add_store
from .output import print_csv, print_table

_ACCEPTED = "a file of agreed differences; it holds from this run on"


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
    parser.add_argument("--out", required=True, metavar="STORE", help="a new or empty folder")
    _add_extract(parser, "in place of the extract that portfolio.toml names")
    parser.add_argument("--accepted", metavar="FILE", help=_ACCEPTED)
    parser.add_argument(
        "--partition-rows",
        type=int,
        metavar="N",
        help="rows for each task (default: 90000 at most)",
    )
    _add_runner(parser)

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
    _add_extract(parser, "the old system's extract of that date")
    parser.add_argument(
        "--events", action="append", metavar="FILE", help="events to apply; repeat it for more"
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
    parser.add_argument("--accepted", metavar="FILE", help=_ACCEPTED)
    parser.add_argument(
        "--settings",
        metavar="FILE",
        help="TOML with keys of [controls], [extract], [events] or [accepted] that hold from "
        "this run on",
    )
    _add_runner(parser)


def _add_extract(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--extract", action="append", metavar="FILE", help=f"{meaning}; repeat it for several files"
    )


def _add_runner(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--direct", action="store_true", help="run the same steps without Prefect")
    parser.add_argument(
        "--dask", metavar="ADDRESS", help="run the partitions on this Dask scheduler"
    )


def _given(arguments: argparse.Namespace) -> dict[str, Any]:
    values = vars(arguments).items()
    return {name: x for name, x in values if x is not None and name not in ("run", "version")}


def _convert(arguments: argparse.Namespace) -> int:
    from ..workers import forked_workers

    with forked_workers(".conversion"):
        from ..conversion import convert

        print(result := convert(**_given(arguments)))
    return int(not result.passed)


def _reconcile(arguments: argparse.Namespace) -> int:
    from ..workers import forked_workers

    with forked_workers(".nightly"):
        from ..nightly import reconcile

        print(result := reconcile(**_given(arguments)))
    return int(not result.passed)


def _compare(arguments: argparse.Namespace) -> int:
    from ..comparing import LEGEND, compare, parse_choices

    choices = arguments.choices and {text: parse_choices(text) for text in arguments.choices}
    table = compare(arguments.portfolio, arguments.as_of, choices)
    if arguments.csv:
        print_csv(table.columns, table.iter_rows())
    else:
        print_table([name.replace("_", " ") for name in table.columns], table.rows())
        print(f"\n{LEGEND}")
    return 0
