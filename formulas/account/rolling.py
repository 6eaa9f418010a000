"""Between columns of covers and the roll: blocks, and what goes in and comes out."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints, used
from ..basis.rates import Rates
from ..calendar import calendar_month, last_day, month_begins, part_of_month
from ..covers import MONTH_ENDS, PROMISES, Covers
from ..reserve import ReserveYear, reserve_year
from .entries import Entry, year_entries, zillmer_entries
from .roll.batches import (
    SIDE_BY_SIDE,
    Balances,
    Block,
    Books,
    Methods,
    RateTables,
    Shown,
    Stops,
    Years,
    columns_of,
    in_batches,
    room_for_a_month,
)
from .sharing import as_allotted, book_allotments, sharing
from .state import Accounts, Amounts, Values, Watched

BLOCK_YEARS = 160_000
"""Policy years in a block: enough that Python's overhead, and threads' waits for it, are small."""
_LEAST_YEARS = 4
"""A cover's own terms and state take as much room as so many of its years."""
_NO_STOPS = Stops(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
_NO_DAYS = np.empty((0, 0, 0))
_IN_LEDGER = {"eta": "eta_cost"}
"""The ledger splits the surcharge into what the η-ledger takes, and the rest."""

ByYear = TypeVar("ByYear", Years, ReserveYear)


class Watch(NamedTuple):
    """Between which instants, in insurance months from issue, accounts are compared."""

    after: Floats | Ints
    until: Floats | Ints
    maturity: Ints
    """The month before which the promise of a maturity is judged."""
    by_rebate: bool = False
    """`Watched.needed` is to be a yearly rebate, and not a top-up."""


class Rolled(NamedTuple):
    accounts: Accounts
    """At the start of their last month. `booked_through` is the caller's to set."""
    watched: Watched
    before: Values
    after: Values
    """For each statement, like `entries`."""
    entries: Amounts
    reserves: Floats
    """By (year, cover) at the year's end, like the `gaps` to them."""
    gaps: Floats
    allotted: Amounts
    """The fields of the covers that the years' closes have changed."""


def blocks(
    covers: Covers, accounts: Accounts, last_month: Ints
) -> Iterator[tuple[Ints, Covers, Accounts]]:
    """The places, terms and accounts of covers of one plan and of like length.

    No result depends on how they are cut. A cover whose `last_month` has passed is in none.
    """
    years, plan = last_month // MONTHS - accounts.month // MONTHS + 1, covers.plan + 0 * last_month
    # Neighbours are rolled side by side, so they should begin and end in the same months.
    months = accounts.month % MONTHS * MONTHS + last_month % MONTHS
    order = np.lexsort((months.astype(np.uint8), -years.astype(np.int16), plan.astype(np.uint32)))
    order = order[(last_month >= accounts.month)[order]]
    for places in filter(len, np.split(order, np.flatnonzero(np.diff(plan[order])) + 1)):
        alike, theirs = covers.take(places).replace(plan=plan[places[0]]), accounts.take(places)
        first = 0
        while first < len(places):
            size = max(BLOCK_YEARS // max(years[places[first]], _LEAST_YEARS), 1)
            block, first = slice(first, first + size), first + size
            yield places[block], alike.take(block), theirs.take(block)


def roll_block(
    covers: Covers,
    rates: Rates,
    accounts: Accounts,
    last_month: Ints,
    stops: Stops = _NO_STOPS,
    watch: Watch | None = None,
    entries_of: Callable[[Covers, Rates, Ints], list[Entry]] = year_entries,
    allots: bool = True,
) -> Rolled:
    """Roll one of `blocks` through its last months, with statements at `stops`.

    Unless it `allots`, a policy year closes without its bonus.
    """
    from .roll.loop import roll  # Only a command that rolls pays for importing numba.

    first_year = accounts.month // MONTHS
    years_closed = last_month // MONTHS - first_year
    # The month after a cover's last is never booked, but an account may stand at its start.
    t = np.minimum(first_year + np.arange(years_closed.max() + 1)[:, None], covers.term - 1)
    bonuses, credited, allotted = sharing(covers, rates.numbers if allots else None, t)
    changed = as_allotted(covers, allotted, years_closed) if allotted else {}
    if allotted:
        covers = covers.replace(bonus=allotted.bonus_sum[:-1])
    entries, nothing = entries_of(covers, rates, t), np.zeros(t.shape)
    amounts = np.empty((len(entries), *t.shape))
    for place, entry in enumerate(entries):
        amounts[place] = entry.amount
    reserves = reserve_year(covers, rates.numbers, t) if watch else ReserveYear(*[ZERO] * 4)
    block = Block(
        methods=Methods(*(getattr(covers, name).item(0) for name in Methods._fields)),
        rates=RateTables(*(getattr(rates.monthly, name) for name in RateTables._fields)),
        amounts=amounts,
        timing=np.array([entry.when for entry in entries], dtype=np.int64),
        years=_in_full(_years(covers, entries if len(stops.month) else [], t), nothing),
        reserves=_in_full(reserves, nothing),
        other_days=_other_days(covers, accounts.month, last_month) if watch else _NO_DAYS,
        bonuses=bonuses,
        credited=credited,
        stops=stops,
    )
    names, books = _books(covers, entries, block)
    batches = in_batches(_by_cover(covers, accounts, last_month, stops, watch))
    roll(block, batches, room_for_a_month(), books)

    booked = {name: x for name, x in zip(names, books.ledger, strict=True) if x.any()}
    if allotted and len(stops.month):
        book_allotments(booked, allotted, first_year, stops.each, stops.month)
    moved = columns_of(batches, "opened", "elapsed", *Balances._fields)
    del moved["unit"]
    return Rolled(
        accounts.replace(month=last_month, **moved),
        Watched(**columns_of(batches, *Watched.__dataclass_fields__)),
        Values(*books.before),
        Values(*books.after),
        booked,
        block.reserves.last,
        books.gaps,
        changed,
    )


def _years(covers: Covers, entries: list[Entry], t: Ints) -> Years:
    named = {name: amount for name, amount, _ in entries}
    zillmer = zillmer_entries(covers, t) if used(covers.zillmer) else (ZERO, ZERO)
    billed, instalments, eta = (named.get(x, ZERO) for x in ("premium", "eta_correction", "eta"))
    return Years(*zillmer, billed, instalments, -eta)


def _in_full(columns: ByYear, nothing: Floats) -> ByYear:
    """Each with an element for every year and cover."""

    def full(values: Floats) -> Floats:
        if values.shape == nothing.shape:
            return np.ascontiguousarray(values, float)
        return values + nothing if used(values) else nothing

    return type(columns)(*map(full, columns))


def _by_cover(
    covers: Covers, accounts: Accounts, last_month: Ints, stops: Stops, watch: Watch | None
) -> dict[str, Any]:
    """What the batches are filled with."""
    first_year = accounts.month // MONTHS
    columns = covers.arrays() | accounts.arrays()
    columns |= {
        "unrounded": np.where(covers.rounds_entries, accounts.unrounded, accounts.balance),
        "year_start": first_year * MONTHS,
        "opening_month": accounts.month,
        "last_month": last_month,
        "calendar_month": calendar_month(covers.start),
        "first_row": covers.row + first_year,
        "last_row": covers.row + last_month // MONTHS,
    }
    if len(stops.month):
        columns["end_statement"] = np.cumsum(stops.each)
        columns["statement"] = columns["end_statement"] - stops.each
    if watch:
        columns |= {"watch_from": watch.after, "watch_to": watch.until, "maturity": watch.maturity}
        columns["unit_rebate" if watch.by_rebate else "unit"] = np.ones(())
    return columns


def _books(covers: Covers, entries: list[Entry], block: Block) -> tuple[list[str], Books]:
    """Empty ones, and the names of their ledger's columns."""
    from .roll.items import COMPENSATION, CREDITED_ITEMS, OWN_ITEMS

    items = [
        *OWN_ITEMS,
        *((_IN_LEDGER.get(name, name), when.is_opening) for name, _, when in entries),
        *(CREDITED_ITEMS if len(block.credited) else ()),
    ]
    if used(covers.nets_risk):
        items[COMPENSATION] = "risk_premium", False
    names, stops = list(dict.fromkeys(name for name, _ in items)), block.stops
    return names, Books(
        items=np.zeros((len(items), SIDE_BY_SIDE)),
        is_opening=np.array([is_opening for _, is_opening in items]),
        column=np.array([names.index(name) for name, _ in items]),
        ledger=np.zeros((len(names), len(stops.month))),
        before=Shown(*(np.zeros(len(stops.each)) for _ in Shown._fields)),
        after=Shown(*(np.zeros(len(stops.month)) for _ in Shown._fields)),
        gaps=np.zeros(block.reserves.last.shape),
    )


def _other_days(covers: Covers, first_month: Ints, last_month: Ints) -> Floats:
    """The days of each month, besides its last, that decide whether the promise holds on all.

    Both values are linear from the first day on, but a reserve that is kept from the last
    anniversary jumps on the last. A held account does not move, up to the day before maturity.
    """
    rule, promise = MONTH_ENDS[covers.month_end.item(0)], PROMISES[covers.promise.item(0)]
    if rule != "calendar" and promise != "always":
        return _NO_DAYS
    passed = np.arange((last_month - first_month).max() + 1)[:, None]
    month = np.minimum(first_month + passed, last_month)
    if rule == "calendar":
        month_end = last_day(calendar_month(covers.start) + month)
        return part_of_month(covers.start, month, month_end)[None]
    days = month_begins(covers.start, month + 1) - month_begins(covers.start, month)
    return np.stack([1 / days, (days - (rule != "hold")) / days])
