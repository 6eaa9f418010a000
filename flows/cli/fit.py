"""`fit`."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ...transforms.text import counted, money, printable
from .flags import Commands, add_as_of, add_command, add_csv, add_extract, add_portfolio
from .output import print_csv

if TYPE_CHECKING:
    from ..preparing.fitting import FitResult

_WORST_LISTED = 5


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "fit",
        _fit,
        "recover a tariff's basis from the old system's figures",
        "Prints the tariff as TOML, with its residuals and what the data leave open as comments. "
        "It changes no file. Exits with 1 unless nine rows in ten reconcile.",
    )
    add_portfolio(parser)
    parser.add_argument("--tariff", required=True, metavar="NAME", help="a key of [tariffs]")
    add_as_of(parser)
    add_extract(parser)
    add_csv(parser, "each row's residuals")


def _fit(arguments: argparse.Namespace) -> int:
    from ..preparing.fitting import fit

    result = fit(arguments.portfolio, arguments.tariff, arguments.as_of, extract=arguments.extract)
    if arguments.csv:
        print_csv(result.residuals.columns, result.residuals.iter_rows())
    else:
        print(*(f"# {printable(line)}" for line in _comments(result)), sep="\n")
        print(result.toml, end="")
    return 0 if result.passed else 1


def _comments(result: "FitResult") -> Iterator[str]:
    import numpy as np

    rows = result.residuals
    agree = rows["reconciles"]
    yield f"{agree.sum():,} of {counted(agree.count(), 'row')} reconcile on this tariff."
    if not result.passed:
        yield "NO FIT: do not use it. Check the date, the product and the keys that are not"
        yield "searched, whether the right table is under [tables], and whether `tolerance`"
        yield "under [controls] allows for the rounding of the legacy values."
    yield from result.notes
    if result.rows_rejected:
        yield f"Left out: {counted(result.rows_rejected, 'row')} that `lifeconv check` lists."
    for title, column in (("Reserves", "difference"), ("Premiums", "premium_difference")):
        if len(sizes := rows[column].drop_nulls().abs().to_numpy()):
            half, most, worst = (f"{x:,.3f}" for x in np.quantile(sizes, (0.5, 0.95, 1)))
            yield f"{title} are off by: median {half}, 95th percentile {most}, largest {worst}"
    off = rows.filter(~agree).drop_nulls("difference")
    off = off.sort(off["difference"].abs(), descending=True, maintain_order=True)
    for row in off.head(_WORST_LISTED).iter_rows(named=True):
        yield f"  policy {row['policy_id']}, line {row['line']}: {money(row['difference'])}"
    if result.undetermined:
        yield "Not determined by these data:"
        yield from (f"  {note}" for note in result.undetermined)
