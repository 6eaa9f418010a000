"""The sample's old system declares, allots and lends for ten years, and each year reconciles."""

from datetime import date

import polars as pl
import pytest
from lifeconv.flows import convert, reconcile, sql
from lifeconv.sample_portfolio import population
from lifeconv.sample_portfolio.book import write_sample
from lifeconv.sample_portfolio.nights import write_nights

pytestmark = pytest.mark.long

NIGHTS = [
    date(2026, 12, 31),
    *(date(year, 9, 17) for year in range(2028, 2036)),
    date(2036, 12, 31),
]


def test_ten_years_of_declarations_reconcile(tmp_path, monkeypatch):
    sales = {name: population.SALES[name] for name in ("ADD95", "DEP04", "CSH13")}
    monkeypatch.setattr(population, "SALES", sales)
    monkeypatch.setattr(population, "RARE", {case: ("DEP04", 999) for case in population.RARE})
    book, inbox, store = (tmp_path / name for name in ("book", "inbox", "store"))
    write_sample(book, 400, faults=0, options=False)
    write_nights(book, inbox, NIGHTS, declarations=True)
    assert convert(book, "2025-12-31", store, direct=True).passed
    for day in NIGHTS:
        files = {kind: inbox / f"{kind}-{day}.csv" for kind in ("extract", "events")}
        result = reconcile(
            store, day, **files, settings=inbox / f"settings-{day}.toml", direct=True
        )
        assert result.passed and "declared anew" in str(result), result

    gaps = ", ".join(f"max(abs(legacy_{x} - {x}))" for x in ("bonus_sum", "deposit", "loan"))
    assert max(sql(store, f"SELECT {gaps} FROM bonuses").row(0)) < 1e-6
    assert sql(store, "SELECT bool_and(compared) FROM bonuses").item()
    booked = sql(store, "FROM ledger").select(pl.col(pl.Float64).abs().sum())
    entries = ("reversionary_bonus", "deposit_interest", "cash_bonus", "terminal_bonus")
    assert all(booked[name].item() > 1000 for name in (*entries, "loan", "loan_repayment"))
