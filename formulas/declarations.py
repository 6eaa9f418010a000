"""What the formulas read of a bonus plan and of loan terms. docs/bonuses.md explains each key."""

from typing import Any, Protocol

import numpy as np

from .arrays import Floats, Ints

Declared = dict[int, Any]
"""By calendar year. Each holds until the next, and nothing holds before the first."""


def declared(rates: Declared, year: Ints) -> Floats:
    years = sorted(rates)
    return np.array([0.0, *(rates[each] for each in years)])[np.searchsorted(years, year, "right")]


class Terminal(Protocol):
    rate: Declared
    of: Any
    from_year: int
    last_years: int | None
    pro_rata: bool
    discount: float


class Plan(Protocol):
    credited_rate: Declared
    interest_on: Any
    risk_rate: Declared
    risk_on: Any
    expense_rate: Declared
    expense_amount: Declared
    sum_rate: Declared
    premium_rate: Declared
    reversionary_rate: Declared
    compound: bool
    waiting_years: int
    least_bonus: float
    use: Any
    additions_share: bool
    additions_at_risk: Any
    round_to: float | None

    @property
    def deposit_earns(self) -> Declared: ...


class LoanTerms(Protocol):
    rate: Declared
    interest: Any
    round_to: float | None
