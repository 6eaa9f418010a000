"""The generation of each cover's lives, where its table goes by the year of birth."""

from collections.abc import Iterator

import polars as pl

from ....formulas.basis.generations import AgeShifted, Generations
from ...inputs.portfolio import Portfolio

LIFE_SUFFIXES = ("", "_2")
"""What the columns of the first and of the second life end in."""


def birth_year(life: str = "") -> pl.Expr:
    """Without a birth date, it is the year of the start less the entry age."""
    estimate = pl.col("start_date").dt.year() - pl.col(f"entry_age{life}")
    return pl.col(f"birth_date{life}").dt.year().fill_null(estimate)


def generation(portfolio: Portfolio, life: str = "") -> pl.Expr:
    """The first year of birth that has the life's rates; null where all years have the same."""
    born, cases = birth_year(life), []
    for applies, generations in _generational(portfolio, life):
        first = born
        if isinstance(generations, AgeShifted):
            years = pl.Series(list(generations.tables))
            first = pl.lit(years).gather(pl.lit(years[1:]).search_sorted(born, side="right"))
        cases.append(pl.when(applies).then(first))
    return pl.coalesce(*cases, pl.lit(None)).cast(pl.Int16)


def is_born_too_early(portfolio: Portfolio, life: str) -> pl.Expr:
    """Before the first year for which the table has an age shift."""
    cases = (
        applies & (birth_year(life) < min(generations.tables))
        for applies, generations in _generational(portfolio, life)
        if isinstance(generations, AgeShifted)
    )
    return pl.any_horizontal(*cases, pl.lit(False)).fill_null(False)


def _generational(portfolio: Portfolio, life: str) -> Iterator[tuple[pl.Expr, Generations]]:
    for name, table in portfolio.tables.items():
        tariffs = [key for key, tariff in portfolio.tariffs.items() if tariff.table == name]
        for sex, generations in table.generations.items() if tariffs else ():
            yield pl.col("tariff").is_in(tariffs) & (pl.col(f"sex{life}") == sex), generations
