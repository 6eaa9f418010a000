"""A new sum from a new premium, and the reverse, preserving the savings (§11.2, §11.3, §13.6).

A change takes effect at the start of an insurance month, before that day's payments. The value
at that instant is linear in S and in B, so two evaluations solve it exactly.
"""

from dataclasses import replace

import numpy as np

from .arrays import MONTHS, ZERO, Floats, Ints, ratio
from .basis.commutation import Commutation
from .covers import Covers, zillmer_at
from .payments import EARLIER_PREMIUMS, PREMIUMS_PAID
from .reserve import reserve, reserve_year, value_within


def savings(covers: Covers, numbers: Commutation, month: Ints) -> Floats:
    """The value at the start of an insurance month, net of zillmer and never floored."""
    t, m = np.divmod(month, MONTHS)
    linear = covers.replace(between_anniversaries=0)
    within = value_within(
        linear, reserve_year(linear, numbers, t), np.maximum(m - 1, 0), m / MONTHS
    )
    return np.where(m == 0, reserve(covers, numbers, t) - zillmer_at(covers, t), within)


def with_premium(covers: Covers, month: Ints, premium: Floats) -> Covers:
    """The covers on a new B. Premiums paid at the old one stay refundable."""
    years_paid = np.ceil(month * covers.frequency / MONTHS) / covers.frequency
    earlier = (covers.premium - premium) * np.minimum(years_paid, covers.premium_years)
    refunds = (p.rate > 0 for p in covers.payments if p.base in (PREMIUMS_PAID, EARLIER_PREMIUMS))
    refundable = sum(refunds) > 0
    return covers.replace(premium=premium, refund_sum=covers.refund_sum + earlier * refundable)


def sum_for(
    covers: Covers, numbers: Commutation, month: Ints, value: Floats, alpha: Floats = ZERO
) -> Floats:
    """The S at which the covers are worth `value` − α·S; NaN where a sum has no value."""
    scale = np.maximum(covers.sum_insured, 1)
    without = savings(covers.replace(sum_insured=0.0), numbers, month)
    slope = (savings(covers.replace(sum_insured=scale), numbers, month) - without) / scale
    return ratio(value - without, np.maximum(slope + alpha, 0), otherwise=np.nan)


def yearly_premium_for(covers: Covers, numbers: Commutation, month: Ints, value: Floats) -> Floats:
    """The B at which the covers are worth `value`; NaN where no premium is left to change."""
    scale = np.maximum(covers.sum_insured, 1)
    without = savings(with_premium(covers, month, ZERO), numbers, month)
    slope = (without - savings(with_premium(covers, month, scale), numbers, month)) / scale
    return ratio(without - value, np.where(slope > 1e-9, slope, 0), otherwise=np.nan)


def risk_paid_from(covers: Covers, numbers: Commutation, t: Ints, value: Floats) -> Floats:
    """The policy year, with its fraction, in which covers without a premium have used up the
    `value` that they hold on anniversary t. NaN if they never do, or if it is gone at once.
    """
    lacking = (reserve(covers, numbers, t) - value) / (covers.sum_insured + covers.bonus)
    used_up = numbers.M[covers.row + covers.term] + lacking * numbers.D[covers.row + t]
    years = np.minimum(t + np.arange((covers.term - t).max() + 1)[:, None], covers.term)
    M = numbers.M[covers.row + years]
    paid_by_savings = np.clip(ratio(M[:-1] - used_up, M[:-1] - M[1:]), 0, 1).sum(axis=0)
    return np.where((lacking >= 0) & (used_up <= M[0] * (1 + 1e-9)), t + paid_by_savings, np.nan)


def without_premiums(covers: Covers) -> Covers:
    """As if the insurer paid them: no premium, no cost on it, and the same refund on death."""
    kept = tuple(p for p in covers.plans if p.kind == "benefit" or not p.base.on_premium)
    return replace(covers, plans=kept, zillmer=ZERO)
