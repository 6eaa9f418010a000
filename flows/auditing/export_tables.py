"""An export's load files, written partition by partition."""

from bisect import bisect
from contextlib import ExitStack, nullcontext
from itertools import pairwise

import polars as pl

from ...transforms.columns import ByPolicy
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.outputs.export.load_files import (
    BONUS_FILES,
    bonus_files,
    control_totals,
    cover_rows,
    entry_spans,
    tariff_parameters,
)
from ...transforms.outputs.export.one_account import joined
from ...transforms.text import counted
from ..runtime.progress import Progress
from ..store.catalog import Store
from ..store.reading import rate_parts, read_book, read_part, read_setting
from .export_folder import NewFiles

_RATE_TABLES = ("bases", "yearly_rates", "monthly_rates")
_COVERS_AT_ONCE = 20_000


def write_load_files(
    store: Store,
    portfolio: Portfolio,
    files: NewFiles,
    format: str,
    one_account: bool,
    notes: list[str],
) -> pl.DataFrame:
    """Returns the control totals, and adds to the notes."""
    partitions, totals, apart = store.manifest(store.latest).partitions, [], 0
    latest = store.path / store.latest.folder
    rates = store.path / store.rates_for(store.latest).folder
    with (
        files.table("covers", format) as add_covers,
        files.table("entries", format) as add_entries,
        files.table("option_reserves", format) as add_options,
        files.table("alpha_compensation", format) if one_account else nullcontext() as add_months,
        Progress("export", partitions) as progress,
        ExitStack() as stack,
    ):
        names = BONUS_FILES if portfolio.bonuses else ()
        adders = {name: stack.enter_context(files.table(name, format)) for name in names}
        for part in range(partitions):
            book = read_book(latest, part).filter(pl.col("exit").is_null())
            options = read_part(latest, "option_reserves", part)
            add_options(options.drop("as_of"))
            setting = read_setting(rates, portfolio, book)
            for some in _whole_policies(book):
                covers = setting.covers(some)
                for name, table in bonus_files(some, covers, setting).items() if names else ():
                    adders[name](table)
                rows = cover_rows(some, covers, setting, options)
                spans = entry_spans(some, covers, setting.lookups.rates)
                if add_months:
                    rows, spans, months, left = joined(rows, spans, some, covers, setting)
                    add_months(months)
                    apart += left
                add_covers(rows)
                add_entries(spans)
                totals.append(control_totals(rows))
            progress.show(part + 1)
    if apart:
        notes.append(
            f"{counted(apart, 'increase')} could not join the first cover's account: "
            "in `covers`, `account_id` is then the increase's own `cover_id`."
        )
    by_tariff = pl.concat(totals).group_by("tariff").sum().sort("tariff")
    for name in _RATE_TABLES:
        with files.table(name, format) as add:
            for part in rate_parts(rates):
                add(read_part(rates, name, part))
    tables = {"tariffs": tariff_parameters(portfolio), "control_totals": by_tariff}
    for name, table in tables.items():
        with files.table(name, format) as add:
            add(table)
    return by_tariff


def _whole_policies(book: pl.DataFrame) -> list[pl.DataFrame]:
    """The book in batches, of which there is one at least."""
    starts = ByPolicy(book["policy_id"]).starts.tolist()
    cuts = dict.fromkeys(
        starts[bisect(starts, n) - 1] for n in range(0, len(book), _COVERS_AT_ONCE)
    )
    return [book[first:end] for first, end in pairwise([*cuts, len(book)])] or [book]
