"""The old system's side of a reconciliation, by policy, and how it differs from the book's."""

from datetime import date

import numpy as np
import polars as pl

from ...formulas.calendar import whole_months
from ..book.accounts.opening import unvalued, with_disposition, with_other_covers
from ..book.events.effects.unlisted import UNLISTED
from ..book.options.reserves import refusals
from ..book.valuation.generations import LIFE_SUFFIXES, generation
from ..book.valuation.lookups import basis_keys, conventional_lookups
from ..book.valuation.pricing import price
from ..columns import ByPolicy, day_of, floats, ints
from ..inputs.portfolio import Portfolio
from ..policies import POLICIES, REJECTS
from .bonuses.table import has

_LEGACY = {
    "legacy_reserve": "legacy",
    "legacy_surrender": "legacy_surrender",
    "legacy_paid_up_sum": "legacy_paid_up_sum",
}
_FIRST_COVER = (
    "tariff",
    "status",
    "deceased",
    "count",
    "sex",
    "entry_age",
    "sex_2",
    "entry_age_2",
    "generation",
    "generation_2",
    "extra_mortality",
    "start_date",
    "term_years",
    "premium_years",
    "deferral_years",
    "frequency",
    "death_benefit",
)
_ADDED_UP = ("sum_insured", "maturity_sum", "bonus_sum", "premium")


def legacy_values(policies: pl.DataFrame) -> pl.DataFrame:
    """The legacy values of the rows in force. A policy has none where one cover lacks it."""
    rows = policies.select("policy_id", "disposition", *_LEGACY)
    rows = rows.filter(pl.col("disposition").is_in(["valued", "new", "ended"]))
    by_policy = ByPolicy(rows["policy_id"])
    return by_policy.first(rows.select("policy_id")).with_columns(
        pl.Series(name, by_policy.sum(floats(rows[column])), nan_to_null=True)
        for column, name in _LEGACY.items()
    )


