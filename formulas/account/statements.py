"""The roll with its entries recorded, by calendar month or by insurance month."""

from collections.abc import Iterator
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, Floats, Ints, used
from ..basis.rates import Rates
from ..calendar import calendar_month, last_day, month_begins, part_of_month, whole_months
from ..covers import MONTH_ENDS, Covers
from .proof import gap_to_proof
from .roll.batches import Stops
from .rolling import Rolled, Watch, blocks, roll_block
from .sharing import book_loans
from .state import Accounts, Amounts, Values, Watched


class Statements(NamedTuple):
    """The movement of some accounts: a row for each account and period, in the order of time."""

    cover: Ints
    """Each row's place among the covers."""
    day: Ints
    """The period's last."""
    opening: Floats
    entries: Amounts
    after: Values


class Moved(NamedTuple):
    """One block's statements, and for each of its covers where they leave the account."""

    statements: Statements
    places: Ints
    first_row: Ints
    accounts: Accounts
    values: Values
    watched: Watched
    changed: Amounts
    """The fields of the covers that allotments and loans have changed."""


def by_calendar_month(
    covers: Covers,
    rates: Rates,
    accounts: Accounts,
    until: Ints,
    stop_month: Ints,
    allots: bool = True,
) -> Iterator[Moved]:
    """Roll to the close of `until`, but not into `stop_month`, and watch the dates on the way.

    Unless it `allots`, a policy year that ends with `until` gets no bonus.
    """
    plan = covers.bonus_plan * allots
    final = np.minimum(
        whole_months(covers.start, until + _closes(plan, covers.start, until)), stop_month
    )
    final = np.where(until > accounts.booked_through, final, -1)
    for places, some, theirs in blocks(covers, accounts, final):
        end, stop = until[places], stop_month[places]
        first = calendar_month(theirs.booked_through + 1)
        count = calendar_month(end) - first + 1
        cover, passed = _rows(count)
        day = np.minimum(last_day(first[cover] + passed), end[cover])
        closes = _closes(
            some.bonus_plan.item(0) * (allots | (day < end[cover])), some.start[cover], day
        )
        stops = Stops(count, *_position(some, some.start[cover], day, stop[cover], closes))
        after, to = (np.minimum(instant(some, x), stop) for x in (theirs.booked_through, end))
        watch = Watch(after, to, some.term * MONTHS)
        rolled = roll_block(some, rates, theirs, final[places], stops, watch)
        lent = book_loans(rolled.entries, some, rates, after, to, day, count)
        last, watched = np.cumsum(count) - 1, rolled.watched
        if not used(some.equal_every):
            watched = watched.replace(fault=gap_to_proof(some, rates, theirs, rolled.accounts))
        yield Moved(
            _statements(rolled, places[cover], day, count),
            places,
            last - count + 1,
            rolled.accounts.replace(booked_through=end),
            rolled.after.take(last),
            watched,
            rolled.allotted | lent,
        )


def by_insurance_month(
    covers: Covers,
    rates: Rates,
    accounts: Accounts,
    months: Ints,
    allots: bool = False,
) -> Iterator[Statements]:
    """Roll each account on through so many whole insurance months, with bonuses if it `allots`."""
    last_month = accounts.month + months - 1
    for places, some, theirs in blocks(covers, accounts, last_month):
        count = months[places]
        cover, passed = _rows(count)
        month, whole = theirs.month[cover] + passed, np.ones(len(cover))
        day = month_begins(some.start[cover], month + 1) - 1
        closes = _closes(some.bonus_plan.item(0) * allots, some.start[cover], day)
        stops = Stops(count, month + closes, whole - closes, whole - closes)
        last = stops.month[np.cumsum(count) - 1]
        rolled = roll_block(some, rates, theirs, last, stops, allots=allots)
        yield _statements(rolled, places[cover], day, count)


def within_months(
    covers: Covers, rates: Rates, accounts: Accounts
) -> Iterator[tuple[Ints, Ints, Values, Values]]:
    """To the end of each cover: its place, a month, and the values once opened and once closed."""
    last_month = covers.term * MONTHS - 1
    for places, some, theirs in blocks(covers, accounts, last_month):
        theirs, last = theirs.replace(opened=0.0, elapsed=0.0), last_month[places]
        cover, passed = _rows(count := 2 * (last - theirs.month + 1))
        month = theirs.month[cover] + passed // 2
        stops = Stops(count, month, np.ones(len(month)), passed % 2.0)
        after = roll_block(some, rates, theirs, last, stops, allots=False).after
        opened, closed = (after.take(slice(first, None, 2)) for first in (0, 1))
        yield places[cover[::2]], month[::2], opened, closed


def values_of(covers: Covers, rates: Rates, accounts: Accounts) -> Values:
    """What the accounts show as they stand."""
    values = np.zeros((len(fields(Values)), len(accounts.month)))
    for places, some, now in blocks(covers, accounts, accounts.month):
        stops = Stops(np.ones_like(places), now.month, now.opened, now.elapsed)
        shown = roll_block(some, rates, now, now.month, stops, allots=False).after
        values[:, places] = [*shown.arrays().values()]
    return Values(*values)


def _rows(count: Ints) -> tuple[Ints, Ints]:
    """For so many rows of each cover: each row's cover, and its number within that cover."""
    cover = np.repeat(np.arange(len(count)), count)
    return cover, np.arange(len(cover)) - (np.cumsum(count) - count)[cover]


def _closes(plan: Ints | int, start: Ints, day: Ints) -> Ints:
    """1 where the day is the last of a policy year that gets a bonus.

    Such a year is closed in full, and leaves the account at the next one's start.
    """
    if not used(plan):
        return np.asarray(0)
    years = (whole_months(start, x) // MONTHS for x in (day, day + 1))
    return (np.not_equal(*years) & (day >= start) & (plan != 0)) * 1


def instant(covers: Covers, day: Ints) -> Floats:
    """The close of a day, in insurance months from issue."""
    month = whole_months(covers.start, day)
    return month + part_of_month(covers.start, month, day)


def _position(
    covers: Covers, start: Ints, day: Ints, stop: Ints, closes: Ints
) -> tuple[Ints, Floats, Floats]:
    """The insurance month at the day's close, and how much of it is booked by then (§14).

    interpolate: the closing entries accrue day by day. hold: they wait for the next month's
    start. calendar: all of the month is booked at the end of the calendar month it began in.
    """
    month, rule = whole_months(start, day), MONTH_ENDS[covers.month_end.item(0)]
    opened = (month < stop) * (1.0 - closes)
    if rule == "calendar":
        opened = elapsed = opened * (day >= last_day(calendar_month(start) + month))
    else:
        elapsed = opened * part_of_month(start, month, day) * (rule != "hold")
    return np.minimum(month + closes, stop), opened, elapsed


def _statements(rolled: Rolled, cover: Ints, day: Ints, count: Ints) -> Statements:
    def earlier(name: str) -> Floats:
        values = np.roll(getattr(rolled.after, name), 1)
        values[np.cumsum(count) - count] = getattr(rolled.before, name)
        return values

    entries = rolled.entries
    if (change := rolled.after.alpha_compensation - earlier("alpha_compensation")).any():
        entries = entries | {"alpha_compensation": change}
    return Statements(cover, day, earlier("value"), entries, rolled.after)
