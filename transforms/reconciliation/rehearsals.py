"""What differs between two stores on one date: by configuration key, by tariff and by policy."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from ..inputs.configuration.section import Section
from ..inputs.portfolio import Portfolio
from ..schemas import MONEY
from ..text import HALF_A_CENT

AMOUNTS = ("legacy", "conventional", "universal", "target", "remedy")
AMOUNTS += ("sum_insured", "billed_premium", "count")
BESIDE = {
    "surrender_values": {
        "surrender_value": "universal_surrender",
        "paid_up_sum": "universal_paid_up_sum",
    },
    "bonuses": {name: name for name in ("deposit", "surplus", "loan")},
    "option_reserves": {"option_reserve": "reserve"},
}
"""By table: further amounts of a policy, and their columns."""
AMOUNTS += (*(name for names in BESIDE.values() for name in names), "payout")
WORDS = ("tariff", "status", "cause", "target_status", "target_cause")
TERMS = ("sex", "entry_age", "sex_2", "entry_age_2", "extra_mortality", "start_date", "term_years")
TERMS += ("premium_years", "deferral_years", "frequency", "death_benefit", "rider_state")
TERMS += ("maturity_sum", "bonus_sum")
_TOTALLED = ("legacy", "conventional", "universal")

col = pl.col


def keys_of(portfolio: Portfolio, tables: Mapping[str, Any]) -> dict[str, Any]:
    """Each key as it takes effect, with defaults and inherited keys. `tables` are those keys."""
    kept = {n: x for n, x in vars(portfolio).items() if isinstance(x, Section | Mapping | str)}
    return dict(_flattened(kept | {"tables": tables}))


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Section):
        value = value.model_dump(mode="json")
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flattened(inner, f"{key}.{name}" if key else str(name))
    elif value is not None:
        yield key, value


def changed_keys(a: Mapping[str, Any], b: Mapping[str, Any]) -> pl.DataFrame:
    def text(value: Any) -> str | None:
        return None if value is None else str(value).lower() if type(value) is bool else str(value)

    a, b = _without_details(a, b), _without_details(b, a)
    rows = [
        (key, text(a.get(key)), text(b.get(key))) for key in {**a, **b} if a.get(key) != b.get(key)
    ]
    return pl.DataFrame(rows, schema=dict.fromkeys(("key", "a", "b"), pl.String), orient="row")


def _without_details(keys: Mapping[str, Any], others: Mapping[str, Any]) -> dict[str, Any]:
    """A tariff that the other side lacks is one difference."""
    ours, theirs = (
        {key.removesuffix(".product") for key in side if re.fullmatch(r"tariffs\..*\.product", key)}
        for side in (keys, others)
    )
    alone = tuple(f"{name}." for name in ours - theirs)
    kept = {key: value for key, value in keys.items() if not key.startswith(alone)}
    return kept | dict.fromkeys(sorted(ours - theirs), "present")


def changed_policies(
    policies: list[pl.DataFrame], covers: list[pl.DataFrame], payouts: list[pl.DataFrame]
) -> pl.DataFrame:
    """A row for each policy and `field` that differs. Each list holds a table of either store."""
    amounts = [name for name in AMOUNTS if name != "payout"]
    a, b = (rows.select("policy_id", *WORDS, *amounts, listed=True) for rows in policies)
    both = a.join(b, "policy_id", "full", coalesce=True, suffix="_b")
    both = both.with_columns(of=pl.coalesce("tariff", "tariff_b"))
    in_both = both.filter(col("listed") & col("listed_b"))
    terms = (rows.select("policy_id", "cover_id", *TERMS, cover=True) for rows in covers)
    terms = next(terms).join(
        next(terms), ["policy_id", "cover_id"], "full", coalesce=True, nulls_equal=True, suffix="_b"
    )
    terms = terms.join(in_both.select("policy_id", "of"), "policy_id")
    event = ["policy_id", "date", "event"]
    a, b = (
        rows.drop_nulls("universal")
        .group_by(event, maintain_order=True)
        .agg(payout=pl.sum("universal"), of=pl.first("tariff"))
        for rows in payouts
    )
    found = [
        _changed(both, "listed"),
        *(_changed(in_both, name) for name in (*amounts, *WORDS)),
        _changed(a.join(b, event, suffix="_b", maintain_order="left"), "payout"),
        _changed(terms, "cover"),
        *(_changed(terms.filter(col("cover") & col("cover_b")), name) for name in TERMS),
    ]
    return pl.concat(found).unique(maintain_order=True).sort("policy_id", maintain_order=True)


def _changed(both: pl.DataFrame, name: str) -> pl.DataFrame:
    a, b = col(name), col(f"{name}_b")
    differs, difference = a.ne_missing(b), pl.lit(None, pl.Float64)
    if both.schema[name] == pl.Boolean:
        a, b = a.fill_null(False), b.fill_null(False)
    elif name in AMOUNTS:
        differs, difference = ((b - a).abs() > HALF_A_CENT).fill_null(differs), b - a
    return both.filter(differs).select(
        "policy_id",
        tariff="of",
        field=pl.lit(name),
        a=a.cast(pl.String),
        b=b.cast(pl.String),
        difference=difference,
    )


def changed_tariffs(policies: list[pl.DataFrame], changed: pl.DataFrame) -> pl.DataFrame:
    """For each tariff: the policies that differ, and B less A in its totals."""
    signed = (
        rows.select(
            "tariff",
            breaks=(col("status") == "break").cast(pl.Int64) * sign,
            **{name: (col(name) * col("count") * sign).cast(MONEY) for name in _TOTALLED},
        )
        for rows, sign in zip(policies, (-1, 1), strict=True)
    )
    totals = pl.concat(signed).group_by("tariff").sum()
    counts = changed.group_by("tariff").agg(policies=col("policy_id").n_unique())
    table = counts.join(totals, "tariff", "full", coalesce=True, nulls_equal=True)
    moved = pl.any_horizontal(col(_TOTALLED).cast(pl.Float64).abs() > HALF_A_CENT)
    return (
        table.with_columns(col("policies").fill_null(0))
        .filter((col("policies") > 0) | moved)
        .sort("tariff")
    )
