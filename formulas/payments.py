"""Payments: all that a tariff promises, charges or receives, as data.

The reserve values them backwards, and the account books them forwards. Neither knows a product or
a loading by name. Years t count from 0; S is the sum insured and B the yearly premium.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Literal

import numpy as np

from .arrays import ZERO, Floats, Ints, mask, used
from .basis.commutation import GROWING, Commutation
from .terms import Terms

Year = (
    int
    | Literal[
        "premium_years", "deferral", "after_deferral", "last_guaranteed", "guarantee_end", "term"
    ]
)
"""A policy year, or the term of a cover that gives it."""


class Due(Enum):
    """What a payment falls due on, and when in the year. Each is valued by its own column."""

    ON_DEATH = "M"
    AT_MATURITY = "D"
    AS_ANNUITY = "N_annuity"
    AS_ANNUITY_CERTAIN = "certain"
    """Owed, dead or alive, once the insured has lived to its first year."""
    ON_SICKNESS = "N_sickness"
    ON_ANNIVERSARY = "N"
    AS_RUNNING_COST = "N_gamma"
    WITH_PREMIUM = "N_premiums"
    AFTER_DEATH = "survivor"
    """See `products.survivors`."""


@dataclass(frozen=True)
class Base:
    """What a payment is a share of. This one is the same in every year."""

    name: str
    level: Callable[[Terms], Any] = field(repr=False)
    on_premium: bool = False
    """It is in proportion to B, which solving for B has to know."""

    def in_year(self, covers: Terms, table: Any, t: Ints) -> Floats:
        return self.level(covers)

    def between(
        self, covers: Terms, table: Any, column: str, first: Ints, end: Ints | int
    ) -> Floats:
        """The sum of each year's base times its term of a column, from `first` up to `end`."""
        return self.level(covers) * _span(covers, table, column, first, end)


class _Sum(Base):
    """S(t) = S · (level + slope · shape), with the shape of the look-up tables."""

    def in_year(self, covers: Terms, table: Any, t: Ints) -> Floats:
        if not used(covers.sum_slope):
            return self.level(covers)
        shape = table.shape.take(covers.row + t)
        return self.level(covers) + covers.sum_insured * covers.sum_slope * shape

    def between(
        self, covers: Terms, table: Any, column: str, first: Ints, end: Ints | int
    ) -> Floats:
        level = super().between(covers, table, column, first, end)
        if not used(covers.sum_slope):
            return level
        shaped = _span(covers, table, f"{column}_shaped", first, end)
        return level + covers.sum_insured * covers.sum_slope * shaped


@dataclass(frozen=True)
class _PremiumsPaid(Base):
    """B · min(t + `begun`, k), and the premiums that were paid at an earlier B."""

    begun: int = 1

    def in_year(self, covers: Terms, table: Any, t: Ints) -> Floats:
        paid = np.minimum(t + self.begun, covers.premium_years)
        return self.level(covers) + covers.premium * paid

    def between(
        self, covers: Terms, table: Any, column: str, first: Ints, end: Ints | int
    ) -> Floats:
        last = np.clip(covers.premium_years, first, end)
        rising = _span(covers, table, f"{column}_by_age", first, last)
        rising -= (table.age[covers.row] - self.begun) * _span(covers, table, column, first, last)
        paid = rising + covers.premium_years * _span(covers, table, column, last, end)
        return super().between(covers, table, column, first, end) + covers.premium * paid


class _SumAtOwnRisk(Base):
    """The sum from year `risk_paid_from` on. The year in which that falls counts in part."""

    def in_year(self, covers: Terms, table: Any, t: Ints) -> Floats:
        return self.level(covers) * np.clip(t + 1 - covers.risk_paid_from, 0, 1)

    def between(
        self, covers: Terms, table: Any, column: str, first: Ints, end: Ints | int
    ) -> Floats:
        begins = np.clip(covers.risk_paid_from, first, end)
        year = begins.astype(np.int64)
        before = _span(covers, table, column, year, np.minimum(year + 1, end)) * (begins - year)
        return self.level(covers) * (_span(covers, table, column, year, end) - before)


def _span(covers: Terms, table: Any, column: str, first: Ints, end: Ints | int) -> Floats:
    """N(x + first) − N(x + end), and likewise for the other columns."""
    values, row = table.column(column), covers.row
    if column.startswith(Due.WITH_PREMIUM.value):
        return values[covers.premium_slot, row + first] - values[covers.premium_slot, row + end]
    return values.take(row + first) - values.take(row + end)


