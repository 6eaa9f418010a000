"""Insurance months and ages. A day is a count from 1970-01-01, as in Arrow and Polars."""

from collections.abc import Callable

import numpy as np

from .arrays import MONTHS, Floats, Ints

FIRST_YEAR = 1700
# Look-ups are several times faster than NumPy's conversions between date units.
_MONTH_STARTS = np.arange("1700-01", "2500-01", dtype="datetime64[M]").astype("datetime64[D]")
_FIRST_DAY = _MONTH_STARTS.astype(np.int64)
_LAST_DAY = _FIRST_DAY[1:] - 1
_MONTH_OF_DAY = np.repeat(np.arange(len(_LAST_DAY)), np.diff(_FIRST_DAY))

EARLIEST_YEAR, LATEST_YEAR = 1800, 2299
"""Dates between these years leave room for any term."""


def calendar_month(day: Ints) -> Ints:
    """The calendar month that holds the day, counted from January 1700."""
    return _MONTH_OF_DAY.take(day - _FIRST_DAY[0])


def calendar_year(day: Ints) -> Ints:
    return FIRST_YEAR + calendar_month(day) // MONTHS


def last_day(month: Ints) -> Ints:
    """The last day of a calendar month."""
    return _LAST_DAY.take(month)


def month_begins(start: Ints, months: Ints | int) -> Ints:
    """The day `months` after `start`, or that month's last day where it has no such day.

    Always counted from the start: 31 January gives 28 February, then 31 March.
    """
    first = calendar_month(start)
    return _day_in(first + months, start - _FIRST_DAY.take(first))


def _day_in(month: Ints, days_past_first: Ints) -> Ints:
    return np.minimum(_FIRST_DAY.take(month) + days_past_first, last_day(month))


def whole_months(start: Ints, day: Ints) -> Ints:
    """The insurance month that holds the day; negative before the start."""
    first, month = calendar_month(start), calendar_month(day)
    return month - first - (_day_in(month, start - _FIRST_DAY.take(first)) > day)


def part_of_month(start: Ints, month: Ints, day: Ints) -> Floats:
    """How much of an insurance month has passed at the day's close: 1 on its last day."""
    first = calendar_month(start)
    month, days_past_first = first + month, start - _FIRST_DAY.take(first)
    begins, next_begins = _day_in(month, days_past_first), _day_in(month + 1, days_past_first)
    return (day - begins + 1) / (next_begins - begins)


def age_last(birth: Ints, start: Ints) -> Ints:
    return whole_months(birth, start) // MONTHS


def age_nearest(birth: Ints, start: Ints) -> Ints:
    """Six whole months round up."""
    return (whole_months(birth, start) + 6) // MONTHS


def age_next(birth: Ints, start: Ints) -> Ints:
    return age_last(birth, start) + 1


def age_calendar_year(birth: Ints, start: Ints) -> Ints:
    return calendar_month(start) // MONTHS - calendar_month(birth) // MONTHS


AGE_RULES: dict[str, Callable[[Ints, Ints], Ints]] = {
    "last": age_last,
    "nearest": age_nearest,
    "next": age_next,
    "calendar_year": age_calendar_year,
}
