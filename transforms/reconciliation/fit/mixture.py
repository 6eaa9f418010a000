"""Rows that look like a mixed population: what might divide them, and what does."""

from collections.abc import Iterator

import polars as pl

MOST_GROUPS = 24
_MOST_VALUES = 6
_CODES = ("sex", "status", "frequency")
_ORDERED = ("start_date", "sum_insured", "entry_age", "term_years")
_TELLING = 0.95

col = pl.col


def _coded(rows: pl.DataFrame) -> list[str]:
    carried = (name for name in rows.columns if name.startswith("column "))
    return [name for name in (*carried, *_CODES) if 1 < rows[name].n_unique() <= _MOST_VALUES]


def groups(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Whole policies that may share a tariff: the ends by date or sum, those of one code."""
    places = (col(name).rank() / pl.len() for name in ("start_date", "sum_insured"))
    ends = (holds for place in places for holds in (place <= 0.3, place > 0.7))
    coded = (
        col(name).eq_missing(value) for name in _coded(rows) for value in rows[name].unique().sort()
    )
    for holds in [*ends, *coded][:MOST_GROUPS]:
        yield rows.join(rows.filter(holds), "policy_id", "semi", maintain_order="left")


def divider(rows: pl.DataFrame, fits: pl.Series) -> str | None:
    """In words, the one column that best says which rows do not fit, if any says it well."""
    fails = pl.lit(~fits)
    # Each side counts alike, however few the one is.
    weight = pl.when(fails).then(1 / (~fits).sum()).otherwise(-1 / fits.sum())
    found = []
    for name in (*_coded(rows), *_ORDERED):
        table = rows.select(value=name, weight=weight).group_by("value").agg(pl.sum("weight"))
        table = table.with_columns(col("weight").round(9)).sort("value")
        if name in _ORDERED:
            values, below = table["value"], table["weight"].cum_sum()
            place = below.abs().arg_max() or 0
            side = "up to" if below[place] > 0 else "above"
            side = side.replace("above", "after") if name == "start_date" else side
            found.append((abs(below[place]), f"{name} {side} {values[place]}"))
        else:
            theirs = table.filter(col("weight") > 0)
            codes = " or ".join(f'"{code or ""}"' for code in theirs["value"])
            found.append((theirs["weight"].sum(), f"{name} {codes}"))
    score, words = max(found, key=lambda each: round(each[0], 6))
    return words if score >= 2 * _TELLING - 1 else None
