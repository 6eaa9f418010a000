"""What the releases since format 1 have corrected, so that a replay can tell that from a forgery.

Each correction is confined to the columns and the policies that it can have moved. Whatever is
left of a stored table must still be what the replay gives.
"""

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import polars as pl

from ...transforms.book.valuation.lookups import LOOKUP_TABLES
from ...transforms.entries import entries_among
from ...transforms.inputs.extract.earlier_ids import as_read_today
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.inputs.readers.codes import users_codes
from ...transforms.inputs.readers.date_numbers import EPOCHS
from ...transforms.schemas import LEDGER
from ...transforms.text import HALF_A_CENT
from ..store.reading import read_part

FIRST_TABLES = (
    *("policies", "rejects", "covers", "accounts", "ledger", "open_ledger", "proof", "events"),
    *("reconciliation", "breaks", "surrender_values", "option_reserves", "premium_differences"),
    *("movement", "run_off", "bases", "commutation", "yearly_rates", "monthly_rates"),
)
"""Those of format 1."""

_SPLIT_FROM = {"premium_margin": "rounding"} | dict.fromkeys(
    ("write_off", "death", "maturity"), "surrender"
)
"""Entries that are compared as one. A write-off was a part of whichever exit it came with."""
_OF_ANY_POLICY = {
    "covers": ("allowance",),
    "events": ("reason",),
    "option_reserves": ("reserve", "option_premium", "shortfall", "release"),
    "premium_differences": ("explanation",),
    "reconciliation": ("conversion_difference", "shortfall", "explanation"),
    "rejects": ("field", "value", "reason"),
}
_PLACE, _DATES = ("file", "line"), ("start_date", "birth_date", "birth_date_2")
_FOLLOW_FROM_CODES = ("disposition", "single_premium")
_DAYS_MISREAD = (1, 1462)
"""A local midnight that is stored as UTC, and a day number of the 1904 system."""

col = pl.col


