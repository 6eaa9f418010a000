"""Many rejects in a few lines."""

from collections.abc import Iterator

import polars as pl

from ...extract_columns import COLUMNS
from .codes import code_lines

_VALUES_SHOWN = 6

col = pl.col


def by_reason(rejects: pl.DataFrame) -> pl.DataFrame:
    """The most frequent first. Reasons that differ only in their figures are one."""
    values = col("value").drop_nulls().str.head(20).unique(maintain_order=True)
    more = pl.when(values.len() > _VALUES_SHOWN).then(pl.lit(", …")).otherwise(pl.lit(""))
    kind = col("reason").str.replace_all("[0-9]+", "").alias("kind")
    groups = rejects.group_by("field", kind, maintain_order=True).agg(
        rows=pl.len(),
        first=pl.format("{}, line {}", col("file").first(), col("line").first()),
        values=values.head(_VALUES_SHOWN).str.join(", ") + more,
        reason=col("reason").first(),
    )
    groups = groups.sort("rows", descending=True, maintain_order=True)
    return groups.select("rows", "first", "field", "values", "reason")


def proposed_codes(rejects: pl.DataFrame) -> Iterator[str]:
    """The lines of portfolio.toml for the codes that were not understood."""
    unknown = rejects.filter(col("reason").str.starts_with("is not one of "))
    for field in (name for name, column in COLUMNS.items() if column.codes):
        yield from code_lines(field, unknown.filter(field=field)["value"].unique().sort())
