"""A table of yearly death rates for one sex."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .laws import Law, SelectPeriod, select_rates, yearly_rates


@dataclass(frozen=True)
class Rounding:
    """An old system's printed commutation numbers: l, D and C rounded to `digits` decimals."""

    digits: int
    radix: float


@dataclass(frozen=True, eq=False)
class LifeTable:
    first_age: int
    q: Floats
    """Ultimate rates from `first_age` on. The last is 1, and no other is."""
    select: Floats | None = None
    """Rates by (entry age − `first_select_age`, years since entry). NaN: the ultimate rate."""
    first_select_age: int = 0
    law: Law | None = None
    """The force of mortality behind the ultimate rates, where there is one."""
    rounding: Rounding | None = None
    selection: SelectPeriod | None = None
    """How `law` gives the select rates. Without it, `law` holds for the ultimate rates only."""

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.q) - 1

    @property
    def entry_ages(self) -> range:
        """The ages at which a life can enter."""
        if self.select is None:
            return range(self.first_age, self.last_age + 1)
        beyond = min(self.first_select_age + len(self.select), self.last_age + 1)
        return range(self.first_select_age, beyond)

    def rates_from(self, entry_age: int) -> Floats:
        """q in each year after entry, select years first, up to the first 1."""
        q = np.full(self.last_age + 1 - entry_age, np.nan)
        q[max(self.first_age - entry_age, 0) :] = self.q[max(entry_age - self.first_age, 0) :]
        if self.select is not None:
            select = self.select[entry_age - self.first_select_age, : len(q) - 1]
            q[: len(select)] = np.where(np.isnan(select), q[: len(select)], select)
        return closed(q)


def closed(q: Floats) -> Floats:
    """The rates up to the first that reaches 1; a 1 is added to rates that never do."""
    certain = np.flatnonzero(q >= 1)
    return np.append(q[: certain[0]] if len(certain) else q, 1.0)


def from_law(law: Law, last_age: int, selection: SelectPeriod | None = None) -> LifeTable:
    """The law's rates from age 0, with q = 1 at `last_age`."""
    q = closed(yearly_rates(law, 0, last_age))
    select = select_rates(law, selection, len(q) - 1) if selection else None
    return LifeTable(0, q, select, law=law, selection=selection)


def multiplied(table: LifeTable, multiplier: float) -> LifeTable:
    """q′ = min(1, multiplier · q), but a q of 1 stays 1.

    This multiplies q, not μ, so a law behind the table no longer gives its rates.
    """
    if multiplier == 1:
        return table

    def scaled(q: Floats) -> Floats:
        return np.where(q == 1, 1.0, np.minimum(multiplier * q, 1.0))

    select = None if table.select is None else scaled(table.select)
    return replace(table, q=closed(scaled(table.q)), select=select, law=None, selection=None)


def shifted(table: LifeTable, years: int) -> LifeTable:
    """q′(x) = q(x + years), from age 0 at the earliest. For a law, shift the law instead."""
    first_age, first_select_age = table.first_age - years, table.first_select_age - years
    return LifeTable(
        first_age=max(first_age, 0),
        q=table.q[max(-first_age, 0) :],
        select=None if table.select is None else table.select[max(-first_select_age, 0) :],
        first_select_age=0 if table.select is None else max(first_select_age, 0),
        rounding=table.rounding,
    )


def common_entry_ages(tables: Sequence[LifeTable]) -> range:
    ages = [table.entry_ages for table in tables]
    return range(max(each.start for each in ages), min(each.stop for each in ages))


def blended(tables: Sequence[LifeTable], weights: Sequence[float]) -> LifeTable:
    """q = Σ weight · q, from the first age that all tables have. Past its end a table has q = 1."""

    def mean(rates: Sequence[Floats], years: int) -> Floats:
        padded = np.array([np.append(q, np.ones(years))[:years] for q in rates])
        # The weights may add up to a hair below 1, which must not keep a life alive.
        return np.where((padded == 1).all(axis=0), 1.0, np.asarray(weights) @ padded)

    first_age = max(table.first_age for table in tables)
    years = max(table.last_age for table in tables) + 1 - first_age
    q = closed(mean([table.q[first_age - table.first_age :] for table in tables], years))
    select_years = max(0 if table.select is None else table.select.shape[1] for table in tables)
    if not select_years:
        return LifeTable(first_age, q)
    ages = common_entry_ages(tables)
    # An entry age below `first_age` needs its own rates until the blend's ultimate ones begin.
    select_years = max(select_years, first_age - ages.start)
    select = [mean([table.rates_from(age) for table in tables], select_years) for age in ages]
    return LifeTable(first_age, q, np.array(select), ages.start)
