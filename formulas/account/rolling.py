"""Between columns of covers and the roll's records: blocks, and what goes in and comes out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import MONTHS, ZERO, Floats, Ints
from ..basis.commutation import Commutation
from ..basis.rates import Rates
from ..calendar import calendar_month, last_day, month_begins, part_of_month
from ..covers import MONTH_ENDS, PROMISES, Covers
from ..reserve import ReserveYear, reserve_year
from .entries import Entry, When, year_entries, zillmer_entries
from .sharing import as_allotted, book_allotments, sharing
from .state import Accounts, Amounts, Values, Watched

BLOCK_YEARS = 40_000
"""Policy years in a block: enough to hide Python's overhead, few enough to stay in the cache."""


def _record(whole: str = "", *reals: str) -> np.dtype[np.void]:
    return np.dtype([*((n, np.int64) for n in whole.split()), *((n, float) for n in reals)])


def _names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


# An account keeps its balances at the month's start, so those of a day have names of their own.
_SHOWN = {n: f"{n}_now" if n in _names(Accounts) else n for n in _names(Values)}
_COVER = _record(
    "row term frequency annuity_frequency increase first_month compensated_months eta_ledger "
    "between_anniversaries month_end promise rounds_entries equal_every "
    "last_month maturity end_statement calendar_month",
    *("issue_cost", "watch_from", "watch_to"),
)
_YEAR = _record(
    "",
    *("zillmer_set_up", "zillmer_release", "billed", "instalments", "surcharge", "gap"),
    *ReserveYear._fields,
)
_ACCOUNT = _record(
    "month statement",
    *_names(Accounts)[2:],
    *("unit", "unit_rebate", *_SHOWN.values(), *_names(Watched)),
)
_STATEMENT = _record("month", "opened", "elapsed", *_SHOWN.values())


class Stops(NamedTuple):
    """Where statements end: an insurance month, and how much of it is booked by then.

    `each` counts those of each cover. They stand cover after cover, in the order of time.
    """

    each: Ints
    month: Ints
    opened: Floats
    elapsed: Floats


class Watch(NamedTuple):
    """Between which instants, in insurance months from issue, accounts are compared."""

    numbers: Commutation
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
    years: NDArray[np.void]
    """By (year, cover): the reserve at the year's end in `last`, and the `gap` to it."""
    allotted: Amounts
    """The fields of the covers that the years' closes have changed."""


