"""What a cover's rider state means outside the option's own reserve."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ...formulas.arrays import MONTHS, Bools, Floats, Ints
from ...formulas.options.sums import sum_share
from ..columns import flags, floats, ints
from .configuration.rider_keys import HEALTHY, Rider
from .portfolio import Portfolio

STATE = pl.col("rider_state").fill_null(HEALTHY).str.strip_chars().str.to_lowercase()
"""A cover's state, as it is matched with a rider's name."""


def state_key(name: str) -> str:
    """A rider's name, as it is matched with STATE."""
    return name.strip().lower()


def of_state(covers: pl.DataFrame, portfolio: Portfolio, read: Callable[[Rider], float]) -> Floats:
    """A property of the rider that each cover's `rider_state` names; 0 for a healthy cover."""
    found = np.zeros(len(covers))
    if covers["rider_state"].count():
        state = covers.select(STATE).to_series()
        for name, tariff in portfolio.tariffs.items():
            for key, rider in (tariff.options.riders if tariff.options else {}).items():
                if value := read(rider):
                    found[flags((covers["tariff"] == name) & (state == state_key(key)))] = value
    return found


def in_state(covers: pl.DataFrame, portfolio: Portfolio, test: Callable[[Rider], bool]) -> Bools:
    """The covers whose `rider_state` is a rider of their tariff that passes the test."""
    return of_state(covers, portfolio, test) != 0


def advances(covers: pl.DataFrame, portfolio: Portfolio, month: Ints | None = None) -> Floats:
    """What an accelerated rider has paid of each cover's sum of an insurance month, by default
    the month of its account."""
    share = of_state(covers, portfolio, lambda rider: rider.benefit * rider.accelerated)
    for name in covers["tariff"].filter(share != 0).unique():
        t = (ints(covers["month"]) if month is None else month) // MONTHS
        term, its = ints(covers["term_years"].fill_null(0)), flags(covers["tariff"] == name)
        share[its] *= sum_share(portfolio.tariffs[name], term, t)[its]
    return share * floats(covers["sum_insured"])
