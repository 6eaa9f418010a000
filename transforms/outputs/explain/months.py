"""A policy's insurance months, from the opening anniversary to the end of the proof."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ....formulas.account.proof import reach
from ....formulas.account.sharing import sharing
from ....formulas.account.statements import by_insurance_month
from ....formulas.arrays import MONTHS
from ....formulas.reserve import value_at
from ...book.accounts.book import Setting, opening_accounts
from ...columns import dates
from ...entries import MONTHLY_ENTRIES, entries_among


def insurance_months(converted: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """Cover after cover, on the terms of the conversion and before any remedy."""
    months = [month for row in converted.iter_slices(1) for month in _of_cover(row, setting)]
    entries = entries_among([*MONTHLY_ENTRIES, *(name for x in months for name in x.columns)])
    amounts = dict.fromkeys(("opening", *entries, "closing", "eta_ledger", "conventional"), float)
    none = pl.DataFrame(schema={"date": pl.Date, **amounts, "cover_id": pl.String})
    return pl.concat([none, *months], how="diagonal").fill_null(0.0)


def _of_cover(row: pl.DataFrame, setting: Setting) -> Iterator[pl.DataFrame]:
    numbers, covers = setting.lookups.numbers, setting.covers(row)
    accounts = opening_accounts(row, covers)
    months = np.arange(accounts.month.item(), reach(covers, numbers, accounts).end.item() * MONTHS)
    count = np.array([len(months)])
    bonus, first = covers.bonus, months[0] // MONTHS
    if allotted := sharing(covers, numbers, np.unique(months // MONTHS)[:, None]).allotted:
        bonus = allotted.bonus_sum[(months + 1) // MONTHS - first, 0]
    for rolled in by_insurance_month(covers, setting.lookups.rates, accounts, count, allots=True):
        amounts = {
            "opening": rolled.opening,
            **rolled.entries,
            "closing": rolled.after.value,
            "eta_ledger": rolled.after.eta_ledger,
            "conventional": value_at(covers.replace(bonus=bonus), numbers, months, np.ones(())),
        }
        frame = pl.DataFrame({name: amount + 0.0 for name, amount in amounts.items()})
        cover_id = pl.lit(row["cover_id"][0], pl.String)
        yield frame.with_columns(date=dates(rolled.day), cover_id=cover_id)
