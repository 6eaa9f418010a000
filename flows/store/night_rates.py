"""Rates for covers that events add. A night that derives some delivers all of the tables anew."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from ...transforms.book.accounts.book import Setting
from ...transforms.book.events.night import ADDS_COVERS, covers_passed
from ...transforms.book.valuation.lookups import (
    BASIS_KEYS,
    LOOKUP_TABLES,
    build_lookups,
    numbered_bases,
)
from ...transforms.inputs.portfolio import Portfolio
from .catalog import part_name
from .draft import Draft, Records
from .reading import rate_parts, read_part, read_setting


def write_further_rates(
    draft: Draft, folder: Path, held: Records, keys: pl.DataFrame, portfolio: Portfolio
) -> Records:
    """If the tables in `folder` lack some of these bases: all of them, with those at the end."""
    *earlier, last = parts = rate_parts(folder)
    bases = pl.concat(read_part(folder, "bases", part) for part in parts)
    lacking = keys.join(bases, list(BASIS_KEYS), "anti", nulls_equal=True)
    if lacking.is_empty():
        return {}
    lacking = numbered_bases(lacking, portfolio).with_columns(pl.col("basis_id") + len(bases))
    further = build_lookups(lacking, portfolio).to_frames().items()
    tables = {n: pl.concat([read_part(folder, n, last), x], how="diagonal") for n, x in further}
    records = draft.write(tables, last)
    for name in (part_name(table, part) for table in LOOKUP_TABLES for part in earlier):
        records |= draft.share(folder, name, held)
    return records


def setting_for_events(
    folder: Path,
    portfolio: Portfolio,
    book: pl.DataFrame,
    converted: Callable[[], pl.DataFrame],
    journal: pl.DataFrame,
) -> Setting:
    """With the rates of every cover that the book's history passes through."""
    if len(rate_parts(folder)) > 1 and len(events := journal.filter(ADDS_COVERS)):
        book = covers_passed(book, converted(), events, portfolio)
    return read_setting(folder, portfolio, book)
