"""Causes of legacy breaks."""

from datetime import date

import polars as pl

from ..config.portfolio import Portfolio


def name_causes(
    breaks: pl.DataFrame, covers: pl.DataFrame, portfolio: Portfolio, as_of: date
) -> pl.DataFrame:
    return breaks.select(
        "policy_id", cause=pl.lit("unexplained"), explanation=pl.lit(None, pl.String)
    )
