"""When in the year a charge is taken (Niittuinperä §13.3).

Each timing takes the monthly accumulation factors a(m), shape (12, ages), and gives what is
taken at the year's start and at each month's end, for a charge worth 1 at the year's end.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, Floats

m = np.arange(MONTHS)[:, None]


class Timing(NamedTuple):
    at_year_start: Floats
    """Shape (ages,)."""
    at_month_end: Floats


def year_end(a: Floats) -> Timing:
    return Timing(np.zeros(a.shape[1]), np.ones_like(a) * (m == MONTHS - 1))


def year_start(a: Floats) -> Timing:
    """The charge, discounted for interest and survival."""
    return Timing(1 / a.prod(axis=0), np.zeros_like(a))


def level(a: Floats) -> Timing:
    """The charge, divided by the year-end value of 1 paid at each month's end."""
    accumulated = 1 + np.cumprod(a[:0:-1], axis=0).sum(axis=0)
    return Timing(np.zeros(a.shape[1]), np.ones_like(a) / accumulated)


def linear(a: Floats) -> Timing:
    """(m + 1 − m·a(m)) / 12: what has been taken is worth (m + 1)/12 at the end of month m."""
    return Timing(np.zeros(a.shape[1]), (m + 1 - m * a) / MONTHS)


TIMINGS: dict[str, Callable[[Floats], Timing]] = {
    "year_end": year_end,
    "year_start": year_start,
    "level": level,
    "linear": linear,
}
