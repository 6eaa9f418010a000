"""The switch from an increasing to a level death benefit (Gatzert and Hoermann, §2, §3).

One cell at a time, for a face amount of 1. Matrices run by (year of the switch τ, policy year).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Bools, Floats, ratio


@dataclass(frozen=True)
class Increasing:
    """A cover whose death benefit is 1 plus the cash value, at its minimum premium."""

    q: Floats
    interest: float
    premium_years: int
    premiums: Floats
    cash: Floats
    """V(0) … V(T)."""

    @classmethod
    def of(cls, q: Floats, interest: float, premium_years: int) -> Self:
        """V(t + 1) = (V(t) + B)(1 + i) − q, with the least B that lasts: V(T) = 0.

        No survival enters, as the cash value is paid on death too.
        """
        years = np.arange(len(q))
        discount, paying = (1 + interest) ** -years.astype(float), years < premium_years
        risk = q * discount / (1 + interest)
        premiums = paying * (risk.sum() / discount[paying].sum() if premium_years else 0.0)
        cash = np.cumsum((risk - premiums * discount)[::-1])[::-1] / discount
        return cls(q, interest, premium_years, premiums, np.append(cash, 0.0))

    @property
    def benefits(self) -> Floats:
        return 1 + self.cash[1:]

    @property
    def fixed_benefit(self) -> Floats:
        """The level benefit after a switch at τ, as a column."""
        return 1 + self.cash[:-1, None]

    @cached_property
    def switched(self) -> Bools:
        years = np.arange(len(self.q))
        return years >= years[:, None]

    @property
    def pure_endowments(self) -> Floats:
        """D(t) / D(τ) on the table's rates, and 0 before the switch."""
        D = np.cumprod(np.append(1.0, (1 - self.q[:-1]) / (1 + self.interest)), dtype=float)
        return self.switched * ratio(D, D[:, None])


@dataclass(frozen=True)
class Switched:
    """Premiums and death benefits from the switch on."""

    premiums: Floats
    benefits: Floats


def level_premiums(cover: Increasing, omit_last_age: bool = False) -> Switched:
    """B(τ) = max(0, (benefit · A − V(τ)) / ä), for what is left of the premium term.

    The paper's table 1 leaves the last age of the life table out of both A and ä.
    """
    q, v, years = cover.q, 1 / (1 + cover.interest), np.arange(len(cover.q))
    valued = cover.pure_endowments
    if omit_last_age:
        valued = valued * (q < 1)
    paying = cover.switched & (years < cover.premium_years)
    lacking = cover.fixed_benefit[:, 0] * (valued * v * q).sum(axis=1) - cover.cash[:-1]
    premium = np.maximum(ratio(lacking, (valued * paying).sum(axis=1)), 0)
    return Switched(premium[:, None] * paying, cover.fixed_benefit * cover.switched)


def risk_premiums(cover: Increasing) -> Switched:
    """B(t) = max(0, v·q·benefit − V(t)): nothing until the cash value is used up."""
    benefits = cover.fixed_benefit * cover.switched
    cost, valued = benefits * cover.q / (1 + cover.interest), cover.pure_endowments
    spent = np.cumsum(cost * valued, axis=1) - cost * valued
    cash = ratio(np.maximum(cover.cash[:-1, None] - spent, 0), valued)
    np.fill_diagonal(cash, cover.cash[:-1])
    return Switched(np.maximum(cost - cash, 0), benefits)


def lapsing(after: Switched, limit: float) -> Switched:
    """The policy ends, with no payout, before the first premium above `limit` of the benefit."""
    in_force = ~np.logical_or.accumulate(after.premiums > limit * after.benefits, axis=1)
    return Switched(after.premiums * in_force, after.benefits * in_force)


def _by_valuation_year(prices: Floats, years: int, delay: int) -> Floats:
    """P(0, year + delay − t) by (valuation year t, policy year), and 0 for past years."""
    padded = np.append(np.zeros(years - 1), prices[delay : years + delay])
    return sliding_window_view(padded, years)[::-1]


