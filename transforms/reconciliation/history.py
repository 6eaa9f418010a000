"""Breaks from night to night: new, standing, accepted or cleared."""

from datetime import date

import polars as pl

from ..schemas import BREAKS


def break_history(
    reconciliation: pl.DataFrame, before: pl.DataFrame, as_of: date, with_extract: bool
) -> pl.DataFrame:
    """Tonight's breaks and the last night's. New and missing policies count among them.

    Only an extract can clear what an extract showed. Without one, or without the policy's legacy
    value where that was the difference, such a break stands, unchecked.
    """
    now = reconciliation.filter(pl.col("status") != "match").select(
        "policy_id", "tariff", "status", cause=pl.coalesce("cause", "status"), found=True
    )
    before = before.filter(pl.col("state") != "cleared")
    both = now.join(before, "policy_id", "full", coalesce=True, maintain_order="left_right")
    found = pl.col("found").fill_null(False)
    earlier_cause = pl.col("cause_right")
    broke = reconciliation.filter(pl.col("policy_id").is_in(before["policy_id"].implode()))
    no_legacy = broke.filter(pl.col("legacy").is_null() & (pl.col("status") == "match"))
    blank = pl.col("policy_id").is_in(no_legacy["policy_id"].implode())
    compared = ~blank | earlier_cause.is_in(["new", "missing", "changed"])
    checked = found | (compared & with_extract) | (earlier_cause == "conversion")
    was_accepted = pl.col("state").eq_missing("accepted")
    return both.select(
        as_of=pl.lit(as_of),
        policy_id="policy_id",
        tariff=pl.coalesce("tariff", "tariff_right"),
        state=pl.when(pl.col("status").eq_missing("accepted") | (was_accepted & ~checked))
        .then(pl.lit("accepted"))
        .when(pl.col("since").is_null() | (was_accepted & found))
        .then(pl.lit("new"))
        .when(found | ~checked)
        .then(pl.lit("standing"))
        .otherwise(pl.lit("cleared")),
        since=pl.col("since").fill_null(as_of),
        cause=pl.coalesce("cause", "cause_right"),
        checked=checked,
    ).cast(BREAKS)
