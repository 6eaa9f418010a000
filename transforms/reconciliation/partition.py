"""The reconciliation of one partition on one date."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from ...formulas.covers import Covers
from ..book.accounts.book import Setting, policy_heads, stored_tables
from ..book.accounts.credits import credited
from ..book.options.reserves import option_reserves
from ..schemas import PREMIUM_DIFFERENCES, RECONCILIATION
from ..text import HALF_A_CENT
from .accepted import accept
from .bonuses.bonus_faults import with_differences
from .bonuses.table import bonus_table
from .causes.naming import name_causes, name_premium_causes
from .database import query_frame, query_text
from .extract import changes, legacy_values
from .history import break_history
from .valuations import (
    by_policy,
    comparable,
    premiums_counted_on,
    surrender_values,
    with_conventional,
)

_COMPARED = ["legacy", "comparable", "conventional", "sum_insured", "presence", "changed"]
_COMPARED += ["proof_failed", "beside"]
_COMPARED += ["conversion_difference", "allowance", "surrender_difference", "paid_up_difference"]
_EXPLANATIONS = {
    "conversion": "the account leaves the conventional reserve where the methods make them equal",
    "basis": "the table of the legacy figure has no rates for this sex and age",
    "surrender": "the reserves agree, but the surrender values do not",
    "paid_up_sum": "the reserves agree, but the paid-up sums do not",
}

_LOSS = pl.col("legacy") - pl.col("comparable")
_LACKING = _LOSS + pl.col("below") - pl.col("remedy")
_CREDIT = (
    pl.when(pl.col("to_credit") & (_LOSS > 0) & (_LACKING > HALF_A_CENT))
    .then((_LACKING * 100 - 1e-6).ceil() / 100)
    .otherwise(0.0)
)
"""The whole cents that the remedy still lacks, to make up for an agreed difference."""


@dataclass(frozen=True)
class Evidence:
    """What a partition is reconciled against."""

    as_of: date
    extract: pl.DataFrame | None
    """The rows of the old system, with their disposition."""
    rejects: pl.DataFrame
    accepted: pl.DataFrame | None
    earlier_breaks: pl.DataFrame
    at_conversion: bool = False
    """The extract is the one that the book was made from, so it cannot differ in its terms."""
    payments_delivered: bool = False


def reconcile_book(
    book: pl.DataFrame, covers: Covers, setting: Setting, evidence: Evidence
) -> dict[str, pl.DataFrame]:
    """The table `reconciliation`, the smaller ones that go with it, and the book's own."""
    as_of, portfolio = evidence.as_of, setting.portfolio
    valued = with_conventional(book, covers, setting, as_of)
    legacy = None if evidence.extract is None else legacy_values(evidence.extract)
    surrender = surrender_values(valued, legacy, setting, as_of)

    ours = by_policy(valued, policy_heads(book), evidence.payments_delivered)
    ours = ours.with_columns(comparable=comparable(valued, setting, as_of))
    valuations = _with_legacy(ours, valued, legacy, setting, evidence)
    valuations = valuations.join(
        _surrender_differences(surrender), "policy_id", "left", maintain_order="left"
    )
    bonuses = bonus_table(valued, evidence.extract, setting, as_of)
    valuations = with_differences(valuations, bonuses, valued, setting)
    table = valuations.hstack(_statuses(valuations, setting)).with_columns(as_of=pl.lit(as_of))
    table = _explained(table, valued, setting, evidence)
    table = table.with_columns(to_credit=False)
    if evidence.accepted is not None:
        table = accept(table, evidence.accepted, as_of)
    table = table.with_columns(credit=_CREDIT)
    if len(credits := table.filter(pl.col("credit") > 0)):
        book = credited(book, credits, setting)
        valued = with_conventional(book, covers, setting, as_of)
        surrender = surrender_values(valued, legacy, setting, as_of)
        ours = by_policy(valued, policy_heads(book), evidence.payments_delivered)
        table = table.update(
            ours["policy_id", "remedy", "shortfall"], "policy_id", maintain_order="left"
        )
    table = table.with_columns(compared=pl.col("legacy").is_not_null())
    # The target's columns are filled later, if its file came.
    table = table.match_to_schema(RECONCILIATION, missing_columns="insert", extra_columns="ignore")

    tables = {
        **stored_tables(book),
        "reconciliation": table,
        "breaks": break_history(table, evidence.earlier_breaks, as_of, legacy is not None),
        "surrender_values": surrender,
        "bonuses": bonuses,
    }
    if evidence.at_conversion:
        causes = name_premium_causes(valued, portfolio, as_of)
        gaps = table.select("policy_id", "tariff", "count", difference="premium_difference")
        gaps = gaps.join(causes, "policy_id", maintain_order="left")
        tables["premium_differences"] = gaps.select(PREMIUM_DIFFERENCES.names())
    if any(tariff.options for tariff in portfolio.tariffs.values()):
        counted_on = premiums_counted_on(valued, setting, as_of)
        reserves = option_reserves(valued, portfolio, as_of, counted_on)
        tables["option_reserves"] = reserves.select(pl.lit(as_of).alias("as_of"), pl.all())
    return tables


