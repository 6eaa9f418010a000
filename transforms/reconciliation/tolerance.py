"""By how much a figure may differ from ours. The SQL files state the same rule."""

import polars as pl


def limit_on(ours: pl.Expr, tolerance: float, relative_tolerance: float) -> pl.Expr:
    """The billionth keeps a difference of exactly the tolerance from failing on binary rounding."""
    return pl.max_horizontal(tolerance, relative_tolerance * ours.abs()) + 1e-9
