"""`diff` and `simulate`: rehearsals, which change no store."""

import argparse
import sys
from typing import TYPE_CHECKING

from ...transforms.text import counted, printable
from .flags import Commands, add_command, add_csv, add_extract, add_store, given
from .output import print_csv, print_table

if TYPE_CHECKING:
    import polars as pl

_ROWS_SHOWN = 40


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "diff",
        _diff,
        "show what changed between two stores",
        "By configuration key, tariff and policy, on the latest date that both have run. Exits "
        "with 1 if a policy differs.",
    )
    parser.add_argument("store_a", metavar="STORE_A", help="the earlier rehearsal")
    parser.add_argument("store_b", metavar="STORE_B", help="the later one")
    add_csv(parser, "every difference")

    parser = add_command(
        commands,
        "simulate",
        _simulate,
        "roll policies on with trial events, and change nothing",
        "It takes the policies that --policy or the files name, or else all. Exits with 1 if a "
        "value is not as expected, or a row is rejected.",
    )
    add_store(parser)
    parser.add_argument(
        "--until", required=True, metavar="DATE", help="the last day, as 2030-12-31"
    )
    parser.add_argument(
        "--policy",
        dest="policies",
        action="append",
        metavar="ID",
        help="a policy; repeat it for more",
    )
    parser.add_argument(
        "--events", action="append", metavar="FILE", help="events to try; repeat it for more"
    )
    add_extract(parser, "the rows from which a correction takes its terms")
    parser.add_argument(
        "--expected",
        action="append",
        metavar="FILE",
        help="values to meet, with policy_id, date and value; repeat it for more",
    )
    add_csv(parser, "every row")


def _diff(arguments: argparse.Namespace) -> int:
    import polars as pl

    from ...transforms.reconciliation.rehearsals import AMOUNTS
    from ..auditing.diffing import diff

    result = diff(arguments.store_a, arguments.store_b)
    if arguments.csv:
        by_tariff = result.tariffs.unpivot(
            index="tariff", variable_name="field", value_name="difference"
        )
        parts = {
            "policy": result.policies,
            "tariff": by_tariff.cast({"difference": pl.Float64}),
            "configuration": result.configuration.rename({"key": "field"}),
        }
        labelled = (x.select(pl.lit(name).alias("of"), pl.all()) for name, x in parts.items())
        rows = pl.concat(labelled, how="diagonal")
        print_csv(rows.columns, rows.iter_rows())
        return int(not result.passed)
    count = counted(result.policies["policy_id"].n_unique(), "policy differs", "policies differ")
    print(f"{'SAME' if result.passed else 'DIFFERENT'}  {count} as of {result.as_of}")
    size = pl.col("difference").abs().max().over("policy_id")
    largest = result.policies.sort(size, descending=True, nulls_last=True, maintain_order=True)
    cents = pl.col("a", "b").cast(pl.Float64, strict=False).cast(pl.Decimal(38, 2)).cast(pl.String)
    is_amount = pl.col("field").is_in(AMOUNTS)
    largest = largest.with_columns(pl.when(is_amount).then(cents).otherwise(pl.col("a", "b")))
    _show(result.configuration, "Configuration")
    _show(result.tariffs, "By tariff: the policies that differ, and B less A")
    _show(largest, "By policy, the largest difference first")
    print(*(f"\n{printable(note)}\n" for note in result.notes), end="")
    return int(not result.passed)


def _simulate(arguments: argparse.Namespace) -> int:
    from ..auditing.simulating import simulate

    result = simulate(**{name: x for name, x in given(arguments).items() if name != "csv"})
    if arguments.csv:
        print_csv(result.values.columns, result.values.iter_rows())
        for row in result.rejects.iter_rows(named=True):
            print(printable("{file}, line {line}: {reason}".format_map(row)), file=sys.stderr)
        return int(not result.passed)
    print(result)
    values = result.values.sort(result.values["status"].ne_missing("break"), maintain_order=True)
    _show(values.select(x for x in values if x.count()))
    _show(result.payouts.select(x for x in result.payouts if x.count()), "Payouts")
    _show(result.rejects, "Rejected")
    return int(not result.passed)


def _show(rows: "pl.DataFrame", title: str = "") -> None:
    if rows.is_empty():
        return
    print(f"\n{title}" if title else "")
    print_table(rows.columns, rows.head(_ROWS_SHOWN).rows())
    if len(rows) > _ROWS_SHOWN:
        print(f"… and {len(rows) - _ROWS_SHOWN:,} more; --csv prints them all.")
