"""The checks that every file's rates pass on their way to a life table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ....formulas.arrays import Floats
from ....formulas.basis.life_table import LifeTable, closed
from ...errors import LifeconvError
from ..configuration.tables import MAX_AGE, Sex

BY_ATTAINED_AGE = "q[x-t]+t"
"""How a title says that the rows of select rates are attained ages."""


class Cell(NamedTuple):
    value: float
    place: str
    """Where a message finds it: file, and line and column or age."""


ByAge = Mapping[int, Cell]
SelectRates = Mapping[int, Mapping[int, Cell]]
"""By entry age, then by years since entry."""


@dataclass(frozen=True)
class TableFile:
    by_sex: dict[Sex, LifeTable]
    notes: list[str]
    detected: dict[str, Any]


def life_table(ultimate: ByAge, select: SelectRates, source: str, notes: list[str]) -> LifeTable:
    """Check the rates, and close them. `source` names them in messages and in `notes`."""
    ages = consecutive(ultimate, source)
    for cell in (*ultimate.values(), *(cell for row in select.values() for cell in row.values())):
        if not 0 <= cell.value <= 1:
            raise LifeconvError(
                f"{cell.place}: {cell.value:g} is not a death rate, which lies between 0 and 1; "
                "correct it, or name another table"
            )
    given = np.array([ultimate[age].value for age in ages])
    q = closed(given)
    _refuse_other_figures(q[:-1], ages.start, source)
    last_age = ages.start + len(q) - 1
    if len(q) > len(given):
        notes.append(f"{source}: ends below q = 1, and is closed with q = 1 at age {last_age}")
    elif (given[len(q) :] != 1).any():
        notes.append(f"{source}: ends with q = 1 at age {last_age}; later ages are not used")
    if not select:
        return LifeTable(ages.start, q)
    return _with_select(LifeTable(ages.start, q), select, source, notes)


def consecutive(given: Iterable[int], source: str, of: str = "age") -> range:
    ages = sorted(given)
    if not ages:
        raise LifeconvError(f"{source}: there are no rates; give one for each age")
    for age in (ages[0], ages[-1]):
        if of == "age" and not 0 <= age <= MAX_AGE:
            raise LifeconvError(f"{source}: {age} is not an age from 0 to {MAX_AGE}; correct it")
    for age, following in pairwise(ages):
        if following != age + 1:
            raise LifeconvError(
                f"{source}: {of} {age} is followed by {following}; give a rate for every {of}"
            )
    return range(ages[0], ages[-1] + 1)


def rates_from_survivors(survivors: ByAge, source: str) -> ByAge:
    """q(x) = (l(x) − l(x+1)) / l(x). The last age gives no rate, as its l(x+1) is not known."""
    rates: dict[int, Cell] = {}
    for age, following in pairwise(consecutive(survivors, source)):
        alive, left = survivors[age], survivors[following]
        if not 0 <= left.value <= alive.value:
            raise LifeconvError(
                f"{left.place}: {left.value:.12g} survivors follow {alive.value:.12g}, but they "
                "can only fall, and not below 0; correct it"
            )
        if alive.value:
            rates[age] = Cell((alive.value - left.value) / alive.value, alive.place)
    return rates


def down_the_diagonal(by_row: SelectRates) -> SelectRates:
    """By entry age, from the British layout, where a row is an attained age."""
    years = range(1 + max((year for row in by_row.values() for year in row), default=0))
    return {
        age: {year: by_row[age + year][year] for year in years}
        for age in by_row
        if all(year in by_row.get(age + year, ()) for year in years)
    }


def _refuse_other_figures(q: Floats, first_age: int, source: str) -> None:
    """Figures between 0 and 1 that no population could have."""
    if first_age <= 60 and len(q) >= 10 and (q[:10] > 0.5).all():
        raise LifeconvError(
            f"{source}: more than half would die in each year from age {first_age}, so these are "
            "not death rates (survival rates or factors?); name a table of qx"
        )
    positive = np.flatnonzero(q)
    if len(positive) and q[-1] == 0 and q[positive[-1]] > 0.1:
        raise LifeconvError(
            f"{source}: the rates drop to 0 after age {first_age + positive[-1]}, so that nobody "
            "would die; remove the later ages"
        )


def _with_select(table: LifeTable, select: SelectRates, source: str, notes: list[str]) -> LifeTable:
    """Add the entry ages whose select rates lead into the ultimate ones without a gap."""
    given = consecutive(select, f"{source}, select rates")
    complete = [
        age
        for age in given
        if sorted(select[age]) == list(range(len(select[age])))
        and table.first_age <= age + len(select[age])
        and age <= table.last_age
    ]
    if not complete or len(complete) != complete[-1] + 1 - complete[0]:
        first = complete[0] if complete else given.start
        age = next(age for age in given if age >= first and age not in complete)
        raise LifeconvError(
            f"{source}: entry age {age} lacks a rate between entry and the ultimate rates, which "
            f"run from age {table.first_age} to {table.last_age}; fill the gap"
        )
    if len(complete) < len(given):
        notes.append(
            f"{source}: only entry ages {complete[0]} to {complete[-1]} have a rate for every year"
        )
    rates = np.full((len(complete), max(len(select[age]) for age in complete)), np.nan)
    for row, age in zip(rates, complete, strict=True):
        row[list(select[age])] = [cell.value for cell in select[age].values()]
    overruled = (
        cell.value < 1
        for age in complete
        for year, cell in select[age].items()
        if age + year == table.last_age
    )
    if any(overruled):
        notes.append(f"{source}: select rates end with the ultimate ones, at age {table.last_age}")
    return LifeTable(table.first_age, table.q, rates, complete[0])
