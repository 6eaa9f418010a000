"""One partition's accounts against the target system's rows."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ...book.accounts.book import Setting, in_force, policy_heads, remedy_owed
from ...book.valuation.offers import offers
from ...columns import ByPolicy, day_of, floats
from ...schemas import RECONCILIATION, TARGET_BREAKS
from ..accepted import accept
from ..database import query_frame, query_text
from ..history import break_history
from ..tolerance import limit_on
from .causes import differs, name_causes
from .delivery import TERMS
from .histories import Past

_COVER = ["policy_id", "cover_id"]
_AGREED = ("sum_insured", "premium")
"""These are stated in the contract, and not calculated, so no relative tolerance holds for them."""
_OWN = {name: f"target_{name}" for name in ("status", "cause", "explanation")}
_ABSENT = {
    "new": "in the target file, but not among the accounts",
    "missing": "in force, but not in the target file",
}

col = pl.col


@dataclass(frozen=True)
class Evidence:
    as_of: date
    rows: pl.DataFrame
    rejected: pl.Series
    """The ids of rejected rows."""
    accepted: pl.DataFrame | None
    earlier_breaks: pl.DataFrame
    last_compared: date | None
    """The last date before this one that had a target file."""


def with_target(
    table: pl.DataFrame, book: pl.DataFrame, setting: Setting, evidence: Evidence, past: Past
) -> pl.DataFrame:
    """The table `reconciliation` with its target columns, and a row for each further policy."""
    compared = _side_by_side(table, book, setting, evidence)
    query = query_text("target/status", **setting.portfolio.controls.target_limits)
    facts = compared.select("target", "ours", "ended", "gap", "of_terms")
    statuses = query_frame(query, "compared", facts)
    compared = compared.with_columns(status=statuses.to_series())
    differences = _explained(
        compared.filter(col("status") != "match"), book, setting, evidence, past
    )
    found = compared.select("policy_id", "target").join(
        differences.rename(_OWN), "policy_id", "left", maintain_order="left"
    )
    found = found.with_columns(col("target_status").fill_null("match"))
    further = (
        found.filter(compared["ended"])
        .with_columns(universal=0.0, remedy=0.0)
        .join(policy_heads(book), "policy_id", maintain_order="left")
    )
    table, _ = merged(table, found)
    further = further.join(table, "policy_id", "anti", maintain_order="left")
    return pl.concat([table, _as_table(further, evidence.as_of)])


def of_strangers(evidence: Evidence) -> pl.DataFrame:
    """Rows of `reconciliation` for the target's policies that the store does not know."""
    rows = _by_policy(evidence.rows, []).with_columns(
        target="value", status=pl.lit("new"), explanation=pl.lit(_ABSENT["new"]), count=1.0
    )
    rows = rows.with_columns(
        **dict.fromkeys(("tariff", "cause"), pl.lit(None, pl.String)),
        **dict.fromkeys(("ours", "gap", "terms_gap"), pl.lit(None, pl.Float64)),
    )
    return _as_table(_accepted(rows, evidence).rename(_OWN), evidence.as_of)


