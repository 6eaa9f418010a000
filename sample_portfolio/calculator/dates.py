"""Insurance months and ages, on arrays of days."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Days = NDArray[Any]  # datetime64, whose arithmetic NumPy's type stubs get wrong
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
DAY = np.timedelta64(1, "D")


def add_months(day: Days, months: Ints | int) -> Days:
    """The same day of a later month, or that month's last day where it has no such day."""
    month = day.astype("M8[M]")
    same_day = (month + months).astype("M8[D]") + (day - month.astype("M8[D]"))
    return np.minimum(same_day, month_end(month + months))


def month_end(day: Days) -> Days:
    return (day.astype("M8[M]") + 1).astype("M8[D]") - DAY


def whole_months(start: Days, day: Days) -> Ints:
    """The number of the insurance month in which the day lies; negative before the start."""
    months = (day.astype("M8[M]") - start.astype("M8[M]")).astype(np.int64)
    return months - (add_months(start, months) > day)


def duration(start: Days, day: Days) -> tuple[Ints, Floats]:
    """The insurance month of a day, and the part of that month gone at the day's close."""
    months = whole_months(start, day)
    began = add_months(start, months)
    return months, (day - began + DAY) / (add_months(start, months + 1) - began)


def entry_age(birth: Days, start: Days, rule: str) -> Ints:
    if rule == "calendar_year":
        return (start.astype("M8[Y]") - birth.astype("M8[Y]")).astype(np.int64)
    return (whole_months(birth, start) + {"last": 0, "nearest": 6, "next": 12}[rule]) // 12
