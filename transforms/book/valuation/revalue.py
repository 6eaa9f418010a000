"""Conventional values alone, for any policies on any date."""

from datetime import date

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, Bools, Floats, Ints
from ....formulas.basis.commutation import Commutation
from ....formulas.calendar import part_of_month, whole_months
from ....formulas.covers import Covers
from ....formulas.reserve import value_at
from ...columns import day_of, ints
from ...inputs.portfolio import Portfolio
from .lookups import Lookups, basis_keys, build_lookups
from .pricing import price
from .terms import covers_of


def position_on(covers: Covers, day: Ints) -> tuple[Ints, Floats, Bools]:
    """The insurance month at the day's close, how much of it has passed, and who is in force.

    Covers that are not in force get a position within their term, so that they can be computed
    along with the rest.
    """
    month = whole_months(covers.start, day)
    within = np.clip(month, 0, covers.term * MONTHS - 1)
    in_force = month == within
    return within, np.where(in_force, part_of_month(covers.start, within, day), 0.0), in_force


def conventional_on(covers: Covers, numbers: Commutation, day: Ints) -> Floats:
    """The conventional value at the day's close; 0 before the start and after the end."""
    month, part, in_force = position_on(covers, day)
    return value_at(covers, numbers, month, part) * in_force + 0.0


def revalue(
    policies: pl.DataFrame,
    portfolio: Portfolio,
    as_of: date | pl.Series,
    lookups: Lookups | None = None,
) -> pl.DataFrame:
    """The policies, priced, with `conventional` on a date, or on a date for each row.

    Ages must be ones at which the table lets a life enter. `conventional` is null for a row that
    cannot be valued, and `refusal` says why.
    """
    lookups = lookups or build_lookups(basis_keys(policies, portfolio), portfolio)
    priced = price(policies, portfolio, lookups)
    valued = priced["refusal"].is_null().to_numpy()
    day = np.full(len(priced), day_of(as_of)) if isinstance(as_of, date) else ints(as_of)
    covers = covers_of(priced.filter(valued), portfolio, lookups)
    value = np.full(len(priced), np.nan)
    value[valued] = conventional_on(covers, lookups.numbers, day[valued])
    return priced.with_columns(conventional=pl.Series(value, nan_to_null=True))
