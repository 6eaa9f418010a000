"""The target system's load files, as frames. docs/export.md explains each column."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ....formulas.account.entries import yearly_amounts
from ....formulas.arrays import MONTHS, Floats, Ints
from ....formulas.basis.rates import Rates
from ....formulas.bonuses.allotment import one_of_bonus_sum
from ....formulas.covers import INCREASES, Covers
from ...book.accounts.book import Setting, remedy_owed
from ...book.bonuses.projection import projection
from ...book.valuation.terms import TariffColumns
from ...columns import ByPolicy, floats, full, ints
from ...inputs.configuration.bonuses import stated
from ...inputs.portfolio import DECLARED, Portfolio
from ...schemas import MONEY

_KEYS = ("policy_id", "cover_id")
_TERMS = (
    *("tariff", "count", "status", "sex", "birth_date", "entry_age"),
    *("sex_2", "birth_date_2", "entry_age_2", "extra_mortality", "basis_id", "start_date"),
    *("deferral_years", "frequency", "single_premium", "sum_insured", "maturity_sum", "bonus_sum"),
    *("refund_sum", "death_benefit", "deceased", "rider_state", "premium", "yearly_premium"),
    *("beta", "eta", "issue_cost", "first_month", "gamma_rebate", "waived"),
)
_OPENING = {
    "month": "month",
    "month_balance": "opening_balance",
    "month_zillmer": "opening_zillmer",
    "month_eta_ledger": "opening_eta_ledger",
    "month_remedy": "opening_remedy",
    "month_surplus": "opening_surplus",
}
_ON_THE_DATE = ("universal", "zillmer", "alpha_compensation", "eta_ledger", "remedy", "surplus")
_BESIDE = {"deposit_held": "deposit", "loan_held": "loan", "loan_interest_held": "loan_interest"}
TOTALLED = ("sum_insured", "yearly_premium", *list(_OPENING.values())[1:], *_ON_THE_DATE)
TOTALLED += ("option_reserve", "bonus_sum", *_BESIDE.values(), "liability")

BONUS_FILES = ("bonus_entries", "bonus_years")
ENTRY_SPANS = pl.Schema(
    {
        **dict.fromkeys((*_KEYS, "entry", "timing"), pl.String),
        "from_year": pl.Int16,
        "to_year": pl.Int16,
        "amount": pl.Float64,
    }
)


def cover_rows(
    book: pl.DataFrame, covers: Covers, setting: Setting, options: pl.DataFrame
) -> pl.DataFrame:
    """Each cover's current terms, its account, and the sum of its rows of `option_reserves`."""
    held = ByPolicy(options.select(pl.struct(_KEYS)).to_series())
    reserves = held.first(options.select(_KEYS)).with_columns(
        option_reserve=held.sum(floats(options["reserve"]))
    )
    book = book.join(reserves, _KEYS, "left", nulls_equal=True, maintain_order="left")
    book = book.with_columns(pl.col("option_reserve").fill_null(0))
    of = TariffColumns(book, setting.portfolio)
    approximate = covers.increase == INCREASES.index("approximate")

    def column(values: Any, kind: Any) -> pl.Series:
        return full(values, len(book)).cast(kind)

    return book.with_columns(remedy=remedy_owed(book, setting)).select(
        *_KEYS,
        *_TERMS,
        # As they are valued: a cover for life runs to the end of its table.
        column(covers.term, pl.Int16).alias("term_years"),
        column(covers.premium_years, pl.Int16).alias("premium_years"),
        column(covers.annuity_frequency, pl.Int8).alias("annuity_frequency"),
        pl.when("increase")
        .then(pl.Series(np.broadcast_to(of(lambda t: t.increases), len(book)), dtype=pl.String))
        .otherwise(pl.lit("none"))
        .alias("increase"),
        column(covers.compensated_months * approximate, pl.Int16).alias("compensated_months"),
        pl.Series("month_end", np.broadcast_to(of(lambda t: t.month_end), len(book)), pl.String),
        column(covers.rounds_entries, pl.Boolean).alias("round_entries"),
        *(pl.col(stored).alias(name) for stored, name in _OPENING.items()),
        *_ON_THE_DATE,
        "option_reserve",
        # A store of format 1 has none of these.
        *(pl.col(stored).fill_null(0).alias(name) for stored, name in _BESIDE.items()),
        pl.col("deposit_offset").fill_null(0),
        pl.col("premiums_lent").fill_null(False).alias("premium_loan"),
        liability=pl.col("universal")
        + pl.col("remedy")
        + pl.col("option_reserve")
        + pl.col("deposit_held").fill_null(0)
        + pl.col("surplus"),
    )


