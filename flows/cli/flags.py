"""What commands share. Each has `register(commands)`, and imports its work only to run it."""

import argparse
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


class OneFile(argparse.Action):
    """Beside flags that can be repeated, a second file must not oust the first unseen."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: Any,
        values: Any,
        option_string: Any = None,
    ) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            print(
                f"warning: {option_string} takes one file, so only the last is read",
                file=sys.stderr,
            )
        setattr(namespace, self.dest, values)


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], int],
    summary: str,
    more: str = "",
) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}. {more}".strip()
    parser = commands.add_parser(name, help=summary, description=description)
    parser.set_defaults(run=run)
    return parser


def add_store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the folder that `convert` wrote")


def add_portfolio(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("portfolio", metavar="PORTFOLIO", help="the folder with portfolio.toml")


def add_as_of(parser: argparse.ArgumentParser, required: bool = True) -> None:
    meaning = "the day at whose close policies are valued, as 2025-12-31"
    meaning += "" if required else " (default: today)"
    parser.add_argument("--as-of", required=required, metavar="DATE", help=meaning)


def add_csv(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--csv", action="store_true", help=f"print {what} as CSV, at full precision"
    )


def add_extract(
    parser: argparse.ArgumentParser,
    meaning: str = "in place of the extract that portfolio.toml names",
) -> None:
    parser.add_argument(
        "--extract", action="append", metavar="FILE", help=f"{meaning}; repeat it for several files"
    )


def add_runner(
    parser: argparse.ArgumentParser, direct: str = "run the same steps without Prefect"
) -> None:
    parser.add_argument("--direct", action="store_true", help=direct)
    parser.add_argument(
        "--dask", metavar="ADDRESS", help="run the partitions on this Dask scheduler"
    )


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, for a function whose arguments have their names."""
    values = vars(arguments).items()
    return {name: x for name, x in values if x is not None and name not in ("run", "version")}
