"""Cells: the terms on which an option's value for a sum of 1 depends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....formulas.arrays import Floats
from ....formulas.basis.life_table import LifeTable, multiplied
from ....formulas.options.curve import OptionCurve


class Cell(NamedTuple):
    entry_age: int
    extra_mortality: float
    term_years: int | None
    premium_years: int | None
    """0 for a paid-up cover."""
    single_premium: bool
    switch_year: int | None = None
    """The anniversary on which the cover switched; 0 if it has, but nobody knows when."""
    sum_insured: float = 1.0
    yearly_premium: float = 0.0
    refund_sum: float = 0.0
    """Riders on a cover that refunds premiums are linear in these three."""


@lru_cache(maxsize=256)
def rated(table: LifeTable, extra_mortality: float) -> LifeTable:
    return multiplied(table, 1 + extra_mortality)


@lru_cache(maxsize=4096)
def rates_from(table: LifeTable, extra_mortality: float, entry_age: int) -> Floats:
    return rated(table, extra_mortality).rates_from(entry_age)


def years_of(cell: Cell, table: LifeTable) -> tuple[int, int]:
    """The term and the premium term, cut where the table ends."""
    to_end = len(rates_from(table, cell.extra_mortality, cell.entry_age))
    term = min(cell.term_years or to_end, to_end)
    return term, term if cell.premium_years is None else min(cell.premium_years, term)


@dataclass(frozen=True)
class Valued:
    """One cell of an `OptionCurve`, by (duration 0 … term, state)."""

    premium: float
    reserve: Floats
    opening: Floats
    first_sum: Floats | None = None
    plain_premiums: Floats | None = None

    @property
    def yearly_premiums(self) -> Floats:
        """By duration, for a sum of 1 in force. The premium is flat, and the sum may not be."""
        share = np.ones(len(self.reserve)) if self.first_sum is None else self.first_sum
        return self.premium * share


def each_cell(curve: OptionCurve, terms: Sequence[int]) -> Iterator[Valued]:
    for cell, term in enumerate(terms):
        reserve, opening = (
            values[cell, : term + 1].reshape(term + 1, -1).copy()
            for values in (curve.reserve, curve.opening)
        )
        first_sum, plain_premiums = (
            None if values is None else values[cell, : term + 1].copy()
            for values in (curve.first_sum, curve.plain_premiums)
        )
        yield Valued(float(curve.premium[cell]), reserve, opening, first_sum, plain_premiums)
