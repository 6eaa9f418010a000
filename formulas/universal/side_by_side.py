"""Accounts and their conventional reserves, month by month, some years at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Bools, Floats, Ints, part, used
from ..basis.commutation import Commutation
from ..basis.rates import Rates
from ..calendar import calendar_month, last_day, month_begins, part_of_month
from ..covers import MONTH_ENDS, PROMISES, Covers
from ..instalments import EVERY_MONTH
from ..reserve import value_within
from .account import Accounts
from .openings import Openings
from .roll import alpha_compensation, zillmer_entries
from .roll_years import accumulate
from .spans import spans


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
        """The least of each cover's differences, in which those that do not count are 0."""
        return self._extreme(np.minimum)

    @cached_property
    def highest(self) -> Floats:
        return self._extreme(np.maximum)

    def _extreme(self, which: np.ufunc) -> Floats:
        dates = self.difference
        if self.counted.ndim:
            dates = which.reduce(dates) * self.counted
        dates = dates.reshape(-1, dates.shape[-1])
        return which.reduce(dates) if len(dates) > 1 else dates[0]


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
    zillmer, remedy = accounts.zillmer, accounts.remedy
    within_months = promise == "always" or month_end == "hold"
    for span in spans(covers, numbers, rates, accounts, years, within_months or remedied):
        covers, t, counted, year = span.covers, span.t, span.counted, span.reserve
        head, row = slice(t.shape[1]), covers.row + t
        opened, closed = span.account.invested, span.account.balance
        if used(covers.zillmer) and _is_released(covers, t[0], zillmer[head]):
            covers = covers.replace(zillmer=0.0)
        if used(covers.zillmer):
            outstanding, release, zillmer = _zillmer(covers, t, counted, zillmer[head])
            closed -= outstanding - (EVERY_MONTH + 1) * release
            opened = opened - (outstanding - EVERY_MONTH * release) if within_months else opened

        remedy_opened = remedy_closed = ZERO.reshape(1, 1, 1)
        if remedied:
            rebates = dict.fromkeys(range(MONTHS), part(accounts.rebate, head) / MONTHS)
            a = span.account.accumulation
            path = accumulate(remedy[head], ZERO, Openings(rebates), a, [], in_detail=True)
            remedy_opened, remedy_closed, remedy = path.invested, path.balance, path.final

        other_days = []
        for passed in _deciding_days(covers, t, month_end) if promise == "always" else ():
            elapsed = passed * (month_end != "hold")
            shown = _compensated(covers, t, opened + elapsed * (closed - opened))
            old = value_within(covers, year, EVERY_MONTH, passed)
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
            offset = np.arange(span.years.start, span.years.stop)[:, None]
            promised = [replace(anniversaries, counted=offset == years[head] - 1)]
        yield Stretch(
            head.stop, span.years, row, on_anniversaries, anniversaries, month_ends, promised
        )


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


def _is_released(covers: Covers, t: Ints, zillmer: Floats) -> bool:
    return not (used(zillmer) or used(covers.zillmer * (t < covers.zillmer_years)))


def _zillmer(
    covers: Covers, t: Ints, counted: Bools, zillmer: Floats
) -> tuple[Floats, Floats, Floats]:
    """What is outstanding after each year's start, each month's release, and what is left."""
    set_up, release = zillmer_entries(covers, t)
    outstanding, counted = np.empty(t.shape), np.broadcast_to(counted, t.shape)
    for year in range(len(t)):
        # If the releases left more than noise behind, it must stay in the comparison.
        is_spent = (t[year] >= covers.zillmer_years) & (np.abs(zillmer) < 1e-9)
        outstanding[year] = zillmer * ~is_spent - set_up[year]
        zillmer = (outstanding[year] - MONTHS * release[year]) * counted[year]
    return outstanding, release, zillmer
