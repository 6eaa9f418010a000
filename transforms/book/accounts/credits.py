"""Agreed differences that are credited to the customer. A credit is a part of the remedy."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ....formulas.arrays import ratio
from ...columns import floats
from .book import Setting, in_force, replaced, revalued

_COVER = ("policy", "cover")


def credited(book: pl.DataFrame, credits: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """The book, with each `policy_id`'s `credit` on its first cover in force, as of today."""
    rows = book.filter(in_force(book)).unique("policy_id", keep="first", maintain_order=True)
    rows = rows.join(credits.select("policy_id", "credit"), "policy_id", maintain_order="left")
    # The stored remedy is that of the month's start, and has grown since.
    grown = revalued(rows.with_columns(month_remedy=1.0, gamma_rebate=0.0), setting)["remedy"]
    rows = rows.with_columns(pl.col("month_remedy") + pl.col("credit") / grown)
    return replaced(book, revalued(rows, setting), by=_COVER)


def with_credits(
    start: pl.DataFrame,
    stored: pl.DataFrame,
    again: pl.DataFrame,
    roll_again: Callable[[pl.DataFrame], pl.DataFrame],
) -> pl.DataFrame | None:
    """Opening accounts whose remedy grows to the `stored` one; None if it does so already.

    `again` is what `roll_again` makes of `start`.
    """

    def remedy(book: pl.DataFrame) -> np.ndarray:
        found = start.select(_COVER).join(book, _COVER, "left", maintain_order="left")
        return floats(found["month_remedy"].fill_null(0))

    credit = remedy(stored) - remedy(again)
    credit = credit * (credit > 1e-6)
    if not credit.any():
        return None
    grown = remedy(roll_again(start.with_columns(pl.col("month_remedy") + credit))) - remedy(again)
    return start.with_columns(pl.col("month_remedy") + credit * ratio(credit, grown))
