"""Accounts: opened once from the conventional reserve, then moved by their own entries alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Bools, Columns, Floats, Ints, part, squeeze, used
from ..basis.rates import Rates
from ..calendar import calendar_month, last_day, month_and_part, month_begins
from ..covers import MONTH_ENDS, Covers, zillmer_at
from .entries import Entry, year_entries
from .eta_ledger import correction, transferred
from .roll import Amounts, alpha_compensation, remedy_month, roll_month, zillmer_entries


@dataclass(frozen=True)
class Accounts(Columns):
    """Balances at the start of the current insurance month, and how much of it is booked."""

    booked_through: Ints
    """The last day that is booked."""
    month: Ints
    opened: Floats
    """1 once the month's opening entries are booked."""
    elapsed: Floats
    """The share of its closing entries that is booked."""
    balance: Floats
    """Before zillmer."""
    zillmer: Floats
    eta_ledger: Floats
    unrounded: Floats
    """The balance as it would be if no entry were rounded."""
    remedy: Floats
    rebate: Floats
    """The yearly amount by which a changed parameter adds to the remedy."""
    premiums_due: Floats


@dataclass(frozen=True)
class Values(Columns):
    """What the accounts show at the close of `booked_through`."""

    value: Floats
    """Net of zillmer, with α₁-compensation, and without the remedy."""
    zillmer: Floats
    alpha_compensation: Floats
    eta_ledger: Floats
    rounding_drift: Floats
    remedy: Floats
    premiums_due: Floats


class Statement(NamedTuple):
    """One period's movement of the first `size` accounts."""

    size: int
    accounts: Accounts
    before: Values
    entries: Amounts
    after: Values


class _Booking(NamedTuple):
    """The current month's entries, and each balance after its opening and after its close."""

    opening: Amounts
    closing: Amounts
    invested: Amounts
    closed: Amounts
    entries: list[Entry]
    """The current policy year's."""

    def first(self, count: int) -> "_Booking":
        head = slice(count)
        opening, closing, invested, closed = (
            {name: part(x, head) for name, x in amounts.items()} for amounts in self[:4]
        )
        entries = [Entry(name, part(amount, head), when) for name, amount, when in self.entries]
        return _Booking(opening, closing, invested, closed, entries)


def open_accounts(covers: Covers, t: Ints, reserve: Floats) -> Accounts:
    """Accounts that hold V(t) on anniversary t. At issue, α and zillmer are still to be booked."""
    balance, nothing = reserve + covers.issue_cost * (t == 0), np.zeros(len(reserve))
    return Accounts(
        booked_through=month_begins(covers.start, t * MONTHS) - 1,
        month=t * MONTHS,
        opened=nothing,
        elapsed=nothing,
        balance=balance,
        zillmer=nothing + zillmer_at(covers, t) * (t > 0),
        eta_ledger=nothing,
        unrounded=balance,
        remedy=nothing,
        rebate=nothing,
        premiums_due=nothing,
    )


def opening_values(covers: Covers, accounts: Accounts) -> Floats:
    """What accounts show before anything of their current month is booked."""
    return _values(covers, accounts, _Booking({}, {}, {}, {}, [])).value


def values_of(covers: Covers, rates: Rates, accounts: Accounts) -> Values:
    return _values(covers, accounts, _book(covers, rates, accounts))


def by_calendar_month(
    covers: Covers, rates: Rates, accounts: Accounts, until: Ints, stop_month: Ints
) -> Iterator[Statement]:
    """Roll to the close of `until`, but not into `stop_month`: a statement each calendar month.

    The accounts must come in falling order of `months_to_roll`, so that those still moving are
    always the first. An insurance month begins in exactly one calendar month, so each statement
    closes at most one.
    """
    months = months_to_roll(accounts, until)
    booking = _book(covers, rates, accounts)
    values = _values(covers, accounts, booking)
    for passed in range(int(months.max(initial=0))):
        count = int(np.count_nonzero(months > passed))
        head = slice(count)
        covers, accounts, booking = covers.take(head), accounts.take(head), booking.first(count)
        day = np.minimum(last_day(calendar_month(accounts.booked_through + 1)), until[head])
        target = _position(covers, day, stop_month[head])
        before = values.take(head)
        accounts, booking, entries = _move(covers, rates, accounts, booking, day, *target)
        values = _values(covers, accounts, booking)
        yield _statement(count, accounts, before, entries, values)


def by_insurance_month(
    covers: Covers, rates: Rates, accounts: Accounts, months: int
) -> Iterator[Statement]:
    """Roll on through `months` whole insurance months: a statement for each."""
    booking, whole = _book(covers, rates, accounts), np.ones(len(accounts.month))
    values = _values(covers, accounts, booking)
    for month in accounts.month + np.arange(months)[:, None]:
        day, before = month_begins(covers.start, month + 1) - 1, values
        accounts, booking, entries = _move(
            covers, rates, accounts, booking, day, month, whole, whole
        )
        values = _values(covers, accounts, booking)
        yield _statement(len(whole), accounts, before, entries, values)


def months_to_roll(accounts: Accounts, until: Ints) -> Ints:
    """How many calendar months hold a day that is still to be booked."""
    months = calendar_month(until) - calendar_month(accounts.booked_through + 1) + 1
    return months * (until > accounts.booked_through)


