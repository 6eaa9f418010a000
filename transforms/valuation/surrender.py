"""Surrender values and paid-up sums of a book, from its reserves and from its accounts."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ...formulas.arrays import MONTHS, Floats, Ints, ratio
from ...formulas.conventional.reserve import value_at
from ...formulas.conventional.surrender import premiums_remain, surrender_values
from ..config.portfolio import Portfolio
from .lookups import Lookups
from .revalue import position_on
from .terms import TariffColumns, covers_of, surrender_terms


class Offer(NamedTuple):
    surrender: Floats
    paid_up_sum: Floats


def made_paid_up(frame: pl.DataFrame) -> pl.DataFrame:
    """The covers with no premium; their sums are still to be solved."""
    return frame.with_columns(
        status=pl.lit("paid_up"), premium=0.0, tariff_instalment=0.0, yearly_premium=0.0
    )


def offers(
    frame: pl.DataFrame, portfolio: Portfolio, lookups: Lookups, day: Ints, *values: Floats
) -> list[Offer]:
    """What covers in force offer at the day's close, on each of several values."""
    covers = covers_of(frame, portfolio, lookups)
    month, part, _ = position_on(covers, day)
    terms = surrender_terms(TariffColumns(frame, portfolio))

    paid_up = covers_of(made_paid_up(frame), portfolio, lookups).replace(increase=0)
    scale = np.maximum(covers.sum_insured, 1)
    without, whole = (
        value_at(paid_up.replace(sum_insured=sums), lookups.numbers, month, part)
        for sums in (0.0, scale)
    )

    def offer(value: Floats) -> Offer:
        found = surrender_values(covers, lookups.numbers, terms, (month + part) / MONTHS, value)
        bought = np.maximum(ratio(found.for_paid_up - without, whole - without) * scale, 0)
        paying = premiums_remain(covers, month + 1)
        return Offer(found.surrender, np.where(paying, bought, covers.sum_insured))

    return [offer(value) for value in values]
