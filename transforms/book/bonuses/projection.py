"""A book's allotments from the current year to the end, under the rates declared so far."""

import numpy as np
import polars as pl

from ....formulas.arrays import ZERO
from ....formulas.basis.commutation import Commutation
from ....formulas.bonuses.allotment import allot
from ....formulas.covers import Covers
from .leaving import years_closed

_AMOUNTS = ("price", "bought", "bonus_sum", "deposit", "cash")
PROJECTION = pl.Schema(
    {
        "policy_id": pl.String,
        "cover_id": pl.String,
        "year": pl.Int16,
        **dict.fromkeys(_AMOUNTS, pl.Float64),
    }
)


def projection(book: pl.DataFrame, covers: Covers, numbers: Commutation) -> pl.DataFrame:
    """A row for each cover with a plan and each policy year from 0, as of that year's close."""
    first, found = years_closed(book), [PROJECTION.to_frame().with_columns(row=pl.lit(0, pl.Int64))]
    for place, plan in enumerate(covers.bonus_plans):
        rows = np.flatnonzero((covers.bonus_plan == place) & (first < covers.term))
        if not (plan and len(rows)):
            continue
        some = covers.take(rows)
        t = first[rows] + np.arange((some.term - first[rows]).max())[:, None]
        path = allot(plan, some, numbers, np.minimum(t, some.term - 1))
        bought, cash = sum(path.entries.values(), ZERO), -path.entries["cash_bonus"]
        amounts = path.price, bought, path.bonus_sum[1:], path.deposit[1:], cash
        cover, y = np.nonzero((t < some.term).T)
        found.append(
            book.select("policy_id", "cover_id")[rows[cover]].with_columns(
                year=pl.Series(t[y, cover], dtype=pl.Int16),
                **{name: x[y, cover] + 0.0 for name, x in zip(_AMOUNTS, amounts, strict=True)},
                row=rows[cover],
            )
        )
    return pl.concat(found).sort("row", maintain_order=True).drop("row")