def contract_value(cover: Increasing, alive: Floats, prices: Floats) -> float:
    """Premiums less benefits at issue, for a policy that never switches (equation 12)."""
    living = alive.sum(axis=0)
    income = cover.premiums * living[:-1] * prices[:-1]
    return float((income + cover.benefits * np.diff(living) * prices[1:]).sum())


def _gains(cover: Increasing, after: Switched, alive: Floats, prices: Floats) -> Floats:
    """By (class, t, τ): what a switch at τ gains the insurer from t on, times P(class, alive)."""
    years = len(cover.q)
    more_premium = (after.premiums - cover.premiums) * cover.switched
    more_benefit = (after.benefits - cover.benefits) * cover.switched
    at_start, at_end = _by_valuation_year(prices, years, 0), _by_valuation_year(prices, years, 1)
    # Not `@`: on a busy machine, BLAS threads make products this small much slower.
    gain = np.einsum("ctu,su->cts", at_start * alive[:, None, :-1], more_premium)
    return gain + np.einsum("ctu,su->cts", at_end * np.diff(alive)[:, None], more_benefit)


def _unswitched(rates: Floats) -> Floats:
    return np.cumprod(np.column_stack([np.ones(len(rates)), 1 - rates]), axis=1)


def loss_after_switch(
    cover: Increasing, after: Switched, alive: Floats, rates: Floats, prices: Floats, year: int
) -> Floats:
    """The reserve at t = 0 … T of a policy that switched on anniversary `year`, for a fixed
    benefit of 1. For a `year` of 0 it is the average over the anniversaries that have passed.

    It is the same loss against never switching that `switch_values` expects. The conventional
    reserve is now that of the switched cover, so what the table sees of that loss comes off.
    """
    t = np.arange(len(cover.q))
    on_table = np.cumprod(np.append(1.0, 1 - cover.q), dtype=float)[None]
    seen = _gains(cover, after, on_table, (1 + cover.interest) ** -np.arange(len(t) + 1.0))
    living = alive[:, :-1, None]
    loss = ratio(seen, on_table[:, :-1, None]) * living - _gains(cover, after, alive, prices)

    possible = (t <= t[:, None]) & ((t == year) if year else (t > 0))
    weight = (rates * _unswitched(rates)[:, :-1])[:, None] * possible
    # A switch that the rates did not expect says nothing of a life's health.
    weight = np.where((weight * living).sum(axis=(0, 2), keepdims=True) > 0, weight, possible)
    insured = (weight * living * cover.fixed_benefit[:, 0]).sum(axis=(0, 2))
    return np.append(ratio((weight * loss).sum(axis=(0, 2)), insured), 0.0)


def switch_values(
    cover: Increasing, after: Switched, alive: Floats, rates: Floats, prices: Floats
) -> tuple[Floats, Floats]:
    """The insurer's gain from the option at t = 0 … T, for a living policy that has not switched:
    before that anniversary's choice, and after it.

    Σ P(τ = k)·(NPV(k) − NPV), so that never switching keeps the first contract. `alive` and the
    switch `rates` have a row for each class of health. The classes are weighted by the chance of
    being alive and unswitched, or of being alive alone where the rates leave nobody unswitched.
    `prices` are P(0, 0 … T) as seen on the day of the valuation, whichever anniversary that is.
    """
    years, gain = len(cover.q), _gains(cover, after, alive, prices)
    later = np.triu(np.ones((years, years), bool), 1)
    staying = np.cumprod(np.where(later, 1 - rates[:, None], 1), axis=2)
    first_switch = later * rates[:, None] * np.roll(staying, 1, axis=2)
    after_choice = (first_switch * gain).sum(axis=2)
    before_choice = rates * np.diagonal(gain, axis1=1, axis2=2) + (1 - rates) * after_choice

    unswitched = _unswitched(rates)
    return (
        _per_policy(before_choice, alive[:, :-1], unswitched[:, :-1]),
        _per_policy(after_choice, alive[:, :-1], unswitched[:, 1:]),
    )


def _per_policy(gain: Floats, alive: Floats, unswitched: Floats) -> Floats:
    weight = np.where((alive * unswitched).sum(axis=0) > 0, unswitched, 1.0)
    return np.append(ratio((gain * weight).sum(axis=0), (alive * weight).sum(axis=0)), 0.0)
