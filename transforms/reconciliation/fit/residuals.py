"""Every row of a tariff, valued on its fitted keys and set beside the old system's figures."""

from collections.abc import Collection
from datetime import date

import polars as pl

from ...book.valuation.legacy_figure import Valuation
from ...book.valuation.lookups import basis_keys, conventional_lookups
from ...book.valuation.revalue import revalue
from ...columns import ByPolicy, floats
from ...inputs.portfolio import Portfolio
from ...policies import POLICIES
from ..tolerance import limit_on
from .model import on_basis

CHECK_ROWS = 100_000


def priced_policies(rows: pl.DataFrame, portfolio: Portfolio, as_of: date) -> pl.DataFrame:
    """The policies that the one tariff can value, with `conventional`."""
    rows = on_basis(rows, portfolio, *portfolio.tariffs.values())
    rows = rows.filter(pl.col("in_table").all().over("policy_id"))
    lookups = conventional_lookups(basis_keys(rows, portfolio), portfolio)
    priced = revalue(rows, portfolio, as_of, lookups)
    return priced.filter(pl.col("conventional").is_not_null().all().over("policy_id"))


def residuals_of(rows: pl.DataFrame, portfolio: Portfolio, as_of: date) -> pl.DataFrame:
    parts = rows.with_columns(_part=pl.col("policy_id").rle_id() // CHECK_ROWS)
    return pl.concat(_check(part, portfolio, as_of) for part in parts.partition_by("_part"))


def _check(rows: pl.DataFrame, portfolio: Portfolio, as_of: date) -> pl.DataFrame:
    """Every row on the fitted tariff, valued and compared by policy as a conversion does."""
    rows = rows.with_row_index("_row")
    priced = priced_policies(rows, portfolio, as_of)
    valuation = Valuation.of(priced, portfolio, as_of)
    values = valuation.policies.spread(valuation.as_stated(floats(priced["conventional"])))
    ours = priced.select(
        "_row", "conventional", "tariff_instalment", ours=pl.Series(values, nan_to_null=True)
    )
    rows = rows.select(pl.col(*POLICIES, "own_reserve", "_row"))
    rows = rows.join(ours, "_row", "left", maintain_order="left")

    policies, reserve = ByPolicy(rows["policy_id"]), pl.col("ours")
    legacy = policies.spread(policies.sum(floats(rows["own_reserve"])))
    legacy = pl.lit(pl.Series(legacy, nan_to_null=True))
    controls = portfolio.controls
    billed = pl.when(pl.col("status") == "active").then("premium")
    limit = limit_on(reserve, controls.tolerance, controls.relative_tolerance)
    difference, off_tariff = legacy - reserve, billed - pl.col("tariff_instalment")
    agrees = (
        pl.when(legacy.is_not_null())
        .then((difference.abs() <= limit).fill_null(False))
        .when(billed.is_not_null())
        .then((off_tariff.abs() <= controls.premium_tolerance + 1e-9).fill_null(False))
    )
    return rows.select(
        pl.col("policy_id", "cover_id", "line"),
        legacy="legacy_reserve",
        conventional="conventional",
        difference=difference,
        premium_difference=off_tariff,
        reconciles=agrees,
    )


def with_own_reserve(
    rows: pl.DataFrame, name: str, portfolio: Portfolio, as_of: date, stated: Collection[str]
) -> pl.DataFrame:
    """The rows of all tariffs, with what `fit_tariff` takes for the reserves of tariff `name`.

    Where a policy has other tariffs too and a cover with a reserve of 0, the figures are taken to
    be the policy's. The other covers' values then come off, which needs their tariffs `stated`.
    """
    ours, legacy = pl.col("tariff") == name, pl.col("legacy_reserve")
    lumped = (ours.any() & ~ours.all() & (legacy == 0).any()).over("policy_id")
    rows = rows.with_columns(own_reserve=legacy)
    if (shared := rows.filter(lumped)).is_empty():
        return rows
    valued = revalue(shared, portfolio, as_of)
    known = pl.when(pl.col("tariff").is_in(list(stated))).then("conventional")
    beyond = floats(valued.select(pl.when(ours).then(0.0).otherwise(legacy - known)).to_series())
    policies = ByPolicy(shared["policy_id"])
    beyond = pl.Series(policies.spread(policies.sum(beyond)), nan_to_null=True)
    first = pl.struct("policy_id", ours).is_first_distinct()
    shared = shared.select("file", "line", own_reserve=legacy + beyond * first)
    return rows.update(shared, ["file", "line"], include_nulls=True, maintain_order="left")
