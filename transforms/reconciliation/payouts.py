"""The table `payouts`: the old system's result of each event, beside ours."""

import polars as pl

from ..inputs.configuration.controls import Controls
from ..schemas import PAYOUTS
from .database import query_frame, query_text


def payouts(journal: pl.DataFrame, controls: Controls) -> pl.DataFrame:
    rows = journal.filter(pl.col("state") == "applied", pl.col("universal").is_not_null())
    if rows.is_empty():
        return PAYOUTS.to_frame()
    rows = rows.rename({"legacy_amount": "legacy", "compared_on": "as_of"})
    query = query_text(
        "payouts", **controls.model_dump(include={"tolerance", "relative_tolerance"})
    )
    statuses = query_frame(query, "outcomes", rows.select("legacy", "universal", "balance"))
    return rows.hstack(statuses).select(*PAYOUTS).cast(PAYOUTS)
