"""The roll for the proof: the months of whole years, with the entries of each timing added up."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints, used
from ..basis.rates import Rates
from ..covers import Covers
from ..instalments import EVERY_MONTH, by_month
from .alike import Alike
from .entries import Entry, When, merged
from .openings import Openings, Part, openings
from .roll import monthly_rate, roll_month

_CHARGED_AT_A_RATE = (When.RISK, When.MORTALITY_CORRECTION, When.GAMMA_MONTH_END)


class Years(NamedTuple):
    """Shape (12, years, covers)."""

    balance: Floats
    final: Floats
    """Shape (covers,): the last balance, to go on from."""
    accumulation: Floats = ZERO
    """a(m). Only a roll in detail keeps this and the next."""
    invested: Floats = ZERO
    """The balance after the month's opening entries."""


def roll_years(
    covers: Covers,
    rates: Rates,
    entries: list[Entry],
    row: Ints,
    balance: Floats,
    parts: Sequence[Part],
    in_detail: bool = False,
) -> Iterator[Years]:
    """Month after month through the years at `row`, which has the shape (years, covers)."""
    if used(covers.rounds_entries):
        yield from _roll_itemised(covers, rates, entries, row, balance, parts)
        return
    alike, totals = Alike.of(row), merged(entries)
    yearly = totals.pop(When.YEAR_START, ZERO)
    charges = {when: totals.pop(when) for when in _CHARGED_AT_A_RATE if when in totals}
    look_up = partial(_closing_rates, charges, covers, rates)
    # The rates of groups take little room, and can be looked up for all years at once.
    ahead = look_up(alike.row) if alike else []
    for part, opening in zip(parts, openings(totals, covers, rates, row, parts), strict=True):
        if alike:
            alike = alike.first(part.covers.stop)
            a, *closing = [alike.spread(rate[:, part.years]) for rate in ahead]
        else:
            a, *closing = look_up(row[part])
        for rate, amount in zip(closing, charges.values(), strict=True):
            rate *= part.of(amount)
        years = accumulate(balance[part.covers], part.of(yearly), opening, a, closing, in_detail)
        balance = years.final
        yield years


def _closing_rates(
    timings: Iterable[When], covers: Covers, rates: Rates, row: Ints
) -> list[Floats]:
    """a(m), and then the rate of each timing."""
    frequencies = covers.frequency, covers.annuity_frequency
    others = [monthly_rate(w, rates, row, EVERY_MONTH, ZERO, *frequencies) for w in timings]
    return [by_month(rates.accumulation, EVERY_MONTH, row), *others]


def accumulate(
    balance: Floats,
    yearly: Floats,
    opening: Openings,
    a: Floats,
    closing: Sequence[Floats],
    in_detail: bool,
) -> Years:
    """closing balance = (balance + opening entries) · a(m) + closing entries.

    The balances take the place of `a`, unless the roll is in detail.
    """
    closed, invested = (a.copy(), np.empty(a.shape)) if in_detail else (a, ZERO)
    running, joining = np.empty(a.shape[-1]), opening.joining
    for year in range(a.shape[1]):
        if yearly is not ZERO:
            balance = np.add(balance, _in(year, yearly), running)
        for m, month in enumerate(closed[:, year]):
            if m in joining:
                balance = np.add(balance, _in(year, joining[m]), running)
            if in_detail:
                invested[m, year] = balance
            month *= balance
            for charge in closing:
                month += charge[m, year]
            balance = month
    if opening.not_yet_due is not ZERO:
        closed -= opening.not_yet_due
        invested = invested - opening.not_yet_due if in_detail else ZERO
    return Years(closed, closed[-1, -1].copy(), a if in_detail else ZERO, invested)


def _in(year: int, values: Floats) -> Floats:
    return values[year % len(values)] if values.ndim == 2 else values


def _roll_itemised(
    covers: Covers,
    rates: Rates,
    entries: list[Entry],
    row: Ints,
    balance: Floats,
    parts: Iterable[Part],
) -> Iterator[Years]:
    for part in parts:
        some, rows, balance = covers.take(part.covers), row[part], balance[part.covers]
        closed, a, invested = np.empty((3, MONTHS, *rows.shape))
        for year in range(len(rows)):
            due = [entry._replace(amount=_in(year, part.of(entry.amount))) for entry in entries]
            for m in range(MONTHS):
                month = roll_month(some, rates, due, rows[year], m, balance)
                balance = closed[m, year] = month.balance
                invested[m, year], a[m, year] = month.invested, 1 + month.growth
        yield Years(closed, balance, a, invested)