def merged(table: pl.DataFrame, found: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table with the target's columns of `found`, and the rows of `found` that it lacks."""
    own = found.select("policy_id", "target", *_OWN.values())
    filled = table.drop(own.columns[1:]).join(own, "policy_id", "left", maintain_order="left")
    lacking = found.join(table, "policy_id", "anti", maintain_order="left")
    return filled.select(table.columns), lacking


def _as_table(rows: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Policies that the old system and the accounts have no row for. Their `status` is null."""
    rows = rows.with_columns(as_of=pl.lit(as_of), compared=False)
    return rows.match_to_schema(RECONCILIATION, missing_columns="insert", extra_columns="ignore")


def _side_by_side(
    table: pl.DataFrame, book: pl.DataFrame, setting: Setting, evidence: Evidence
) -> pl.DataFrame:
    """Each policy of either side. The target's other columns are named `NAME_target`."""
    running = pl.Series(in_force(book))
    live, rows = book.filter(running), evidence.rows
    given = [name for name in TERMS if rows[name].count()]
    # A system may list a cover that has ended or not begun, at no value.
    idle = book.filter(~running).select(_COVER).join(live, _COVER, "anti", nulls_equal=True)
    idle = idle.with_columns(value=0.0)
    rows = rows.join(idle, idle.columns, "anti", nulls_equal=True, maintain_order="left")
    covers = _our_covers(live, given, setting, evidence.as_of)

    ours = _by_policy(covers, given).rename({"value": "ours", "rows": "covers"})
    theirs = _by_policy(rows, given).rename({"value": "target"})
    both = ours.join(theirs, "policy_id", "left", suffix="_target", maintain_order="left")
    if len(theirs) > both["target"].count():
        ended = theirs.filter(col("target") != 0).join(
            ours, "policy_id", "anti", maintain_order="left"
        )
        ended = ended.rename({name: f"{name}_target" for name in given})
        both = pl.concat([both, ended.with_columns(ours=0.0)], how="diagonal")
    both = both.join(_cover_gaps(covers, rows, both), "policy_id", "left", maintain_order="left")
    if "premium" in given:
        # Once premiums have ended, one system keeps the last and another shows none.
        free = col("policy_id").is_in(table.filter(billed_premium=0)["policy_id"].implode())
        both = both.with_columns(
            premium=pl.when(free & (col("premium_target") == 0)).then(0.0).otherwise("premium")
        )
    limits = setting.portfolio.controls.target_limits
    both = both.with_columns(
        (col(name) * (name not in _AGREED)).pipe(limit_on, **limits).alias(f"{name}_limit")
        for name in given
    )
    return both.with_columns(
        ended=col("covers").is_null(),
        limit=limit_on(col("ours"), **limits),
        of_terms=pl.any_horizontal(False, *map(differs, given)),
        gap=pl.coalesce("cover_gap", (col("target") - col("ours")).abs()),
        terms_gap=pl.max_horizontal(0.0, *((col(f"{n}_target") - col(n)).abs() for n in given)),
    )


def _our_covers(
    live: pl.DataFrame, given: list[str], setting: Setting, as_of: date
) -> pl.DataFrame:
    with_remedy = floats(live["universal"]) + remedy_owed(live, setting)
    columns = {
        "value": with_remedy if setting.portfolio.target.includes_remedy else col("universal"),
        # One who pays the risk alone has no level premium to compare.
        "premium": pl.when(col("risk_paid_from").is_null()).then("premium"),
        "surrender_value": pl.lit(0.0),
        **{name: col(f"{name}_held").fill_null(0) for name in ("deposit", "loan", "loan_interest")},
    }
    if "surrender_value" in given and len(live):
        day, tables = np.full(len(live), day_of(as_of)), (setting.portfolio, setting.lookups)
        _, offer = offers(live, *tables, day, with_remedy, with_remedy)
        columns["surrender_value"] = offer.surrender
    return live.with_columns(**columns).select(*_COVER, "value", *given)


def _by_policy(covers: pl.DataFrame, given: list[str]) -> pl.DataFrame:
    several = covers["policy_id"].is_duplicated()
    covers = pl.concat([covers.filter(~several), covers.filter(several).sort(_COVER)])
    policies = ByPolicy(covers["policy_id"])
    return policies.first(covers.select("policy_id")).with_columns(
        *(
            pl.Series(n, policies.sum(floats(covers[n])), nan_to_null=True)
            for n in ("value", *given)
        ),
        rows=np.diff(policies.starts, append=len(covers)),
    )


def _cover_gaps(covers: pl.DataFrame, rows: pl.DataFrame, both: pl.DataFrame) -> pl.DataFrame:
    """Where both sides name the same covers, faults that cancel out in the policy are seen."""
    alike = both.filter(col("rows") > 1, col("rows") == col("covers")).select("policy_id")
    pairs = covers.join(alike, "policy_id", "semi").join(rows, _COVER, "left", nulls_equal=True)
    gap = (col("value") - col("value_right")).abs()
    return pairs.group_by("policy_id").agg(cover_gap=pl.when(~gap.has_nulls()).then(gap.max()))


def _explained(
    differences: pl.DataFrame, book: pl.DataFrame, setting: Setting, evidence: Evidence, past: Past
) -> pl.DataFrame:
    """`policy_id`, `status`, `cause` and `explanation`."""
    rejected = col("policy_id").is_in(evidence.rejected.implode())
    differences = differences.with_columns(
        cause=pl.lit(None, pl.String),
        explanation=pl.when(rejected)
        .then(pl.lit("its row in the target file is rejected"))
        .otherwise(col("status").replace_strict(_ABSENT, default=None, return_dtype=pl.String)),
    )
    if len(breaks := differences.filter(status="break")):
        breaks = _with_agreed(breaks, evidence)
        causes = name_causes(breaks, book, setting, past)
        differences = differences.update(causes, on="policy_id", maintain_order="left")
    differences = differences.join(policy_heads(book), "policy_id", "left", maintain_order="left")
    return _accepted(differences, evidence).select("policy_id", *_OWN)


def _accepted(differences: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    if evidence.accepted is None or differences.is_empty():
        return differences
    # The same rules hold as for the old system.
    widest = pl.max_horizontal("gap", "terms_gap")
    rows = differences.with_columns(legacy="target", comparable="ours", beside_gap=widest)
    agreed = accept(rows, evidence.accepted, evidence.as_of)
    return agreed.select(differences.columns)


def _with_agreed(breaks: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """With the last date on which the two sides `agreed`; null if they never have."""
    before = evidence.earlier_breaks.filter(col("state") != "cleared")
    before = before.select("policy_id", "agreed", known=True)
    breaks = breaks.join(before, "policy_id", "left", maintain_order="left")
    agreed = pl.when("known").then("agreed").otherwise(pl.lit(evidence.last_compared, pl.Date))
    return breaks.with_columns(agreed=agreed).drop("known")


def target_history(table: pl.DataFrame, evidence: Evidence, with_file: bool) -> pl.DataFrame:
    """The table `target_breaks`. Without a file, what the last one showed stands, unchecked."""
    found = table.filter(col("target_status") != "match").select(
        "policy_id", "tariff", legacy="target", status="target_status", cause="target_cause"
    )
    before = evidence.earlier_breaks.drop("agreed")
    breaks = break_history(found, before, evidence.as_of, with_file)
    return _with_agreed(breaks, evidence).select(TARGET_BREAKS.names())
