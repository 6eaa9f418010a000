"""`explain`: one policy, for an auditor."""

import argparse
import sys

from . import Commands, add_command, add_csv, add_store
from .output import print_csv


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "explain",
        _explain,
        "set out one policy, so that it can be redone by hand",
        "It shows the source row, the basis, each formula with its numbers in, the ledger, and the "
        "bridge from the legacy value to the account.",
    )
    add_store(parser)
    parser.add_argument("policy_id", metavar="POLICY_ID", help="as the extract spells it")
    add_csv(parser, "every insurance month of the proof")


def _explain(arguments: argparse.Namespace) -> int:
    from ..explaining import explain

    explanation = explain(arguments.store, arguments.policy_id)
    if arguments.csv:
        print_csv(explanation.months.columns, explanation.months.iter_rows())
        if explanation.months.is_empty():
            print("This policy has no account; without --csv, explain says why.", file=sys.stderr)
    else:
        print(explanation)
    return 0
