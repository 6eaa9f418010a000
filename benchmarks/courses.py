"""A synthetic book in which nearly every policy has a course of mortality of its own."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from commands import conversion
from lifeconv.flows import sql
from timing import Figure

POLICIES, RATINGS, YEARS_OF_BIRTH = 20_000, 400, range(1930, 2010)
_TABLE = """[tables.generational]
makeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 120 }
age_shift = { F = -4 }
trend = { file = "trend.csv", base_year = 2005 }
"""


def write_book(book: Path) -> Path:
    book.mkdir()
    products = ("endowment", "term", "whole_life", "annuity")
    tariffs = (
        f'[tariffs.{name}]\nproduct = "{name}"\ntable = "generational"\ninterest = 0.03\n'
        for name in products
    )
    (book / "portfolio.toml").write_text("".join([_TABLE, *tariffs]), encoding="utf-8")
    ages = np.arange(121)
    pl.DataFrame({"age": ages, "trend": 0.03 - 0.0002 * ages}).write_csv(book / "trend.csv")
    chance = np.random.default_rng(0)
    born = chance.choice(YEARS_OF_BIRTH, POLICIES)
    began, tariff = chance.integers(2010, 2026, POLICIES), chance.choice(products, POLICIES)
    pl.DataFrame(
        {
            "policy_id": np.arange(POLICIES),
            "tariff": tariff,
            "sex": chance.choice(["M", "F"], POLICIES),
            "birth_date": [f"{year}-01-01" for year in born],
            "start_date": [f"{year}-04-01" for year in began],
            "term_years": np.where(np.isin(tariff, products[:2]), "20", ""),
            "extra_mortality": chance.integers(RATINGS, size=POLICIES) / RATINGS,
        }
    ).with_columns(frequency=12, sum_insured=10_000).write_csv(book / "policies.csv")
    return book


def many_courses(folder: Path) -> Iterator[Figure]:
    cost, store = conversion(write_book(folder / "courses")), folder / "store"
    bases, valued = sql(store, "SELECT count(DISTINCT basis_id), count(*) FROM covers").row(0)
    assert valued == POLICIES
    disk = sum(file.stat().st_size for file in store.rglob("*") if file.is_file()) / (1 << 30)
    detail = f"{bases:,} bases, {cost.seconds:.0f} s, {disk:.2f} GiB of disk"
    yield Figure(
        "Peak memory, 400 ratings × 80 years of birth", f"{cost.gibibytes:.2f} GiB", detail
    )
