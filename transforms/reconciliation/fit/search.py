"""The search for a tariff's parameters: robust least squares, then the plainest values that fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from ....formulas.arrays import Bools, Floats
from .model import LIKE_GAMMA, NAMES, PARAMETERS, Model

ROUNDING = 0.005
"""No figure of the old system is taken to be better than half a cent."""

_LOW, _HIGH, _USUAL = np.array([(r.low, r.high, r.usual) for r in PARAMETERS.values()]).T
_INTEREST, _GAMMA = NAMES.index("interest"), NAMES.index("gamma")
_RATE, _YEARS = NAMES.index("zillmer.rate"), NAMES.index("zillmer.years")
_ALPHA_PREMIUM = [NAMES.index(f"alpha_premium {how}") for how in ("at_issue", "spread")]
_SIGNIFICANT = 25.0
"""A simpler value is refused if it adds more than this many variances to the sum of squares."""
_LOOSE = 0.1
"""A parameter is undetermined if its standard error passes this share of its usual size."""


@dataclass(frozen=True)
class Solution:
    model: Model
    parameters: Floats
    residuals: Floats

    @property
    def loss(self) -> float:
        """Cauchy's, at the scale of rounding: a bad row costs little more for being very bad."""
        return _loss(self.residuals, ROUNDING) / len(self.residuals)

    @property
    def is_exact(self) -> bool:
        """Whether nothing but rounding is left, a few bad rows apart."""
        return bool(np.quantile(np.abs(self.residuals), 0.9) <= 2 * ROUNDING)


def _loss(residuals: Floats, scale: Floats | float) -> float:
    return float(np.log1p((residuals / scale) ** 2).sum())


def _scales(residuals: Floats, is_reserve: Bools) -> Floats:
    """The size of a usual residual: one for reserves and one for premiums."""
    scales = np.empty(len(residuals))
    for kind in (is_reserve, ~is_reserve):
        if kind.any():
            scales[kind] = max(2.5 * float(np.median(np.abs(residuals[kind]))), 2 * ROUNDING)
    return scales


def free_parameters(model: Model) -> Bools:
    """All, but for an η that the tariff implies."""
    tariff = model.tariff
    implied = tariff.instalment_pricing != "surcharge" and tariff.instalment_reserve == "yearly"
    return np.array([not (implied and name.startswith("eta.")) for name in NAMES])


def solve(model: Model, start: Floats, steps: int, free: Bools | None = None) -> Solution:
    """Gauss-Newton within the parameters' ranges, with Cauchy's weights on a shrinking scale."""
    free = free_parameters(model) if free is None else free
    return _solve(model, start, steps, np.eye(len(NAMES))[:, free])


def _solve(model: Model, start: Floats, steps: int, moves: Floats) -> Solution:
    """Each column of `moves` marks the parameters that move together."""
    parameters = np.clip(start, _LOW, _HIGH)
    residuals, leads = model.residuals(parameters), moves.argmax(axis=0)
    for _ in range(steps if moves.size else 0):
        scales = _scales(residuals, model.is_reserve)
        weights = 1 / np.hypot(scales, residuals)
        slopes = model.slopes(parameters, bool(moves[_INTEREST].any())) @ moves * weights[:, None]
        # A little damping keeps still what the data do not determine.
        damping = np.eye(len(leads)) * (1e-7 * np.abs(slopes).max() + 1e-12)
        bounds = (((edge - parameters) / _USUAL)[leads] for edge in (_LOW, _HIGH))
        wanted = np.append(-residuals * weights, np.zeros(len(leads)))
        found = lsq_linear(np.vstack([slopes, damping]), wanted, tuple(bounds), method="bvls")
        step, before = moves @ found.x * _USUAL, _loss(residuals, scales)
        for share in (1, 0.4, 0.1, 0.02):
            tried = np.clip(parameters + share * step, _LOW, _HIGH)
            if (after := _loss(moved := model.residuals(tried), scales)) < before:
                parameters, residuals = tried, moved
                break
        if after > before * (1 - 1e-3):
            break
    return Solution(model, parameters, residuals)


def zillmer_starts(parameters: Floats) -> Iterator[Floats]:
    """A zillmer's years have no slope while its rate is 0, so several are tried."""
    for years in (2, 5, 10, 20, 40):
        start = parameters.copy()
        start[_YEARS] = years
        yield start


