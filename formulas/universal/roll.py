"""The roll of an account: month by month for the ledger, and years at a time for the proof.

    closing balance = (balance + opening entries) · a(m) + closing entries

The balance here is before zillmer, which earns nothing.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints, used
from ..covers import INCREASES, Covers
from ..instalments import EVERY_MONTH, by_month, share_due, share_not_yet_due
from .entries import Entry, When, merged
from .rates import Rates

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


class Years(NamedTuple):
    """Shape (12, years, covers)."""

    invested: Floats
    balance: Floats
    accumulation: Floats
    """a(m)."""


def roll_years(
    covers: Covers, rates: Rates, entries: list[Entry], row: Ints, balance: Floats
) -> Years:
    """Month after month through successive years, whose `row` has the shape (years, covers)."""
    if used(covers.rounds_entries):
        return _roll_itemised(covers, rates, entries, row, balance)
    totals = merged(entries)
    monthly = [entry for entry in totals if entry.when is not When.YEAR_START]
    opening, closing, a = _due(covers, rates, monthly, row, EVERY_MONTH)
    a += 1
    yearly = sum((entry.amount for entry in totals if entry.when is When.YEAR_START), ZERO)
    return accumulate(balance, yearly, _total(opening), a, _total(closing))


def accumulate(
    balance: Floats, yearly: Floats, opening: Floats, a: Floats, closing: Floats
) -> Years:
    """The roll itself. Entries of the full shape are written over, to spare memory."""
    invested, closed = (x if x.shape == a.shape else np.empty(a.shape) for x in (opening, closing))
    opening, closing = np.broadcast_to(opening, a.shape), np.broadcast_to(closing, a.shape)
    yearly, grown = np.broadcast_to(yearly, a.shape[1:]), np.empty(a.shape[-1])
    for year in range(a.shape[1]):
        balance = balance + yearly[year]
        for at in ((month, year) for month in range(MONTHS)):
            np.multiply(np.add(balance, opening[at], out=invested[at]), a[at], out=grown)
            balance = np.add(grown, closing[at], out=closed[at])
    return Years(invested, closed, a)


def _roll_itemised(
    covers: Covers, rates: Rates, entries: list[Entry], row: Ints, balance: Floats
) -> Years:
    years = Years(*np.empty((3, MONTHS, *row.shape)))
    for year in range(len(row)):
        due = [e._replace(amount=np.broadcast_to(e.amount, row.shape)[year]) for e in entries]
        for m in range(MONTHS):
            month = roll_month(covers, rates, due, row[year], m, balance)
            balance = years.balance[m, year] = month.balance
            years.invested[m, year], years.accumulation[m, year] = month.invested, 1 + month.growth
    return years


def _due(
    covers: Covers, rates: Rates, entries: list[Entry], row: Ints, month: Ints | int
) -> tuple[Amounts, Amounts, Floats]:
    """The month's opening and closing entries, but for interest and compensation; and a(m) − 1."""
    growth = by_month(rates.growth, month, row)
    opening: Amounts = {}
    closing: Amounts = {}
    for name, amount, when in entries:
        if (rate := _rate(when, covers, rates, row, month, growth)) is not None:
            booked = opening if when <= When.GAMMA_MONTH_START else closing
            # A rate of the full shape is a fresh array, and may be written over.
            amount = np.multiply(amount, rate, out=rate if rate.shape == growth.shape else None)
            booked[name] = booked[name] + amount if name in booked else amount
    return opening, closing, growth


def _total(amounts: Amounts) -> Floats:
    """The amounts are fresh arrays, so the sum may take the place of one."""
    total, *others = amounts.values() or [ZERO]
    for amount in others:
        shape = np.broadcast_shapes(total.shape, amount.shape)
        total = np.add(total, amount, out=total if total.shape == shape else None)
    return total


def _rate(
    when: When, covers: Covers, rates: Rates, row: Ints, month: Ints | int, growth: Floats
) -> Floats | None:
    """The month's rate for a yearly amount of 1, or None where it is 0 for every cover."""
    match when:
        case When.YEAR_START:
            return _unless_zero(np.asarray(month == 0, dtype=float))
        case When.PREMIUM_DUE:
            return _unless_zero(share_due(covers.frequency, month))
        case When.ANNUITY_DUE:
            return _unless_zero(share_due(covers.annuity_frequency, month))
        case When.PREMIUM_NOT_YET_DUE:
            return growth * share_not_yet_due(covers.frequency, month)
        case When.ANNUITY_NOT_YET_DUE:
            return growth * share_not_yet_due(covers.annuity_frequency, month)
        case When.RISK:
            return by_month(rates.monthly.risk_premium, month, row)
        case When.MORTALITY_CORRECTION:
            return by_month(rates.monthly.mortality_correction, month, row)
        case When.GAMMA_MONTH_START:
            return by_month(rates.monthly.gamma_month_start, month, row)
        case When.GAMMA_MONTH_END:
            return by_month(rates.monthly.gamma_month_end, month, row)


def _unless_zero(rate: Floats) -> Floats | None:
    return rate if rate.ndim or rate else None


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
