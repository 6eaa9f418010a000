"""A later declaration meets a book: it must leave every booked year as it is."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.calendar import LATEST_YEAR
from ...errors import LifeconvError
from ...inputs.configuration.bonuses import ALWAYS, declarations
from ...inputs.portfolio import DECLARED, Portfolio

col = pl.col


class Change(NamedTuple):
    section: str
    name: str
    key: str
    year: int
    """The first whose rate is another."""
    tariffs: list[str]

    def __str__(self) -> str:
        return f"{self.section}.{self.name}.{self.key}"


def changes(before: Portfolio, after: Portfolio) -> Iterator[Change]:
    for section in DECLARED:
        for name, terms in getattr(after, section).items():
            old, new = declarations(getattr(before, section)[name]), declarations(terms)
            tariffs = [n for n, tariff in after.tariffs.items() if getattr(tariff, section) == name]
            for key in new:
                was = now = None
                for year in range(ALWAYS, LATEST_YEAR + 1):
                    was, now = old[key].get(year, was), new[key].get(year, now)
                    if was != now:
                        yield Change(section, name, key, year, tariffs)
                        break


def require_unbooked(change: Change, book: pl.DataFrame, portfolio: Portfolio) -> None:
    """Raises LifeconvError, and names a policy, if the changed rate has entered its account."""
    rows = book.filter(col("tariff").is_in(change.tariffs), "begun")
    rows = rows.with_columns(year=_last_booked(change, portfolio))
    if len(booked := rows.filter(col("year") >= change.year, col("year") == col("year").max())):
        policy, year = booked["policy_id", "year"].row(0)
        raise LifeconvError(
            f"{change}: the rate of {change.year} cannot change, as policy {policy} is booked on "
            f"that of {year}. Declare it from {year + 1}, or run a date before that booking with "
            "--restate and these settings."
        )


def _last_booked(change: Change, portfolio: Portfolio) -> pl.Expr:
    """The last calendar year whose rate a cover has used; null if it has used none."""
    start, month = col("start_date").dt.year(), col("month").cast(pl.Int32)
    last_begun = month - (col("month_opened") == 0)
    if change.section == "loans":
        # A loan that is repaid has left no trace here, so every cover that has moved counts.
        return pl.when(last_begun + 1 > col("stated_at")).then(start + last_begun // MONTHS)
    if change.key == "terminal.rate":
        return pl.when(col("exit").is_not_null()).then(col("booked_through").dt.year())
    closed = month // MONTHS
    allotted = pl.when(closed * MONTHS > col("stated_at")).then(start + closed)
    if change.key not in ("credited_rate", "deposit_rate"):
        return allotted
    monthly = [name for name, tariff in portfolio.tariffs.items() if tariff.crediting == "monthly"]
    credited = start + (col("start_date").dt.month() - 1 + last_begun) // MONTHS
    return pl.max_horizontal(allotted, pl.when(col("tariff").is_in(monthly)).then(credited))
