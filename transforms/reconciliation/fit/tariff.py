"""Recover a tariff's technical basis from the old system's reserves and premiums."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import Floats
from ....formulas.calendar import AGE_RULES
from ....formulas.covers import BETWEEN_ANNIVERSARIES
from ...book.valuation.lookups import basis_keys, conventional_lookups
from ...book.valuation.revalue import revalue
from ...columns import ByPolicy, floats
from ...errors import LifeconvError
from ...inputs.configuration.section import read_section
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import CONFIGURATION, Portfolio
from .model import Model, keys_of, on_basis, parameters_of
from .search import Solution, doubts, simplified, solve, zillmer_starts

SEARCH_ROWS, FIT_ROWS, CHECK_ROWS = 150, 1500, 100_000
LEAST_FIGURES = 20
_CONVENTIONS = {
    "between_anniversaries": BETWEEN_ANNIVERSARIES,
    "reserve_premium": ("billed", "tariff"),
}
_SHORTLIST = 3
_RARE_ROWS = 6
_SAME_LOSS = 0.02
"""Solutions whose losses differ by less than this fit equally well."""
_HAS_RESERVE = pl.col("own_reserve").is_not_null().all().over("policy_id")

ModelFor = Callable[[dict[str, str]], Model]


@dataclass(frozen=True)
class Fitted:
    keys: dict[str, Any]
    """The keys that were searched; None for one that has its default."""
    residuals: pl.DataFrame
    undetermined: list[str]


def fit_tariff(rows: pl.DataFrame, portfolio: Portfolio, as_of: date) -> Fitted:
    """`portfolio` holds one tariff. `rows` are its covers in force, as `on_basis` takes them.

    `increase` marks those whose reserve is floored at 0. A policy's `own_reserve` adds up to the
    part of its legacy reserve that is this tariff's.
    """
    ((name, stated),) = portfolio.tariffs.items()
    billed = rows.filter(status="active")["premium"]
    reserves = rows.filter(_HAS_RESERVE)["policy_id"].n_unique()
    if (figures := reserves + billed.count()) < LEAST_FIGURES:
        raise LifeconvError(
            f"tariff {name} has {figures} legacy reserves and billed premiums in force on {as_of}, "
            f"and a fit needs {LEAST_FIGURES}; check the date and the extract's columns"
        )
    start, few = parameters_of(stated), _sample(rows, SEARCH_ROWS)
    bases = _bases(rows, portfolio, stated)
    best = _search(lambda choices: Model(few, portfolio, choices, as_of), bases, start)

    many = _sample(rows, FIT_ROWS)

    def model_for(choices: dict[str, str]) -> Model:
        return Model(many, portfolio, choices, as_of)

    best = simplified(solve(model_for(best.model.choices), best.parameters, 20), start)
    chosen = best.model.choices
    defaults = {key: Tariff.model_fields[key].default for key in _CONVENTIONS}
    keys = {key: None if x == defaults.get(key) else x for key, x in chosen.items()}
    keys |= keys_of(best.parameters, stated)
    values = {
        k: x for k, x in (stated.model_dump(exclude_unset=True) | keys).items() if x is not None
    }
    values = {key: x for key, x in values.items() if key not in ("options", "pricing")}
    tariff = read_section(Tariff, values, CONFIGURATION, "tariffs", name)

    fitted = replace(portfolio, tariffs={name: tariff})
    residuals = pl.concat(_check(part, fitted, as_of) for part in _whole_policies(rows))
    undetermined = [*_rivals(best, model_for, bases), *_doubts(best)]
    if not _has_birth_dates(rows):
        undetermined.insert(0, "age_rule: no age follows from a birth date")
    return Fitted(keys, residuals, undetermined)


def _has_birth_dates(rows: pl.DataFrame) -> bool:
    return rows["ruled"].any() or rows["ruled_2"].any()


def _sample(rows: pl.DataFrame, size: int) -> pl.DataFrame:
    """Whole policies, drawn alike every time, with a few of each rare kind of cover."""
    given, billed = (
        pl.col("given"),
        (pl.col("status") == "active") & pl.col("premium").is_not_null(),
    )
    useful = rows.with_columns(given=_HAS_RESERVE).filter(given | billed)
    shuffled = useful[np.random.default_rng(0).permutation(len(useful))]
    limited = pl.col("premium_years").ne_missing(pl.col("term_years"))
    kind = ("status", "frequency", "single_premium", limited, given, pl.col("bonus_sum") > 0)
    place = pl.int_range(pl.len())
    drawn = shuffled.filter((place < size) | (place.over(*kind) < _RARE_ROWS * size // SEARCH_ROWS))
    return rows.join(drawn, "policy_id", "semi", maintain_order="left")


def _bases(rows: pl.DataFrame, portfolio: Portfolio, stated: Tariff) -> list[dict[str, str]]:
    """Each table with each age rule; what the tariff states comes first."""
    needs_law = "continuous" in (stated.mortality, stated.instalment_mortality)
    tables = [
        name
        for name, table in portfolio.tables.items()
        if not needs_law or all(rates.law for rates in table.by_sex.values())
    ]
    tables.sort(key=lambda name: name != stated.table)
    rules = dict.fromkeys([stated.age_rule, *(AGE_RULES if _has_birth_dates(rows) else ())])
    conventions = {key: getattr(stated, key) for key in _CONVENTIONS}
    return [{"table": t, "age_rule": rule} | conventions for t, rule in product(tables, rules)]


def _search(model_for: ModelFor, bases: list[dict[str, str]], start: Floats) -> Solution:
    """The best basis. The old system's conventions are doubted only if it leaves residuals."""

    def among(choices: list[dict[str, str]], start: Floats) -> list[Solution]:
        rough = []
        for model in map(model_for, choices):
            if not model.is_empty:
                rough.append(solve(model, start, 8))
                if rough[-1].is_exact:
                    break
        rough.sort(key=lambda each: each.loss)
        return rough[:_SHORTLIST]

    def refined(shortlist: list[Solution]) -> Solution:
        tried = []
        for rough in shortlist:
            tried.append(solve(rough.model, rough.parameters, 15))
            if tried[-1].is_exact:
                break
        best = min(tried, key=lambda each: each.loss)
        for other in zillmer_starts(best.parameters):
            best = _better(best, solve(best.model, other, 8))
        return best

    if not (shortlist := among(bases, start)):
        raise LifeconvError(
            f"{CONFIGURATION}, tables: none has rates for this tariff's sexes and ages; add one"
        )
    best = first = refined(shortlist)
    for key, options in _CONVENTIONS.items():
        for option in options:
            if option != best.model.choices[key]:
                model = model_for(best.model.choices | {key: option})
                best = _better(best, solve(model, best.parameters, 12))
    if best is not first and not best.is_exact:
        conventions = {key: best.model.choices[key] for key in _CONVENTIONS}
        best = _better(best, refined(among([basis | conventions for basis in bases], start)))
    return best


