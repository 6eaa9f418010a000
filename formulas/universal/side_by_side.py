"""Accounts and their conventional reserves, month by month, some years at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Bools, Floats, Ints, mask, used
from ..basis.commutation import Commutation
from ..calendar import calendar_month, last_day, month_begins, part_of_month
from ..conventional.reserve import value_within, year_for_values
from ..covers import MONTH_ENDS, PROMISES, Covers
from ..instalments import EVERY_MONTH
from .account import Accounts
from .entries import year_entries
from .rates import Rates
from .roll import accumulate, alpha_compensation, roll_years, zillmer_entries

POLICY_YEARS = 16_384
"""In one stretch: enough to hide Python's overhead, few enough to stay in the cache."""
_MOST_YEARS = 16


@dataclass(frozen=True)
class Dates:
    """Arrays of shape (dates in a year, years, covers)."""

    difference: Floats
    """Universal less conventional."""
    remedy: Floats
    counted: Bools
    """Shape (years, covers). A cover whose proof has ended is rolled along, but does not count."""

    @cached_property
    def lowest(self) -> Floats:
        """The least of 0 and each cover's differences."""
        return self._extreme(np.minimum)

    @cached_property
    def highest(self) -> Floats:
        return self._extreme(np.maximum)

    def _extreme(self, which: np.ufunc) -> Floats:
        dates = self.difference
        each_year = which.reduce(dates) if len(dates) > 1 else dates[0]
        return which.reduce(each_year * self.counted if self.counted.ndim else each_year, initial=0)


class Stretch(NamedTuple):
    """Some years of the first `size` covers of a block."""

    size: int
    years: slice
    """Counted from the opening."""
    row: Ints
    conventional: Floats
    """On the anniversaries that end these years."""
    anniversaries: Dates
    month_ends: list[Dates]
    promised: list[Dates]


def stretches(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts, years: Ints
) -> Iterator[Stretch]:
    """Roll covers that share their methods, and that come in falling order of `years`."""
    month_end, promise = MONTH_ENDS[int(covers.month_end)], PROMISES[int(covers.promise)]
    remedied = used(accounts.remedy) or used(accounts.rebate)
    balance, zillmer, remedy = accounts.balance, accounts.zillmer, accounts.remedy
    opening_year, passed = accounts.month // MONTHS, 0
    while size := int(np.count_nonzero(years > passed)):
        span = min(max(POLICY_YEARS // size, 1), _MOST_YEARS, int(years[0]) - passed)
        offset, head = passed + np.arange(span)[:, None], slice(size)
        counted = mask(offset < years[head])
        t = opening_year[head] + (np.minimum(offset, years[head] - 1) if counted.ndim else offset)
        covers = _without_spent_features(covers.take(head), t[0], zillmer[head])
        row = covers.row + t

        rolled = roll_years(covers, rates, year_entries(covers, rates, t), row, balance[head])
        opened, closed, balance = rolled.invested, rolled.balance, rolled.balance[-1, -1].copy()
        within_months = promise == "always" or month_end == "hold"
        if used(covers.zillmer):
            set_up, release = zillmer_entries(covers, t)
            booked = set_up + MONTHS * release
            outstanding = zillmer[head] - (np.cumsum(booked, axis=0) - MONTHS * release)
            zillmer = zillmer[head] - (booked * counted).sum(axis=0)
            closed = closed - (outstanding - (EVERY_MONTH + 1) * release)
            opened = opened - (outstanding - EVERY_MONTH * release) if within_months else opened

        remedy_opened = remedy_closed = ZERO.reshape(1, 1, 1)
        if remedied:
            a, rebate = rolled.accumulation, np.broadcast_to(accounts.rebate, len(years))[head]
            path = accumulate(remedy[head], ZERO, rebate / MONTHS, a, ZERO)
            remedy_opened, remedy_closed, remedy = path.invested, path.balance, path.balance[-1, -1]

        year = year_for_values(covers, numbers, t)
        other_days = []
        for part in _deciding_days(covers, t, month_end) if promise == "always" else ():
            elapsed = part * (month_end != "hold")
            shown = _compensated(covers, t, opened + elapsed * (closed - opened))
            old = value_within(covers, year, EVERY_MONTH, part)
            grown = remedy_opened + elapsed * (remedy_closed - remedy_opened)
            other_days.append(Dates(shown - old, grown, counted))
        if month_end == "hold":
            # What matures is paid in full, whatever the account showed the day before.
            held = t * MONTHS + EVERY_MONTH + 1 < covers.term * MONTHS
            closed = np.where(held, opened, closed)
            remedy_closed = np.where(held, remedy_opened, remedy_closed)

        closed = _compensated(covers, t, closed)
        conventional = value_within(covers, year, EVERY_MONTH, 1.0)
        on_anniversaries = conventional[-1].copy()
        difference = np.subtract(closed, conventional, out=conventional)
        month_ends = [Dates(difference, remedy_closed, counted)]
        if month_end == "calendar":
            month = t * MONTHS + EVERY_MONTH
            day = last_day(calendar_month(covers.start) + month)
            old = value_within(covers, year, EVERY_MONTH, part_of_month(covers.start, month, day))
            month_ends.append(Dates(closed - old, remedy_closed, counted))

        anniversaries = Dates(difference[-1:], remedy_closed[-1:], counted)
        promised = [anniversaries] if promise == "anniversary" else month_ends + other_days
        if promise == "maturity":
            promised = [replace(anniversaries, counted=offset == years[head] - 1)]
        since = slice(passed, passed + span)
        yield Stretch(size, since, row, on_anniversaries, anniversaries, month_ends, promised)
        passed += span


def _deciding_days(covers: Covers, t: Ints, month_end: str) -> tuple[Floats, Floats]:
    """The part of each month that has passed on the two days which decide for all its others.

    Both values are linear from the first day on, but a reserve that is kept from the last
    anniversary jumps on the last. A held account does not move, up to the day before maturity.
    """
    month = t * MONTHS + EVERY_MONTH
    one_day = 1 / (month_begins(covers.start, month + 1) - month_begins(covers.start, month))
    return one_day, 1 - one_day * (month_end != "hold")


def _compensated(covers: Covers, t: Ints, value: Floats) -> Floats:
    if not used(covers.increase):
        return value
    return value + alpha_compensation(covers, value, t * MONTHS + EVERY_MONTH + 1)


def _without_spent_features(covers: Covers, t: Ints, zillmer: Floats) -> Covers:
    """Drop what no cover needs any longer, which spares the later years its arithmetic."""
    released = not used(covers.zillmer * covers.premium * (t < covers.zillmer_years))
    # If the releases left any zillmer behind, it must stay in the comparison.
    if used(covers.zillmer) and released and np.abs(zillmer).max() < 1e-9:
        covers = covers.replace(zillmer=0.0)
    if not used(covers.instalment * (t < covers.premium_years)):
        covers = covers.replace(instalment=0.0, frequency=1)
    if used(covers.guarantee_years) and not used(
        covers.guarantee_years * (t < covers.deferral + covers.guarantee_years)
    ):
        covers = covers.replace(guarantee_years=0)
    if used(covers.refund) and not used(covers.refund * (t < covers.refund_years)):
        covers = covers.replace(refund=0.0)
    return covers
