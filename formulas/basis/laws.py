"""Mortality laws: a force of mortality μ at every real age, and its exact integral."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats


class Law(Protocol):
    def force(self, age: Floats) -> Floats:
        """μ(age)."""
        ...

    def hazard(self, age: Floats, years: float) -> Floats:
        """The integral of μ from `age` over `years`; survival is exp(−hazard)."""
        ...


def _exponential_integral(growth: float, start: Floats, years: Floats | float) -> Floats:
    """The integral of exp(growth · y) from `start` over `years`."""
    if growth == 0:
        return np.ones_like(start) * years
    return np.exp(growth * start) * np.expm1(growth * years) / growth


@dataclass(frozen=True)
class Makeham:
    """μ(x) = a + b·c^x."""

    a: float
    b: float
    c: float

    def force(self, age: Floats) -> Floats:
        return self.a + self.b * self.c**age

    def hazard(self, age: Floats, years: float) -> Floats:
        return self.a * years + self.b * _exponential_integral(np.log(self.c), age, years)


@dataclass(frozen=True)
class Finnish:
    """μ(x) = 1.15 · (0.00048 + 10^(0.055·(x − 94.5) − 0.02·max(x − 72, 0))).

    Niittuinperä, footnote 52. The exponent bends at 72, so the integral is taken in two parts.
    """

    def force(self, age: Floats) -> Floats:
        return 1.15 * (0.00048 + 10 ** (0.055 * (age - 94.5) - 0.02 * np.maximum(age - 72, 0)))

    def hazard(self, age: Floats, years: float) -> Floats:
        below = np.clip(72 - age, 0, years)
        young = _exponential_integral(0.055 * np.log(10), age - 72, below)
        old = _exponential_integral(0.035 * np.log(10), age + below - 72, years - below)
        return 1.15 * (0.00048 * years + 10 ** (0.055 * (72 - 94.5)) * (young + old))


@dataclass(frozen=True)
class Shifted:
    """A law read `years` older; a negative shift makes a life younger."""

    law: Law
    years: int

    def force(self, age: Floats) -> Floats:
        return self.law.force(age + self.years)

    def hazard(self, age: Floats, years: float) -> Floats:
        return self.law.hazard(age + self.years, years)


def yearly_rates(law: Law, first_age: int, last_age: int) -> Floats:
    """q from `first_age` to `last_age`, where it is 1."""
    q = -np.expm1(-law.hazard(np.arange(first_age, last_age + 1.0), 1.0))
    q[-1] = 1.0
    return q


@dataclass(frozen=True)
class SelectPeriod:
    """A life that entered s < `years` years ago has the force μ · factor^(years − s)."""

    years: int
    factor: float

    def hazard(self, law: Law, entry_age: Floats, duration: Floats, years: float) -> Floats:
        """The integral of the select force from `duration` over `years`, at most one.

        The select part is a Gauss–Legendre sum, exact to rounding where μ is smooth: keep the
        interval within one year of age, since a law may bend at a whole age.
        """
        nodes, weights = np.polynomial.legendre.leggauss(16)
        entry_age, duration = np.broadcast_arrays(entry_age, duration)
        select = np.clip(self.years - duration, 0, years)
        s = duration[..., None] + select[..., None] * (nodes + 1) / 2
        relief = (1 - self.factor ** (self.years - s)) * law.force(entry_age[..., None] + s)
        return law.hazard(entry_age + duration, years) - select / 2 * (relief @ weights)


def select_rates(law: Law, selection: SelectPeriod, last_age: int) -> Floats:
    """q by (entry age from 0 to `last_age`, select year)."""
    entry_age = np.arange(last_age + 1.0)[:, None]
    return -np.expm1(-selection.hazard(law, entry_age, np.arange(float(selection.years)), 1.0))
