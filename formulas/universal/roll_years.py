"""The roll for the proof: the months of whole years, with the entries of each timing added up."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import MONTHS, ZERO, Floats, Ints, used
from ..covers import Covers
from ..instalments import EVERY_MONTH, by_month
from .alike import Alike
from .entries import Entry, When, merged
from .rates import Rates
from .roll import monthly_rate, roll_month


class Part(NamedTuple):
    """Of arrays with the shape (years, covers): some years of the first covers."""

    years: slice
    covers: slice

    def of(self, values: NDArray[Any]) -> NDArray[Any]:
        return _at(values, self)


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
    parts: Iterable[Part],
    in_detail: bool = False,
) -> Iterator[Years]:
    """Month after month through the years at `row`, which has the shape (years, covers)."""
    if used(covers.rounds_entries):
        yield from _roll_itemised(covers, rates, entries, row, balance, parts)
        return
    alike, totals = Alike.of(row, covers.frequency, covers.annuity_frequency), merged(entries)
    yearly = totals.pop(When.YEAR_START, ZERO)
    opening = _opening({w: totals.pop(w) for w in [*totals] if w.is_opening}, rates, alike)
    # The rates of groups take little room, and can be looked up for all years at once.
    ahead = None if alike.sizes is None else _closing_rates(totals, rates, alike, slice(None))
    for part in parts:
        alike, closing = alike.first(part.covers.stop), None
        if ahead is None:
            a, *others = _closing_rates(totals, rates, alike, part.years)
        else:
            a, *others = [alike.spread(rate[:, part.years]) for rate in ahead]
        for booked, amount in zip(others, totals.values(), strict=True):
            booked *= part.of(amount)
            closing = booked if closing is None else np.add(closing, booked, out=closing)
        years = accumulate(part, balance, yearly, opening, a, closing, in_detail)
        balance = years.final
        yield years


def _closing_rates(
    timings: Iterable[When], rates: Rates, alike: Alike, years: slice
) -> list[Floats]:
    """a(m), and then the rate of each timing."""
    row = alike.row[years]
    growth = by_month(rates.growth, EVERY_MONTH, row)
    others = [monthly_rate(w, rates, row, EVERY_MONTH, growth, *alike.frequencies) for w in timings]
    return [np.add(growth, 1, out=growth), *others]


def accumulate(
    part: Part,
    balance: Floats,
    yearly: Floats,
    opening: Mapping[int, Floats],
    a: Floats,
    closing: Floats | None,
    in_detail: bool,
) -> Years:
    """closing balance = (balance + opening entries) · a(m) + closing entries.

    `opening` is by month, for those that have any. The balances take the place of `closing`,
    and `a` is used up unless the roll is in detail.
    """
    closed = np.zeros(a.shape) if closing is None else closing
    grown, invested = (a.copy(), np.empty(a.shape)) if in_detail else (a, ZERO)
    balance, running = balance[part.covers], np.empty(a.shape[-1])
    for year in range(a.shape[1]):
        at = part.years.start + year, part.covers
        if yearly is not ZERO:
            balance = np.add(balance, _at(yearly, at), running)
        for m, (grown_m, closed_m) in enumerate(zip(grown[:, year], closed[:, year], strict=True)):
            if m in opening:
                balance = np.add(balance, _at(opening[m], at), running)
            if in_detail:
                invested[m, year] = balance
            grown_m *= balance
            closed_m += grown_m
            balance = closed_m
    return Years(closed, balance.copy(), a if in_detail else ZERO, invested)


def _at(values: NDArray[Any], at: tuple[int | slice, slice]) -> NDArray[Any]:
    """Values may be the same in all years, or for all covers too."""
    return values[at[2 - values.ndim :]] if values.ndim else values


def _opening(totals: dict[When, Floats], rates: Rates, alike: Alike) -> dict[int, Floats]:
    """The opening entries of each month that has any."""
    opening: dict[int, Floats] = {}
    for when, amount in totals.items():
        rate = monthly_rate(when, rates, alike.row, EVERY_MONTH, ZERO, *alike.frequencies)
        months = np.flatnonzero(rate.any(axis=(1, 2))).tolist()
        if when is not When.GAMMA_MONTH_START:
            rate = rate[:, 0]  # Instalments fall due alike in every year.
        if rate.size == MONTHS:
            shares = rate.ravel().tolist()
            by_share = {share: amount * share for share in {shares[month] for month in months}}
            amounts = [by_share[shares[month]] for month in months]
        else:
            amounts = [share * amount for share in alike.spread(rate[months])]
        for month, due in zip(months, amounts, strict=True):
            opening[month] = opening[month] + due if month in opening else due
    return opening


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
            at = part.years.start + year, part.covers
            due = [entry._replace(amount=_at(entry.amount, at)) for entry in entries]
            for m in range(MONTHS):
                month = roll_month(some, rates, due, rows[year], m, balance)
                balance = closed[m, year] = month.balance
                invested[m, year], a[m, year] = month.invested, 1 + month.growth
        yield Years(closed, balance, a, invested)
