"""The conversion of one partition: price, open, prove, and roll to the conversion date."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.account.state import Accounts, open_accounts
from ....formulas.account.statements import values_of
from ....formulas.arrays import MONTHS, Floats, Ints, used
from ....formulas.calendar import calendar_month, whole_months
from ....formulas.covers import Covers
from ....formulas.reserve import reserve
from ...columns import ByPolicy, day_of, flags
from ...inputs.extract.currencies import is_foreign
from ...inputs.portfolio import Portfolio
from ...policies import POLICIES, REJECTS
from ..bonuses.state import as_stated
from ..options.reserves import refusals
from ..valuation.pricing import price
from .book import Setting, numbered, opened, roll
from .ledger import Ledger, ledger_of
from .movement import balances
from .proving import Proved, prove_covers

_ORDER = ("file", "line")


class Converted(NamedTuple):
    policies: pl.DataFrame
    """The rows that are not rejected, as read, with their `disposition`."""
    rejects: pl.DataFrame
    book: pl.DataFrame
    covers: Covers
    """The book's."""
    opening: Floats
    """The opening balances, as `movement` takes them."""
    ledger: Ledger
    proof: pl.DataFrame
    run_off: pl.DataFrame


def convert_policies(
    policies: pl.DataFrame, rebuilt: pl.DataFrame, setting: Setting, as_of: date
) -> Converted:
    """The `rebuilt` covers stand in for the rows that they came from."""
    priced = price(policies.select(POLICIES.names()), setting.portfolio, setting.lookups)
    rejects = unvalued(priced, setting.portfolio)
    if len(rejects):
        kept = ~policies["policy_id"].is_in(rejects["policy_id"].implode())
        policies, priced = policies.filter(kept), priced.filter(kept)

    covers = setting.covers(priced)
    month = whole_months(covers.start, np.full(len(priced), day_of(as_of)))
    policies = with_disposition(policies, month, covers.term, setting.portfolio)
    current = flags(policies["disposition"].is_in(["valued", "not_started"]))
    if not current.all():
        priced, covers, month = priced.filter(current), covers.take(current), month[current]
    if len(rebuilt):
        priced = _with_rebuilt(priced, rebuilt, setting)
        covers = setting.covers(priced)
        month = whole_months(covers.start, np.full(len(priced), day_of(as_of)))

    priced, covers = as_stated(
        priced, covers, np.full(len(priced), day_of(as_of)), setting.portfolio
    )
    proved, accounts = proved_openings(priced, covers, month, setting)

    # A policy's ledger opens with its first cover; those with later anniversaries are brought in.
    by_policy, opens = ByPolicy(priced["policy_id"]), calendar_month(accounts.booked_through + 1)
    first = (opens == by_policy.spread(by_policy.reduce(np.minimum, opens))) & (month >= 0)
    book = opened(numbered(proved.frame), covers).with_columns(begun=pl.Series(first))
    opens_with = accounts.balance - accounts.zillmer
    if used(increase := np.broadcast_to(covers.increase != 0, len(book))):
        some = covers.take(increase), setting.lookups.rates, accounts.take(increase)
        opens_with[increase] = values_of(*some).value
    opening = balances(book.with_columns(universal=opens_with * first))
    book, pieces = roll(book, covers, setting, np.full(len(book), day_of(as_of)))
    book = book.with_columns(premiums_before_conversion=pl.col("premiums_due"))
    ledger = ledger_of(pieces, book, pl.Series(dtype=pl.Int64))
    return Converted(policies, rejects, book, covers, opening, ledger, proved.proof, proved.run_off)


def _with_rebuilt(priced: pl.DataFrame, rebuilt: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    rows = priced.with_columns(place=pl.col("policy_id").rle_id())
    rebuilt = rebuilt.join(rows.select(*_ORDER, "place"), _ORDER, maintain_order="left")
    further = price(rebuilt, setting.portfolio, setting.lookups).select(rows.columns)
    rows = pl.concat([rows.join(rebuilt, _ORDER, "anti", maintain_order="left"), further])
    return rows.sort("place", "start_date", "first_month", maintain_order=True).drop("place")


def proved_openings(
    priced: pl.DataFrame, covers: Covers, month: Ints, setting: Setting
) -> tuple[Proved, Accounts]:
    """Accounts opened on the anniversary before an insurance month, and proved from there."""
    year = np.maximum(month, 0) // MONTHS
    reserves = reserve(covers, setting.lookups.numbers, year) + np.zeros(len(priced))
    priced = priced.with_columns(
        opening_year=pl.Series(year, dtype=pl.Int16), opening_reserve=reserves
    )
    accounts = open_accounts(covers, year, reserves)
    return prove_covers(priced, covers, accounts, setting, in_force=month >= 0), accounts


def effort(policies: pl.DataFrame, as_of: date) -> int:
    """A rough measure of the conversion's work: the years to prove, and 40 more for each cover."""
    term = pl.col("term_years").fill_null(110 - pl.col("entry_age"))
    left = term + pl.col("start_date").dt.year() - as_of.year
    return policies.select((left.clip(0).cast(pl.Int64) + 40).sum()).item()


def with_disposition(
    policies: pl.DataFrame, month: Ints, term: Ints, portfolio: Portfolio
) -> pl.DataFrame:
    """Say of each row whether it is in force in insurance month `month`, and else why not."""
    ended = pl.Series(month >= term * MONTHS)
    by_agreement = pl.Series(flags(policies["term_years"] == pl.Series(term)))
    disposition = (
        pl.when(is_foreign(portfolio))
        .then(pl.lit("other_currency"))
        .when(pl.col("count") == 0)
        .then(pl.lit("no_policies"))
        .when(pl.Series(month < 0))
        .then(pl.lit("not_started"))
        .when(ended & by_agreement)
        .then(pl.lit("matured"))
        .when(ended)
        .then(pl.lit("past_table_end"))
        .otherwise(pl.lit("valued"))
    )
    carried = policies.rename({"disposition": "disposition_in_extract"}, strict=False)
    return carried.with_columns(disposition=disposition)


def unvalued(priced: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """Rows that pass validation but cannot be valued, and the other covers of their policies."""
    refused = priced.filter(pl.col("refusal").is_not_null())
    value = pl.coalesce(
        pl.when(pl.col("refused_field") == name).then(pl.col(name).cast(pl.String))
        for name in ("entry_age", "premium_years", "premium")
    )
    rejects = refused.select(
        *_ORDER, "policy_id", field="refused_field", value=value, reason="refusal"
    )
    if priced["rider_state"].count() or any(t.options for t in portfolio.tariffs.values()):
        valued = priced.filter(pl.col("refusal").is_null())
        rejects = pl.concat([rejects, refusals(valued, portfolio)])
    return with_other_covers(rejects, priced)


def with_other_covers(rejects: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """A policy is valued whole or not at all."""
    if rejects.is_empty():
        return rejects
    others = rows.join(rejects, "policy_id", "semi").join(rejects, _ORDER, "anti")
    others = others.select(
        *_ORDER,
        "policy_id",
        field=pl.lit("cover_id"),
        value="cover_id",
        reason=pl.lit("another cover of this policy is rejected"),
    )
    return pl.concat([rejects, others]).cast(REJECTS).sort(_ORDER, maintain_order=True)