SUM = _Sum("the sum", lambda c: c.sum_insured * c.sum_level)
FIRST_SUM = Base("the sum, before it grows", lambda c: c.sum_insured)
FIRST_SUM_AND_BONUS = Base("that and the bonus sum", lambda c: c.sum_insured + c.bonus)
BONUS = Base("the bonus sum", lambda c: c.bonus)
SUM_AND_BONUS = _Sum("the sum and the bonus sum", lambda c: c.sum_insured * c.sum_level + c.bonus)
SUM_AT_OWN_RISK = _SumAtOwnRisk("the sum", lambda c: c.sum_insured + c.bonus)
MATURITY_SUM = Base("the maturity sum", lambda c: c.maturity_share * c.sum_insured + c.bonus)
AMOUNT = Base("a fixed amount", lambda c: c.bears_fixed_amounts)
PREMIUM = Base("the premium", lambda c: c.premium, on_premium=True)
BETA_OF_PREMIUM = Base("β of the premium", lambda c: c.beta * c.premium, on_premium=True)
PREMIUMS_PAID = _PremiumsPaid("the premiums paid", lambda c: c.refund_sum, on_premium=True)
EARLIER_PREMIUMS = replace(PREMIUMS_PAID, name="the premiums of earlier years", begun=0)


@dataclass(frozen=True)
class Payment:
    """`rate` times its base leaves the account in each year from `first` up to `end`."""

    name: str
    """Of its entry in the ledger."""
    title: str
    due: Due
    base: Base
    rate: Any = 1.0
    """A number; for covers of several tariffs, an array."""
    first: Year = 0
    end: Year = "term"
    symbol: str = "rate"
    """What the rate is called in a formula."""
    kind: Literal["benefit", "cost", "premium"] = "benefit"
    growth: float = 0.0
    """The amount of year t is multiplied by (1 + growth)^(t − `grows_from`)."""
    grows_from: Year = 0

    def years(self, covers: Terms) -> tuple[Any, Any]:
        """`first` and `end` as numbers. Only what is certain can outlast the cover."""
        return _year(self.first, covers), _year(self.end, covers)

    def in_year(self, covers: Terms, table: Any, t: Ints) -> Floats:
        """The yearly amount. `table` is any look-up table with the sum's `shape`."""
        first, end = self.years(covers)
        amount = self.rate * self.base.in_year(covers, table, t)
        if self.growth:
            amount = amount * table.known("growth so far", lambda _: self._grown(covers, t))
        return amount * mask((first <= t) & (t < end))

    def _grown(self, covers: Terms, t: Ints) -> Any:
        return (1 + self.growth) ** (t - _year(self.grows_from, covers)) if self.growth else 1.0

    def value(self, covers: Terms, numbers: Commutation, t: Ints) -> Floats:
        """What is still to be paid of it on anniversary t < n, to a life then alive."""
        first, end = self.years(covers)
        lives = numbers.D_gamma if self.due is Due.AS_RUNNING_COST else numbers.D
        if self.due is Due.AT_MATURITY:
            value = self.in_year(covers, numbers, end - 1) * lives.take(covers.row + end)
        elif self.due is Due.AS_ANNUITY_CERTAIN:
            first = np.maximum(first, t)
            value = self.certain_from(covers, first) * lives.take(covers.row + first)
        else:
            first, column, rate = np.minimum(np.maximum(first, t), end), self.due.value, self.rate
            if self.growth:  # Such a column grows from age 0.
                column = f"{column}{GROWING}{self.growth}"
                at_age_0 = self._grown(covers, -numbers.age[covers.row])
                rate = rate * numbers.known("growth back to age 0", lambda _: at_age_0)
            value = rate * self.base.between(covers, numbers, column, first, end)
        return value / lives.take(covers.row + t)

    def certain_from(self, covers: Terms, t: Ints) -> Floats:
        """Of an annuity certain that has begun: year t and the later ones, on anniversary t."""
        years_left = np.maximum(self.years(covers)[1] - t, 0)
        amount = self.rate * self.base.level(covers) * self._grown(covers, t)
        return amount * covers.annuity_certain(years_left, self.growth)

    def left_by_death(self, covers: Terms, table: Any, t: Ints) -> Floats:
        """What a death in year t costs at the year's end."""
        if self.due is Due.AS_ANNUITY_CERTAIN:
            return self.certain_from(covers, t + 1) * (t >= self.years(covers)[0])
        return self.in_year(covers, table, t) if self.due is Due.ON_DEATH else ZERO


def _year(year: Year, covers: Terms) -> Any:
    return getattr(covers, year) if isinstance(year, str) else np.minimum(year, covers.term)


def side_by_side(plans: Sequence[Sequence[Payment]]) -> tuple[Payment, ...]:
    """The payments of several plans as one list, each with a last axis of rates by plan.

    The order is fixed, so that no sum depends on which other plans are at hand.
    """
    rates: dict[Payment, list[Any]] = {}
    for place, plan in enumerate(plans):
        for payment in plan:
            by_plan = rates.setdefault(replace(payment, rate=1.0), [0.0] * len(plans))
            by_plan[place] = by_plan[place] + payment.rate
    order = list(Due)
    return tuple(
        replace(p, rate=np.concatenate(np.broadcast_arrays(*np.atleast_1d(*rates[p], 0))[:-1], -1))
        for p in sorted(rates, key=lambda p: (order.index(p.due), p.kind, p.title, repr(p)))
    )