def entry_spans(book: pl.DataFrame, covers: Covers, rates: Rates) -> pl.DataFrame:
    """The yearly amount of each entry, from the current year on: a row while it stays the same."""
    first = ints(book["month"]) // MONTHS
    years = covers.term - first
    # The longest come first, so that those still running are always a slice.
    order = np.argsort(-years, kind="stable")
    covers, first, years = covers.take(order), first[order], years[order]
    standing: dict[tuple[str, str], tuple[Floats, Ints]] = {}
    spans: dict[tuple[str, str], list[tuple[Any, ...]]] = defaultdict(list)
    for passed in range(int(years.max(initial=-1)) + 1):
        running, lately = np.count_nonzero(years > passed), np.count_nonzero(years >= passed)
        t = first[:lately] + passed
        amounts: dict[tuple[str, str], Floats] = defaultdict(partial(np.zeros, lately))
        if running:
            some = covers.take(slice(running))
            for name, timing, amount in yearly_amounts(some, rates, t[:running]):
                amounts[name, timing][:running] += amount
        for key in standing | amounts:
            if key not in standing:
                standing[key] = np.zeros(lately), t.copy()
            (amount, since), now = standing[key], amounts[key]
            changed = np.flatnonzero(now != amount[:lately])
            ended = changed[amount[changed] != 0]
            spans[key].append((order[ended], since[ended], t[ended] - 1, amount[ended]))
            amount[changed], since[changed] = now[changed], t[changed]
    if not spans:
        return pl.DataFrame(schema=ENTRY_SPANS)
    names = ("row", "from_year", "to_year", "amount")
    found = pl.concat(
        pl.DataFrame(
            dict(zip(names, map(np.concatenate, zip(*found, strict=True)), strict=True))
        ).with_columns(entry=pl.lit(entry), timing=pl.lit(timing))
        for (entry, timing), found in sorted(spans.items())
    ).sort("row", maintain_order=True)
    found = book.select(_KEYS)[found["row"]].hstack(found)
    return found.select(ENTRY_SPANS.names()).cast(ENTRY_SPANS)


def bonus_files(book: pl.DataFrame, covers: Covers, setting: Setting) -> dict[str, pl.DataFrame]:
    """What a bonus sum of 1 adds to the entries, and each later year's allotment."""
    shares, lookups = np.broadcast_to(covers.bonus_plan != 0, len(book)), setting.lookups
    unit = one_of_bonus_sum(covers.take(shares))
    spans = entry_spans(book.filter(shares), unit, lookups.rates)
    return dict(zip(BONUS_FILES, (spans, projection(book, covers, lookups.numbers)), strict=True))


def control_totals(rows: pl.DataFrame) -> pl.DataFrame:
    """By tariff, of `cover_rows`: amounts times `count`, each rounded to a millionth."""
    weighted = {name: floats(rows[name]) * floats(rows["count"]) for name in TOTALLED}
    millionths = rows.select("tariff").with_columns(
        pl.Series(name, np.round(x * 1e6)).cast(pl.Int128) for name, x in weighted.items()
    )
    totals = millionths.group_by("tariff").agg(
        pl.len().cast(pl.Int64).alias("covers"), pl.col(TOTALLED).sum()
    )
    return totals.with_columns(pl.col(TOTALLED).cast(MONEY) / 1_000_000)


def tariff_parameters(portfolio: Portfolio) -> pl.DataFrame:
    """Every key of every tariff, with defaults and inherited keys filled in."""
    rows = [
        (name, *parameter)
        for name, tariff in portfolio.tariffs.items()
        for parameter in _flattened(tariff.model_dump(mode="json", exclude_none=True))
    ]
    rows += [
        (name, *parameter)
        for name, tariff in portfolio.tariffs.items()
        for section in DECLARED
        if (terms := getattr(portfolio, section).get(getattr(tariff, section)))
        for parameter in _flattened(stated(terms), section)
    ]
    schema = {"tariff": pl.String, "parameter": pl.String, "number": pl.Float64, "text": pl.String}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, float | None, str | None]]:
    if isinstance(value, dict | list):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(inner, f"{key}.{name}" if key else str(name))
    elif isinstance(value, bool):
        yield key, None, str(value).lower()
    elif isinstance(value, int | float):
        yield key, float(value), None
    else:
        yield key, None, str(value)


def guarded(frame: pl.DataFrame) -> pl.DataFrame:
    """For CSV: an apostrophe before text that a spreadsheet would run, or that begins with one.

    So taking one leading apostrophe off any text gives it back exactly.
    """
    return frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r'])", "'$1"))
