"""Increases that are covers here, and only a part of one row in the old system's extract."""

import polars as pl

from .....formulas.arrays import Floats
from ....columns import ByPolicy, floats
from .new_covers import of_a_further_cover

col = pl.col

UNLISTED = (col("increase") & col("cover_id").str.contains(r"\+\d+$")).fill_null(False)


def split_as_held(listed: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """An event's single row becomes the covers in force again, each with its share of the sum."""
    held = held.filter(col("exit").is_null())
    is_further = ~col("number").is_first_distinct()
    held = held.filter(((is_further == UNLISTED).all() & (pl.len() > 1)).over("number"))
    year = col("start_date").dt.year()
    parts = held.select(
        *("number", "cover", "first_month"),
        own_id=pl.when(UNLISTED).then("cover_id"),
        share=col("sum_insured") / _total(held, floats(held["sum_insured"])),
        years=year - year.first().over("number"),
    )
    rows = listed.filter(~col("number").is_duplicated()).drop("cover")
    rows = rows.join(parts, "number", maintain_order="left_right")
    # Corrected terms may leave no room for an increase. The row is then taken as it is.
    rows = rows.filter((col("years") < col("premium_years")).fill_null(True).all().over("number"))
    rows = rows.with_columns(col("sum_insured", "maturity_sum") * col("share"))
    further = rows.drop_nulls("own_id").with_columns(
        *of_a_further_cover(col("years")),
        start_date=col("start_date").dt.offset_by(pl.format("{}y", "years")),
        cover_id="own_id",
        premium=None,
    )
    whole = listed.join(rows, "number", "anti").with_columns(first_month=pl.lit(0, pl.Int16))
    found = (whole, rows.filter(col("own_id").is_null()), further)
    found = pl.concat(each.select(whole.columns).cast(whole.schema) for each in found)
    return found.sort("number", "cover")


def billed_in_all(priced: pl.DataFrame, listed: pl.DataFrame) -> pl.DataFrame:
    """`listed`, whose first covers leave to their unlisted increases the premiums of these."""
    of_increases = floats(priced.select(col("premium") * UNLISTED).to_series())
    taken = priced.select("number", "cover", taken=_total(priced, of_increases) * ~UNLISTED)
    listed = listed.join(taken, ["number", "cover"], "left", maintain_order="left")
    return listed.with_columns(col("premium") - col("taken").fill_null(0)).drop("taken")


def _total(rows: pl.DataFrame, amounts: Floats) -> pl.Expr:
    events = ByPolicy(rows["number"])
    return pl.lit(pl.Series(events.spread(events.sum(amounts))))