def _position(covers: Covers, day: Ints, stop_month: Ints) -> tuple[Ints, Floats, Floats]:
    """The insurance month at the day's close, and how much of it is booked by then (§14).

    interpolate: the closing entries accrue day by day. hold: they wait for the next month's
    start. calendar: all of the month is booked at the end of the calendar month it began in.
    """
    month, elapsed = month_and_part(covers.start, day)
    opened = np.ones(len(month))
    if used(covers.month_end):
        booked = day >= last_day(calendar_month(covers.start) + month)
        calendar = covers.month_end == MONTH_ENDS.index("calendar")
        opened = np.where(calendar, booked, opened)
        elapsed = np.where(calendar, booked, elapsed * (covers.month_end == 0))
    running = month < stop_month
    return np.minimum(month, stop_month), opened * running, elapsed * running


def _move(
    covers: Covers,
    rates: Rates,
    accounts: Accounts,
    booking: _Booking,
    day: Ints,
    month: Ints,
    opened: Floats,
    elapsed: Floats,
) -> tuple[Accounts, _Booking, Amounts]:
    """Book on to a position in the current insurance month or the next."""
    entries: Amounts = {}

    def book(amounts: Amounts, share: Floats) -> None:
        whole = bool((share == 1).all())
        for name, amount in amounts.items() if used(share) else ():
            booked = amount if whole else amount * share
            entries[name] = entries[name] + booked if name in entries else booked

    if used(turning := month > accounts.month):
        book(booking.opening, (1 - accounts.opened) * turning)
        book(booking.closing, (1 - accounts.elapsed) * turning)
        accounts = _next_month(accounts, booking, turning)
        new_year = used(turning & (accounts.month % MONTHS == 0))
        booking = _book(covers, rates, accounts, None if new_year else booking.entries)
    book(booking.opening, opened - accounts.opened)
    book(booking.closing, elapsed - accounts.elapsed)
    return accounts.replace(booked_through=day, opened=opened, elapsed=elapsed), booking, entries


def _next_month(accounts: Accounts, booking: _Booking, turning: Bools) -> Accounts:
    closed = booking.closed
    if not turning.all():
        closed = {name: np.where(turning, x, vars(accounts)[name]) for name, x in closed.items()}
    return accounts.replace(
        month=accounts.month + turning,
        opened=accounts.opened * ~turning,
        elapsed=accounts.elapsed * ~turning,
        **{"unrounded": closed["balance"], **closed},
    )


def _book(
    covers: Covers, rates: Rates, accounts: Accounts, entries: list[Entry] | None = None
) -> _Booking:
    """The current month. After the end of the cover nothing of it is ever booked."""
    current = np.minimum(accounts.month, covers.term * MONTHS - 1)
    t = current // MONTHS
    # Accounts that opened on an anniversary keep in step, and then most yearly entries drop out.
    m = squeeze(current - t * MONTHS)
    row, entries = covers.row + t, year_entries(covers, rates, t) if entries is None else entries
    month = roll_month(covers, rates, entries, row, m, accounts.balance)
    opening, closing = month.opening, month.closing
    invested, closed = {"balance": month.invested}, {"balance": month.balance}

    def keep(name: str, at_opening: Floats, at_close: Floats) -> None:
        invested[name] = vars(accounts)[name] + at_opening
        closed[name] = invested[name] + at_close

    keep("premiums_due", opening.get("premium", ZERO), ZERO)
    if used(covers.zillmer):
        set_up, closing["zillmer"] = zillmer_entries(covers, t)
        opening["zillmer"] = set_up * (m == 0)
        keep("zillmer", -opening["zillmer"], -closing["zillmer"])
    if "eta" in opening or "eta_correction" in closing:
        before, after = transferred(covers, rates, entries, row, m + np.arange(2)[:, None])
        transfer = after - before
        opening["eta_cost"] = opening.pop("eta", ZERO) + transfer
        opening["eta_transfer"] = -transfer
        keep("eta_ledger", transfer, -correction(covers, entries, m, month.growth))
    if used(covers.rounds_entries):
        exact = roll_month(covers, rates, entries, row, m, accounts.unrounded, itemised=False)
        invested["unrounded"], closed["unrounded"] = exact.invested, exact.balance
    if used(accounts.remedy) or used(accounts.rebate):
        remedy = remedy_month(accounts.remedy, accounts.rebate, month.growth)
        invested["remedy"], closed["remedy"] = remedy
    return _Booking(opening, closing, invested, closed, entries)


def _values(covers: Covers, accounts: Accounts, booking: _Booking) -> Values:
    all_opened = accounts.opened.all()

    def now(name: str) -> Floats:
        start = vars(accounts)[name]
        if name not in booking.closed:
            return start
        invested, closed = booking.invested[name], booking.closed[name]
        value = invested + accounts.elapsed * (closed - invested)
        return value if all_opened else np.where(accounts.opened, value, start)

    balance, zillmer = now("balance"), now("zillmer")
    months_begun = accounts.month + (accounts.opened > 0)
    compensation = alpha_compensation(covers, balance - zillmer, months_begun)
    drift = ZERO
    if used(covers.rounds_entries):
        exact = now("unrounded")
        drift = balance - exact + compensation
        drift = drift - alpha_compensation(covers, exact - zillmer, months_begun)
    return Values(
        value=balance - zillmer + compensation,
        zillmer=zillmer,
        alpha_compensation=compensation,
        eta_ledger=now("eta_ledger"),
        rounding_drift=drift * covers.rounds_entries,
        remedy=now("remedy"),
        premiums_due=now("premiums_due"),
    )


def _statement(
    count: int, accounts: Accounts, before: Values, entries: Amounts, after: Values
) -> Statement:
    if used(change := after.alpha_compensation - before.alpha_compensation):
        entries["alpha_compensation"] = change
    return Statement(count, accounts, before, entries, after)
