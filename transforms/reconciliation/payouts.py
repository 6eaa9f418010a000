"""The table `payouts`: the old system's result of each event, beside ours."""

from datetime import date

import polars as pl

from ..book.events.kinds import is_kind
from ..inputs.configuration.controls import Controls
from ..schemas import OUTCOME, PAYOUTS
from .accepted import accept
from .database import query_frame, query_text

_EVENT = ("policy_id", "cover_id", "date", "event")

col = pl.col


def payouts(journal: pl.DataFrame, controls: Controls) -> pl.DataFrame:
    stated = col("legacy_amount").is_not_null() & is_kind(lambda kind: kind.result)
    rows = journal.filter(col("state") == "applied", col("universal").is_not_null() | stated)
    if rows.is_empty():
        return PAYOUTS.to_frame()
    rows = rows.rename({"legacy_amount": "legacy", "compared_on": "as_of"})
    query = query_text(
        "payouts", **controls.model_dump(include={"tolerance", "relative_tolerance"})
    )
    statuses = query_frame(query, "outcomes", rows.select("event", "legacy", *OUTCOME))
    return rows.hstack(statuses).select(*PAYOUTS).cast(PAYOUTS)


def as_agreed(
    table: pl.DataFrame,
    accepted: pl.DataFrame | None,
    heads: pl.DataFrame,
    earlier: pl.DataFrame,
    as_of: date,
) -> pl.DataFrame:
    """With its agreed differences. One that was `earlier` accepted, and is no more, breaks anew."""
    if accepted is not None and "break" in table["status"]:
        rows = table.join(heads, "policy_id", "left", maintain_order="left")
        rows = accept(rows.with_columns(comparable="universal", beside_gap=0.0), accepted, as_of)
        table = rows.select(*PAYOUTS)
    was_accepted = (col("status") == "accepted").any()
    before = earlier.group_by(_EVENT).agg(then=pl.max("as_of"), was_accepted=was_accepted)
    table = table.join(before, _EVENT, "left", nulls_equal=True, maintain_order="left")
    broken = col("status") == "break"
    table = table.with_columns(
        as_of=pl.when(broken & col("was_accepted"))
        .then(as_of)
        .otherwise(pl.max_horizontal("as_of", pl.when(broken).then("then")))
    )
    return table.select(*PAYOUTS)
