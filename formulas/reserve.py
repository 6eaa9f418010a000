"""The conventional reserve, prospectively from commutation numbers (Niittuinperä §6 to §9)."""

from dataclasses import dataclass

import numpy as np

from .arrays import MONTHS, ZERO, Columns, Floats, Ints, used
from .basis.commutation import Commutation
from .covers import (
    BETWEEN_ANNIVERSARIES,
    Covers,
    annuity_in_year,
    beta_in_year,
    guarantee_in_year,
    guaranteed_from,
    premium_in_year,
    refund_in_year,
    running_costs_between,
    sum_in_year,
    sums_between,
    with_bonus,
    zillmer_at,
)
from .instalments import by_month, share_not_yet_due, slot


def benefits(covers: Covers, numbers: Commutation, t: Ints) -> Floats:
    """The value on anniversary t < n of all benefits but the refund of B."""
    now, end = covers.row + t, covers.row + covers.term

    def insured(plain: Floats, shaped: Floats, first: Ints) -> Floats:
        return sums_between(covers, plain, shaped, first, end, covers.bonus)

    value = ZERO
    if used(covers.on_death):
        value = covers.on_death * (1 + covers.phi) * insured(numbers.M, numbers.M_shaped, now)
    if used(covers.on_maturity):
        value = value + maturity_benefit(covers) * numbers.D[end]
    if used(covers.as_annuity):
        for_life = np.clip(covers.row + covers.deferral + covers.guarantee_years, now, end)
        payments = insured(numbers.N_annuity, numbers.N_annuity_shaped, for_life)
        value = value + covers.as_annuity * payments
    if used(covers.guarantee_years):
        paying = np.maximum(t, covers.deferral)
        value = value + guaranteed_from(covers, paying) * numbers.D.take(covers.row + paying)
    if used(covers.on_sickness):
        claims = insured(numbers.N_sickness, numbers.N_sickness_shaped, now)
        value = value + covers.on_sickness * claims
    if used(covers.refund_sum):
        deaths = numbers.M.take(now) - numbers.M[covers.row + np.maximum(covers.refund_years, t)]
        value = value + covers.refund * covers.refund_sum * deaths
    return value / numbers.D.take(now)


def maturity_benefit(covers: Covers) -> Floats:
    return covers.on_maturity * with_bonus(covers, covers.maturity_share * covers.sum_insured)


def running_costs(covers: Covers, numbers: Commutation, t: Ints) -> Floats:
    """γ·S·ä′(x+t, n−t), and the policy cost likewise."""
    now = covers.row + t
    costs = running_costs_between(covers, numbers, now, covers.row + covers.term)
    return costs / numbers.D_gamma.take(now)


def premium_annuity(covers: Covers, numbers: Commutation, t: Ints, until: Ints) -> Floats:
    """ä(x+t, until−t), for premiums paid as the tariff's reserve takes them to be."""
    now, end = covers.row + t, covers.row + until
    value = numbers.N.take(now) - numbers.N[end]
    if used(covers.fractional):
        column, N = slot(covers.frequency), numbers.N_instalments
        paid_so = by_month(N, column, now) - by_month(N, column, end)
        value = np.where(covers.fractional, paid_so, value)
    return np.maximum(value, 0) / numbers.D.take(now)


def net_premium_value(covers: Covers, numbers: Commutation, t: Ints) -> Floats:
    """What a yearly premium of 1 brings from anniversary t on: (1 − β)·ä, less its refund."""
    value = (1 - covers.beta) * premium_annuity(covers, numbers, t, covers.premium_years)
    if used(covers.extra_first_beta):
        first_year = premium_annuity(covers, numbers, t, np.asarray(1))
        value = value - covers.extra_first_beta * first_year
    if used(covers.refund):
        value = value - covers.refund * _refund_value(covers, numbers, t)
    return value


def _refund_value(covers: Covers, numbers: Commutation, t: Ints) -> Floats:
    """The value of min(s + 1, k) paid on a death in year s, from year t on."""
    M, by_age = numbers.M, numbers.M_by_age
    now, end = covers.row + t, covers.row + np.maximum(covers.refund_years, t)
    level = np.clip(covers.row + covers.premium_years, now, end)
    rising = by_age[now] - by_age[level] - (numbers.age[covers.row] - 1) * (M[now] - M[level])
    return (rising + covers.premium_years * (M[level] - M[end])) / numbers.D.take(now)


