"""`prune` and `rebuild`."""

import argparse

from ...transforms.text import counted, printable
from .flags import Commands, add_command, add_store


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "prune",
        _prune,
        "free the space of old nights",
        "The conversion, each month's last date, the ledger and every manifest are kept.",
    )
    add_store(parser)
    parser.add_argument(
        "--keep", type=int, default=7, metavar="N", help="the last dates to keep whole (default: 7)"
    )
    add_store(add_command(commands, "rebuild", _rebuild, "write the report and DuckDB file anew"))


def _prune(arguments: argparse.Namespace) -> int:
    from ..store.upkeep import prune

    print(f"Pruned {counted(len(prune(arguments.store, arguments.keep)), 'run')}.")
    return 0


def _rebuild(arguments: argparse.Namespace) -> int:
    from ..store.upkeep import rebuild

    print(f"Report: {printable(str(rebuild(arguments.store)))}")
    return 0
