"""The option to raise the sum without underwriting (Fialka, §5).

Fialka follows each of the 2^j histories of j increases. Values are linear in the sum, so it is
enough to follow each increase as a layer of its own, and a yearly schedule stays cheap.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, ratio
from .curve import OptionCurve
from .health import (
    STANDARD,
    UNDERWRITTEN,
    Cover,
    Health,
    Values,
    accepting,
    carried_back,
    carried_on,
    head_counts,
    survival,
    underwritten,
    values,
)


@dataclass(frozen=True)
class Offer:
    year: int
    rate: float
    take_up: float
    made: Bools
    """The cells to which the offer is made."""

    @property
    def growth(self) -> Floats:
        """The expected increase of a sum of 1, by (cell, group)."""
        return self.rate * self.made[:, None] * accepting(self.take_up)


@dataclass(frozen=True)
class Layer:
    """A sum of 1 that is added at the new-business premium of its age and remaining term."""

    reserves: Floats
    """By (cell, duration, group), for lives whose select years began with the first cover."""
    underwritten: Floats
    """The average reserve that the layer would have, had it been underwritten."""


def layer(health: Health, cover: Cover, unselected: Values, year: int) -> Layer:
    premium, new_business = underwritten(health, cover, year)
    return Layer(unselected.reserves(premium, year), new_business)


def offers_to_come(
    step: Floats, offers: Sequence[Offer], layers: Sequence[Layer], compound: bool
) -> tuple[Floats, Floats]:
    """W, the cost of future increases of a sum of 1, before and after each anniversary's offer.

    W(before) = W(after) + growth · (the layer's opening reserve + W(after) if compounding).
    """
    before, after = np.zeros(step.shape[:-1]), np.zeros(step.shape[:-1])
    by_year = {offer.year: (offer, added) for offer, added in zip(offers, layers, strict=True)}
    for year in reversed(range(step.shape[1] - 1)):
        before[:, year] = after[:, year] = carried_back(step[:, year], before[:, year + 1])
        if year in by_year:
            offer, added = by_year[year]
            before[:, year] += offer.growth * (added.reserves[:, year] + compound * after[:, year])
    return before, after


def increase_option(
    health: Health,
    cover: Cover,
    offers: Sequence[Offer],
    compound: bool = True,
    charged: bool = True,
) -> OptionCurve:
    """The option's flat premium, and its reserve over separately underwritten layers.

    The reserve is that of all who are still insured, divided by their total sum. It covers the
    increases already taken as well as those to come. It turns negative towards the end, as the
    option's premium is paid after the last offer.
    """
    unselected = values(health, cover, health.select_years)
    moves = survival(health, cover, health.select_years)
    counts = head_counts(moves, UNDERWRITTEN)
    first = layer(health, cover, unselected, 0)
    layers = [layer(health, cover, unselected, offer.year) for offer in offers]
    before, after = offers_to_come(unselected.step, offers, layers, compound)
    cost = (first.reserves + before)[:, 0, STANDARD]
    premium = ratio(cost, unselected.annuity[:, 0, STANDARD])
    billed = charged * premium[:, None]

    sums, excess = counts.copy(), _excess(first, counts)
    sums_added, excess_added = np.zeros_like(sums), np.zeros_like(excess)
    for offer, added in zip(offers, layers, strict=True):
        year = offer.year
        taken = offer.growth * (sums if compound else counts)[:, year]
        in_force = head_counts(moves, carried_on(taken, moves[:, year]), year + 1)
        sums += in_force
        excess += _excess(added, in_force)
        sums_added[:, year] = taken
        excess_added[:, year] = (taken * added.reserves[:, year]).sum(-1)

    raised = sums + sums_added
    excess -= billed * (counts * unselected.annuity).sum(-1)
    reserve = excess + (before * (sums if compound else counts)).sum(-1)
    opening = excess + excess_added + (after * (raised if compound else counts)).sum(-1)
    opening += billed * cover.paying * counts.sum(-1)
    return OptionCurve(
        premium,
        ratio(reserve, sums.sum(-1)),
        ratio(opening, raised.sum(-1)),
        first_sum=ratio(counts.sum(-1), raised.sum(-1)),
    )


def _excess(added: Layer, in_force: Floats) -> Floats:
    return (in_force * (added.reserves - added.underwritten[..., None])).sum(-1)
