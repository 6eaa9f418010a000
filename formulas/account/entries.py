"""The entries of one policy year: an amount for each cover, and the rate that times it.

Credits are positive. They follow from the payments and the delivered rates. Nothing here knows the
conventional reserve.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, mask, used
from ..basis.rates import Rates
from ..covers import Covers
from ..instalments import slot
from ..payments import Due, Payment
from ..premium import instalment_in, surcharges


class When(IntEnum):
    """The monthly rate that an entry's yearly amount is multiplied by."""

    YEAR_START = 0
    PREMIUM_DUE = 1
    ANNUITY_DUE = 2
    GAMMA_MONTH_START = 3
    # The rest are booked at the month's end.
    RISK = 4
    MORTALITY_CORRECTION = 5
    GAMMA_MONTH_END = 6
    PREMIUM_NOT_YET_DUE = 7
    ANNUITY_NOT_YET_DUE = 8

    @property
    def is_opening(self) -> bool:
        return self <= When.GAMMA_MONTH_START


class Entry(NamedTuple):
    name: str
    amount: Floats
    when: When


Entries = Iterator[Entry]


def year_entries(covers: Covers, rates: Rates, t: Ints) -> list[Entry]:
    """Every entry of year t but interest, compensation and zillmer, in the order of `When`."""
    at_issue = (t == 0) & (covers.first_month == 0)
    entries = [Entry("alpha", -covers.issue_cost * at_issue, When.YEAR_START)] * used(at_issue)
    for payment in covers.payments:
        if book := _BOOKINGS.get(payment.due):
            entries += book(payment, payment.in_year(covers, rates.yearly, t), covers, rates, t)
    return added_up([*entries, *death_charges(covers, rates, t)])


def added_up(entries: Iterable[Entry]) -> list[Entry]:
    """One entry for each name and timing, and none that is 0 for every cover."""
    totals: dict[tuple[When, str], Floats] = {}
    for name, amount, when in entries:
        totals[when, name] = totals[when, name] + amount if (when, name) in totals else amount
    in_order = sorted(totals, key=lambda key: key[0])
    return [
        Entry(name, totals[when, name], when) for when, name in in_order if used(totals[when, name])
    ]


def death_charges(covers: Covers, rates: Rates, t: Ints) -> Entries:
    """The risk premium is on the whole death benefit, as compensation is on the whole balance."""
    row = covers.row + t
    for payment in covers.payments:
        if not used(amount := payment.left_by_death(covers, rates.numbers, t)):
            continue
        name = payment.name if payment.due is Due.ON_DEATH else "risk_premium"
        yield Entry(name, -amount, When.RISK)
        # In the table's last year the balance is the benefit, but all else is taken at its start.
        early = rates.yearly.risk_premium if payment.kind == "benefit" else rates.yearly.phi
        yield from _at_year_start(name, -amount, early.take(row))
        if payment.due is Due.ON_DEATH:
            name = "mortality_correction"
            yield from _monthly(name, -amount, When.MORTALITY_CORRECTION, rates, row)
            yield from _at_year_start(name, -amount, rates.yearly.mortality_correction.take(row))


def _anniversary(
    payment: Payment, amount: Floats, covers: Covers, rates: Rates, t: Ints
) -> Entries:
    yield Entry(payment.name, -amount, When.YEAR_START)


def _sickness(payment: Payment, amount: Floats, covers: Covers, rates: Rates, t: Ints) -> Entries:
    yield from _at_year_start(payment.name, -amount, rates.yearly.sickness.take(covers.row + t))


def _instalments(
    payment: Payment, amount: Floats, covers: Covers, rates: Rates, t: Ints
) -> Entries:
    """The reserve has the whole year's premium at its start, so what is not yet due earns too."""
    if payment.kind == "premium":
        yield from _bill(payment, -amount, covers, t)
    else:
        yield Entry(payment.name, -amount, When.PREMIUM_DUE)
    yield Entry("eta_correction", -amount * mask(covers.frequency > 1), When.PREMIUM_NOT_YET_DUE)
    if used(covers.fractional):
        rate = rates.yearly.payment_correction[slot(covers.frequency), covers.row + t]
        yield from _at_year_start("payment_correction", amount, rate * covers.fractional)


