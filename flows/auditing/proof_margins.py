"""How far a replayed proof may differ from the stored one.

The proof rolls on for decades, in which interest and survival magnify a last bit.
"""

from collections.abc import Iterable

import polars as pl

from ...transforms.text import HALF_A_CENT

_DIFFERENCES = ("worst_anniversary_difference", "worst_month_difference")
_ZERO_BY_VERDICT = ("shortfall", "excess", "shortfall_after_remedy")
_MAXIMA = {"worst_exact_difference": "worst_anniversary_difference", "worst_shortfall": "shortfall"}


def proof_margins(
    stored: pl.DataFrame, replayed: pl.DataFrame, covers: pl.DataFrame
) -> dict[str, pl.Series]:
    """By column, each row's margin. `covers` are the replay's, which no forger has touched.

    An `allowance` is 64 ulps, accumulated from the opening. A month's rate and roundings can
    differ by four ulps, so a year adds less than one allowance. But what the proof itself would
    not take for noise is no noise here either.
    """
    opened = covers.group_by("policy_id").agg(
        pl.col("allowance").sum(), age=(pl.col("entry_age") + pl.col("opening_year")).min()
    )
    rows = replayed.join(opened, "policy_id", "left", maintain_order="left")
    allowance, years = pl.col("allowance"), pl.col("age_reached") - pl.col("age")
    noise = pl.min_horizontal(allowance * years, allowance.clip(HALF_A_CENT))
    margin = rows.select(noise).to_series()
    return dict.fromkeys(_DIFFERENCES, margin) | {
        name: margin * ((stored[name] > 0) & (replayed[name] > 0)).fill_null(False)
        for name in _ZERO_BY_VERDICT
    }


def margins_of_totals(pairs: Iterable[list[pl.DataFrame]]) -> dict[str, float]:
    """For proofs that agree row by row: a maximum moves no further than some row has."""
    margins = dict.fromkeys(_MAXIMA, 0.0)
    for old, new in pairs:
        for total, name in _MAXIMA.items():
            margins[total] = max(margins[total], (old[name] - new[name]).abs().to_numpy().max())
    return margins
