"""Recover a tariff's technical basis from the old system's reserves and premiums."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import Floats
from ....formulas.calendar import AGE_RULES
from ....formulas.covers import BETWEEN_ANNIVERSARIES
from ...book.valuation.legacy_figure import Valuation
from ...columns import floats
from ...errors import LifeconvError
from ...inputs.configuration.conflicts import read_tariff
from ...inputs.configuration.legacy_figure import LegacyFigure
from ...inputs.configuration.tariff import Tariff
from ...inputs.configuration.toml_text import toml_pairs
from ...inputs.portfolio import CONFIGURATION, Portfolio
from ..causes.figures import try_figures
from .mixture import divider, groups
from .model import Model, keys_of, parameters_of
from .residuals import priced_policies, residuals_of
from .search import ROUNDING, Solution, doubts, simplified, solve, zillmer_starts

SEARCH_ROWS, FIT_ROWS = 150, 1500
LEAST_FIGURES = 20
_CONVENTIONS = {
    "between_anniversaries": BETWEEN_ANNIVERSARIES,
    "reserve_premium": ("billed", "tariff"),
}
_SHORTLIST = 3
_RARE_ROWS = 6
_MIXED = (0.2, 0.95)
"""The rows look mixed if the share that reconciles lies between these."""
_FEWEST_OTHERS = 10
_SAME_LOSS = 0.02
"""Solutions whose losses differ by less than this fit equally well."""
_HAS_RESERVE = pl.col("own_reserve").is_not_null().all().over("policy_id")

ModelFor = Callable[[dict[str, Any]], Model]


@dataclass(frozen=True)
class Fitted:
    keys: dict[str, Any]
    """The keys that were searched; None for one that has its default."""
    residuals: pl.DataFrame
    undetermined: list[str]
    best: Solution
    mixed: list[str] = field(default_factory=list)

    @property
    def share(self) -> float:
        reconciles = self.residuals["reconciles"]
        return int(reconciles.sum()) / max(reconciles.count(), 1)


def fit_tariff(rows: pl.DataFrame, portfolio: Portfolio, as_of: date) -> Fitted:
    """`portfolio` holds one tariff. `rows` are its covers in force, as `on_basis` takes them.

    `increase` marks those whose reserve is floored at 0. A policy's `own_reserve` adds up to the
    part of its legacy reserve that is this tariff's.
    """
    (name,) = portfolio.tariffs
    if (figures := _figures(rows)) < LEAST_FIGURES:
        raise LifeconvError(
            f"tariff {name} has {figures} legacy reserves and billed premiums in force on {as_of}, "
            f"and a fit needs {LEAST_FIGURES}; check the date and the extract's columns"
        )
    fitted = _fit(rows, rows, portfolio, as_of)
    # Between two tariffs of like size, the search settles on neither.
    for group in groups(rows) if fitted.share < _MIXED[0] else ():
        if _figures(group) >= 2 * LEAST_FIGURES:
            model = Model(_sample(group, SEARCH_ROWS), portfolio, fitted.best.model.choices, as_of)
            if not model.is_empty and solve(model, fitted.best.parameters, 20).is_exact:
                fitted = max(fitted, _fit(group, rows, portfolio, as_of), key=lambda f: f.share)
                break
    return replace(fitted, mixed=list(_mixture(fitted, rows, portfolio, as_of)))


def _figures(rows: pl.DataFrame) -> int:
    billed = rows.filter(status="active")["premium"]
    return rows.filter(_HAS_RESERVE)["policy_id"].n_unique() + billed.count()


def _mixture(
    fitted: Fitted, rows: pl.DataFrame, portfolio: Portfolio, as_of: date
) -> Iterator[str]:
    fits = fitted.residuals["reconciles"]
    others = rows.join(rows.filter(~fits), "policy_id", "semi", maintain_order="left")
    if not _MIXED[0] <= fitted.share <= _MIXED[1] or len(others) < _FEWEST_OTHERS:
        return
    yield f"The rows look like a mixed population: {len(others):,} do not share this tariff."
    if words := divider(rows.filter(fits.is_not_null()), fits.drop_nulls()):
        yield f"They are, by and large, those with {words}."
    second = _figures(others) >= LEAST_FIGURES and _fit(others, others, portfolio, as_of)
    if second and second.share >= 0.5:
        keys = {key: x for key, x in second.keys.items() if x != fitted.keys[key]}
        changed = toml_pairs({key: x for key, x in keys.items() if x is not None})
        changed = ", ".join([*changed, *(f"no {key}" for key, x in keys.items() if x is None)])
        yield f"{second.residuals['reconciles'].sum():,} of them reconcile with {changed}."
    else:
        yield "No second tariff fits them. If they have had increases, give the [history]."


def _fit(rows: pl.DataFrame, checked: pl.DataFrame, portfolio: Portfolio, as_of: date) -> Fitted:
    """The tariff that `rows` give, and the residuals of the rows to be `checked`."""
    (stated,) = portfolio.tariffs.values()
    start, few = parameters_of(stated), _sample(rows, SEARCH_ROWS)
    bases = _bases(rows, portfolio, stated)
    best = _search(lambda choices: Model(few, portfolio, choices, as_of), bases, start)
    if stated.legacy is None:
        best = _with_figure(best, few, portfolio, as_of, bases)

    many = _sample(rows, FIT_ROWS)

    def model_for(choices: dict[str, Any]) -> Model:
        return Model(many, portfolio, choices, as_of)

    best = simplified(solve(model_for(best.model.choices), best.parameters, 20), start)
    keys, fitted = _as_tariff(best, portfolio)
    residuals = residuals_of(checked, fitted, as_of)
    undetermined = [*_rivals(best, model_for, bases), *_doubts(best)]
    if not _has_birth_dates(rows):
        undetermined.insert(0, "age_rule: no age follows from a birth date")
    return Fitted(keys, residuals, undetermined, best)


def _as_tariff(solution: Solution, portfolio: Portfolio) -> tuple[dict[str, Any], Portfolio]:
    """The keys that were searched, and the portfolio with them."""
    ((name, stated),) = portfolio.tariffs.items()
    defaults = {key: Tariff.model_fields[key].default for key in _CONVENTIONS}
    keys = {key: None if x == defaults.get(key) else x for key, x in solution.model.choices.items()}
    figure = keys.pop("legacy", stated.legacy)
    keys |= keys_of(solution.parameters, stated)
    keys["legacy"] = figure and figure.model_dump(exclude_defaults=True)
    values = stated.model_dump(exclude_unset=True, exclude={"options", "pricing"}) | keys
    values = {key: x for key, x in values.items() if x is not None}
    tariff = read_tariff(values, CONFIGURATION, name)
    return keys, replace(portfolio, tariffs={name: tariff})


def _with_figure(
    best: Solution, rows: pl.DataFrame, portfolio: Portfolio, as_of: date, bases: list[dict]
) -> Solution:
    """Try whether the legacy figure is another quantity. The premiums do not depend on that."""
    starts, reserved = [best], rows.filter(_HAS_RESERVE)
    billed = rows.with_columns(own_reserve=pl.lit(None, pl.Float64))
    if reserved.is_empty() or np.abs(best.residuals).max() <= 2 * ROUNDING:
        return best
    if not best.is_exact and _figures(billed) >= LEAST_FIGURES:
        stated = parameters_of(*portfolio.tariffs.values())
        found = _search(lambda choices: Model(billed, portfolio, choices, as_of), bases, stated)
        found = simplified(found, stated)
        starts = [
            replace(found, model=Model(rows, portfolio, choices, as_of))
            for rule in BETWEEN_ANNIVERSARIES
            for choices in [found.model.choices | {"between_anniversaries": rule}]
        ]
    ranked, held = [], best
    for start in starts:
        fitted = _as_tariff(start, portfolio)[1]
        priced = priced_policies(reserved, fitted, as_of)
        if priced.is_empty():
            continue
        valuation = Valuation.of(priced, fitted, as_of)
        legacy = valuation.policies.sum(floats(priced["own_reserve"]))
        for _, figure, values in try_figures(valuation, legacy, thorough=not best.is_exact):
            off = np.nan_to_num(legacy - values, nan=1e9)
            ranked.append((round(np.log1p((off / ROUNDING) ** 2).mean(), 2), start, figure))
    for _, start, figure in sorted(ranked, key=lambda each: each[0])[: 2 * _SHORTLIST]:
        choices = start.model.choices | {"legacy": None if figure == LegacyFigure() else figure}
        if not (model := Model(rows, portfolio, choices, as_of)).is_empty:
            best = _better(best, solve(model, start.parameters, 12))
    if best is held:
        return best
    return _under_other_conventions(best, lambda choices: Model(rows, portfolio, choices, as_of))


def _has_birth_dates(rows: pl.DataFrame) -> bool:
    return rows["ruled"].any() or rows["ruled_2"].any()


def _sample(rows: pl.DataFrame, size: int) -> pl.DataFrame:
    """Whole policies, drawn alike every time, with a few of each rare kind of cover."""
    given = pl.col("given")
    billed = (pl.col("status") == "active") & pl.col("premium").is_not_null()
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
    first = refined(shortlist)
    best = _under_other_conventions(first, model_for)
    if best is not first and not best.is_exact:
        conventions = {key: best.model.choices[key] for key in _CONVENTIONS}
        best = _better(best, refined(among([basis | conventions for basis in bases], start)))
    return best


def _under_other_conventions(best: Solution, model_for: ModelFor) -> Solution:
    for key, options in _CONVENTIONS.items():
        for option in options:
            if option != best.model.choices[key]:
                model = model_for(best.model.choices | {key: option})
                best = _better(best, solve(model, best.parameters, 12))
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