def _bill(payment: Payment, premium: Floats, covers: Covers, t: Ints) -> Entries:
    """The instalments as billed. Each part is built up from B, so that none is a balancing item."""
    paying = (t < covers.premium_years) & np.logical_or(covers.instalment, covers.premium)
    paying = mask(paying) * (payment.rate != 0)
    billed = instalment_in(covers, t) * covers.frequency * paying
    yield Entry(payment.name, billed, When.PREMIUM_DUE)
    for name, factor, amount, share in surcharges(covers):
        if used(share) or used(amount):
            yield Entry(name, -(share * premium + amount * paying), When.PREMIUM_DUE)
            premium = premium * factor + amount * paying
    if used(covers.on_tariff_premium):
        gap = (premium - billed) * covers.on_tariff_premium
        most = covers.most_rounding * covers.frequency
        rounding = np.maximum(np.minimum(gap, most), -most)
        yield Entry("rounding", rounding, When.PREMIUM_DUE)
        yield Entry("premium_margin", gap - rounding, When.PREMIUM_DUE)


def _running_cost(
    payment: Payment, amount: Floats, covers: Covers, rates: Rates, t: Ints
) -> Entries:
    yearly, row = rates.yearly, covers.row + t
    yield from _at_year_start(payment.name, -amount, yearly.gamma.take(row))
    for when in (When.GAMMA_MONTH_START, When.GAMMA_MONTH_END):
        yield from _monthly(payment.name, -amount, when, rates, row)
    yield from _at_year_start("gamma_correction", amount, yearly.gamma_correction.take(row))
    if used(covers.gamma_interest_gap):
        # §8.2: (i′ − i)/(1 + i) · (ä′ − 1) · γ·S
        first, end = payment.years(covers)
        first = np.minimum(np.maximum(first, t + 1), end)
        later = payment.rate * payment.base.between(covers, yearly, "N_gamma", first, end)
        change = covers.gamma_interest_gap * later / yearly.D_gamma.take(row)
        yield Entry("gamma_interest", change, When.YEAR_START)


def _annuity(payment: Payment, amount: Floats, covers: Covers, rates: Rates, t: Ints) -> Entries:
    """§13.4: the year's payments cost their tariff value, whenever they fall due."""
    certain = payment.due is Due.AS_ANNUITY_CERTAIN
    for_life = rates.yearly.annuity_correction.take(covers.row + t)
    correction = 1 - covers.certain_year if certain else for_life
    yield Entry(payment.name, -amount, When.ANNUITY_DUE)
    yield from _at_year_start("annuity_correction", amount, correction)
    not_yet_due = -amount * mask(covers.annuity_frequency > 1)
    yield Entry("annuity_interest", not_yet_due, When.ANNUITY_NOT_YET_DUE)


_BOOKINGS = {
    Due.ON_ANNIVERSARY: _anniversary,
    Due.ON_SICKNESS: _sickness,
    Due.WITH_PREMIUM: _instalments,
    Due.AS_RUNNING_COST: _running_cost,
    Due.AS_ANNUITY: _annuity,
    Due.AS_ANNUITY_CERTAIN: _annuity,
}
"""Deaths are charged for as risk, and what matures is the balance."""


def _at_year_start(name: str, amount: Floats, rate: Floats) -> Entries:
    if used(rate):
        yield Entry(name, amount * rate, When.YEAR_START)


def _monthly(name: str, amount: Floats, when: When, rates: Rates, row: Ints) -> Entries:
    if used(has_rate := rates.in_any_month[when.name.lower()].take(row)):
        yield Entry(name, amount * mask(has_rate), when)


def zillmer_entries(covers: Covers, t: Ints) -> tuple[Floats, Floats]:
    """The zillmer that year t's start sets up, and what its months release evenly (§12)."""
    whole = covers.zillmer * covers.premium
    at_issue = (t == 0) & (covers.first_month == 0)
    return -whole * at_issue, whole / np.maximum(covers.zillmer_years, 1) * (
        t < covers.zillmer_years
    )


def yearly_amounts(covers: Covers, rates: Rates, t: Ints) -> Iterator[tuple[str, str, Floats]]:
    """Year t's entries and its zillmer as they are delivered: a name, a timing and an amount."""
    for name, amount, when in year_entries(covers, rates, t):
        yield name, when.name.lower(), amount
    set_up, release = zillmer_entries(covers, t)
    yield "zillmer", "year_start", set_up
    yield "zillmer", "month_end", release
