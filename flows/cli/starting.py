"""`sample`, `init` and `check`: getting a portfolio ready."""

import argparse
from pathlib import Path

from ...transforms.errors import LifeconvError
from ...transforms.text import counted, printable
from .flags import Commands, add_as_of, add_command, add_csv, add_extract, add_portfolio
from .output import as_typed, print_csv, print_table

_REJECTS_SHOWN = 20


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "sample", _sample, "write a synthetic portfolio to try things on"
    )
    parser.add_argument("folder", metavar="FOLDER", help="a new or empty folder")
    parser.add_argument(
        "--policies", type=int, default=5000, metavar="N", help="its size (default: 5000)"
    )
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="of the random draws (default: 1)"
    )
    later = parser.add_argument_group("later deliveries of a sample, written to FOLDER/inbox")
    later.add_argument("--night", metavar="DATE", help="write the old system's extract and events")
    later.add_argument(
        "--loaded",
        metavar="EXPORT",
        help="write in their place the file of a target system that was loaded from this export",
    )
    later.add_argument(
        "--changes",
        metavar="EXPORT",
        help="that night's export, from which the target takes the policies that have changed",
    )
    later.add_argument(
        "--faults",
        type=int,
        default=0,
        metavar="N",
        help="the faults to plant in the target's file",
    )

    parser = add_command(commands, "init", _init, "start a portfolio.toml from an extract")
    parser.add_argument("folder", metavar="FOLDER", help="where portfolio.toml is written")
    parser.add_argument(
        "--from", dest="extract", required=True, metavar="EXTRACT", help="the old system's file"
    )
    parser.add_argument("--events", metavar="LOG", help="its log of events, to map that too")
    parser.add_argument("--copybook", metavar="FILE", help="the COBOL layout of its records")

    parser = add_command(
        commands,
        "check",
        _check,
        "validate a portfolio, and write nothing",
        "Exits with 1 if more rows are rejected than max_rejects admits. The date settles "
        "two-digit years, the durations of model points and which delivery note applies.",
    )
    add_portfolio(parser)
    add_as_of(parser, required=False)
    add_extract(parser)
    add_csv(parser, "every reject")


def _sample(arguments: argparse.Namespace) -> int:
    from ..preparing.starting import sample, sample_night

    target = arguments.loaded, arguments.changes, arguments.faults
    if any(target) and not (arguments.night and arguments.loaded):
        raise LifeconvError("a target system's file needs both --night and --loaded")
    if arguments.night:
        files = sample_night(Path(arguments.folder), arguments.night, arguments.seed, *target)
        print(f"Wrote {' and '.join(printable(file.as_posix()) for file in files)}.")
        return 0
    folder = as_typed(sample(arguments.folder, arguments.policies, arguments.seed))
    print(f"Wrote {counted(arguments.policies, 'policy', 'policies')}, all synthetic, to {folder}.")
    print(f"Next: lifeconv convert {folder} --as-of 2025-12-31 --out STORE")
    return 0


def _init(arguments: argparse.Namespace) -> int:
    from ..preparing.starting import init

    written = init(arguments.folder, arguments.extract, arguments.events, arguments.copybook)
    print(
        f"Wrote {printable(str(written))}. Check its mapping, and fill in the tables and tariffs."
    )
    print(f"Next: lifeconv check {as_typed(written.parent)}")
    return 0


def _check(arguments: argparse.Namespace) -> int:
    from ...transforms.inputs.extract.reasons import by_reason, proposed_codes
    from ..preparing.checking import check

    result = check(arguments.portfolio, arguments.as_of, extract=arguments.extract)
    rejects = result.rejects
    if arguments.csv:
        print_csv(rejects.columns, rejects.iter_rows())
        return int(not result.passed)
    print(
        f"{'PASSED' if result.passed else 'FAILED'}  {counted(result.rows_read, 'row')} read: "
        f"{result.rows_read - result.rows_rejected:,} valid, {result.rows_rejected:,} rejected"
    )
    if len(rejects):
        table = rejects if len(rejects) <= _REJECTS_SHOWN else by_reason(rejects)
        print()
        print_table(table.columns, table.head(_REJECTS_SHOWN).rows())
        if table is not rejects:
            more = len(table) - _REJECTS_SHOWN
            print(f"… and {counted(more, 'more reason')}. " * (more > 0) + "--csv lists every row.")
    if codes := list(proposed_codes(rejects)):
        print('\nAdd these codes to portfolio.toml. Check each, and replace any "?".')
        print("\n".join(codes))
    for note in result.notes:
        print(printable(note))
    return int(not result.passed)
