"""What payments are timed by and are a share of, for a set of covers.

Years t count from 0. S is the sum insured, B the yearly premium, k the premium term, n the term.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .arrays import Bools, Columns, Floats, Ints, ratio, used
from .instalments import FREQUENCIES, slot


@dataclass(frozen=True)
class Terms(Columns):
    row: Ints
    """The row of the entry age in the look-up tables."""
    start: Ints
    term: Ints
    """Cut at the table's end, as are the premium term and the deferral."""
    premium_years: Ints
    deferral: Ints
    guarantee_end: Ints
    frequency: Ints
    annuity_frequency: Ints
    row_after_first: Ints
    """Like `row` and `term`, for whoever is left when the first life has died, or the second."""
    term_after_first: Ints
    row_after_second: Ints
    term_after_second: Ints

    sum_insured: Floats
    sum_level: Floats
    sum_slope: Floats
    bonus: Floats
    maturity_share: Floats
    premium: Floats
    beta: Floats
    refund_sum: Floats
    risk_paid_from: Floats
    bears_fixed_amounts: Floats
    """1, but 0 for an increase that a change added: its policy bears them once."""

    interest: Floats
    certain_year: Floats
    """The value of one year's annuity payments of 1, when they are certain."""
    fractional: Bools
    """The reserve values premiums as continuous or by instalments, not yearly in advance."""

    @cached_property
    def premium_slot(self) -> int | Ints:
        """The row of `Commutation.N_premiums` that values the premiums."""
        if not used(self.fractional):
            return len(FREQUENCIES)
        return np.where(self.fractional, slot(self.frequency), len(FREQUENCIES))

    @property
    def after_deferral(self) -> Ints:
        return self.deferral + 1

    @property
    def last_guaranteed(self) -> Ints:
        return self.guarantee_end - 1

    def after_death_of(self, life: str) -> Self:
        row, term = (getattr(self, f"{name}_after_{life}") for name in ("row", "term"))
        return replace(self, row=row, term=term)

    def annuity_certain(self, years: Ints, growth: float = 0.0) -> Floats:
        """Of a yearly 1 that grows so, for payments timed as the annuity's."""
        return geometric_sum(np.log1p(growth) - np.log1p(self.interest), years) * self.certain_year


def geometric_sum(force: Floats, years: Ints) -> Floats:
    """1 + e^force + … in so many terms."""
    return np.where(force == 0, years, ratio(np.expm1(force * years), np.expm1(force)))
