"""One policy's whole reserve in each health group, as Fialka's tables 4 to 6 and 9 to 13 show it.

A book's option reserves are averages of these, since nobody knows a policy's group.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .health import (
    UNDERWRITTEN,
    Cover,
    Health,
    accepting,
    average,
    carried_on,
    head_counts,
    survival,
    underwritten,
    values,
)
from .increase import Offer, layer, offers_to_come
from .renewal import renewal_cost, renewed_counts, renewed_reserves

NAMES: tuple[str, ...] = ("standard", "substandard", "refused")


class ByGroup(NamedTuple):
    """By (cell, duration, group), before that anniversary's premium and offer."""

    in_force: Floats
    """Of each policy that was sold."""
    with_option: Floats
    without: Floats
    """The first sum alone, newly underwritten."""
    option: Floats
    """By (cell, duration): the groups' average, less that of underwritten covers of these sums."""


def _plain(health: Health, cover: Cover) -> Floats:
    priced = values(health, cover, health.priced_select_years)
    return priced.reserves(priced.premium())


def _by_group(counts: Floats, reserves: Floats, without: Floats, plain: Floats) -> ByGroup:
    option = (average(reserves, counts) - plain) * (counts.sum(-1) > 0)
    return ByGroup(counts, reserves, without, option)


def before_renewal(
    health: Health, first: Cover, renewed: Cover, take_up: float, billed: float
) -> ByGroup:
    """`billed` is the option's premium, where it is charged."""
    annuity = values(health, first, health.priced_select_years).annuity
    without = _plain(health, first)
    reserves = without + renewal_cost(health, first, renewed, take_up) - billed * annuity
    counts = head_counts(survival(health, first, health.select_years), UNDERWRITTEN)
    return _by_group(counts, reserves, without, average(without, counts))


def once_renewed(health: Health, first: Cover, renewed: Cover, take_up: float) -> ByGroup:
    counts = renewed_counts(health, first, renewed, take_up)
    reserves, (_, plain) = renewed_reserves(health, renewed), underwritten(health, renewed)
    return _by_group(counts, reserves, _plain(health, renewed), plain)


def with_increases(
    health: Health,
    cover: Cover,
    offers: Sequence[Offer],
    taken: Sequence[bool],
    compound: bool,
    billed: float,
) -> ByGroup:
    """Of those who have answered each offer so far as `taken` says. Later answers are open."""
    unselected = values(health, cover, health.select_years)
    moves = survival(health, cover, health.select_years)
    first, *layers = (layer(health, cover, unselected, y) for y in (0, *(o.year for o in offers)))
    counts, sums = head_counts(moves, UNDERWRITTEN), np.ones(cover.q.shape)
    reserves, plain = first.reserves - billed * unselected.annuity, first.underwritten.copy()
    for offer, added, accepted in zip(offers, layers, taken, strict=True):
        year, later = offer.year, cover.durations > offer.year
        answering = accepting(offer.take_up) if accepted else 1 - accepting(offer.take_up)
        going_on = carried_on(counts[:, year] * answering, moves[:, year])
        counts[:, later] = head_counts(moves, going_on, year + 1)[:, later]
        increase = accepted * offer.rate * (sums[:, year, None] if compound else 1) * later
        sums += increase
        reserves += increase[..., None] * added.reserves
        plain += increase * added.underwritten
    to_come, _ = offers_to_come(unselected.step, offers, layers, compound)
    reserves += to_come * (sums[..., None] if compound else 1)
    return _by_group(counts, reserves, _plain(health, cover), plain)
