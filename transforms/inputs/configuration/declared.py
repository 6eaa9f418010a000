"""`[[tariffs.NAME.payments]]`: payments that a tariff declares besides its product's."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ....formulas.payments import (
    AMOUNT,
    EARLIER_PREMIUMS,
    PREMIUM,
    PREMIUMS_PAID,
    SUM,
    Due,
    Payment,
)
from ...entries import ENTRIES, OTHER_COLUMNS, title_of
from .section import ONE_OR_LIST, Amount, Section, Years, refuse

_MOST_MULTIPLE = 100
_LIFE = 152
"""More years than any cover or any list has."""


class DeclaredPayment(Section):
    """A [further benefit](configuration.md#declared-payments), besides those of the product."""

    name: str
    """Its entry in the ledger, in `explain` and in the load files."""
    on: Literal["survival", "death"]
    """A `survival` payment is due on anniversary t if the insured is alive, after V(t). A `death`
    payment is for a death in year t, and is paid like the sum."""
    of: Literal["sum", "premium", "premiums_paid", "amount"]
    """What the rate applies to. `sum` is that year's, without the bonus sum; of a growing annuity,
    it is the first year's. `premium` is the first year's B. `premiums_paid` is B·min(t, k) on
    survival and B·min(t + 1, k) on death. With `amount` the rate is money, for each row of the
    extract."""
    rate: Annotated[list[Amount], Field(min_length=1, max_length=150), ONE_OR_LIST]
    """A number, or a list by policy year from 0, whose last value holds from then on."""
    years: Annotated[list[Years], Field(min_length=1)] | None = None
    """The values of t in which it pays; by default, all. A year at or after the term never pays, so
    use `maturity_factor` for the maturity."""
    from_year: Years | None = None
    """In place of `years`: the first t in which it pays."""
    to_year: Years | None = None
    """In place of `years`: the last t in which it pays."""

    @model_validator(mode="after")
    def _refuse_what_cannot_be_booked(self) -> Self:
        spanned = self.from_year is not None or self.to_year is not None
        last = max(self.years) if self.years else self.to_year
        first = min(self.years) if self.years else self.from_year or 0
        refuse(
            (
                not re.fullmatch("[a-z][a-z0-9_]{0,39}", self.name),
                "the name heads a column of the ledger; use up to 40 small letters, digits and _",
            ),
            (
                self.name in (*ENTRIES, *OTHER_COLUMNS),
                f'the ledger already has "{self.name}"; choose another name',
            ),
            (self.years and spanned, "years and from_year or to_year both say when; keep one"),
            (self.years and len(set(self.years)) < len(self.years), "a year is listed twice"),
            (last is not None and last < first, "to_year is before from_year; swap them"),
            (
                self.of != "amount" and max(self.rate) > _MOST_MULTIPLE,
                f'a rate above {_MOST_MULTIPLE} is no share; for money, write of = "amount"',
            ),
            (
                1 < len(self.rate) <= (first if last is None else last),
                "rate is a list by policy year from year 0, and this one ends before the years "
                "that it is to pay in; fill it up, or declare a payment for each rate",
            ),
        )
        return self

    def payments(self, sum_growth: float = 0.0) -> Iterator[Payment]:
        """One for each run of years at one rate."""
        paid = PREMIUMS_PAID if self.on == "death" else EARLIER_PREMIUMS
        base = {"sum": SUM, "premium": PREMIUM, "premiums_paid": paid, "amount": AMOUNT}[self.of]
        due = Due.ON_DEATH if self.on == "death" else Due.ON_ANNIVERSARY
        title = title_of(self.name)
        growth = sum_growth if base is SUM else 0.0
        for rate, run in groupby(range(_LIFE), self._rate_in):
            if rate:
                years = list(run)
                first, last = years[0], years[-1]
                end = "term" if last == _LIFE - 1 else last + 1
                symbol = f"{self.name} rate"
                yield Payment(self.name, title, due, base, rate, first, end, symbol, growth=growth)

    def _rate_in(self, t: int) -> float:
        last = _LIFE if self.to_year is None else self.to_year
        pays = t in self.years if self.years else (self.from_year or 0) <= t <= last
        return self.rate[min(t, len(self.rate) - 1)] * pays
