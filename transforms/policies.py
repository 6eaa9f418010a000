"""The typed extract: one row for each cover that passed validation, and the refused rows."""

from collections.abc import Iterator

import polars as pl

from .extract_columns import COLUMNS

_TYPES = {"date": pl.Date, "whole": pl.Int16, "amount": pl.Float64, "number": pl.Float64}


def _stored() -> Iterator[tuple[str, type[pl.DataType]]]:
    yield from (("file", pl.String), ("line", pl.Int64))
    for name, column in COLUMNS.items():
        if column.stored:
            usual = _TYPES.get(column.kind, pl.String)
            yield column.stored_as or name, usual if column.stored is True else column.stored
        if name == "frequency":
            yield "single_premium", pl.Boolean


POLICIES = pl.Schema(_stored())
"""The extract's other columns follow these, as text."""

REJECTS = pl.Schema(
    {
        "file": pl.String,
        "line": pl.Int64,
        "policy_id": pl.String,
        "field": pl.String,
        "value": pl.String,
        "reason": pl.String,
    }
)


def as_rejected(rows: pl.DataFrame, field: str, value: str, reason: pl.Expr | str) -> pl.DataFrame:
    """`REJECTS` for rows whose `field` is at fault. The column `value` holds what it said."""
    reason = pl.lit(reason) if isinstance(reason, str) else reason
    named = rows.with_columns(field=pl.lit(field), value=value, reason=reason)
    return named.select(REJECTS.names()).cast(REJECTS)
