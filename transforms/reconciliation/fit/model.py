"""One tariff's reserves and premiums as a function of its interest and loadings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ....formulas import calendar
from ....formulas.arrays import Floats
from ....formulas.basis.commutation import Commutation
from ....formulas.covers import Covers
from ....formulas.instalments import FREQUENCIES
from ....formulas.premium import instalment_for, loaded, premium_for, tariff_premium
from ...book.valuation.legacy_figure import enters, figure_of, on_its_basis
from ...book.valuation.lookups import basis_keys, conventional_lookups
from ...book.valuation.revalue import position_on
from ...book.valuation.terms import TariffColumns, issue_costs, plans_of, unpriced_covers
from ...columns import ByPolicy, day_of, flags, floats, ints
from ...inputs.configuration.legacy_figure import LegacyFigure
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import Portfolio


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    usual: float
    """The size of a usual value, which sets the steps of the search."""


PARAMETERS = {
    "interest": Range(-0.05, 0.2, 0.03),
    "beta": Range(0, 0.6, 0.05),
    "gamma": Range(0, 0.2, 0.002),
    "alpha": Range(0, 0.9, 0.03),
    "policy_fee": Range(0, 1e9, 20),
    **{f"eta.{m}": Range(0, 0.5, 0.03) for m in FREQUENCIES[::-1] if m > 1},
    "zillmer.rate": Range(0, 5, 0.5),
    "zillmer.years": Range(1, 150, 10),
    "alpha_premium_sum_at_issue": Range(0, 0.3, 0.03),
    "alpha_premium at_issue": Range(0, 5, 0.5),
    "alpha_premium spread": Range(0, 5, 0.5),
    "gamma_paid_up": Range(0, 0.2, 0.002),
    "gamma_after_premiums": Range(0, 0.2, 0.002),
    "phi": Range(0, 2, 0.1),
    "gamma_bonus": Range(0, 0.2, 0.002),
    "alpha_premium_sum spread": Range(0, 0.3, 0.03),
}
"""The commoner first: where the data cannot choose, a later one gives way to an earlier one."""

NAMES = list(PARAMETERS)
LIKE_GAMMA = ("gamma_paid_up", "gamma_after_premiums")
_IN_PAYMENTS = ("beta", "gamma", *LIKE_GAMMA, "gamma_bonus", "phi")
_UNVALUED = 1e9
_STEP = 1e-6


def parameters_of(tariff: Tariff) -> Floats:
    at_issue = tariff.alpha_premium_sum_at_issue
    at_issue = tariff.alpha_premium_sum if at_issue is None else at_issue
    values: dict[str, Any] = {name: getattr(tariff, name, 0.0) for name in NAMES}
    values |= {f"eta.{m}": eta for m, eta in tariff.eta.items() if m != "1"}
    values |= {name: tariff.gamma for name in LIKE_GAMMA if values[name] is None}
    values |= {
        "zillmer.rate": tariff.zillmer.rate if tariff.zillmer else 0.0,
        "zillmer.years": tariff.zillmer.years if tariff.zillmer else 10,
        f"alpha_premium {tariff.alpha_premium_charged}": tariff.alpha_premium,
        "alpha_premium_sum_at_issue": at_issue,
        "alpha_premium_sum spread": tariff.alpha_premium_sum - at_issue,
    }
    return np.array([values[name] for name in NAMES], dtype=float)


def keys_of(parameters: Floats, stated: Tariff) -> dict[str, Any]:
    """The tariff's keys. One that is None has its default."""
    p = dict(zip(NAMES, parameters.tolist(), strict=True))
    at_issue, spread = p["alpha_premium_sum_at_issue"], p["alpha_premium_sum spread"]
    eta = {"1": stated.eta.get("1")} | {str(m): p[f"eta.{m}"] for m in FREQUENCIES if m > 1}
    zillmer = {"rate": p["zillmer.rate"], "years": round(p["zillmer.years"])}
    return {
        "interest": p["interest"],
        "alpha": p["alpha"] or None,
        "alpha_premium": p["alpha_premium at_issue"] or p["alpha_premium spread"] or None,
        "alpha_premium_charged": "at_issue" if p["alpha_premium at_issue"] else None,
        "alpha_premium_sum": round(at_issue + spread, 12) or None,
        "alpha_premium_sum_at_issue": at_issue if spread else None,
        **{name: p[name] or None for name in ("beta", "gamma")},
        **{name: None if p[name] == p["gamma"] else p[name] for name in LIKE_GAMMA},
        **{name: p[name] or None for name in ("gamma_bonus", "phi", "policy_fee")},
        "eta": {m: value for m, value in eta.items() if value} or None,
        "zillmer": zillmer if zillmer["rate"] else None,
    }


