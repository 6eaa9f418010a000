"""What a cover's rider state means outside the option's own reserve."""

from collections.abc import Callable

import numpy as np
import polars as pl

from ...formulas.arrays import Bools
from ..columns import flags
from .configuration.rider_keys import HEALTHY, Rider
from .portfolio import Portfolio

STATE = pl.col("rider_state").fill_null(HEALTHY).str.strip_chars().str.to_lowercase()
"""A cover's state, as it is matched with a rider's name."""


def state_key(name: str) -> str:
    """A rider's name, as it is matched with STATE."""
    return name.strip().lower()


def in_state(covers: pl.DataFrame, portfolio: Portfolio, test: Callable[[Rider], bool]) -> Bools:
    """The covers whose `rider_state` is a rider of their tariff that passes the test."""
    found = np.zeros(len(covers), dtype=bool)
    if covers["rider_state"].count():
        state = covers.select(STATE).to_series()
        for name, tariff in portfolio.tariffs.items():
            riders = tariff.options.riders if tariff.options else {}
            if wanted := [state_key(key) for key, rider in riders.items() if test(rider)]:
                found |= flags((covers["tariff"] == name) & state.is_in(wanted))
    return found
