"""`sql`: reading a store."""

import argparse

from .flags import Commands, add_command, add_csv, add_store
from .output import print_csv, print_table

_ROWS_SHOWN = 200


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "sql",
        _sql,
        "query a store's tables",
        "The main ones are reconciliation, proof, ledger and rejects; SHOW TABLES lists them all. "
        "A query can only read, and only from the store.",
    )
    add_store(parser)
    parser.add_argument("query", metavar="QUERY", help="one statement in DuckDB's SQL")
    add_csv(parser, "every row")


def _sql(arguments: argparse.Namespace) -> int:
    from ..auditing.querying import answer

    with answer(arguments.store, arguments.query) as relation:
        names = relation.columns
        if arguments.csv:
            print_csv(names, relation.iter_rows())
            return 0
        rows = relation.limit(_ROWS_SHOWN + 1).fetchall()
    print_table(names, rows[:_ROWS_SHOWN])
    if len(rows) > _ROWS_SHOWN:
        print(f"… cut after {_ROWS_SHOWN} rows; --csv prints them all.")
    return 0
