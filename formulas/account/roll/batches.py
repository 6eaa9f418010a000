"""What the roll reads and writes, and the batches of covers that it moves side by side.

A batch is one record, each of whose fields has a place c for each of its covers. Since the fields
lie at fixed distances, the compiler can let one instruction serve several covers. It does so only
in a loop over c that writes to few records or arrays, and whose branches are plain choices of a
value. That is why conditions are joined by & and |.
"""

from collections import namedtuple
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import MONTHS, Bools, Floats, Ints
from ...reserve import ReserveYear
from ..entries import When
from ..state import Values, Watched

SIDE_BY_SIDE = 64

Record = Any
Records = NDArray[Any]


class Balances(NamedTuple):
    """As in `Accounts`."""

    balance: float
    unrounded: float
    zillmer: float
    eta_ledger: float
    remedy: float
    premiums_due: float
    surplus: float
    unit: float
    """A remedy of 1. A remedy's effect is linear in its size, so this shows how much is needed."""


class Methods(NamedTuple):
    """The fields of `Covers` that are the same throughout a block."""

    annuity_frequency: int
    between_anniversaries: int
    eta_ledger: int
    month_end: int
    promise: int
    equal_every: int
    rounds_entries: bool


class Years(NamedTuple):
    """By (year, cover). Years y count from each account's current one."""

    zillmer_set_up: Floats
    zillmer_release: Floats
    billed: Floats
    instalments: Floats
    """The amount of the η-correction."""
    surcharge: Floats


class RateTables(NamedTuple):
    """The delivered `MonthlyRates`, each by (month, row)."""

    interest: Floats
    compensation: Floats
    risk_premium: Floats
    mortality_correction: Floats
    gamma_month_start: Floats
    gamma_month_end: Floats


class Stops(NamedTuple):
    """Where statements end: an insurance month, and how much of it is booked by then.

    `each` counts those of each cover. They stand cover after cover, in the order of time.
    """

    each: Ints
    month: Ints
    opened: Floats
    elapsed: Floats


class Block(NamedTuple):
    """What the roll reads, besides the batches."""

    methods: Methods
    rates: RateTables
    amounts: Floats
    """By (entry, year, cover)."""
    timing: Ints
    """Each entry's `When`."""
    years: Years
    reserves: ReserveYear
    """By (year, cover). Only the watch reads them."""
    other_days: Floats
    """By (day, month, cover): parts of a month at which its promise is watched too."""
    bonuses: Records
    """By (year, cover), and `credited` by calendar year. Both are empty where they are not used."""
    credited: Records
    stops: Stops


Shown = namedtuple("Shown", list(Values.__dataclass_fields__))
"""`Values`, in a form that compiled code can fill."""


class Books(NamedTuple):
    """What the roll writes, besides the batches."""

    items: Floats
    """By (item, c): all that the month at hand books."""
    is_opening: Bools
    column: Ints
    """Of each item, in the ledger."""
    ledger: Floats
    """By (column, statement)."""
    before: Any
    """`Shown` for each cover, and `after` for each statement."""
    after: Any
    gaps: Floats
    """By (year, cover): universal less conventional at the year's end."""


def _reals(*names: str, rows: int = 0) -> list[Any]:
    return [(name, float, (rows, SIDE_BY_SIDE) if rows else SIDE_BY_SIDE) for name in names]


def _indexes(*names: str) -> list[Any]:
    # With a sign, each look-up would ask whether it counts from the end.
    return [(name, np.uint64, SIDE_BY_SIDE) for name in names]


# In plain Python, an attribute of NumPy's own, such as `size`, would hide a field of that name.
_BATCH = [
    # It holds so many `covers` from the block's `offset` on. Counted from each one's `year_start`,
    # all their months lie from `begins` up to `ends`.
    *((name, np.int64) for name in ("offset", "covers", "begins", "ends")),
    # Insurance months, counted from issue, and the rows of their years in the rate tables.
    *_reals("year_start", "opening_month", "last_month"),
    *_indexes("first_row", "last_row"),
    # As in `Covers`; `calendar_month` is that of the start.
    *_indexes("frequency"),
    *_reals(
        "term", "calendar_month", "increase", "first_month", "compensated_months", "issue_cost"
    ),
    # The `Balances` at the month's start, and what a year's rebate adds to remedy and unit.
    *_reals("start", rows=len(Balances._fields)),
    *_reals("rebate", "unit_rebate"),
    # The statement at hand, the one after the cover's last, and how much of the month is booked.
    *_indexes("statement", "end_statement"),
    *_reals("opened", "elapsed"),
    # The `Watch`, the latest month's gap, and what was seen.
    *_reals("watch_from", "watch_to", "maturity", "gap", *Watched.__dataclass_fields__),
]
_NOW = [
    # The year at hand. `yearly` holds its entries' amounts by `When`.
    *_indexes("row"),
    *_reals(*Years._fields, "first_reserve", "last_reserve", "net_premium", "annuity"),
    *_reals("yearly", rows=len(When)),
    *_reals("due", "not_yet_due", rows=MONTHS),
    # The month at hand.
    *_reals("month", *RateTables._fields),
    # What `items` works out for it. These stay 0 where they are not needed.
    *_reals("opening", "closing", "eta_transfer", "bill", "excess", "bought", "from_surplus"),
    *_reals("share", rows=len(When)),
    *_reals("eta_so_far", rows=MONTHS + 1),
]


def in_batches(columns: Mapping[str, Any]) -> Records:
    """Columns for which a batch has no field are left out. Balances go into `start`."""
    size, year_start = len(columns["last_month"]), columns["year_start"]
    firsts = np.arange(0, size, SIDE_BY_SIDE)
    batches = np.zeros(len(firsts), (np.record, _BATCH))
    for name, field in _fields(batches).items():
        if name in columns:
            _fill(field, columns[name])
    batches["offset"], batches["covers"] = firsts, np.minimum(size - firsts, SIDE_BY_SIDE)
    batches["begins"] = np.minimum.reduceat(columns["opening_month"] - year_start, firsts)
    batches["ends"] = np.maximum.reduceat(columns["last_month"] - year_start, firsts) + 1
    return batches


def columns_of(batches: Records, *names: str) -> dict[str, Floats]:
    size, found = batches["covers"].sum(), _fields(batches)
    return {name: found[name].reshape(-1)[:size] for name in names}


def room_for_a_month() -> Record:
    """What the roll calls `now`: all batches use it in turn."""
    return np.zeros(1, (np.record, _NOW))[0]


def _fields(batches: Records) -> dict[str, NDArray[Any]]:
    balances = dict(zip(Balances._fields, batches["start"].swapaxes(0, 1), strict=True))
    return {name: batches[name] for name, *_ in _BATCH if name != "start"} | balances


def _fill(field: NDArray[Any], column: NDArray[Any]) -> None:
    if column.ndim:
        whole, rest = divmod(len(column), SIDE_BY_SIDE)
        field[:whole] = column[: len(column) - rest].reshape(whole, SIDE_BY_SIDE)
        field[whole:, :rest] = column[len(column) - rest :]
    elif column:
        field[:] = column
