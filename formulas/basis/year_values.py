"""What one year of each payment is worth at that year's start, to a life then alive.

Commutation numbers are discounted sums of these, and the account's corrections are their gaps
to the plain yearly payment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, Floats, Ints
from ..instalments import FREQUENCIES
from .life_table import Rounding
from .lives import Life
from .within_year import monthly_rates

RADIX = 100_000.0


class Sickness(NamedTuple):
    a: float
    b: float
    safety: float
    exponent: float


@dataclass(frozen=True)
class Basis:
    """The part of a tariff that commutation numbers depend on."""

    interest: float
    gamma_interest: float | None = None
    continuous_rule: str | None = None
    """euler or neill; None for a discrete tariff."""
    death_payment: str = "year_end"
    increasing: bool = False
    """Death pays the balance on top of the sum, so survivors inherit nothing."""
    annuity_frequency: int = 1
    gamma_frequency: int = 1
    instalment_mortality: str | None = None
    """The model within the year by which instalments are priced; None where they are not."""
    sickness: Sickness | None = None
    sum_schedule: tuple[float, ...] | None = None


@dataclass(frozen=True)
class YearValues:
    """Each array has one element for each age, up to the last of the table."""

    age: Ints
    lives: Floats
    """l, and one more element: the 0 after the last age."""
    q: Floats
    """The rate at which balances pass to the survivors."""
    D: Floats
    """With one more element, like `lives`."""
    D_gamma: Floats
    risk: Floats
    """The plain risk premium on a sum of 1, at the year's end."""
    death: Floats
    instalments: Floats
    """Shape (frequencies, ages)."""
    annuity: Floats
    gamma: Floats
    sickness: Floats
    shape: Floats
    """What a varying sum is linear in: the schedule's share, or else the age."""


def continuous_payment(vp: Floats, force: Floats, i: float, rule: str) -> Floats:
    """(N̄(x) − N̄(x+1)) / D(x), with N̄ = N − D·[1/2 + (δ + μ)/12] (§5.3), or N − D/2 (Neill)."""
    if rule == "neill":
        return (1 + vp) / 2
    deferred = 1 / 2 + (np.log1p(i) + force) / 12
    return 1 - deferred + vp * _next(deferred)


def two_term(vp: Floats, frequency: int) -> Floats:
    """1 − (m − 1)/(2m) · (1 − D(x+1)/D(x)), for m payments in advance (§13.4)."""
    return 1 - (frequency - 1) / (2 * frequency) * (1 - vp)


def monthly_commutation(monthly_q: Floats, i: float) -> Floats:
    """The mean of D(x + j/m) / D(x) over a year's m instalments, for each frequency m (§8.3)."""
    steps = (1 - monthly_q[:, :-1]) / (1 + i) ** (1 / MONTHS)
    discount = np.cumprod(np.insert(steps, 0, 1.0, axis=1), axis=1)
    return np.stack([discount[:, :: MONTHS // m].mean(axis=1) for m in FREQUENCIES])


def sickness_cost(age: Ints, vp: Floats, force: Floats, i: float, law: Sickness) -> Floats:
    """(1 + ω) · [a + b/1000 · ∫ (0.1u)^n · D(u)/D(x) du] over the year (§9.3).

    The integral is by Euler–Maclaurin, with D′ = −D·(δ + μ).
    """
    a, b, safety, n = law

    def height_and_slope(at: Ints, mu: Floats) -> tuple[Floats, Floats]:
        height = (0.1 * at) ** n
        return height, 0.1 * n * (0.1 * at) ** (n - 1) - height * (np.log1p(i) + mu)

    start, start_slope = height_and_slope(age, force)
    end, end_slope = height_and_slope(age + 1, _next(force))
    integral = (start + vp * end) / 2 + (start_slope - vp * end_slope) / 12
    return (1 + safety) * (a + b / 1000 * integral)


def death_payment_factor(timing: str, i: float) -> float:
    """What paying a death earlier than the year's end multiplies its value by."""
    if timing == "mid_year":
        return (1 + i) ** 0.5
    return i / np.log1p(i) if timing == "immediate" and i != 0 else 1.0


def year_values(life: Life, basis: Basis) -> YearValues:
    i = basis.interest
    lives, D, C = _columns(life, i, basis.increasing)
    years = len(C)
    age, force = life.first_age + np.arange(years), life.force[:years]
    vp = D[1:] / D[:-1]
    if basis.increasing:
        q, risk = np.zeros(years), life.q
    else:
        q = life.q if life.rounding is None else 1 - (1 + i) * vp
        risk = np.append(q[:-1] / (1 - q[:-1]), 0.0)

    gamma_i = i if basis.gamma_interest is None else basis.gamma_interest
    D_gamma = D * ((1 + i) / (1 + gamma_i)) ** np.append(age, age[-1] + 1)
    if rule := basis.continuous_rule:
        annuity = continuous_payment(vp, force, i, rule)
        instalments = np.tile(annuity, (len(FREQUENCIES), 1))
        gamma = continuous_payment(D_gamma[1:] / D_gamma[:-1], force, gamma_i, rule)
        death = 1 - vp - np.log1p(i) * annuity  # M̄ = D − δ·N̄
    else:
        annuity = two_term(vp, basis.annuity_frequency)
        instalments = np.ones((len(FREQUENCIES), years))
        if model := basis.instalment_mortality:
            instalments = monthly_commutation(monthly_rates(model, q, i, life.hazard[:years]), i)
        gamma = two_term(D_gamma[1:] / D_gamma[:-1], basis.gamma_frequency)
        death = C / D[:-1] * death_payment_factor(basis.death_payment, i)

    sickness, shape = np.zeros(years), age.astype(float)
    if basis.sickness:
        sickness = sickness_cost(age, vp, force, i, basis.sickness)
    if basis.sum_schedule:
        shape = np.take(basis.sum_schedule, np.arange(years), mode="clip")
    return YearValues(
        age, lives, q, D, D_gamma, risk, death, instalments, annuity, gamma, sickness, shape
    )


def _columns(life: Life, i: float, increasing: bool) -> tuple[Floats, Floats, Floats]:
    """l(x), D(x) = l(x)·v^x and C(x) = d(x)·v^(x+1)."""
    discount = (1 + i) ** -(life.first_age + np.arange(len(life.q) + 1.0))
    if life.rounding and not increasing:
        return _rounded_columns(life.q, discount, life.rounding)
    lives = RADIX * np.cumprod(np.insert(1 - life.q, 0, 1.0))
    D = discount * (RADIX if increasing else lives)
    return lives, D, D[:-1] * life.q / (1 + i)


def _rounded_columns(
    q: Floats, discount: Floats, rounding: Rounding
) -> tuple[Floats, Floats, Floats]:
    """Each number is rounded from rounded ones, half up. The table ends where D rounds to 0."""
    scale = 10.0**rounding.digits

    def rounded(number: Floats | float) -> Floats:
        return np.floor(np.asarray(number) * scale + 0.5) / scale

    lives = np.full(len(discount), rounding.radix)
    for age, rate in enumerate(q):
        lives[age + 1] = rounded(lives[age] * (1 - rate))
    D = rounded(lives * discount)
    end = max(int(np.argmax(D == 0)), 1)
    lives = np.append(lives[:end], 0.0)
    return lives, np.append(D[:end], 0.0), rounded(-np.diff(lives) * discount[1 : end + 1])


def _next(by_age: Floats) -> Floats:
    """The value one age on. That after the last age is never used, as nobody gets there."""
    return np.append(by_age[1:], 0.0)