def reserve(covers: Covers, numbers: Commutation, t: Ints) -> Floats:
    """V(t) = benefits + γ charges − (1 − β)·B·ä(x+t, k−t), before that day's payments.

    Before zillmer. V(n) is the maturity benefit or, at the table's end, the death benefit.
    """
    running = np.minimum(t, covers.term - 1)
    value = benefits(covers, numbers, running) + running_costs(covers, numbers, running)
    if used(covers.premium):
        value = value - covers.premium * net_premium_value(covers, numbers, running)
    if used(ended := t >= covers.term):
        value = np.where(ended, _final_value(covers, numbers), value)
    return value


def _final_value(covers: Covers, numbers: Commutation) -> Floats:
    last = covers.term - 1
    sums = with_bonus(covers, sum_in_year(covers, numbers.shape, last))
    death = covers.on_death * sums + refund_in_year(covers, last) + guarantee_in_year(covers, last)
    return np.where(numbers.q[covers.row + last] == 1, death, maturity_benefit(covers))


@dataclass(frozen=True)
class ReserveYear(Columns):
    """The values between which the reserve of policy year t runs."""

    t: Ints
    start: Floats
    invested: Floats
    """V(t) after every entry of the year's start, as if all instalments were paid then."""
    end: Floats
    net_premium: Floats
    annuity: Floats


def reserve_year(
    covers: Covers, numbers: Commutation, t: Ints, start: Floats | None = None
) -> ReserveYear:
    """Policy year t; `start` is V(t), where the caller has it.

    What is invested at the year's start is what the year's end needs: V(t+1) for each survivor,
    and the deaths. Taken so, it owes nothing to the account's entries, which it is to check.
    """
    now = covers.row + t
    end = reserve(covers, numbers, t + 1)
    sums = with_bonus(covers, sum_in_year(covers, numbers.shape, t))
    q, v = numbers.q.take(now), 1 / (1 + covers.interest)
    invested = v * (1 - q) * end
    if used(covers.on_death) or used(covers.refund):
        charged = covers.on_death * (1 + covers.phi) * sums + refund_in_year(covers, t)
        invested = invested + charged * numbers.deaths.take(now)
    if used(covers.guarantee_years):
        invested = invested + v * q * guarantee_in_year(covers, t)
    if used(nobody_survives := q == 1):
        invested = np.where(nobody_survives, v * end, invested)
    return ReserveYear(
        t=t,
        start=reserve(covers, numbers, t) if start is None else start,
        invested=invested,
        end=end,
        net_premium=(1 - beta_in_year(covers, t)) * premium_in_year(covers, t),
        annuity=annuity_in_year(covers, sums, t),
    )


def year_for_values(covers: Covers, numbers: Commutation, t: Ints) -> ReserveYear:
    """Policy year t for `value_within`, whose linear rule has no use for V(t)."""
    return reserve_year(covers, numbers, t, None if used(covers.between_anniversaries) else ZERO)


def linear_value(covers: Covers, year: ReserveYear, month: Ints | int, f: Floats | float) -> Floats:
    """(1 − f)·invested + f·V(t+1), less premiums and plus annuities not yet due; before zillmer."""
    value = f * (year.end - year.invested)
    value += year.invested
    if used(covers.frequency - 1):
        value -= year.net_premium * share_not_yet_due(covers.frequency, month)
    if used(covers.annuity_frequency - 1):
        value += year.annuity * share_not_yet_due(covers.annuity_frequency, month)
    return value


def value_within(
    covers: Covers, year: ReserveYear, month: Ints | int, part: Floats | float
) -> Floats:
    """The old system's value when `part` of month 0 … 11 has passed, net of zillmer.

    An increase is floored at 0 where the tariff asks for it (§11.5).
    """
    if used(covers.zillmer):
        # Z is linear within the year too, so it can come off the year's two ends.
        first, last = zillmer_at(covers, year.t), zillmer_at(covers, year.t + 1)
        year = year.replace(
            start=year.start - first, invested=year.invested - first, end=year.end - last
        )
    f = (month + part) / MONTHS
    value = linear_value(covers, year, month, f)
    if used(rule := covers.between_anniversaries):
        held = rule == BETWEEN_ANNIVERSARIES.index("last_anniversary")
        f = np.where(held, np.floor(f), f)
        value = np.where(rule == 0, value, (1 - f) * year.start + f * year.end)
    if used(covers.increase):
        value = np.where(covers.increase != 0, np.maximum(value, 0), value)
    return value


def value_at(covers: Covers, numbers: Commutation, month: Ints, part: Floats) -> Floats:
    """The old system's value when `part` of an insurance month, counted from issue, has passed."""
    t, month_of_year = np.divmod(month, MONTHS)
    return value_within(covers, year_for_values(covers, numbers, t), month_of_year, part)
