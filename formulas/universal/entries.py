"""The entries of one policy year: an amount for each cover, and the rate that times it.

Credits are positive. Nothing here knows the conventional reserve.
"""

from collections.abc import Iterator
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, mask, used
from ..basis.rates import Rates
from ..covers import (
    Covers,
    annuity_in_year,
    beta_in_year,
    guarantee_in_year,
    premium_in_year,
    refund_in_year,
    running_costs_between,
    sum_in_year,
    with_bonus,
)
from ..instalments import slot


class When(IntEnum):
    """The monthly rate that an entry's yearly amount is multiplied by."""

    YEAR_START = auto()
    PREMIUM_DUE = auto()
    ANNUITY_DUE = auto()
    GAMMA_MONTH_START = auto()
    # The rest are booked at the month's end.
    RISK = auto()
    MORTALITY_CORRECTION = auto()
    GAMMA_MONTH_END = auto()
    PREMIUM_NOT_YET_DUE = auto()
    ANNUITY_NOT_YET_DUE = auto()

    @property
    def is_opening(self) -> bool:
        return self <= When.GAMMA_MONTH_START


class Entry(NamedTuple):
    name: str
    amount: Floats
    when: When


def year_entries(covers: Covers, rates: Rates, t: Ints) -> list[Entry]:
    """Every entry of year t but interest, compensation and zillmer."""
    row = covers.row + t
    basic = sum_in_year(covers, rates.yearly.shape, t)
    sums = with_bonus(covers, basic)
    entries = [
        *_premiums(covers, rates, t, row),
        *_running_costs(covers, rates, t, row, basic),
        *_deaths(covers, rates, t, row, sums),
        *_annuities(covers, rates, t, row, sums),
    ]
    if used(covers.issue_cost) and used(at_issue := (t == 0) & (covers.first_month == 0)):
        entries.append(Entry("alpha", -covers.issue_cost * at_issue, When.YEAR_START))
    if used(covers.on_sickness):
        claims = covers.on_sickness * sums * rates.yearly.sickness.take(row)
        entries.append(Entry("sickness", -claims, When.YEAR_START))
    return [entry for entry in entries if used(entry.amount)]


def _premiums(covers: Covers, rates: Rates, t: Ints, row: Ints) -> Iterator[Entry]:
    """The instalments as billed, and all that is taken out of them, as yearly amounts."""
    paying = mask(t < covers.premium_years) & (covers.instalment > 0)
    if not used(paying):
        return
    billed, premium = covers.instalment * covers.frequency * paying, premium_in_year(covers, t)
    yield Entry("premium", billed, When.PREMIUM_DUE)

    # Each part of the instalment is built up from B, so that none is a balancing item.
    total = premium
    if used(covers.divisor - 1):
        total = premium / covers.divisor
        yield Entry("payment_type", premium - total, When.PREMIUM_DUE)
    if used(covers.policy_fee):
        total = total + covers.policy_fee * paying
        yield Entry("policy_fee", -covers.policy_fee * paying, When.PREMIUM_DUE)
    for name, rate in (("waiver", covers.waiver), ("eta", covers.eta), ("tax", covers.tax)):
        if used(rate):
            yield Entry(name, -rate * total, When.PREMIUM_DUE)
            total = total * (1 + rate)
    if used(covers.books_rounding):
        yield Entry("rounding", (total - billed) * covers.books_rounding, When.PREMIUM_DUE)

    beta = -beta_in_year(covers, t) * premium
    yield Entry("beta", beta, When.PREMIUM_DUE)
    if used(covers.frequency - 1):
        net = (premium + beta) * (covers.frequency > 1)
        yield Entry("eta_correction", net, When.PREMIUM_NOT_YET_DUE)
    if used(covers.fractional):
        rate = rates.yearly.payment_correction[slot(covers.frequency), row] * covers.fractional
        yield Entry("payment_correction", -rate * (premium + beta), When.YEAR_START)