class _Spread:
    """What the rows that fit say about the precision of a solution."""

    def __init__(self, solution: Solution) -> None:
        residuals, model = solution.residuals, solution.model
        scales = _scales(residuals, model.is_reserve)
        self.good = np.abs(residuals) <= 3 * scales
        self.noise = np.ones(len(residuals))
        for kind in (model.is_reserve & self.good, ~model.is_reserve & self.good):
            if kind.any():
                self.noise[kind] = max(np.sqrt(np.mean(residuals[kind] ** 2)), ROUNDING / 3**0.5)
        self.slopes = (model.slopes(solution.parameters) / self.noise[:, None])[self.good]

    def squares(self, residuals: Floats) -> float:
        return float(((residuals / self.noise)[self.good] ** 2).sum())

    def covariance(self, moves: Floats) -> Floats:
        """In usual sizes, and at most about 100 of them."""
        slopes = np.vstack([self.slopes @ moves, 0.01 * np.eye(moves.shape[1])])
        _, singular, axes = np.linalg.svd(slopes, full_matrices=False)
        return moves @ (axes.T / singular**2) @ axes @ moves.T


def simplified(solution: Solution, stated: Floats) -> Solution:
    """Fix each parameter at the plainest value that the data allow, and refit the others.

    That is the stated value, else none at all, else the one with the fewest digits.
    """
    spread, moves = _Spread(solution), np.eye(len(NAMES))[:, free_parameters(solution.model)]

    def fix(place: int, value: float, like: int | None = None, force: bool = False) -> bool:
        nonlocal solution, moves
        error = np.sqrt(spread.covariance(moves)[place, place]) * _USUAL[place]
        if like is not None:
            error += np.sqrt(spread.covariance(moves)[like, like]) * _USUAL[like]
        if not force and abs(value - solution.parameters[place]) > 6 * error:
            return False
        own = moves[place] == 1
        start, fewer = solution.parameters.copy(), moves[:, ~own].copy()
        start[moves[:, own].any(axis=1)] = value
        if like is not None:
            fewer[place] = fewer[like]
        tried = _solve(solution.model, start, 6, fewer)
        worse = spread.squares(tried.residuals) - spread.squares(solution.residuals)
        if force or worse <= _SIGNIFICANT:
            solution, moves = tried, fewer
        return force or worse <= _SIGNIFICANT

    def still_free() -> list[int]:
        return moves.argmax(axis=0).tolist()

    like_gamma = [NAMES.index(name) for name in LIKE_GAMMA]
    unsaid = [place for place in like_gamma if stated[place] == stated[_GAMMA]]
    for place in still_free():
        if stated[place] and place not in (*unsaid, _YEARS):
            fix(place, stated[place])
    for place in still_free()[::-1]:
        as_gamma = place in like_gamma and fix(place, solution.parameters[_GAMMA], like=_GAMMA)
        if not as_gamma and place != _YEARS:
            fix(place, 0.0)
    if solution.parameters[_ALPHA_PREMIUM].all():
        # A tariff charges it in one way only.
        lesser = min(_ALPHA_PREMIUM, key=lambda place: solution.parameters[place])
        greater = sum(_ALPHA_PREMIUM) - lesser
        fix(lesser if lesser in still_free() else greater, 0.0, force=True)
    if not (stated[_RATE] and fix(_YEARS, stated[_YEARS])):
        fix(_YEARS, round(solution.parameters[_YEARS]), force=True)
    for digits in range(1, 10):
        for place in still_free():
            fix(place, float(f"{solution.parameters[place]:.{digits}g}"), force=digits == 9)
    return solution


def doubts(solution: Solution) -> tuple[list[str], list[list[str]]]:
    """The parameters on which no row depends, and the groups that can stand in for each other."""
    spread, free = _Spread(solution), free_parameters(solution.model)
    free[_YEARS] &= solution.parameters[_RATE] > 0
    silent = free & (np.linalg.norm(spread.slopes, axis=0) < 1 / _LOOSE)
    covariance = spread.covariance(np.eye(len(NAMES))[:, free & ~silent])
    errors = np.sqrt(np.diag(covariance))
    groups: list[set[int]] = []
    for place in np.flatnonzero(errors > _LOOSE):
        # What moves, and by a telling amount, when this one moves by its standard error.
        group = set(np.flatnonzero(np.abs(covariance[place]) / errors[place] > _LOOSE).tolist())
        linked = [other for other in groups if other & group]
        groups = [other for other in groups if other not in linked] + [group.union(*linked)]
    named = [[NAMES[place] for place in sorted(group)] for group in groups]
    return [NAMES[place] for place in np.flatnonzero(silent)], named
