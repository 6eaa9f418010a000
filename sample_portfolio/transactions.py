"""The old system's everyday transactions. Each chosen policy has one, and maybe its sequel."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import polars as pl

from .calculator import Calculator
from .calculator.dates import DAY, add_months, whole_months
from .population import AS_OF

TARIFFS = ("END82", "END95", "END04")
ANNUITY = "IMM13"
ONE_IN = 4
DETAILS = ("legacy_amount", "share", "new_term_years", "new_premium_years", "new_tariff")

Story = Callable[[Calculator, pl.DataFrame], Iterator[pl.DataFrame]]
"""From policies with a `date` to their events, with the terms that hold from `effective` on."""

col = pl.col


def draw_transactions(
    calculator: Calculator, covers: pl.DataFrame, rng: np.random.Generator
) -> pl.DataFrame:
    """They begin within a year of the conversion. A row without a sum ends its policy."""
    plain = covers.filter(col("tariff").is_in(TARIFFS), col("cover_id").is_null())
    today = calculator.value(plain, AS_OF)
    plain = plain.with_columns(date=np.datetime64(AS_OF) + rng.integers(1, 360, len(plain)) * DAY)
    in_force = today["reserve"] > 0
    found = list(_maturity(calculator, plain.filter(in_force, today["years_left"] == 0)))
    lasting = plain.filter(in_force, today["premium_years_left"] > 2, col("bonus_sum").is_null())
    drawn = rng.integers(len(STORIES) * ONE_IN, size=len(lasting))
    for number, story in enumerate(STORIES):
        found += story(calculator, lasting.filter(drawn == number))
    return pl.concat(found, how="diagonal_relaxed").sort("effective", maintain_order=True)


def as_transacted(day: date, covers: pl.DataFrame, transactions: pl.DataFrame) -> pl.DataFrame:
    """The covers on the terms that hold at that day's close."""
    latest = transactions.filter(col("effective") <= day).unique("policy_id", keep="last")
    latest = latest.select(covers.columns).drop("cover_id").cast(covers.drop("cover_id").schema)
    return covers.update(latest, on="policy_id", include_nulls=True, maintain_order="left")


def _at_next_month(rows: pl.DataFrame) -> pl.DataFrame:
    start = rows["start_date"].to_numpy()
    passed = whole_months(start, rows["date"].to_numpy() - DAY)
    return rows.with_columns(effective=add_months(start, passed + 1))


def _eve(calculator: Calculator, rows: pl.DataFrame) -> pl.Series:
    return calculator.value(rows, pl.Series(rows["effective"].to_numpy() - DAY))["reserve"]


def _worth(calculator: Calculator, rows: pl.DataFrame, value: pl.Series) -> pl.DataFrame:
    """With the instalment that gives them this value. It is linear, so two points decide."""
    at_0, at_1000 = (_eve(calculator, rows.with_columns(premium=x)) for x in (0.0, 1000.0))
    return rows.with_columns(premium=1000 * (value - at_0) / (at_1000 - at_0))


def _as(event: str, rows: pl.DataFrame, days_later: int = 0) -> pl.DataFrame:
    rows = rows.with_columns(col("date") + pl.duration(days=days_later), event=pl.lit(event))
    return rows if "effective" in rows else rows.with_columns(effective="date")


def _increase(calculator: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    old = _at_next_month(rows).with_columns(amount=(0.05 * col("sum_insured")).round())
    new = old.with_columns(col("sum_insured") + col("amount"))
    yield _as("increase", _worth(calculator, new, _eve(calculator, old)))


def _partial_surrender(calculator: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    value = _eve(calculator, old := _at_next_month(rows))
    new = old.with_columns(col("sum_insured") * 0.75, share=0.25, legacy_amount=0.25 * value)
    yield _as("partial_surrender", _worth(calculator, new, 0.75 * value))


def _term_change(calculator: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    old = _at_next_month(rows)
    new = old.with_columns(col("premium_years").fill_null(col("term_years")))
    new = new.with_columns(col("term_years") + 2, col("premium_years") + 1)
    new = new.with_columns(new_term_years="term_years", new_premium_years="premium_years")
    yield _as(
        "term_change", _worth(calculator, new, _eve(calculator, old)).filter(col("premium") > 10)
    )


def _lapse(_: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    yield _as("lapse", rows.with_columns(sum_insured=0.0))
    yield _as("reinstatement", rows[::2], days_later=70)


def _waiver(_: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    yield _as("waiver_start", rows)
    yield _as("waiver_end", rows[::2], days_later=100)


def _correction(_: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    yield _as("correction", rows[::2].with_columns(col("sex").replace({"M": "F", "F": "M"})))
    yield _as("correction", rows[1::2].with_columns(col("birth_date").dt.offset_by("-2y")))


def _annuitisation(calculator: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    balance = _eve(calculator, old := _at_next_month(rows))
    blank = ("term_years", "premium_years", "deferral_years", "extra_mortality")
    new = old.with_columns(
        *(pl.lit(None, old.schema[name]).alias(name) for name in blank),
        tariff=pl.lit(ANNUITY),
        new_tariff=pl.lit(ANNUITY),
        start_date="effective",
        frequency=pl.lit("single"),
        sum_insured=1.0,
        premium=balance,
    )
    yearly = balance / calculator.value(new, new["effective"])["tariff_instalment"]
    yield _as("annuitisation", new.with_columns(sum_insured=yearly, legacy_amount=yearly))


def _maturity(_: Calculator, rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    ends = add_months(rows["start_date"].to_numpy(), 12 * rows["term_years"].to_numpy())
    paid = col("sum_insured") + col("bonus_sum").fill_null(0)
    yield _as("maturity", rows.with_columns(date=ends, legacy_amount=paid))


STORIES: tuple[Story, ...] = (
    _increase,
    _partial_surrender,
    _term_change,
    _lapse,
    _waiver,
    _correction,
    _annuitisation,
)
