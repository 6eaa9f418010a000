"""The mortality of one insured status, year by year: a life, a rated life, or two lives."""

from dataclasses import dataclass

import numpy as np

from ..arrays import MONTHS, Floats, ratio
from .life_table import LifeTable, Rounding, closed


@dataclass(frozen=True)
class Life:
    first_age: int
    q: Floats
    """From `first_age` on. The last is 1."""
    force: Floats
    """μ at each of those ages."""
    hazard: Floats
    """Shape (ages, 12): the integral of μ over each month. Level where there is no law."""
    rounding: Rounding | None

    def from_age(self, age: int) -> "Life":
        """The years from `age` on, or the last year if the life never gets there."""
        age = min(age, self.first_age + len(self.q) - 1)
        later = slice(age - self.first_age, None)
        return Life(age, self.q[later], self.force[later], self.hazard[later], self.rounding)


def single_life(table: LifeTable, entry_age: int, extra_mortality: float = 0.0) -> Life:
    """A life from `entry_age` on, with each q raised by the share `extra_mortality`."""
    # An ultimate table is read whole, so that an estimate of μ does not depend on the entry age.
    first_age = table.first_age if table.select is None else min(entry_age, table.last_age)
    standard = table.rates_from(first_age)
    q = closed(standard[:-1] * (1 + extra_mortality))
    ages = first_age + np.arange(len(q), dtype=float)
    yearly_hazard = np.append(-np.log1p(-q[:-1]), 0.0)
    if table.law is None:
        shares, force = np.full((len(q), MONTHS), 1 / MONTHS), estimated_force(yearly_hazard[:-1])
    else:
        months = ages[:, None] + np.arange(MONTHS) / MONTHS
        monthly = table.law.hazard(months, 1 / MONTHS)
        if table.selection:
            monthly = table.selection.hazard(table.law, ages[:1], months - first_age, 1 / MONTHS)
        shares = ratio(monthly, monthly.sum(axis=1, keepdims=True))
        is_the_law = table.select is None and extra_mortality == 0
        force = table.law.force(ages) if is_the_law else estimated_force(yearly_hazard[:-1])
    life = Life(first_age, q, force, shares * yearly_hazard[:, None], table.rounding)
    return life.from_age(entry_age)


def estimated_force(hazard: Floats) -> Floats:
    """μ(x) ≈ −(ln p(x−1) + ln p(x)) / 2, from the hazards −ln p of all years but the last.

    The first and the last age lack a neighbour, so the hazard is carried on in a straight line.
    """
    if len(hazard) < 2:
        return np.full(len(hazard) + 1, hazard.sum())
    extended = np.concatenate([[2 * hazard[0] - hazard[1]], hazard, [2 * hazard[-1] - hazard[-2]]])
    return np.maximum((extended[:-1] + extended[1:]) / 2, 0)


def first_death(first: Life, second: Life) -> Life:
    """Two independent lives, until either dies: q = 1 − (1 − q₁)(1 − q₂). Ages are the first's."""
    both = slice(min(len(first.q), len(second.q)))
    return Life(
        first.first_age,
        1 - (1 - first.q[both]) * (1 - second.q[both]),
        first.force[both] + second.force[both],
        first.hazard[both] + second.hazard[both],
        first.rounding,
    )


def nobody(first_age: int) -> Life:
    """In place of a life, for payments that are certain. It outlasts every term."""
    q = np.append(np.zeros(151), 1.0)
    return Life(first_age, q, np.zeros(len(q)), np.zeros((len(q), MONTHS)), None)
