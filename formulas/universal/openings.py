"""What each month of the proof's years opens with: entries, and instalments not yet due."""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import MONTHS, ZERO, Floats, Ints
from ..basis.rates import Rates
from ..covers import Covers
from ..instalments import EVERY_MONTH
from .entries import When
from .roll import monthly_rate

_ONE = np.ones(())


class Part(NamedTuple):
    """Of arrays whose shape ends in (years, covers): some years of the first covers."""

    years: slice
    covers: slice

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values may be the same in all years, or for all covers too."""
        if values.ndim < 2:
            return values[self.covers] if values.ndim else values
        return values[..., self.years if values.shape[-2] > 1 else slice(1), self.covers]


class Openings(NamedTuple):
    """Premiums and annuities that are not yet due grow as the balance does, but are no part of it.

    So they join the balance for the roll, and are taken off it afterwards.
    """

    joining: Mapping[int, Floats]
    """For each month that has any: its opening entries, and the change in what is not yet due."""
    not_yet_due: Floats = ZERO
    """Shape (12, years, covers), or less."""

    def of(self, part: Part) -> "Openings":
        return Openings({m: part.of(x) for m, x in self.joining.items()}, part.of(self.not_yet_due))


def openings(
    totals: Mapping[When, Floats], covers: Covers, rates: Rates, row: Ints, parts: Iterable[Part]
) -> Iterator[Openings]:
    """For each part of the years at `row`, from the yearly amount of each timing."""
    frequencies = covers.frequency, covers.annuity_frequency
    shares = {w: monthly_rate(w, rates, row, EVERY_MONTH, _ONE, *frequencies) for w in totals}
    steps = {w: x if w.is_opening else np.diff(x, axis=0, prepend=0) for w, x in shares.items()}
    like = _like_months(list(steps.values()))

    def of(part: Part) -> Openings:
        amounts = {when: part.of(amount) for when, amount in totals.items()}
        joining = {
            month: _total(part.of(steps[w][month]) * amount for w, amount in amounts.items())
            for month in set(like.values())
        }
        later = (part.of(shares[w]) * amount for w, amount in amounts.items() if not w.is_opening)
        return Openings({month: joining[first] for month, first in like.items()}, _total(later))

    if When.GAMMA_MONTH_START in totals or any(amount.ndim == 2 for amount in totals.values()):
        return map(of, parts)
    # What is the same in every year is worked out once.
    every_year = of(Part(slice(None), slice(None)))
    return (every_year if p.covers.stop == row.shape[1] else every_year.of(p) for p in parts)


def _like_months(rates: list[Floats]) -> dict[int, int]:
    """For each month with a rate other than 0, the first that is known to have the same rates."""
    if any(rate.size > MONTHS for rate in rates):
        months = np.flatnonzero(np.any([rate.any(axis=(1, 2)) for rate in rates], axis=0))
        return {month: month for month in months.tolist()}
    by_month = list(zip(*(rate.ravel().tolist() for rate in rates), strict=True))
    return {month: by_month.index(these) for month, these in enumerate(by_month) if any(these)}


def _total(amounts: Iterable[Floats]) -> Floats:
    first, *others = [*amounts] or [ZERO]
    return reduce(np.add, others, first)
