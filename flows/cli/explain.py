"""`explain`: one policy, for an auditor."""

import argparse
import sys
from pathlib import Path

from ...transforms.errors import LifeconvError
from ...transforms.text import printable
from .flags import Commands, add_command, add_csv, add_store
from .output import print_csv


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "explain",
        _explain,
        "set out one policy, so that it can be redone by hand",
        "It says whether the values agree, on which dates, and why not, with the bridge from the "
        "legacy value to the account.",
    )
    add_store(parser)
    parser.add_argument("policy_id", metavar="POLICY_ID", help="as the extract spells it")
    parser.add_argument(
        "--workings",
        action="store_true",
        help="add the source row, the basis, each formula with its numbers in, and the ledger",
    )
    add_csv(parser, "every insurance month of the proof")
    parser.add_argument("--html", metavar="FILE", help="write a page with a chart, not the text")


def _explain(arguments: argparse.Namespace) -> int:
    from ..auditing.explaining import explain

    explanation = explain(arguments.store, arguments.policy_id)
    if arguments.html:
        page = explanation.page(unfolded=arguments.workings)
        _write_page(Path(arguments.html), page, Path(arguments.store))
    if arguments.csv:
        print_csv(explanation.months.columns, explanation.months.iter_rows())
        if explanation.months.is_empty():
            print("This policy has no account; without --csv, explain says why.", file=sys.stderr)
    elif arguments.html:
        print(f"Wrote {printable(arguments.html)}")
    elif arguments.workings:
        print(explanation)
    else:
        print(f"{explanation.summary}\n\n--workings adds the source, the events and every formula.")
    return 0


def _write_page(file: Path, page: str, store: Path) -> None:
    if file.suffix.lower() not in (".html", ".htm"):
        raise LifeconvError(f"--html: {file} does not end in .html; rename it")
    if file.resolve().is_relative_to(store.resolve()):
        raise LifeconvError(f"--html: {file} is inside the store; choose a place outside it")
    file.write_text(page, encoding="utf-8")
