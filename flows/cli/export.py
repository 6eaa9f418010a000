"""`export`."""

import argparse

from .flags import Commands, add_command, add_store


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "export",
        _export,
        "write the target system's load files and an audit workbook",
        "They are those of the store's latest run.",
    )
    add_store(parser)
    parser.add_argument("folder", metavar="FOLDER", help="a new or empty folder")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="default: csv")
    parser.add_argument(
        "--policy",
        metavar="ID",
        help="the policy whose year audit.xlsx recomputes (default: the lowest id in force)",
    )


def _export(arguments: argparse.Namespace) -> int:
    from ..auditing.exporting import export

    print(export(arguments.store, arguments.folder, arguments.format, arguments.policy))
    return 0