def placed(
    policies: pl.DataFrame, book: pl.DataFrame, portfolio: Portfolio, as_of: date
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A night's extract with each row's disposition, and the rows that could not be converted.

    A row in force by its own dates is `valued` if the book has the policy in force, `ended` if it
    has ended there, and `new` if the book does not know it.
    """
    unknown = policies.select(POLICIES.names()).join(
        book, "policy_id", "anti", maintain_order="left"
    )
    triggered = policies.filter(pl.col("rider_state").is_not_null())
    triggered = triggered.join(unknown, "policy_id", "anti", maintain_order="left")
    rejects = pl.DataFrame(schema=REJECTS)
    if len(triggered):
        rejects = with_other_covers(
            refusals(triggered.select(POLICIES.names()), portfolio), policies
        )
    if len(unknown):
        lookups = conventional_lookups(basis_keys(unknown, portfolio), portfolio)
        rejects = pl.concat([rejects, unvalued(price(unknown, portfolio, lookups), portfolio)])
    if len(rejects):
        policies = policies.join(rejects, "policy_id", "anti", maintain_order="left")

    last_ages = pl.DataFrame(
        [
            (name, sex, table.last_age)
            for name, tariff in portfolio.tariffs.items()
            for sex, table in portfolio.tables[tariff.table].by_sex.items()
        ],
        schema=["tariff", "sex", "last_age"],
        orient="row",
    )
    rows = policies.select("tariff", "sex", "entry_age", "term_years")
    rows = rows.join(last_ages, ["tariff", "sex"], "left", maintain_order="left")
    term = rows.select(
        pl.min_horizontal("term_years", pl.col("last_age") + 1 - pl.col("entry_age"))
    )
    month = whole_months(ints(policies["start_date"]), np.full(len(policies), day_of(as_of)))
    policies = with_disposition(policies, month, ints(term.to_series()), portfolio)

    live = book.filter(pl.col("begun") & pl.col("exit").is_null())["policy_id"].implode()
    # Only the same cover counts as matured: a longer term, or another cover, is a difference.
    cover = pl.struct("policy_id", "start_date", "entry_age", "term_years")
    matured = book.filter(pl.col("exit") == "maturity").select(cover).to_series().implode()
    policy = pl.col("policy_id")
    policies = policies.with_columns(
        disposition=pl.when((pl.col("disposition") != "valued") | policy.is_in(live))
        .then("disposition")
        .when(cover.is_in(matured))
        .then(pl.lit("matured"))
        .when(policy.is_in(book["policy_id"].implode()))
        .then(pl.lit("ended"))
        .otherwise(pl.lit("new"))
    )
    return policies, rejects


def with_rider_states(book: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """The book with the rider states of rows that give one. They move no account.

    An increase that the old system does not list follows its first cover.
    """
    if not (book["rider_state"].count() or policies["rider_state"].count()):
        return book
    keys = ["policy_id", "cover_id", "tariff"]
    states = policies.select(*keys, state="rider_state", listed=True)
    joined = book.select(keys).join(states, keys, "left", nulls_equal=True, maintain_order="left")
    state, follows = (
        pl.col("rider_state"),
        joined["listed"].is_null() & book.select(UNLISTED).to_series(),
    )
    book = book.with_columns(
        rider_state=pl.when(joined["listed"]).then(joined["state"]).otherwise(state)
    )
    ends = pl.col("start_date").dt.year() + pl.col("term_years")
    of_first = state.first().over("policy", "tariff", ends)
    return book.with_columns(rider_state=pl.when(follows).then(of_first).otherwise(state))


def changes(policies: pl.DataFrame, live: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """In `changed`: how the extract's terms differ from those of the covers in force."""
    tolerance = portfolio.controls.tolerance
    born = {f"generation{life}": generation(portfolio, life) for life in LIFE_SUFFIXES}
    policies, live = policies.with_columns(**born), live.with_columns(**born)
    listed = policies.filter(pl.col("disposition") == "valued").with_columns(
        premium=pl.when(pl.col("status") == "active").then("premium").otherwise(0.0)
    )
    # One who pays the risk alone has no level premium to compare.
    live = live.with_columns(premium=pl.when(pl.col("risk_paid_from").is_null()).then("premium"))
    # A plan's bonus sum moves without events, and is compared in the table `bonuses`.
    live = live.with_columns(bonus_sum=pl.when(~has(portfolio, "bonuses")).then("bonus_sum"))
    both = _terms(listed).join(_terms(live), "policy_id", suffix="_held", maintain_order="left")
    # Amounts are compared for the whole policy, as a change may fall on any of its covers.
    further = live.filter(pl.col("cover") > 0).select("policy_id", "cover_id", *_FIRST_COVER)
    further = listed.select(further.columns).join(
        further, ["policy_id", "cover_id"], suffix="_held", maintain_order="left"
    )
    both = pl.concat([both, further], how="diagonal")

    def differs(name: str) -> pl.Expr:
        now, held = pl.col(name), pl.col(f"{name}_held")
        if name in _ADDED_UP:
            return ((now - held).abs() > tolerance + 1e-9).fill_null(False)
        return now.ne_missing(held)

    def described(name: str) -> pl.Expr:
        now, held = (
            (pl.col(column).round(2) if name in _ADDED_UP else pl.col(column))
            .cast(pl.String)
            .fill_null("blank")
            for column in (name, f"{name}_held")
        )
        return pl.when(differs(name)).then(pl.format(name + " {} → {}", held, now))

    names = (*_FIRST_COVER, *_ADDED_UP)
    changed = both.filter(pl.any_horizontal(map(differs, names)))
    text = pl.concat_str(map(described, names), separator=", ", ignore_nulls=True)
    cover = pl.format(" in cover {}", "cover_id").fill_null("")
    changed = changed.select(
        "policy_id", changed=pl.format("changed with no event{}: {}", cover, text)
    )
    return changed.unique("policy_id", keep="first", maintain_order=True)


def _terms(covers: pl.DataFrame) -> pl.DataFrame:
    by_policy = ByPolicy(covers["policy_id"])
    return by_policy.first(covers.select("policy_id", *_FIRST_COVER)).with_columns(
        pl.Series(name, by_policy.sum(floats(covers[name])), nan_to_null=True) for name in _ADDED_UP
    )
