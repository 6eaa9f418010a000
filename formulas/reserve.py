"""The conventional reserve, prospectively from commutation numbers (Niittuinperä §6 to §9)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arrays import MONTHS, ZERO, Floats, Ints, used
from .basis.commutation import Commutation
from .covers import BETWEEN_ANNIVERSARIES, Covers, zillmer_at
from .instalments import NOT_YET_DUE
from .payments import Due, Payment


def value_of(payments: Iterable[Payment], covers: Covers, numbers: Commutation, t: Ints) -> Floats:
    return sum((payment.value(covers, numbers, t) for payment in payments), ZERO)


def premium_annuity(covers: Covers, numbers: Commutation, t: Ints, until: Ints) -> Floats:
    """ä(x+t, until−t), for premiums paid as the tariff's reserve takes them to be."""
    now, end = (numbers.N_premiums[covers.premium_slot, covers.row + x] for x in (t, until))
    return np.maximum(now - end, 0) / numbers.D.take(covers.row + t)


def reserve(covers: Covers, numbers: Commutation, t: Ints) -> Floats:
    """V(t) = benefits + costs − premiums, before that day's payments and before zillmer.

    V(n) is the maturity benefit or, at the table's end, the death benefit.
    """
    value = value_of(covers.payments, covers, numbers, np.minimum(t, covers.term - 1))
    if used(ended := t >= covers.term):
        value = np.where(ended, _final_value(covers, numbers), value)
    return value


def _final_value(covers: Covers, numbers: Commutation) -> Floats:
    last, benefits = covers.term - 1, [p for p in covers.payments if p.kind == "benefit"]
    death = sum(payment.left_by_death(covers, numbers, last) for payment in benefits)
    maturity = sum(p.in_year(covers, numbers, last) for p in benefits if p.due is Due.AT_MATURITY)
    return np.where(numbers.q[covers.row + last] == 1, death, maturity)


def invested(covers: Covers, numbers: Commutation, t: Ints, end: Floats) -> Floats:
    """I: V(t) after every entry of the year's start, as if all instalments were paid then.

    It is what the year's end needs: `end` = V(t+1) for each survivor, and the deaths. Taken so,
    it owes nothing to the account's entries, which it is to check.
    """
    q, v = numbers.q.take(covers.row + t), 1 / (1 + covers.interest)
    value = v * (1 - q) * end
    for payment in covers.payments:
        if used(amount := payment.left_by_death(covers, numbers, t)):
            paid_on_death = payment.due is Due.ON_DEATH
            value = value + amount * (
                numbers.deaths.take(covers.row + t) if paid_on_death else v * q
            )
    return np.where(q == 1, v * end, value) if used(q == 1) else value


class ReserveYear(NamedTuple):
    """The old system's value within a policy year, net of zillmer.

    It runs in a straight line from `first` to `last`, less the net premiums and plus the annuity
    payments that are not yet due.
    """

    first: Floats
    last: Floats
    net_premium: Floats
    annuity: Floats


def reserve_year(covers: Covers, numbers: Commutation, t: Ints) -> ReserveYear:
    end, linear = reserve(covers, numbers, t + 1), covers.between_anniversaries == 0
    first = invested(covers, numbers, t, end)
    if not linear.all():
        first = np.where(linear, first, reserve(covers, numbers, t))

    def yearly(*timings: Due) -> Floats:
        due = (payment for payment in covers.payments if payment.due in timings)
        return sum((payment.in_year(covers, numbers, t) for payment in due), ZERO) * linear

    return ReserveYear(
        first=first - zillmer_at(covers, t),
        last=end - zillmer_at(covers, t + 1),
        net_premium=-yearly(Due.WITH_PREMIUM),
        annuity=yearly(Due.AS_ANNUITY, Due.AS_ANNUITY_CERTAIN),
    )


def value_within(covers: Covers, year: ReserveYear, m: Ints, f: Floats) -> Floats:
    """The value in month m = 0 … 11, when the part f of the year has passed."""
    held = covers.between_anniversaries == BETWEEN_ANNIVERSARIES.index("last_anniversary")
    value = year.first + np.where(held, np.floor(f), f) * (year.last - year.first)
    value = value - year.net_premium * NOT_YET_DUE[covers.frequency, m]
    return value + year.annuity * NOT_YET_DUE[covers.annuity_frequency, m]


def value_at(covers: Covers, numbers: Commutation, month: Ints, part: Floats) -> Floats:
    """The old system's value when `part` of an insurance month, counted from issue, has passed.

    An increase is floored at 0 where the tariff asks for it (§11.5).
    """
    t, m = np.divmod(month, MONTHS)
    value = value_within(covers, reserve_year(covers, numbers, t), m, (m + part) / MONTHS)
    return np.where(covers.increase != 0, np.maximum(value, 0), value)