def blocks(covers: Covers, accounts: Accounts, last_month: Ints) -> Iterator[tuple[Ints, Covers]]:
    """The places and the terms of covers of one plan and of like length. No result depends on them.

    A cover whose `last_month` has passed is in none.
    """
    years, plan = last_month // MONTHS - accounts.month // MONTHS + 1, covers.plan + 0 * last_month
    order = np.lexsort((-years.astype(np.int16), plan.astype(np.uint32)))
    order = order[(last_month >= accounts.month)[order]]
    for places in np.split(order, np.flatnonzero(np.diff(plan[order])) + 1):
        while len(places):
            block, places = np.split(places, [max(BLOCK_YEARS // years[places[0]], 1)])
            yield block, covers.take(block).replace(plan=plan[block[0]])


def roll_block(
    covers: Covers,
    rates: Rates,
    accounts: Accounts,
    last_month: Ints,
    stops: Stops | None = None,
    watch: Watch | None = None,
    entries_of: Callable[[Covers, Rates, Ints], list[Entry]] = year_entries,
    numbers: Commutation | None = None,
) -> Rolled:
    """Roll one of `blocks` through its last months, with statements at `stops`.

    Bonuses are allotted on the reserve, so a roll that closes a year needs `numbers` or a `watch`.
    """
    from . import roll  # Only a command that rolls pays for importing numba.

    size, first_year = len(last_month), accounts.month // MONTHS
    span = int((last_month // MONTHS - first_year).max()) + 1
    # The month after a cover's last is never booked, but an account may stand at its start.
    t = np.minimum(first_year + np.arange(span)[:, None], covers.term - 1)
    bonuses, credited, allotted = sharing(covers, watch.numbers if watch else numbers, t)
    changed = as_allotted(covers, allotted, last_month // MONTHS - first_year) if allotted else {}
    if allotted:
        covers = covers.replace(bonus=allotted.bonus_sum[:-1])
    entries, years = entries_of(covers, rates, t), np.zeros(t.shape, _YEAR)
    if covers.zillmer.any():
        years["zillmer_set_up"], years["zillmer_release"] = zillmer_entries(covers, t)
    if stops:
        named = {name: amount for name, amount, _ in entries}
        years["billed"], years["instalments"] = (
            named.get(n, 0) for n in ("premium", "eta_correction")
        )
        years["surcharge"] = -named.get("eta", ZERO)
    totals = np.zeros((len(When), *t.shape))
    for entry in entries:
        totals[entry.when] += entry.amount
    if not (stops or covers.rounds_entries.any()):
        entries = []

    terms, state = covers.arrays() | {"last_month": last_month}, accounts.arrays()
    state["unrounded"] = np.where(covers.rounds_entries, accounts.unrounded, accounts.balance)
    other_days = np.empty((0, 0, 0))
    if len(credited):
        terms["calendar_month"] = calendar_month(covers.start)
    if stops:
        terms["end_statement"] = np.cumsum(stops.each)
        state["statement"] = terms["end_statement"] - stops.each
    if watch:
        for name, values in reserve_year(covers, watch.numbers, t)._asdict().items():
            years[name] = values
        terms |= {"watch_from": watch.after, "watch_to": watch.until, "maturity": watch.maturity}
        state["unit_rebate" if watch.by_rebate else "unit"] = np.ones(())
        other_days = _other_days(covers, accounts.month, last_month)

    amounts = np.empty((len(entries), *t.shape))
    for place, entry in enumerate(entries):
        amounts[place] = entry.amount
    # The ledger splits the surcharge into what the η-ledger takes, and the rest.
    items = [
        *roll.OWN_ITEMS,
        *((_IN_LEDGER.get(e.name, e.name), e.when.is_opening) for e in entries),
        *(roll.CREDITED_ITEMS if len(credited) else ()),
    ]
    if covers.nets_risk.any():
        items[roll.COMPENSATION] = "risk_premium", False
    names = list(dict.fromkeys(name for name, _ in items))
    statements = _filled(
        _STATEMENT, len(stops.month) if stops else 0, stops._asdict() if stops else {}
    )
    books = roll.Books(
        accounts=_filled(_ACCOUNT, size, state),
        statements=statements,
        ledger=np.zeros((len(names), len(statements))),
        column=np.array([names.index(name) for name, _ in items]),
        is_opening=np.array([is_opening for _, is_opening in items]),
        items=np.zeros(len(items)),
    )
    block = roll.Block(
        covers=_filled(_COVER, size, terms),
        years=years,
        totals=totals,
        amounts=amounts,
        timing=np.array([entry.when for entry in entries], dtype=np.int64),
        rates=rates.by_row,
        other_days=other_days,
        bonuses=bonuses,
        credited=credited,
    )
    roll.roll(block, books)
    booked = {
        name: column for name, column in zip(names, books.ledger, strict=True) if column.any()
    }
    if allotted and stops:
        book_allotments(booked, allotted, first_year, stops.each, stops.month)
    return Rolled(
        accounts.replace(**{name: books.accounts[name] for name in _names(Accounts)[1:]}),
        Watched(*(books.accounts[name] for name in _names(Watched))),
        Values(*(books.accounts[name] for name in _SHOWN.values())),
        Values(*(statements[name] for name in _SHOWN.values())),
        booked,
        years,
        changed,
    )


_IN_LEDGER = {"eta": "eta_cost"}


def _filled(kind: np.dtype[np.void], size: int, columns: Mapping[str, Any]) -> NDArray[np.void]:
    records = np.zeros(size, kind)
    for name in columns.keys() & set(kind.names or ()):
        records[name] = columns[name]
    return records


def _other_days(covers: Covers, first_month: Ints, last_month: Ints) -> Floats:
    """The days of each month, besides its last, that decide whether the promise holds on all.

    Both values are linear from the first day on, but a reserve that is kept from the last
    anniversary jumps on the last. A held account does not move, up to the day before maturity.
    """
    rule, promise = MONTH_ENDS[covers.month_end.item(0)], PROMISES[covers.promise.item(0)]
    if rule != "calendar" and promise != "always":
        return np.empty((0, 0, 0))
    passed = np.arange((last_month - first_month).max() + 1)[:, None]
    month = np.minimum(first_month + passed, last_month)
    if rule == "calendar":
        month_end = last_day(calendar_month(covers.start) + month)
        return part_of_month(covers.start, month, month_end)[None]
    days = month_begins(covers.start, month + 1) - month_begins(covers.start, month)
    return np.stack([1 / days, (days - (rule != "hold")) / days])
