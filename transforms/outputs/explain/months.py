"""A policy's insurance months, from the opening anniversary to the end of the proof."""

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, ZERO, Floats, Ints
from ....formulas.basis.rates import Rates
from ....formulas.covers import Covers
from ....formulas.reserve import value_at
from ....formulas.universal.account import Accounts, by_insurance_month
from ....formulas.universal.entries import year_entries
from ....formulas.universal.proof import years_to_prove
from ....formulas.universal.roll import roll_month, zillmer_entries
from ...book.accounts.book import Setting, opening_accounts
from ...columns import dates
from ...schemas import ENTRIES

_OF_EVENTS = (
    "brought_in",
    *("zillmer_settlement", "change_timing", "paid_up_adjustment", "correction"),
    *("remedy_paid", "maturity", "death", "surrender", "lapse"),
)
MONTHLY_ENTRIES = tuple(name for name in ENTRIES if name not in _OF_EVENTS)
_AMOUNTS = ("opening", *MONTHLY_ENTRIES, "closing", "eta_ledger", "conventional")
INSURANCE_MONTHS = pl.Schema(
    {"date": pl.Date, **dict.fromkeys(_AMOUNTS, pl.Float64), "cover_id": pl.String}
)


def insurance_months(converted: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """Cover after cover, on the terms of the conversion and before any remedy.

    A step of the roll costs as much for one account as for a hundred. So a quick pass finds each
    year's opening balance, and all years are then booked side by side.
    """
    if converted.is_empty():
        return pl.DataFrame(schema=INSURANCE_MONTHS)
    numbers, rates = setting.lookups.numbers, setting.lookups.rates
    covers = setting.covers(converted)
    opened = opening_accounts(converted, covers)
    years = years_to_prove(covers, numbers, opened)
    balance, zillmer = _on_anniversaries(covers, rates, opened, years)

    cover, passed = np.nonzero(np.arange(years.max()) < years[:, None])
    covers, accounts = covers.take(cover), opened.take(cover)
    accounts = accounts.replace(
        month=accounts.month + passed * MONTHS,
        balance=balance[passed, cover],
        unrounded=balance[passed, cover],
        zillmer=zillmer[passed, cover],
    )
    amounts = {name: np.zeros((len(cover), MONTHS)) for name in _AMOUNTS}
    days = np.zeros((len(cover), MONTHS), dtype=np.int64)
    for m, month in enumerate(by_insurance_month(covers, rates, accounts, MONTHS)):
        days[:, m] = month.accounts.booked_through
        shown = {
            "opening": month.before.value,
            **month.entries,
            "closing": month.after.value,
            "eta_ledger": month.after.eta_ledger,
            "conventional": value_at(covers, numbers, accounts.month + m, np.ones(len(cover))),
        }
        for name, values in shown.items():
            amounts[name][:, m] = values + 0.0
    later = np.flatnonzero(passed)
    amounts["opening"][later, 0] = amounts["closing"][later - 1, -1]
    return pl.DataFrame(
        {
            "date": dates(days.ravel()),
            **{name: values.ravel() for name, values in amounts.items()},
            "cover_id": converted["cover_id"].gather(np.repeat(cover, MONTHS)),
        }
    )


def _on_anniversaries(
    covers: Covers, rates: Rates, opened: Accounts, years: Ints
) -> tuple[Floats, Floats]:
    """The balance and the zillmer, each of shape (years, covers). The η-ledger is empty then."""
    balances, zillmers = [opened.balance], [opened.zillmer]
    for passed in range(int(years.max()) - 1):
        t = opened.month // MONTHS + np.minimum(passed, years - 1)
        entries, balance = year_entries(covers, rates, t), balances[-1]
        for m in range(MONTHS):
            balance = roll_month(covers, rates, entries, covers.row + t, m, balance).balance
        set_up, release = zillmer_entries(covers, t)
        running = passed + 1 < years
        balances.append(np.where(running, balance, ZERO))
        zillmers.append(zillmers[-1] - set_up - MONTHS * release)
    return np.array(balances), np.array(zillmers)