def _better(held: Solution, other: Solution) -> Solution:
    return other if other.loss < held.loss - _SAME_LOSS else held


def _rivals(best: Solution, model_for: ModelFor, bases: list[dict[str, str]]) -> list[str]:
    """Other choices under which the same parameters fit as well."""
    chosen, notes = best.model.choices, []
    options = {key: dict.fromkeys(basis[key] for basis in bases) for key in ("table", "age_rule")}
    for key, known in (options | _CONVENTIONS).items():
        models = {x: model_for(chosen | {key: x}) for x in known if x != chosen[key]}
        alike = [
            f'"{option}"'
            for option, model in models.items()
            if not model.is_empty and solve(model, best.parameters, 0).loss < best.loss + _SAME_LOSS
        ]
        if alike:
            notes.append(f"{key}: the figures fit as well with {' or '.join(alike)}")
    return notes


def _doubts(best: Solution) -> list[str]:
    silent, groups = doubts(best)
    notes = [f"{', '.join(silent)}: no figure depends on this"] if silent else []
    for group in groups:
        why = "one can stand in for another" if len(group) > 1 else "the figures barely show it"
        notes.append(f"{', '.join(group)}: {why}")
    return notes


def _whole_policies(rows: pl.DataFrame) -> list[pl.DataFrame]:
    return rows.with_columns(part=pl.col("policy_id").rle_id() // CHECK_ROWS).partition_by("part")


def _check(rows: pl.DataFrame, portfolio: Portfolio, as_of: date) -> pl.DataFrame:
    """Every row on the fitted tariff, valued and compared by policy as a conversion does."""
    (tariff,) = portfolio.tariffs.values()
    rows = on_basis(rows, portfolio, tariff).with_row_index("row")
    inside = rows.filter("in_table")
    ours = pl.DataFrame(
        schema={"row": pl.UInt32, "conventional": pl.Float64, "tariff_instalment": pl.Float64}
    )
    if len(inside):
        lookups = conventional_lookups(basis_keys(inside, portfolio), portfolio)
        ours = revalue(inside, portfolio, as_of, lookups).select(ours.columns)
    rows = rows.join(ours, "row", "left", maintain_order="left")

    policies = ByPolicy(rows["policy_id"])
    legacy, reserve = (
        pl.lit(pl.Series(policies.spread(policies.sum(floats(rows[name]))), nan_to_null=True))
        for name in ("own_reserve", "conventional")
    )
    controls = portfolio.controls
    billed = pl.when(pl.col("status") == "active").then("premium")
    limit = pl.max_horizontal(controls.tolerance, controls.relative_tolerance * reserve.abs())
    difference, off_tariff = legacy - reserve, billed - pl.col("tariff_instalment")
    agrees = (
        pl.when(legacy.is_not_null())
        .then((difference.abs() <= limit + 1e-9).fill_null(False))
        .when(billed.is_not_null())
        .then((off_tariff.abs() <= controls.premium_tolerance + 1e-9).fill_null(False))
    )
    return rows.select(
        *(
            "policy_id",
            "cover_id",
            "line",
            pl.col("legacy_reserve").alias("legacy"),
            "conventional",
        ),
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
