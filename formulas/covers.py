"""The terms of a set of covers, and what they promise in each policy year.

Years t count from 0. S is the sum insured, B the yearly premium, k the premium term, n the term.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import ZERO, Bools, Columns, Floats, Ints, mask, ratio, used

BETWEEN_ANNIVERSARIES = ("linear", "plain", "last_anniversary")
ETA_LEDGERS = ("proportional", "costs_first", "payment_period")
MONTH_ENDS = ("interpolate", "hold", "calendar")
PROMISES = ("anniversary", "maturity", "month", "always")
INCREASES = ("none", "exact", "approximate")


@dataclass(frozen=True)
class Covers(Columns):
    row: Ints
    """The row of the entry age in the look-up tables."""
    start: Ints
    term: Ints
    """Cut at the table's end, as are the premium term and the deferral."""
    premium_years: Ints
    deferral: Ints
    frequency: Ints
    interest: Floats

    sum_insured: Floats
    sum_level: Floats
    sum_slope: Floats
    """The sum of year t is S · (level + slope · shape), with the shape of the look-up tables."""
    bonus: Floats
    on_death: Floats
    """1 where death pays the sum, else 0; likewise the next three."""
    on_maturity: Floats
    as_annuity: Floats
    on_sickness: Floats
    maturity_share: Floats
    annuity_frequency: Ints
    guarantee_years: Ints
    certain_year: Floats
    """The value of one year's annuity payments of 1, when they are certain."""
    refund: Floats
    """The share of the premiums paid that death returns, in the first `refund_years`."""
    refund_years: Ints
    refund_sum: Floats

    premium: Floats
    fractional: Bools
    """The reserve values premiums as continuous or by instalments, not yearly in advance."""
    beta: Floats
    extra_first_beta: Floats
    gamma: Floats
    gamma_after_premiums: Floats
    gamma_bonus: Floats
    gamma_interest_gap: Floats
    """(i′ − i) / (1 + i)."""
    policy_cost: Floats
    phi: Floats
    issue_cost: Floats
    zillmer: Floats
    zillmer_years: Ints
    """min(years, k)."""

    instalment: Floats
    """As billed."""
    eta: Floats
    policy_fee: Floats
    waiver: Floats
    divisor: Floats
    tax: Floats
    books_rounding: Bools
    """B is the tariff's, so the instalment billed differs from the one that B gives."""

    increase: Ints
    """A place in INCREASES; the choices below are places in their tuples too."""
    first_month: Ints
    """The insurance month in which the cover began: 0, unless a change added it."""
    compensated_months: Ints
    between_anniversaries: Ints
    eta_ledger: Ints
    month_end: Ints
    promise: Ints
    rounds_entries: Bools


def sum_in_year(covers: Covers, shape: Floats, t: Ints) -> Floats:
    """S(t), without the bonus."""
    if not used(covers.sum_slope):
        return covers.sum_insured
    return covers.sum_insured * (covers.sum_level + covers.sum_slope * shape[covers.row + t])


def with_bonus(covers: Covers, amount: Floats) -> Floats:
    return amount + covers.bonus if used(covers.bonus) else amount


def premium_in_year(covers: Covers, t: Ints) -> Floats:
    return covers.premium * mask(t < covers.premium_years)


def beta_in_year(covers: Covers, t: Ints) -> Floats:
    if not used(covers.extra_first_beta):
        return covers.beta
    return covers.beta + covers.extra_first_beta * (t == 0)


def annuity_in_year(covers: Covers, sums: Floats, t: Ints) -> Floats:
    """The year's annuity, given the year's sum with its bonus."""
    return (
        sums * covers.as_annuity * mask(t >= covers.deferral) if used(covers.as_annuity) else ZERO
    )


def refund_in_year(covers: Covers, t: Ints) -> Floats:
    """The premiums that a death in year t returns."""
    if not used(covers.refund):
        return ZERO
    paid = covers.refund_sum + covers.premium * np.minimum(t + 1, covers.premium_years)
    return covers.refund * paid * (t < covers.refund_years)


def guaranteed_from(covers: Covers, t: Ints) -> Floats:
    """The guaranteed payments of year t and later, valued on anniversary t ≥ the deferral."""
    years = np.maximum(covers.deferral + covers.guarantee_years - t, 0)
    certain = annuity_certain(covers.interest, years) * covers.certain_year
    return with_bonus(covers, covers.sum_insured) * certain


def guarantee_in_year(covers: Covers, t: Ints) -> Floats:
    """What a death in year t leaves to be paid under the guarantee, valued at the year's end."""
    if not used(covers.guarantee_years):
        return ZERO
    return guaranteed_from(covers, t + 1) * (t >= covers.deferral)


def annuity_certain(i: Floats, years: Ints) -> Floats:
    """ä(n) = (1 − vⁿ) / (1 − v), and n without interest."""
    if not np.ndim(i) and np.ndim(years) > 1:
        # The proof asks for the same few values a million times.
        return annuity_certain(i, np.arange(years.max(initial=0) + 1)).take(years)
    force = np.log1p(i)
    return np.where(i == 0, years, ratio(np.expm1(-force * years), np.expm1(-force)))


def zillmer_at(covers: Covers, years: Floats | Ints) -> Floats:
    """Z(u) = rate · B · max(0, 1 − u / min(years, k)) (§12)."""
    if not used(covers.zillmer):
        return ZERO
    return covers.zillmer * covers.premium * np.maximum(1 - years / covers.zillmer_years, 0)


def sums_between(
    covers: Covers, plain: Floats, shaped: Floats, first: Ints, end: Ints, bonus: Floats = ZERO
) -> Floats:
    """Σ (S(t) + bonus) · (the year's term of a column), from row `first` up to row `end`."""
    level = covers.sum_insured * covers.sum_level + bonus
    sums = level * (plain.take(first) - plain[end])
    if used(covers.sum_slope):
        sums += covers.sum_insured * covers.sum_slope * (shaped.take(first) - shaped[end])
    return sums


class GammaColumns(Protocol):
    @property
    def D_gamma(self) -> Floats: ...
    @property
    def N_gamma(self) -> Floats: ...
    @property
    def N_gamma_shaped(self) -> Floats: ...


def running_costs_between(covers: Covers, columns: GammaColumns, first: Ints, end: Ints) -> Floats:
    """γ and the policy cost from row `first` up to row `end`, times D′ at the time of valuing."""
    plain, shaped = columns.N_gamma, columns.N_gamma_shaped
    sums = sums_between(covers, plain, shaped, first, end)
    costs = covers.gamma * sums
    if used(change := covers.gamma_after_premiums - covers.gamma):
        paid_up = np.minimum(covers.row + covers.premium_years, end)
        costs = costs + change * np.minimum(sums, sums_between(covers, plain, shaped, paid_up, end))
    if used(covers.policy_cost) or used(covers.gamma_bonus):
        level = covers.policy_cost + covers.gamma_bonus * covers.bonus
        costs = costs + level * (plain.take(first) - plain[end])
    return costs