def _with_legacy(
    ours: pl.DataFrame,
    valued: pl.DataFrame,
    legacy: pl.DataFrame | None,
    setting: Setting,
    evidence: Evidence,
) -> pl.DataFrame:
    """Each policy of either side, with `legacy`, `presence` and `changed`."""
    no_text = pl.lit(None, pl.String)
    if evidence.extract is None or legacy is None:
        return ours.with_columns(legacy=pl.lit(None, pl.Float64), presence=no_text, changed=no_text)
    if evidence.at_conversion:
        return ours.with_columns(legacy["legacy"], presence=no_text, changed=no_text)

    theirs = legacy.select("policy_id", "legacy", listed=True)
    changed = changes(evidence.extract, valued, setting.portfolio)
    ours = ours.join(theirs, "policy_id", "left", maintain_order="left")
    ours = ours.join(changed, "policy_id", "left", maintain_order="left")
    ours = ours.with_columns(presence=pl.when(pl.col("listed").is_null()).then(pl.lit("missing")))

    strangers = evidence.extract.filter(pl.col("disposition").is_in(["new", "ended"]))
    ended = pl.col("disposition") == "ended"
    strangers = strangers.unique("policy_id", keep="first", maintain_order=True).select(
        "policy_id",
        "tariff",
        "count",
        conventional=pl.when(ended).then(0.0),
        comparable=pl.when(ended).then(0.0),
        universal=pl.when(ended).then(0.0),
        presence=pl.when(~ended).then(pl.lit("new")),
        ended=ended,
    )
    strangers = strangers.join(theirs, "policy_id", "left", maintain_order="left")
    # An old system may keep an ended policy on its list for a while, at no value.
    strangers = strangers.filter(~pl.col("ended") | pl.col("legacy").ne_missing(0.0))
    still_listed = pl.lit("the account is not in force, but the extract holds the policy in force")
    strangers = strangers.with_columns(changed=pl.when("ended").then(still_listed)).drop("ended")
    return pl.concat([ours, strangers], how="diagonal")


def _surrender_differences(surrender: pl.DataFrame) -> pl.DataFrame:
    def gap(name: str) -> pl.Expr:
        return (pl.col(f"legacy_{name}") - pl.col(f"conventional_{name}")).abs()

    return surrender.select(
        "policy_id", surrender_difference=gap("surrender"), paid_up_difference=gap("paid_up_sum")
    )


def _statuses(valuations: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    controls = setting.portfolio.controls
    limits = {"tolerance": controls.tolerance, "relative_tolerance": controls.relative_tolerance}
    return query_frame(query_text("status", **limits), "valuations", valuations.select(_COMPARED))


def _explained(
    table: pl.DataFrame, valued: pl.DataFrame, setting: Setting, evidence: Evidence
) -> pl.DataFrame:
    """Name the cause of each legacy break, and say every cause in words."""
    table = table.with_columns(explanation=pl.lit(None, pl.String))
    rows = (table["status"] != "match").arg_true()
    if rows.is_empty():
        return table
    rejected = pl.col("policy_id").is_in(evidence.rejects["policy_id"].implode())
    differences = table[rows].with_columns(
        explanation=pl.when(pl.col("cause") == "changed")
        .then("changed")
        .when(pl.col("cause") == pl.col("beside"))
        .then("beside_why")
        .when(pl.col("status") == "new")
        .then(pl.lit("in the extract, but not among the accounts"))
        .when((pl.col("status") == "missing") & rejected)
        .then(pl.lit("its row in the extract is rejected"))
        .when(pl.col("status") == "missing")
        .then(pl.lit("in force, but not in the extract"))
        .otherwise(pl.col("cause").replace_strict(_EXPLANATIONS, default=None))
    )
    breaks = differences.filter(pl.col("cause") == "unexplained")
    breaks = breaks.select("policy_id", "legacy", "comparable")
    if len(breaks):
        covers = valued.filter(valued["policy_id"].is_in(breaks["policy_id"].implode()))
        causes = name_causes(breaks, covers, setting.portfolio, evidence.as_of)
        differences = differences.update(causes, on="policy_id", maintain_order="left")
    places = pl.Series(dtype=pl.UInt32).clear(len(table)).scatter(rows, range(len(rows)))
    return table.with_columns(differences.select("cause", "explanation")[places])
