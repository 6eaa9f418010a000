"""`export`."""

import argparse

from .flags import Commands, add_command, add_store


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "export",
        _export,
        "write the target system's load files and the papers of a cut-over",
        "They are those of the store's latest run. The papers are a journal, an audit workbook, a "
        "technical note for each tariff and a customer's statement.",
    )
    add_store(parser)
    parser.add_argument("folder", metavar="FOLDER", help="a new or empty folder")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="default: csv")
    parser.add_argument(
        "--policy",
        metavar="ID",
        help="the policy of audit.xlsx and statement.html (default: the lowest id in force)",
    )
    parser.add_argument(
        "--one-account",
        action="store_true",
        help="book a cover and its increases in one account, with a schedule of α-compensation",
    )
    parser.add_argument("--chart", metavar="FILE", help="a TOML file with the journal's accounts")
    parser.add_argument("--template", metavar="FILE", help="your own template for statements")
    parser.add_argument(
        "--statements",
        action="store_true",
        help="add every customer's statement, in statements.zip",
    )
    parser.add_argument(
        "--sample",
        type=int,
        default=0,
        metavar="N",
        help="add audit_sample.xlsx, with N policies drawn by tariff, size and status",
    )
    parser.add_argument("--seed", type=int, default=1, help="of that sample (default: 1)")


def _export(arguments: argparse.Namespace) -> int:
    from ..auditing.exporting import export

    named = ("chart", "template", "statements", "sample", "seed", "one_account")
    more = {name: vars(arguments)[name] for name in named}
    print(export(arguments.store, arguments.folder, arguments.format, arguments.policy, **more))
    return 0
