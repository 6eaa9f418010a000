"""One month of an account, entry by entry.

    closing balance = (balance + opening entries) · a(m) + closing entries

The balance here is before zillmer, which earns nothing.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints, used
from ..basis.rates import Rates
from ..covers import INCREASES, Covers
from ..instalments import by_month, share_due, share_not_yet_due
from .entries import Entry, When

Amounts = dict[str, Floats]


class Month(NamedTuple):
    opening: Amounts
    closing: Amounts
    invested: Floats
    """The balance after the opening entries."""
    balance: Floats
    growth: Floats
    """a(m) − 1."""


def roll_month(
    covers: Covers,
    rates: Rates,
    entries: list[Entry],
    row: Ints,
    month: Ints | int,
    balance: Floats,
    itemised: bool = True,
) -> Month:
    """Book month 0 … 11 of the year at `row`. Only itemised entries can be rounded to cents."""
    opening, closing, growth = _due(covers, rates, entries, row, month)
    rounds = itemised and used(covers.rounds_entries)
    if rounds:
        opening = _to_cents(covers, opening)
    invested = sum(opening.values(), balance)
    if itemised:
        closing["interest"] = invested * by_month(rates.monthly.interest, month, row)
        closing["compensation"] = invested * by_month(rates.monthly.compensation, month, row)
    else:
        closing["growth"] = invested * growth
    if rounds:
        closing = _to_cents(covers, closing)
    return Month(opening, closing, invested, sum(closing.values(), invested), growth)


def _due(
    covers: Covers, rates: Rates, entries: list[Entry], row: Ints, month: Ints | int
) -> tuple[Amounts, Amounts, Floats]:
    """The month's opening and closing entries, but for interest and compensation; and a(m) − 1."""
    growth = by_month(rates.growth, month, row)
    frequencies = covers.frequency, covers.annuity_frequency
    timings = {entry.when for entry in entries}
    rate = {when: monthly_rate(when, rates, row, month, growth, *frequencies) for when in timings}
    opening: Amounts = {}
    closing: Amounts = {}
    for name, amount, when in entries:
        if rate[when].ndim or rate[when]:
            booked, amount = opening if when.is_opening else closing, amount * rate[when]
            booked[name] = booked[name] + amount if name in booked else amount
    return opening, closing, growth


def monthly_rate(
    when: When,
    rates: Rates,
    row: Ints,
    month: Ints | int,
    growth: Floats,
    frequency: Ints,
    annuity_frequency: Ints,
) -> Floats:
    """The month's rate for a yearly amount of 1."""
    match when:
        case When.YEAR_START:
            return np.asarray(month == 0, dtype=float)
        case When.PREMIUM_DUE:
            return share_due(frequency, month)
        case When.ANNUITY_DUE:
            return share_due(annuity_frequency, month)
        case When.PREMIUM_NOT_YET_DUE:
            return growth * share_not_yet_due(frequency, month)
        case When.ANNUITY_NOT_YET_DUE:
            return growth * share_not_yet_due(annuity_frequency, month)
        case When.RISK:
            return by_month(rates.monthly.risk_premium, month, row)
        case When.MORTALITY_CORRECTION:
            return by_month(rates.monthly.mortality_correction, month, row)
        case When.GAMMA_MONTH_START:
            return by_month(rates.monthly.gamma_month_start, month, row)
        case When.GAMMA_MONTH_END:
            return by_month(rates.monthly.gamma_month_end, month, row)


def _to_cents(covers: Covers, amounts: Amounts) -> Amounts:
    """Half a cent rounds away from zero, as in bookkeeping."""

    def rounded(amount: Floats) -> Floats:
        return np.copysign(np.floor(np.abs(amount) * 100 + 0.5), amount) / 100

    return {name: np.where(covers.rounds_entries, rounded(x), x) for name, x in amounts.items()}


def zillmer_entries(covers: Covers, t: Ints) -> tuple[Floats, Floats]:
    """The zillmer that year t's start sets up, and its release at each month's end (§12)."""
    if not used(covers.zillmer):
        return ZERO, ZERO
    whole = covers.zillmer * covers.premium
    at_issue = (t == 0) & (covers.first_month == 0)
    return -whole * at_issue, whole * (t < covers.zillmer_years) / (MONTHS * covers.zillmer_years)


def remedy_month(remedy: Floats, rebate: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """A remedy after the month's opening, when a twelfth of the yearly rebate is due, and after."""
    invested = remedy + rebate / MONTHS
    return invested, invested * (1 + growth)


def alpha_compensation(covers: Covers, value: Floats, months_begun: Ints) -> Floats:
    """What keeps an increase from lowering the policy's value (§11.5.4).

    Exact: max(0, −the increase's own balance). Approximate: its α₁, for its first years.
    """
    if not used(covers.increase):
        return ZERO
    compensation = np.maximum(-value, 0) * (covers.increase == INCREASES.index("exact"))
    if used(approximate := covers.increase == INCREASES.index("approximate")):
        age = months_begun - covers.first_month
        compensation += covers.issue_cost * (
            approximate & (age > 0) & (age <= covers.compensated_months)
        )
    return compensation
