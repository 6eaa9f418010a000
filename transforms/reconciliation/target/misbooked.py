"""What an account would differ by today, had one kind of entry been booked wrongly since some day.

An account is linear in its entries: what one month lacks goes on to lack its interest and
compensation. So one roll, with its entries recorded, serves every entry and every such day.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.account.roll.batches import Stops
from ....formulas.account.rolling import blocks, roll_block
from ....formulas.arrays import MONTHS, ZERO, Floats, Ints
from ....formulas.calendar import part_of_month, whole_months
from ....formulas.covers import INCREASES, Covers
from ...book.accounts.book import Setting, accounts_of
from ...columns import ByPolicy, day_of, floats, ints

WAYS = {
    0: "without the entry {}",
    2: "with the entry {} doubled",
    -1: "with the sign of {} reversed",
}
"""By the factor with which the entry is booked."""
_RATES = ("interest", "compensation")
_AS_LOADED = {"eta_cost": "eta", "eta_transfer": "eta"}


class Months(NamedTuple):
    """By (cover, insurance month), from the month `first` of each cover."""

    first: Ints
    opening: Mapping[str, Floats]
    closing: Mapping[str, Floats]
    rates: Mapping[str, Floats]
    elapsed: Floats


def misbookings(
    live: pl.DataFrame,
    states: pl.DataFrame,
    setting: Setting,
    converted_on: date,
    agreed: pl.Series,
) -> Iterator[tuple[str, Floats]]:
    """Each fault in words, and what it would add to each policy of `live`.

    `states` are the histories' `states`, and `agreed` is each cover's last day of agreement.
    """
    covers, policies = setting.covers(live), ByPolicy(live["policy"])
    loaded = np.full(len(live), day_of(converted_on))
    months = _months(live, np.maximum(whole_months(covers.start, loaded), 0), states, setting)
    since = [loaded, ints(agreed.fill_null(converted_on))][: 1 + (agreed > converted_on).any()]
    reaches = [each for day in since for each in _reaches(months, covers, day)]
    growth = sum(months.rates.values(), ZERO)
    # An increase is compensated for what it lacks of 0.
    floored = covers.increase == INCREASES.index("exact")
    own = floats(live["universal"] - live["alpha_compensation"])
    for name, closing in months.closing.items():
        for factor, way in WAYS.items():
            for opens, closes, earns in reaches:
                g = growth * (earns and name != "zillmer")
                if name in _RATES and earns:
                    g = g + (factor - 1) * months.rates[name] * closes
                later = np.cumprod(1 + np.roll(g, -1, 1)[:, :-1][:, ::-1], axis=1)[:, ::-1]
                booked = months.opening[name] * opens * (1 + g) + closing * closes
                gap = (factor - 1) * ((booked[:, :-1] * later).sum(axis=1) + booked[:, -1])
                gap = np.where(floored, np.maximum(own + gap, 0) - np.maximum(own, 0), gap)
                yield way.format(name), policies.sum(gap)


def _reaches(months: Months, covers: Covers, day: Ints) -> Iterator[tuple[Floats, Floats, bool]]:
    """The shares of each month's opening and closing that are wrong, and whether the gap earns.

    A system that was loaded on a day books all of that insurance month itself. A fault that came
    in later holds from the close of the day.
    """
    month = whole_months(covers.start, day)
    number = (months.first - month)[:, None] + np.arange(months.elapsed.shape[1])
    yield (number >= 0) * 1.0, (number >= 0) * 1.0, True
    passed = part_of_month(covers.start, np.maximum(month, 0), day)[:, None]
    rest = np.clip(1 - passed / np.maximum(months.elapsed, 1e-9), 0, 1)
    for earns in (True, False):
        yield (number > 0) * 1.0, np.where(number == 0, rest, number > 0), earns


def _months(live: pl.DataFrame, first: Ints, states: pl.DataFrame, setting: Setting) -> Months:
    """Each state of a cover is rolled up to the next, and the last up to today."""
    keys = ["policy", "cover"]
    now = live.select(*keys, row=pl.int_range(pl.len()), today="month")
    states = states.join(now, keys, maintain_order="left").filter(pl.col("exit").is_null())
    last = (pl.col("month").shift(-1).over(keys) - 1).fill_null(pl.col("today"))
    last = ints(states.select(pl.min_horizontal(last, "today")).to_series())
    row = ints(states["row"])
    today = accounts_of(live)
    shape = len(live), int((today.month - first).max(initial=0)) + 1
    opening, closing, rates = (defaultdict(lambda: np.zeros(shape)) for _ in range(3))
    shares, tables = np.zeros(shape), setting.lookups.rates
    accounts = accounts_of(states).replace(opened=np.zeros(len(row)), elapsed=np.zeros(len(row)))
    for places, some, start in blocks(setting.covers(states), accounts, last):
        count = last[places] - start.month + 1
        cover = np.repeat(np.arange(len(places)), count)
        month = start.month[cover] + np.arange(len(cover)) - (np.cumsum(count) - count)[cover]
        at = row[places][cover]
        current = month == today.month[at]
        opened, elapsed = (np.where(current, x[at], 1.0) for x in (today.opened, today.elapsed))
        # Two statements for each month set its opening entries apart from its closing ones.
        halves = np.column_stack([0 * elapsed, elapsed]).ravel()
        stops = Stops(2 * count, np.repeat(month, 2), np.repeat(opened, 2), halves)
        booked = roll_block(some, tables, start, last[places], stops).entries
        kept = month >= first[at]
        cells = at[kept], (month - first[at])[kept]
        shares[cells] = elapsed[kept]
        for name, amounts in booked.items():
            opening[_AS_LOADED.get(name, name)][cells] += amounts[::2][kept]
            closing[_AS_LOADED.get(name, name)][cells] += amounts[1::2][kept]
        age = some.row[cover] + np.minimum(month // MONTHS, some.term[cover] - 1)
        for name in _RATES:
            rates[name][cells] = (tables.monthly.column(name)[month % MONTHS, age] * elapsed)[kept]
    return Months(first, opening, dict(sorted(closing.items())), rates, shares)
