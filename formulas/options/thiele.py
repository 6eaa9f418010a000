"""Reserves of any Markov model in continuous time, by Thiele's equations (Homa, §3)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints

FASTEST = 365.0
"""A move within a day. Higher intensities are cut to it: they would only stall the solver."""


@dataclass(frozen=True)
class Payments:
    """What a policy pays and receives, by state."""

    on_move: Floats
    """By (from, to)."""
    yearly: Floats
    at_maturity: Floats
    in_force: Bools
    paying: Floats
    """1 in the states in which the premium is due."""


@dataclass(frozen=True)
class Amounts:
    """What the payments are a share of, by (cell, year)."""

    sums: Floats
    refunds: Floats
    """Paid besides on a move into the last state, which is death."""


@dataclass(frozen=True)
class Weibull:
    a: float
    b: float

    def force(self, age: Floats) -> Floats:
        """b·a^b·age^(b − 1). Here a is the inverse of the scale, not the scale."""
        return self.b * self.a * (self.a * age) ** (self.b - 1)


def yearly_steps(
    intensities: Callable[[float], Floats], interest: float, payments: Payments
) -> Floats:
    """Solve dVⱼ/dt = δ·Vⱼ + πⱼ − rⱼ − Σₖ μⱼₖ·(cⱼₖ + Vₖ − Vⱼ) over each of several years at once.

    `intensities(s)` gives μ by (year, from, to) at time s into each year. The equations are
    linear, so a year's solution is V(t) = Φ·V(t + 1) + refund·d + S·b − π·a. The result holds Φ,
    d, b and a side by side, by (year, state, states + 3), and serves every term, sum and premium.
    """
    from scipy.integrate import solve_ivp

    years, states, _ = intensities(0.0).shape
    at_end = np.tile(np.eye(states, states + 3), (years, 1, 1))
    delta = np.log1p(interest)

    def slope(time: float, flat: Floats) -> Floats:
        value, force = flat.reshape(at_end.shape), np.minimum(intensities(time), FASTEST)
        change = (delta + force.sum(axis=2, keepdims=True)) * value - force @ value
        change[..., -3] -= force[..., -1]
        change[..., -2] -= payments.yearly + (force * payments.on_move).sum(axis=2)
        change[..., -1] -= payments.paying
        return change.ravel()

    solved = solve_ivp(slope, (1, 0), at_end.ravel(), "DOP853", [0], rtol=1e-11, atol=1e-13)
    return solved.y[:, 0].reshape(at_end.shape)


def state_values(
    steps: Floats, term: Ints, premium_years: Ints, amounts: Amounts, at_end: Floats
) -> tuple[Floats, Floats]:
    """The values of the benefits and of a premium of 1 a year, by (cell, duration, state).

    `steps` are those of `yearly_steps` for each cell, and `at_end` is V(n) by (cell, state).
    """
    cells, years, states, _ = steps.shape
    values = np.zeros((cells, years + 1, states, 2))
    values[np.arange(cells), term, :, 0] = at_end
    for year in reversed(range(years)):
        step = steps[:, year]
        value = step[..., :states] @ values[:, year + 1]
        value[..., 0] += step[..., -2] * amounts.sums[:, year, None]
        value[..., 0] += step[..., -3] * amounts.refunds[:, year, None]
        value[..., 1] += step[..., -1] * (year < premium_years)[:, None]
        values[year < term, year] = value[year < term]
    return values[..., 0], values[..., 1]
