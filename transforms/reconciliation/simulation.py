"""A book rolled on through later dates as the nights would roll it, and held against values."""

from datetime import date, timedelta

import polars as pl

from ..book.accounts.book import Setting, policy_heads
from ..book.events.kinds import TAKES_TERMS
from ..book.events.night import ADDS_COVERS, covers_passed, pass_night, with_terms
from ..book.valuation.lookups import basis_keys, build_lookups
from ..errors import LifeconvError
from ..input_columns import Column
from ..inputs.configuration.extract import ColumnSettings
from ..inputs.files import InputFile
from ..inputs.portfolio import Portfolio
from ..inputs.readers.small_file import read_columns
from ..policies import as_rejected
from .tolerance import limit_on
from .valuations import by_policy, with_conventional

_COLUMNS = (
    Column("policy_id", "id", "pol contract vertrag vsnr police", required=True),
    Column("date", "date", "as_of valuation_date datum stichtag", required=True),
    Column("value", "amount", "expected universal account_value reserve", required=True),
)
_KEYS = {"policy_id": pl.String, "date": pl.Date}
_AMOUNTS = ("sum_insured", "billed_premium", "conventional", "universal", "remedy")
EXPECTED = pl.Schema({"file": pl.String, "line": pl.Int64, **_KEYS, "expected": pl.Float64})
VALUES = pl.Schema({**_KEYS, "tariff": pl.String, **dict.fromkeys(_AMOUNTS, pl.Float64)})

col = pl.col


def read_expected(
    file: InputFile, settings: ColumnSettings, first: date, last: date
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`EXPECTED` for the days from `first` to `last`, and the other rows as rejects."""
    source = read_columns(file, _COLUMNS, settings, "target")
    if source.frame.is_empty() and source.malformed.is_empty():
        raise LifeconvError(f"{file.name} has no rows; give a policy_id, a date and a value")
    rows = source.frame.with_columns(
        file=pl.lit(file.name), day=source.dates("date"), expected=source.numbers("value")
    )
    faults = (
        ("policy_id", col("policy_id").is_null(), "is blank"),
        ("date", col("day").is_null(), "is not a date"),
        ("date", col("day") < first, f"is before {first}, through which the store is booked"),
        ("date", col("day") > last, f"is after {last}; give a later --until"),
        ("value", col("expected").is_null(), "is not an amount"),
    )
    refused = (as_rejected(rows.filter(holds), name, name, why) for name, holds, why in faults)
    rejects = pl.concat([source.malformed, *refused])
    rows = rows.join(rejects, "line", "anti", maintain_order="left").with_columns(date="day")
    return rows.select(EXPECTED.names()), rejects


def rolled_through(
    book: pl.DataFrame,
    converted: pl.DataFrame,
    journal: pl.DataFrame,
    portfolio: Portfolio,
    days: tuple[date, date, date],
    expected: pl.DataFrame,
    extract: pl.DataFrame,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`VALUES` on the last day and the expected ones, and the journal after them.

    `days` are that of the conversion, that through which the book is booked, and the last.
    A correction takes its terms from `extract`, on its own date or else on the first night.
    """
    converted_on, booked, last = days
    corrected = journal.filter(TAKES_TERMS, col("date") <= last, state="pending")["date"]
    nights = {max(day, booked + timedelta(1)) for day in corrected} | {last}
    # A trial event may need rates that the store has not. Those that it has come out the same.
    adding = (with_terms(journal, extract.clone, day).filter(ADDS_COVERS) for day in sorted(nights))
    passed = pl.concat(covers_passed(book, converted, events, portfolio) for events in adding)
    setting = Setting(portfolio, build_lookups(basis_keys(passed, portfolio), portfolio))
    book, converted = (
        rows.with_columns(setting.lookups.basis_ids(rows, portfolio)) for rows in (book, converted)
    )
    values = []
    for day in sorted({*expected["date"], *nights}):
        if day > booked:
            journal = with_terms(journal, extract.clone, day)
            night = pass_night(book, journal, converted.clone, setting, converted_on, booked, day)
            book, journal, booked = night.book, night.journal, day
        heads = policy_heads(book)
        found = by_policy(with_conventional(book, setting.covers(book), setting, day), heads, False)
        if day < last:
            heads = heads.join(expected.filter(date=day), "policy_id", "semi")
        # A policy that is not in force is worth nothing.
        found = heads.join(found.select("policy_id", *_AMOUNTS), "policy_id", "left")
        values.append(
            found.with_columns(col(_AMOUNTS).fill_null(0), date=day).select(VALUES.names())
        )
    return pl.concat(values), journal


def against(values: pl.DataFrame, expected: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """With `expected`, the `difference` of `universal` from it, and a `status`."""
    limits = portfolio.controls
    both = values.join(expected.drop("file", "line"), list(_KEYS), "left")
    both = both.with_columns(difference=col("universal") - col("expected"))
    limit = limit_on(col("universal"), limits.tolerance, limits.relative_tolerance)
    status = (col("difference").abs() <= limit).replace_strict(
        {True: "match", False: "break"}, default=None, return_dtype=pl.String
    )
    return both.with_columns(status=status).sort(*_KEYS, "expected")
