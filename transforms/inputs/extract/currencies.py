"""A store holds one currency, so that no total can add amounts of two."""

import re
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from ...errors import LifeconvError
from ..portfolio import Portfolio
from ..readers.source import Source, shown


def currencies_of(policies: pl.DataFrame) -> pl.DataFrame:
    return policies["currency"].value_counts()


def in_one_currency(
    portfolio: Portfolio, found: Iterable[pl.DataFrame], chosen: str | None
) -> Portfolio:
    """The portfolio with its `only_currency`. `found` are the partitions' `currencies_of`."""
    rows = dict(pl.concat(found).group_by("currency").sum().sort("currency").rows())
    blank, chosen = rows.pop(None, 0), chosen and chosen.strip().upper()
    listed = ", ".join(f"{count:,} in {shown(code)}" for code, count in [*rows.items()][:10])
    if chosen and chosen not in rows:
        has = f"its rows are {listed}" if rows else "map its column as currency"
        raise LifeconvError(f"the extract has no row in {shown(chosen)}; {has}")
    if len(rows) > 1 and not chosen:
        raise LifeconvError(
            f"the extract has rows of several currencies, which cannot be added up: {listed}. "
            f"Make a store for each, as with --currency {shown(min(rows))[1:-1]}"
        )
    if len(rows) > 1 and blank:
        raise LifeconvError(
            f"the extract has rows of several currencies, and {blank:,} with none; say what a "
            'blank means, as "" = "EUR" under [extract.codes.currency]'
        )
    if not (code := chosen or min(rows, default=None)):
        return portfolio
    # Only a code such as EUR can be told to contradict another.
    codes = {code, portfolio.currency or code}
    if not chosen and len(codes) > 1 and all(re.fullmatch("[A-Z]{3}", each) for each in codes):
        raise LifeconvError(
            f"portfolio.toml says currency = {shown(portfolio.currency)}, but the extract's rows "
            f"are {listed}; mend it"
        )
    return held_in(portfolio, code)


def require_one(source: Source, heading: str, codes: set[str]) -> None:
    """Of a column that looks like `currency`, and is not mapped."""
    if len(codes) > 1:
        raise source.error(
            f"the column {shown(heading)} seems to name several currencies; in portfolio.toml, add "
            f"currency = {shown(heading)} under [extract.columns] if it does, or "
            f"carry = [{shown(heading)}] under [extract] if it does not"
        )


def held_in(portfolio: Portfolio, code: str | None) -> Portfolio:
    return replace(portfolio, currency=code, only_currency=code) if code else portfolio


def is_foreign(portfolio: Portfolio) -> pl.Expr:
    return (pl.col("currency") != pl.lit(portfolio.only_currency, pl.String)).fill_null(False)