def _running_costs(
    covers: Covers, rates: Rates, t: Ints, row: Ints, sums: Floats
) -> Iterator[Entry]:
    rate = covers.gamma
    if used(covers.gamma_after_premiums - rate):
        rate = np.where(t < covers.premium_years, rate, covers.gamma_after_premiums)
    costs = {"gamma": rate * sums}
    if used(covers.gamma_bonus):
        costs["gamma"] = costs["gamma"] + covers.gamma_bonus * covers.bonus
    if used(covers.policy_cost):
        costs["policy_cost"] = covers.policy_cost

    at_year_start, correction = (
        rates.yearly.gamma.take(row),
        rates.at("gamma_correction", covers.row, row),
    )
    timings = {"gamma_month_start": When.GAMMA_MONTH_START, "gamma_month_end": When.GAMMA_MONTH_END}
    monthly = [when for name, when in timings.items() if rates.any_monthly(name, covers.row)]
    for name, amount in costs.items():
        yield Entry(name, -amount * at_year_start, When.YEAR_START)
        for when in monthly:
            yield Entry(name, -amount, when)
        if used(correction):
            yield Entry("gamma_correction", amount * correction, When.YEAR_START)
    if used(covers.gamma_interest_gap):
        # §8.2: (i′ − i)/(1 + i) · (ä′ − 1) · γ·S
        end = covers.row + covers.term
        later = running_costs_between(covers, rates.yearly, np.minimum(row + 1, end), end)
        change = covers.gamma_interest_gap * later / rates.yearly.D_gamma.take(row)
        yield Entry("gamma_interest", change, When.YEAR_START)


def _deaths(covers: Covers, rates: Rates, t: Ints, row: Ints, sums: Floats) -> Iterator[Entry]:
    """The risk premium is on the whole death benefit, as compensation is on the whole balance."""
    if not (used(covers.on_death) or used(covers.refund) or used(covers.guarantee_years)):
        return
    insured = covers.on_death * sums
    lump_sum = insured + refund_in_year(covers, t) if used(covers.refund) else insured
    benefit = lump_sum + guarantee_in_year(covers, t) if used(covers.guarantee_years) else lump_sum
    yield Entry("risk_premium", -benefit, When.RISK)
    if used(early := rates.at("risk_premium", covers.row, row)):
        yield Entry("risk_premium", -benefit * early, When.YEAR_START)
    if used(covers.phi):
        loading = covers.phi * insured
        lump_sum = lump_sum + loading
        yield Entry("phi", -loading, When.RISK)
        yield Entry("phi", -loading * rates.yearly.phi.take(row), When.YEAR_START)
    if rates.any_monthly("mortality_correction", covers.row):
        yield Entry("mortality_correction", -lump_sum, When.MORTALITY_CORRECTION)
    if used(correction := rates.at("mortality_correction", covers.row, row)):
        yield Entry("mortality_correction", -lump_sum * correction, When.YEAR_START)


def _annuities(covers: Covers, rates: Rates, t: Ints, row: Ints, sums: Floats) -> Iterator[Entry]:
    """§13.4: the year's payments cost their tariff value, whenever they fall due."""
    if not used(covers.as_annuity):
        return
    annuity = annuity_in_year(covers, sums, t)
    correction = rates.yearly.annuity_correction.take(row)
    if used(covers.guarantee_years):
        certain = t < covers.deferral + covers.guarantee_years
        correction = np.where(certain, 1 - covers.certain_year, correction)
    yield Entry("annuity", -annuity, When.ANNUITY_DUE)
    yield Entry("annuity_correction", annuity * correction, When.YEAR_START)
    if used(covers.annuity_frequency - 1):
        yield Entry("annuity_interest", -annuity, When.ANNUITY_NOT_YET_DUE)


def merged(entries: list[Entry]) -> dict[When, Floats]:
    """One amount for each timing, for a roll that needs only the balance."""
    totals: dict[When, Floats] = {}
    for _, amount, when in entries:
        totals[when] = totals[when] + amount if when in totals else amount
    return totals
