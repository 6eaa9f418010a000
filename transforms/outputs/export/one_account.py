"""One account for a cover and its increases (Niittuinperä §11.5.4.2).

A roll is linear, so accounts on the same rates and dates add up. The floor on each increase does
not, and is delivered as a schedule.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.account.statements import within_months
from ....formulas.arrays import MONTHS
from ....formulas.covers import INCREASES, Covers
from ...book.accounts.book import Setting, accounts_of
from ...book.valuation.terms import TariffColumns
from ...columns import ByPolicy, flags, floats, full, ints
from .load_files import ENTRY_SPANS

_COMPENSATION = pl.Schema(
    {
        **dict.fromkeys(("policy_id", "account_id", "cover_id"), pl.String),
        "month": pl.Int32,
        "opened": pl.Float64,
        "closed": pl.Float64,
    }
)
_KEYS = ("policy_id", "cover_id")
_BALANCES = (
    *("opening_balance", "opening_zillmer", "opening_eta_ledger", "opening_remedy", "gamma_rebate"),
    *("universal", "zillmer", "alpha_compensation", "eta_ledger", "remedy"),
)
_JOINS = pl.col("_row") != pl.col("_account")
_START = pl.col("start_date").dt
_YEAR = _START.year().cast(pl.Int64)
_ALIKE = pl.struct(
    *("policy_id", "tariff", "count", "basis_id", "frequency"),
    anniversary=_START.month().cast(pl.Int64) * 100 + _START.day(),
    year_of_age_0=_YEAR - pl.col("entry_age"),
    current_month=_YEAR * MONTHS + pl.col("month"),
    last_year=_YEAR + pl.col("term_years"),
)


class Joined(NamedTuple):
    covers: pl.DataFrame
    entries: pl.DataFrame
    alpha_compensation: pl.DataFrame
    apart: int
    """The increases that keep an account of their own."""


def joined(
    rows: pl.DataFrame, spans: pl.DataFrame, book: pl.DataFrame, covers: Covers, setting: Setting
) -> Joined:
    """From the `cover_rows` and `entry_spans` of a book of whole policies."""
    rows = _with_accounts(rows, setting)
    joins = flags(rows.select(_JOINS).to_series())
    months = [_COMPENSATION.to_frame()]
    if joins.any():
        months += _compensated(rows.filter(joins), book.filter(joins), covers.take(joins), setting)
    apart = len(rows.filter(pl.col("increase") != "none", ~_JOINS))
    return Joined(
        _covers(rows), _entries(rows, spans), pl.concat(months).sort(*_KEYS, "month"), apart
    )


def _with_accounts(rows: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """`_account` is the row of the cover `account_id`. This one began `_later` years after it."""
    # Rounding and a bonus plan's floors are not linear.
    adds_up = TariffColumns(rows, setting.portfolio)(lambda t: not (t.round_entries or t.bonuses))
    own, is_increase = pl.int_range(pl.len()), pl.col("increase") != "none"
    rows = rows.with_columns(_row=own, _adds_up=full(adds_up, len(rows)))
    first = pl.col("_row").filter(~is_increase).first().over(_ALIKE)
    account = pl.coalesce(pl.when(is_increase & pl.col("_adds_up")).then(first), "_row")
    return rows.with_columns(_account=account).with_columns(
        account_id=pl.col("cover_id").gather("_account"), _later=_YEAR - _YEAR.gather("_account")
    )


def _covers(rows: pl.DataFrame) -> pl.DataFrame:
    """Each cover keeps its terms, and its balances move to its account's row."""
    moved = {
        name: np.bincount(ints(rows["_account"]), floats(rows[name]), len(rows))
        for name in _BALANCES
    }
    gained = sum(moved[name] - floats(rows[name]) for name in ("universal", "remedy"))
    rows = rows.with_columns(**moved, liability=floats(rows["liability"]) + gained)
    return rows.select(*_KEYS, "account_id", pl.exclude(*_KEYS, "account_id", "^_.*$"))


def _entries(rows: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """The spans of each account's covers, added year by year."""
    places = rows.select(*_KEYS, "account_id", "_account", "_later")
    spans = spans.join(places, _KEYS, nulls_equal=True, maintain_order="left")
    shared = pl.col("_account").is_in(rows.filter(_JOINS)["_account"].implode())
    item = ("_account", "entry", "timing")
    years = (
        spans.filter(shared)
        .with_columns(cover_id="account_id", year=pl.int_ranges("from_year", pl.col("to_year") + 1))
        .explode("year")
        .with_columns(pl.col("year") + pl.col("_later"))
        .sort(*item, "year", maintain_order=True)
    )
    each_year = ByPolicy(years.select(pl.struct(*item, "year")).to_series())
    years = each_year.first(years).with_columns(amount=each_year.sum(floats(years["amount"])))
    unbroken = pl.struct(*item, "amount", pl.col("year") - pl.int_range(pl.len()))
    same = ByPolicy(years.select(unbroken).to_series())
    added = same.first(years).with_columns(
        from_year="year", to_year=same.reduce(np.maximum, ints(years["year"]))
    )
    both = [
        part.select(*ENTRY_SPANS, "_account").cast(ENTRY_SPANS)
        for part in (spans.filter(~shared), added)
    ]
    return pl.concat(both).sort("_account", maintain_order=True).drop("_account")


def _compensated(
    rows: pl.DataFrame, book: pl.DataFrame, covers: Covers, setting: Setting
) -> Iterator[pl.DataFrame]:
    """The months in which each increase is compensated. An exact one lacks minus its own value."""
    exact = np.broadcast_to(covers.increase == INCREASES.index("exact"), len(rows))
    rolled = within_months(covers, setting.lookups.rates, accounts_of(book))
    for cover, month, *values in rolled:
        opened, closed = (x.alpha_compensation - x.value * exact[cover] for x in values)
        due = np.maximum(opened, closed) > 0
        named = rows.select("policy_id", "account_id", "cover_id", "_later")[cover[due]]
        yield (
            named.with_columns(
                month=pl.Series(month[due]) + pl.col("_later") * MONTHS,
                opened=opened[due],
                closed=closed[due],
            )
            .drop("_later")
            .cast(_COMPENSATION)
        )
