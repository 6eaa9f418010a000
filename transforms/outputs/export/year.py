"""A cover's current insurance year, as the engine rolls it."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ....formulas.account.statements import Statements, by_insurance_month
from ....formulas.arrays import MONTHS
from ....formulas.basis.rates import Rates
from ....formulas.covers import Covers
from ...book.accounts.book import Setting, accounts_of, numbered, opened, roll
from ...book.events.applying import apply_events
from ...book.events.reaching import history_of, numbered_events
from ...columns import day_of, ints


@dataclass(frozen=True)
class Year:
    stored: dict[str, Any]
    """The cover and its account on the date, as the store has them."""
    covers: Covers
    rates: Rates
    opening: dict[str, Any]
    """The same at the anniversary, or at the year's last change of terms."""
    statements: Statements | None
    """A row for each month from there to the next anniversary. None on the last day of a cover
    that gets a bonus, since it has closed its last year already."""


def current_years(
    stored: pl.DataFrame,
    converted: pl.DataFrame,
    events: pl.DataFrame,
    setting: Setting,
    as_of: date,
) -> list[Year]:
    """For each running cover of one policy, given its rows of a book, its covers at the
    conversion and its journal. A store keeps only this month's balance, so the history is rolled.
    """
    book = opened(numbered(converted), setting.covers(converted))
    book = apply_events(book, history_of(numbered_events(events), stored), setting).book
    first = np.maximum(ints(book["month"]), ints(stored["month"]) // MONTHS * MONTHS)
    book, _ = roll(book, setting.covers(book), setting, np.full(len(book), day_of(as_of)), first)
    # An event at the close of a day leaves its month partly booked; the sheet shows it whole.
    book = book.with_columns(month_opened=0.0, month_elapsed=0.0)

    years, rates = [], setting.lookups.rates
    for place in stored["exit"].is_null().arg_true():
        now, then = stored.slice(place, 1), book.slice(place, 1)
        covers, statements = setting.covers(now), None
        if now["month"][0] < covers.term.item() * MONTHS:
            months = np.array([MONTHS - then["month"][0] % MONTHS])
            (statements,) = by_insurance_month(covers, rates, accounts_of(then), months)
        years.append(
            Year(now.row(0, named=True), covers, rates, then.row(0, named=True), statements)
        )
    return years