def on_basis(rows: pl.DataFrame, portfolio: Portfolio, tariff: Tariff) -> pl.DataFrame:
    """The rows with the ages of the tariff's rule, and whether they are `in_table`.

    `ruled` and `ruled_2` say whose age follows from a birth date.
    """
    for life in ("", "_2")[: tariff.lives]:
        birth = ints(rows[f"birth_date{life}"].to_physical().fill_null(0))
        ruled = pl.Series(calendar.AGE_RULES[tariff.age_rule](birth, ints(rows["start_date"])))
        name = f"entry_age{life}"
        age = pl.when(f"ruled{life}").then(ruled).otherwise(name).cast(pl.Int16)
        rows = rows.with_columns(age.alias(name))
    tables = (tariff.table, tariff.legacy and tariff.legacy.table)
    return rows.with_columns(in_table=pl.all_horizontal(enters(portfolio, x) for x in tables if x))


class _Basis(NamedTuple):
    covers: Covers
    numbers: Commutation
    to_valuation: Callable[[Covers], Covers]
    """Moves covers onto the basis of the legacy figure."""
    valuation: Commutation


class Model:
    """Residuals: each policy's legacy reserve less ours, then each instalment less the tariff's."""

    def __init__(
        self, rows: pl.DataFrame, portfolio: Portfolio, choices: Mapping[str, Any], as_of: date
    ) -> None:
        ((self._name, stated),) = portfolio.tariffs.items()
        self.choices, self._portfolio, self._as_of = dict(choices), portfolio, as_of
        self.tariff = stated.model_copy(update=choices)
        portfolio, self._figure = self._with(self.tariff), self.tariff.legacy or LegacyFigure()
        rows = on_basis(rows, portfolio, self.tariff)
        self._policies = ByPolicy(rows["policy_id"])
        self._reserves = self._policies.sum(floats(rows["own_reserve"]))
        self._billed = np.where(flags(rows["status"] == "active"), floats(rows["premium"]), np.nan)
        self._given = ~np.isnan(np.concatenate([self._reserves, self._billed]))
        self.is_reserve = np.flatnonzero(self._given) < len(self._reserves)
        self._inside = flags(rows["in_table"])
        self._rows = rows = rows.filter("in_table")
        self._keys = basis_keys(rows, portfolio).sort(pl.all())
        self._bases: dict[float, _Basis] = {}
        if rows.is_empty():
            return
        lookups = conventional_lookups(self._keys, portfolio)
        rows = rows.with_columns(basis_id=lookups.basis_ids(rows, portfolio))
        last_age = lookups.bases["last_age"].gather(rows["basis_id"])
        self._rows = rows.with_columns(entry_age=pl.min_horizontal("entry_age", last_age))
        self._costs = issue_costs(TariffColumns(rows, portfolio))
        self._paid_up = flags(rows["status"] == "paid_up")
        self._periodic = ~flags(rows["single_premium"])
        self._increase = flags(rows["increase"])

    @property
    def is_empty(self) -> bool:
        return self._rows.is_empty()

    def residuals(self, parameters: Floats) -> Floats:
        return self._residuals(parameters[None, :])[0]

    def slopes(self, parameters: Floats, with_interest: bool = True) -> Floats:
        """How each residual moves with each parameter, in units of its usual size."""
        steps = _STEP * np.array([each.usual for each in PARAMETERS.values()])
        moved = parameters + np.diag(steps)
        # Only interest changes the commutation numbers, so all the others are valued at once.
        residuals = self._residuals(np.vstack([parameters, moved[1:]]))
        slopes = residuals - residuals[0]
        if with_interest:
            slopes[0] = self.residuals(moved[0]) - residuals[0]
        return slopes.T / _STEP

    def _with(self, tariff: Tariff) -> Portfolio:
        return replace(self._portfolio, tariffs={self._name: tariff})

    def _basis(self, interest: float) -> _Basis:
        if interest not in self._bases:
            portfolio = self._with(self.tariff.model_copy(update={"interest": interest}))
            lookups = conventional_lookups(self._keys, portfolio)
            self._bases = dict(list(self._bases.items())[-2:])
            covers = unpriced_covers(self._rows, TariffColumns(self._rows, portfolio), lookups)
            valuation = (lambda covers: covers), lookups.numbers
            if self._figure.has_own_basis:
                valuation = on_its_basis(self._figure, self._rows, portfolio)[1:]
            self._bases[interest] = _Basis(covers, lookups.numbers, *valuation)
        return self._bases[interest]

    def _residuals(self, parameters: Floats) -> Floats:
        """A row for each set of parameters; all have the first one's interest."""
        interest = float(parameters[0, 0])
        covers, numbers, to_valuation, valuation = self._basis(interest)
        tariff, paid_up = self.tariff, self._paid_up
        p = {name: column[:, None] for name, column in zip(NAMES, parameters.T, strict=True)}
        eta = covers.eta
        for m in FREQUENCIES[1:]:
            eta = np.where(covers.frequency == m, p[f"eta.{m}"], eta)
        loadings = {name: p[name] for name in _IN_PAYMENTS}
        trial = tariff.model_copy(update=loadings | {"interest": interest})
        _, plans = plans_of(self._rows, TariffColumns(self._rows, self._with(trial)))
        covers = replace(covers, plans=plans).replace(
            beta=p["beta"],
            policy_fee=p["policy_fee"],
            eta=eta,
            zillmer=p["zillmer.rate"] * self._periodic,
            zillmer_years=np.minimum(p["zillmer.years"], covers.premium_years),
        )
        costs = self._costs.replace(
            on_sum=p["alpha"] * (tariff.sum_schedule[0] if tariff.sum_schedule else 1.0),
            on_premium=p["alpha_premium at_issue"],
            on_premium_spread=p["alpha_premium spread"],
            on_premium_sum=p["alpha_premium_sum_at_issue"],
            on_premium_sum_spread=p["alpha_premium_sum spread"],
        )
        covers = loaded(covers, numbers, costs)
        priced, billed = tariff_premium(covers, numbers, costs), self._billed[self._inside]
        premium = np.where(
            np.isnan(billed) | covers.on_tariff_premium, priced, premium_for(covers, billed)
        )
        covers = covers.replace(premium=np.where(paid_up, 0, premium))
        at_issue = costs.amount(covers) * ~paid_up
        valued = to_valuation(covers.replace(issue_cost=at_issue, increase=self._increase))
        month, part, in_force = position_on(valued, np.full(len(billed), day_of(self._as_of)))
        values = figure_of(self._figure, valued, valuation, month, part) * in_force

        ours = np.full((len(parameters), 2, len(self._inside)), np.nan)
        ours[:, 0, self._inside], ours[:, 1, self._inside] = values, instalment_for(covers, priced)
        reserves = np.add.reduceat(ours[:, 0], self._policies.starts, axis=1)
        reserves = np.maximum(reserves, 0) if self._figure.floor == "policy" else reserves
        residuals = np.hstack([self._reserves - reserves, self._billed - ours[:, 1]])
        return np.nan_to_num(residuals[:, self._given], nan=_UNVALUED)