class Corrections:
    """For one partition of a run of format 1, whose folder and whose replay's are given."""

    def __init__(self, stored: Path, replayed: Path, part: int, portfolio: Portfolio) -> None:
        self._folders, self._part, self._portfolio = (stored, replayed), part, portfolio

    def untouched(self, table: str, rows: pl.DataFrame) -> pl.DataFrame:
        """What no correction can have moved, of the stored table or of the replayed one."""
        rows = rows.drop(_OF_ANY_POLICY.get(table, ()), strict=False)
        if table == "movement":
            return self._movement(rows)
        if "policy_id" not in rows.schema:
            # Rates follow the policies of all partitions.
            moved = self._read_otherwise if table in LOOKUP_TABLES else self._moved
            return rows.clear() if moved else rows
        if table.endswith("ledger"):
            rows = _with_entries_joined(rows)
        if self._read_otherwise:
            rows = rows.drop("basis_id", strict=False)
        if table in ("reconciliation", "breaks"):
            return _without(rows, self._moved | self._judged_otherwise)
        further = {"surrender_values": self._offered_otherwise, "proof": self._imprecise}
        return _without(rows, self._moved | further.get(table, set()))

    def _movement(self, rows: pl.DataFrame) -> pl.DataFrame:
        tariffs = self._either("covers", col("policy_id").is_in(self._moved), "tariff")
        rows = rows.filter(~col("tariff").is_in(tariffs))
        totals = rows.group_by("tariff", col("item").replace(_SPLIT_FROM)).agg(col("amount").sum())
        return totals.filter(col("amount").abs() >= HALF_A_CENT).sort("tariff", "item")

    @cached_property
    def _moved(self) -> set[str]:
        """Policies of which any figure may differ."""
        journal = self._either("events", pl.lit(True))
        remedied = self._on(lambda tariff: tariff.remedy in ("top_up", "parameter"))
        special = self._either("covers", remedied | self._on(lambda tariff: tariff.options))
        same_day = self._either("events", pl.struct("policy_id", "date").is_duplicated())
        triggered = self._either("covers", col("rider_state").is_not_null())
        return self._read_otherwise | same_day | triggered | (journal & special)

    @cached_property
    def _read_otherwise(self) -> set[str]:
        """Policies with a row or an event that is now refused, or with a cell that was misread."""
        then, now = (
            Counter(rows.unique([*_PLACE, "policy_id"])["policy_id"].drop_nulls())
            for rows in self._both("rejects")
        )
        old, new = (rows.select(*_PLACE, "policy_id", *_DATES) for rows in self._both("policies"))
        misread = pl.any_horizontal(_is_misread(col(name), col(f"{name}_right")) for name in _DATES)
        ids = col("policy_id"), col("policy_id_right")
        is_same = ids[0] == ids[1]
        is_respelt = ~is_same & (as_read_today(ids[0]) == ids[1])
        pairs = old.join(new, _PLACE).filter((is_same & misread) | is_respelt)
        once_refused = self._either("policies", col("count") == 0)
        once_refused |= self._either("rejects", col("value") != col("value").str.normalize())
        once_refused |= self._either(
            "rejects", col("reason").str.starts_with("is not one of") & (col("field") == "event")
        )
        misread_ids = {*pairs["policy_id"], *pairs["policy_id_right"]}
        return set(now - then) | once_refused | misread_ids | self._with_a_coded_blank()

    def _with_a_coded_blank(self) -> set[str]:
        """Policies with a blank cell whose code was passed over."""
        codes = self._portfolio.extract.codes
        if not (coded := [name for name in codes if users_codes(codes[name]).get("")]):
            return set()
        old, new = self._both("policies")
        terms = [name for name in (*coded, *_FOLLOW_FROM_CODES) if name in old.schema]
        differs = pl.any_horizontal(col(name).ne_missing(col(f"{name}_right")) for name in terms)
        was_blank = col("field").is_in(coded) & (col("value").fill_null("") == "")
        moved = old.join(new, _PLACE).filter(differs)["policy_id"]
        return {*moved, *self._either("rejects", was_blank)} - {None}

    @cached_property
    def _offered_otherwise(self) -> set[str]:
        frozen = self._on(lambda tariff: tariff.between_anniversaries == "last_anniversary")
        spread = self._on(lambda tariff: tariff.surrender and tariff.surrender.alpha_spread_years)
        return self._either("covers", frozen | (spread & col("increase")))

    @cached_property
    def _judged_otherwise(self) -> set[str]:
        """Policies that a stricter watch on the account, or another offer, now makes a break."""
        _, now = self._both("reconciliation")
        offers = self._either("reconciliation", col("cause").is_in(["surrender", "paid_up_sum"]))
        faulty = set(now.filter(col("cause") == "conversion")["policy_id"])
        return faulty | (offers & self._offered_otherwise)

    @cached_property
    def _imprecise(self) -> set[str]:
        """Policies whose proof went on where the precision could no longer decide."""
        return self._either("covers", col("allowance") > HALF_A_CENT)

    def _on(self, holds: Callable[..., object]) -> pl.Expr:
        tariffs = self._portfolio.tariffs
        return col("tariff").is_in({name for name, tariff in tariffs.items() if holds(tariff)})

    def _both(self, table: str) -> list[pl.DataFrame]:
        return [read_part(folder, table, self._part, required=False) for folder in self._folders]

    def _either(self, table: str, wanted: pl.Expr, column: str = "policy_id") -> set[str]:
        return {value for rows in self._both(table) for value in rows.filter(wanted)[column]}


def _is_misread(then: pl.Expr, now: pl.Expr) -> pl.Expr:
    """By `_DAYS_MISREAD`, or as Excel's day for six digits that had lost their leading 0."""
    number = (then - EPOCHS["excel"]).dt.total_days()
    digits = (now.dt.to_string(order).cast(pl.Int64) for order in ("%y%m%d", "%d%m%y", "%m%d%y"))
    is_off = (then - now).dt.total_days().abs().is_in(_DAYS_MISREAD)
    return is_off | pl.any_horizontal(number == each for each in digits)


def _without(rows: pl.DataFrame, policies: set[str]) -> pl.DataFrame:
    return rows.filter(~col("policy_id").is_in(policies).fill_null(False))


def _with_entries_joined(ledger: pl.DataFrame) -> pl.DataFrame:
    ledger = with_all_entries(ledger)
    for new, old in _SPLIT_FROM.items():
        ledger = ledger.with_columns(col(old) + col(new)).drop(new)
    return ledger


def with_all_entries(ledger: pl.DataFrame) -> pl.DataFrame:
    """An entry that a ledger's file lacks is 0."""
    lacking = (name for name in entries_among(LEDGER) if name not in ledger.schema)
    return ledger.with_columns(pl.lit(0.0).alias(name) for name in lacking)
