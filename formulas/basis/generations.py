"""Mortality that goes by the year of birth: one life table for each generation."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, Ints
from .life_table import LifeTable, closed


@dataclass(frozen=True, eq=False)
class Projected:
    """q(x) · exp(−Σ λ(x, year)), over the years after `base_year` up to the year of birth + x.

    Before `base_year` the sum runs backwards, so rates rise. A yearly improvement r is
    λ = −ln(1 − r).
    """

    table: LifeTable
    trend: Floats
    """λ by age from 0, and by calendar year from `first_year`. The outer years hold beyond."""
    first_year: int
    base_year: int
    _tables: dict[int, LifeTable] = field(default_factory=dict, init=False, repr=False)

    def born_in(self, year: int) -> LifeTable:
        if year not in self._tables:
            self._tables[year] = self._projected(year)
        return self._tables[year]

    def _projected(self, born: int) -> LifeTable:
        table, ages = self.table, np.arange(self.table.last_age + 1)
        factor = np.exp(
            self._summed(ages, ages * 0 + self.base_year) - self._summed(ages, born + ages)
        )

        def moved(q: Floats, age: Ints) -> Floats:
            return np.where(q == 1, 1.0, np.minimum(q * factor.take(age, mode="clip"), 1.0))

        select = table.select
        if select is not None:
            select = moved(select, table.first_select_age + np.indices(select.shape).sum(axis=0))
        q = closed(moved(table.q, ages[table.first_age :]))
        return replace(table, q=q, select=select, law=None, selection=None)

    def _summed(self, age: Ints, year: Ints) -> Floats:
        """Σ λ from `first_year` up to `year`."""
        within = np.clip(year - self.first_year, 0, self.trend.shape[1] - 1)
        beyond = year - self.first_year - within
        return self.trend.cumsum(axis=1)[age, within] + beyond * self.trend[age, within]


@dataclass(frozen=True, eq=False)
class AgeShifted:
    """Each table holds for those born from its year on, until the next."""

    tables: dict[int, LifeTable]

    def born_in(self, year: int) -> LifeTable:
        begun = (first for first in self.tables if first <= year)
        return self.tables[max(begun, default=min(self.tables))]


Generations = Projected | AgeShifted


def shifted_within(table: LifeTable, years: int) -> LifeTable:
    """q′(x) = q(x + years), at an ultimate table's own ages. Below them its first rate holds."""
    places = np.arange(len(table.q) - 1) + years
    return replace(table, q=closed(table.q.take(places, mode="clip")))
