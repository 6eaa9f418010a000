"""The option to renew a cover without underwriting (Fialka, §4)."""

import numpy as np

from ..arrays import Floats, ratio
from .curve import OptionCurve
from .health import (
    STANDARD,
    UNDERWRITTEN,
    Cover,
    Health,
    accepting,
    average,
    head_counts,
    present_values,
    survival,
    underwritten,
    values,
)


def renewed_reserves(health: Health, renewed: Cover) -> Floats:
    """The reserves by group of a renewal: new-business premium, but no select years."""
    premium, _ = underwritten(health, renewed)
    return values(health, renewed, select_until=0).reserves(premium)


def renewal_cost(health: Health, first: Cover, renewed: Cover, take_up: float) -> Floats:
    """By (cell, duration, group). What is renewed is the sum of the first cover's last year."""
    sums = np.broadcast_to(first.sums, first.q.shape)[np.arange(len(first.q)), first.term - 1]
    at_renewal = accepting(take_up) * sums[:, None] * renewed_reserves(health, renewed)[:, 0]
    step = values(health, first, health.priced_select_years).step
    return present_values(step, first.ending[..., None] * at_renewal[:, None])


def renewal_option(
    health: Health, first: Cover, renewed: Cover, take_up: float, charged: bool = True
) -> OptionCurve:
    """The option's premium, and its reserve during the first cover.

    The first cover ends with (A, 1, 1) times the renewal's opening reserves. A take-up of 1
    does not make the option free: the renewal still lacks the benefit of underwriting.
    """
    priced = values(health, first, health.priced_select_years)
    cost = renewal_cost(health, first, renewed, take_up)
    premium = ratio(cost[:, 0, STANDARD], priced.annuity[:, 0, STANDARD])
    billed = charged * premium[:, None]
    counts = head_counts(survival(health, first, health.select_years), UNDERWRITTEN)
    reserve = average(cost - billed[..., None] * priced.annuity, counts)
    return OptionCurve(premium, reserve, reserve + billed * first.paying)


def renewed_counts(health: Health, first: Cover, renewed: Cover, take_up: float) -> Floats:
    """The renewed covers in force by group, for each first cover that was sold."""
    counts = head_counts(survival(health, first, health.select_years), UNDERWRITTEN)
    renewing = counts[first.ending] * accepting(take_up)
    return head_counts(survival(health, renewed, select_until=0), renewing)


def after_renewal(health: Health, first: Cover, renewed: Cover, take_up: float) -> OptionCurve:
    """The renewed cover's average reserve, less that of the same cover newly underwritten."""
    counts = renewed_counts(health, first, renewed, take_up)
    premium, new_business = underwritten(health, renewed)
    excess = average(renewed_reserves(health, renewed), counts) - new_business
    # Where nobody renews, there is nothing to hold.
    reserve = excess * (counts.sum(-1) > 0)
    return OptionCurve(0 * premium, reserve, reserve)
