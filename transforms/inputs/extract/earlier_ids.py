"""Stores of format 1 may hold the id 1 as 1.0000000000, or with its accents decomposed.

Their accounts keep those names, so later deliveries are brought to them.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

_IDS = ("policy_id", "cover_id")

Spellings = Mapping[str, Mapping[str, str]]
"""For each column of ids: how one is read today, and how the store has it."""


def as_read_today(ids: pl.Expr) -> pl.Expr:
    return ids.str.normalize().str.replace(r"^(-?[0-9]+)\.0+$", "${1}")


def earlier_spellings(accounts: Iterable[Path]) -> Spellings:
    stored = pl.concat(pl.read_parquet(part, columns=list(_IDS), glob=False) for part in accounts)
    spellings = {}
    for name in _IDS:
        then, now = pl.col(name), as_read_today(pl.col(name))
        changed = stored.filter(now != then).select(now=now, then=then)
        spellings[name] = dict(changed.filter(~pl.col("now").is_in(stored[name].implode())).rows())
    return spellings


def respelt(rows: pl.DataFrame, spellings: Spellings) -> pl.DataFrame:
    return rows.with_columns(
        pl.col(name).replace(ids) for name, ids in spellings.items() if ids and name in rows
    )
