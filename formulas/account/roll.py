"""The roll: accounts moved month by month by their own entries, and watched as they go.

The ledger, the proof, the remedies and `explain` all run this one loop; `rolling` prepares its
records. numba compiles it, unless NUMBA_DISABLE_JIT=1 is set. All compiled code stands in this
file, since numba's cache sees no change in any other.
"""

from collections.abc import Callable
from math import copysign, floor, isnan
from typing import Any, NamedTuple, TypeVar, cast

import numba

from ..arrays import MONTHS, Floats, Ints
from ..covers import BETWEEN_ANNIVERSARIES, ETA_LEDGERS, INCREASES, MONTH_ENDS, PROMISES
from ..instalments import DUE, NOT_YET_DUE
from .entries import When

Record = Any
Records = Any
"""One of NumPy's structured arrays."""
ByTiming = tuple[float, ...]
Function = TypeVar("Function", bound=Callable[..., Any])

HOLD, CALENDAR = (MONTH_ENDS.index(name) for name in ("hold", "calendar"))
ANNIVERSARY, MATURITY = (PROMISES.index(name) for name in ("anniversary", "maturity"))
EXACT, APPROXIMATE = (INCREASES.index(name) for name in ("exact", "approximate"))
PROPORTIONAL, COSTS_FIRST = (ETA_LEDGERS.index(name) for name in ("proportional", "costs_first"))
LAST_ANNIVERSARY = BETWEEN_ANNIVERSARIES.index("last_anniversary")

OWN_ITEMS = (
    ("interest", False),
    ("compensation", False),
    ("zillmer", True),
    ("zillmer", False),
    ("eta_cost", True),
    ("eta_transfer", True),
)
"""What a month books besides the year's entries, and whether at its opening."""
INTEREST, COMPENSATION, SET_UP, RELEASE, ETA_IN, ETA_OUT, FIRST_ENTRY = range(len(OWN_ITEMS) + 1)
CREDITED_ITEMS = (("excess_interest", False), ("surplus_transfer", False))
"""They come last, and only where excess interest is credited month by month."""


def compiled(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return cast(Function, numba.njit(**options)(function))


class Balances(NamedTuple):
    balance: float
    """The savings, before zillmer."""
    unrounded: float
    """The same, as it would be if no entry were rounded."""
    zillmer: float
    eta_ledger: float
    remedy: float
    premiums_due: float
    surplus: float


class Month(NamedTuple):
    invested: float
    """The savings after the month's opening entries."""
    interest: float
    compensation: float
    closing: float


class Block(NamedTuple):
    """What the roll reads. Years count from each account's current one."""

    covers: Records
    years: Records
    """By (year, cover): the zillmer's entries, and the conventional reserve for `watch`."""
    totals: Floats
    """By (`When`, year, cover): the sum of the entries' yearly amounts."""
    amounts: Floats
    """By (entry, year, cover), where entries are recorded or rounded."""
    timing: Any
    """Each entry's `When`."""
    rates: Records
    """By (row, month)."""
    other_days: Floats
    """By (day, month, cover): parts of a month at which its promise is watched too."""
    bonuses: Records
    """By (year, cover), and `credited` by calendar year. Both are empty where they are not used."""
    credited: Records


class Books(NamedTuple):
    """What the roll writes."""

    accounts: Records
    statements: Records
    ledger: Floats
    """By (column, statement)."""
    column: Ints
    """Of each item."""
    is_opening: Any
    items: Floats
    """Room for one month's items."""


@compiled
def roll(block: Block, books: Books) -> None:
    """Each account from its current insurance month through the cover's `last_month`."""
    for c in range(len(block.covers)):
        cover, account = block.covers[c], books.accounts[c]
        first, last, rounds = account["month"], cover["last_month"], cover["rounds_entries"] != 0
        start = closed = _balances(account)
        for y, t in enumerate(range(first // MONTHS, last // MONTHS + 1)):
            year, yearly = block.years[y, c], _yearly(block.totals, y, c)
            for m in range(max(first - t * MONTHS, 0), min(last + 1 - t * MONTHS, MONTHS)):
                month, rate, start = t * MONTHS + m, block.rates[cover["row"] + t, m], closed
                share, growth = _shares(cover, rate, m), rate["interest"] + rate["compensation"]
                savings = exact = _month(start.unrounded, _timed(yearly, share), rate, False)
                recorded = account["statement"] < cover["end_statement"]
                if recorded or rounds:
                    entries = _itemised(block, books.items, y, c, share, rounds)
                    savings = _month(start.balance, entries, rate, True) if rounds else exact

                set_up = year["zillmer_set_up"] * share[When.YEAR_START.value]
                transfer = billed = excess = 0.0
                if recorded:  # Neither moves the value.
                    transfer = _eta_transfer(block.rates, cover, year, t, m)
                    billed = _cents(year["billed"] * share[When.PREMIUM_DUE.value], rounds)
                opened = Balances(
                    savings.invested,
                    exact.invested,
                    start.zillmer - set_up,
                    start.eta_ledger + transfer,
                    start.remedy + account["rebate"] / MONTHS,
                    start.premiums_due + billed,
                    start.surplus,
                )
                if len(block.credited):
                    excess = _credit(block, books, cover, y, c, month, opened)
                closed = Balances(
                    savings.closing,
                    exact.closing,
                    opened.zillmer - year["zillmer_release"] / MONTHS,
                    opened.eta_ledger - year["instalments"] * share[When.PREMIUM_NOT_YET_DUE.value],
                    opened.remedy * (1 + growth),
                    opened.premiums_due,
                    opened.surplus + excess,
                )

                watch(block, cover, account, y, c, month, m, opened, closed, growth)
                if recorded:
                    items = books.items
                    items[INTEREST], items[COMPENSATION] = savings.interest, savings.compensation
                    items[SET_UP], items[RELEASE] = set_up, year["zillmer_release"] / MONTHS
                    items[ETA_IN], items[ETA_OUT] = transfer, -transfer
                    record(books, cover, account, month, start, opened, closed)
            if len(block.bonuses):
                closed = _allot(closed, block.bonuses[y, c])
        _keep(account, start, last)


@compiled
def _month(balance: float, entries: tuple[float, float], rate: Record, rounds: bool) -> Month:
    """closing = (balance + opening entries) · (1 + interest + compensation) + closing entries."""
    at_opening, at_closing = entries
    invested = balance + at_opening
    interest = _cents(invested * rate["interest"], rounds)
    compensation = _cents(invested * rate["compensation"], rounds)
    return Month(
        invested, interest, compensation, (invested + at_closing) + (interest + compensation)
    )


@compiled
def _yearly(totals: Floats, y: int, c: int) -> ByTiming:
    x = totals[:, y, c]
    return x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8]


@compiled
def _timed(yearly: ByTiming, share: ByTiming) -> tuple[float, float]:
    """A month's opening entries together, and its closing ones."""
    opening = closing = 0.0
    for when in range(When.RISK.value):
        opening += yearly[when] * share[when]
    for when in range(When.RISK.value, len(share)):
        closing += yearly[when] * share[when]
    return opening, closing


@compiled
def _itemised(
    block: Block, items: Floats, y: int, c: int, share: ByTiming, rounds: bool
) -> tuple[float, float]:
    """The same, entry by entry. Each is noted in `items`."""
    opening = closing = 0.0
    for e, when in enumerate(block.timing):
        item = items[FIRST_ENTRY + e] = _cents(block.amounts[e, y, c] * share[when], rounds)
        if when < When.RISK.value:
            opening += item
        else:
            closing += item
    return opening, closing


@compiled
def _credit(
    block: Block, books: Books, cover: Record, y: int, c: int, month: int, opened: Balances
) -> float:
    """A month's excess interest on the account's value, and its interest on deposit and surplus."""
    year, rate = block.bonuses[y, c], block.credited[(cover["calendar_month"] + month) // MONTHS]
    excess = max(opened.balance - opened.zillmer, 0.0) * rate["excess"] * year["shares"]
    excess += (year["deposit"] + opened.surplus) * rate["deposit"]
    excess = _cents(excess, cover["rounds_entries"])
    books.items[-2], books.items[-1] = excess, -excess
    return excess


@compiled
def _allot(closed: Balances, year: Record) -> Balances:
    """A year's close: the savings get the price of the additions, and the surplus pays its part."""
    balance, unrounded, zillmer, eta_ledger, remedy, premiums_due, surplus = closed
    bought, surplus = year["bought"], surplus - year["from_surplus"]
    return Balances(
        balance + bought, unrounded + bought, zillmer, eta_ledger, remedy, premiums_due, surplus
    )


@compiled
def _shares(cover: Record, rate: Record, m: int) -> ByTiming:
    """What month m = 0 … 11 books of a yearly amount of 1, in the order of `When`."""
    growth = rate["interest"] + rate["compensation"]
    return (
        1.0 if m == 0 else 0.0,
        DUE[cover["frequency"], m],
        DUE[cover["annuity_frequency"], m],
        rate["gamma_month_start"],
        rate["risk_premium"],
        rate["mortality_correction"],
        rate["gamma_month_end"],
        growth * NOT_YET_DUE[cover["frequency"], m],
        growth * NOT_YET_DUE[cover["annuity_frequency"], m],
    )


@compiled
def _cents(amount: float, rounds: bool) -> float:
    """Half a cent rounds away from zero, as in bookkeeping."""
    return copysign(floor(abs(amount) * 100 + 0.5), amount) / 100 if rounds else amount


@compiled
def _eta_transfer(rates: Records, cover: Record, year: Record, t: int, m: int) -> float:
    """What an instalment's surcharge puts into the η-ledger, which pays the η-corrections (§13.5).

    proportional: the same share each time. payment_period: the corrections up to the next
    instalment. costs_first: all of the surcharge until the year's corrections are covered, and
    never less than the period needs. So the ledger ends each year empty.
    """
    frequency = cover["frequency"]
    if year["instalments"] == 0 or DUE[frequency, m] == 0:
        return 0.0
    following, so_far, by_following, whole = m + MONTHS // frequency, 0.0, 0.0, 0.0
    for month in range(MONTHS):
        rate = rates[cover["row"] + t, month]
        growth = rate["interest"] + rate["compensation"]
        whole += year["instalments"] * growth * NOT_YET_DUE[frequency, month]
        so_far = whole if month < m else so_far
        by_following = whole if month < following else by_following
    if cover["eta_ledger"] == PROPORTIONAL:
        return whole / frequency
    if cover["eta_ledger"] == COSTS_FIRST and m > 0:
        so_far = max(so_far, min(whole, year["surcharge"] * m / MONTHS))
    if cover["eta_ledger"] == COSTS_FIRST and following < MONTHS:
        by_following = max(by_following, min(whole, year["surcharge"] * following / MONTHS))
    return by_following - so_far


@compiled
def _compensation(cover: Record, value: float, months_begun: int) -> float:
    """What keeps an increase from lowering the policy's value (§11.5.4).

    Exact: max(0, −the increase's own balance). Approximate: its α₁, for its first years.
    """
    if cover["increase"] == APPROXIMATE:
        age = months_begun - cover["first_month"]
        return cover["issue_cost"] if 0 < age <= cover["compensated_months"] else 0.0
    return max(-value, 0.0) if cover["increase"] == EXACT else 0.0


@compiled
def _between(opened: Balances, closed: Balances, elapsed: float) -> Balances:
    """Within a month, the closing entries accrue in proportion to the days."""
    return Balances(
        opened[0] + elapsed * (closed[0] - opened[0]),
        opened[1] + elapsed * (closed[1] - opened[1]),
        opened[2] + elapsed * (closed[2] - opened[2]),
        opened[3] + elapsed * (closed[3] - opened[3]),
        opened[4] + elapsed * (closed[4] - opened[4]),
        opened[5],
        opened[6] + elapsed * (closed[6] - opened[6]),
    )


@compiled
def watch(
    block: Block,
    cover: Record,
    account: Record,
    y: int,
    c: int,
    month: int,
    m: int,
    opened: Balances,
    closed: Balances,
    growth: float,
) -> None:
    """Set the account beside the reserve on those of the month's dates that the roll crosses."""
    rule, promise = cover["month_end"], cover["promise"]
    year, allots = block.years[y, c], m == MONTHS - 1 and len(block.bonuses) > 0
    # A remedy's effect is linear in its size, so a remedy of 1 shows how much is needed.
    unit_opened = account["unit"] + account["unit_rebate"] / MONTHS
    unit_closed = account["unit"] = unit_opened * (1 + growth)

    if cover["watch_from"] < month + 1 <= cover["watch_to"]:
        reserve = _reserve(cover, year, m, 1.0)
        if cover["equal_every"] == 1 or (cover["equal_every"] == MONTHS and m == MONTHS - 1):
            # Rounding, month-end rules and compensation only change what an exact account shows.
            account["fault"] = _worse(account["fault"], closed.unrounded - closed.zillmer - reserve)
        # What matures or is allotted to is closed in full, whatever a held account showed before.
        held = rule == HOLD and month + 1 < cover["term"] * MONTHS and not allots
        shown, unit = (opened, unit_opened) if held else (closed, unit_closed)
        gap = _gap(cover, shown, month, reserve)
        gap -= block.bonuses[y, c]["from_surplus"] if allots else 0.0
        account["worst_month"] = _worse(account["worst_month"], gap)
        if m == MONTHS - 1:
            account["worst_anniversary"], year["gap"] = (
                _worse(account["worst_anniversary"], gap),
                gap,
            )
        if promise > MATURITY or (
            month + 1 == cover["maturity"] if promise == MATURITY else m == MONTHS - 1
        ):
            _promised(account, gap, shown.remedy, unit)

    for day in range(len(block.other_days)):
        part = block.other_days[day, month - account["month"], c]
        if cover["watch_from"] < month + part <= cover["watch_to"]:
            elapsed = 1.0 if rule == CALENDAR else 0.0 if rule == HOLD else part
            shown = _between(opened, closed, elapsed)
            gap = _gap(cover, shown, month, _reserve(cover, year, m, part))
            if rule == CALENDAR:
                account["worst_month"] = _worse(account["worst_month"], gap)
            if promise > MATURITY:
                unit = unit_opened + elapsed * (unit_closed - unit_opened)
                _promised(account, gap, shown.remedy, unit)


@compiled
def _reserve(cover: Record, year: Record, m: int, part: float) -> float:
    """`reserve.value_within`, for one cover."""
    f = (m + part) / MONTHS
    f = floor(f) if cover["between_anniversaries"] == LAST_ANNIVERSARY else f
    value = year["first"] + f * (year["last"] - year["first"])
    value -= year["net_premium"] * NOT_YET_DUE[cover["frequency"], m]
    return value + year["annuity"] * NOT_YET_DUE[cover["annuity_frequency"], m]


@compiled
def _gap(cover: Record, shown: Balances, month: int, reserve: float) -> float:
    """Universal less conventional. Both have the same deposit and loan beside them."""
    value = shown.balance - shown.zillmer
    if cover["increase"]:
        return value + _compensation(cover, value, month + 1) - max(reserve, 0.0) + shown.surplus
    return value - reserve + shown.surplus


@compiled
def _worse(worst: float, gap: float) -> float:
    return worst if abs(gap) <= worst or isnan(worst) else abs(gap)


@compiled
def _promised(account: Record, gap: float, remedy: float, unit: float) -> None:
    account["lowest"], account["highest"] = (
        min(account["lowest"], gap),
        max(account["highest"], gap),
    )
    lacking = -gap - remedy
    if lacking > 0:
        account["lacking"] = max(account["lacking"], lacking)
        account["needed"] = max(account["needed"], lacking / unit)


@compiled
def record(
    books: Books,
    cover: Record,
    account: Record,
    month: int,
    start: Balances,
    opened: Balances,
    closed: Balances,
) -> None:
    """Share the month's items out among the statements that it falls into."""
    if month == account["month"]:
        _show(account, cover, month, start, opened, closed)
    while account["statement"] < cover["end_statement"]:
        row = account["statement"]
        statement = books.statements[row]
        ends = statement["month"] == month
        opening = (statement["opened"] if ends else 1.0) - account["opened"]
        closing = (statement["elapsed"] if ends else 1.0) - account["elapsed"]
        for item in range(len(books.items)):
            share = opening if books.is_opening[item] else closing
            books.ledger[books.column[item], row] += books.items[item] * share
        account["opened"] = statement["opened"] if ends else 0.0
        account["elapsed"] = statement["elapsed"] if ends else 0.0
        if not ends:
            return
        _show(statement, cover, month, start, opened, closed)
        account["statement"] += 1


@compiled
def _show(
    shown: Record, cover: Record, month: int, start: Balances, opened: Balances, closed: Balances
) -> None:
    """The values when as much of the month is booked as `shown` says."""
    now = _between(opened, closed, shown["elapsed"]) if shown["opened"] else start
    begun = month + (shown["opened"] > 0)
    value, exact = now.balance - now.zillmer, now.unrounded - now.zillmer
    shown["alpha_compensation"] = _compensation(cover, value, begun)
    shown["value"] = value + shown["alpha_compensation"]
    shown["rounding_drift"] = shown["value"] - (exact + _compensation(cover, exact, begun))
    shown["zillmer_now"], shown["eta_ledger_now"] = now.zillmer, now.eta_ledger
    shown["remedy_now"], shown["premiums_due_now"] = now.remedy, now.premiums_due
    shown["surplus_now"] = now.surplus


@compiled
def _balances(account: Record) -> Balances:
    return Balances(
        account["balance"],
        account["unrounded"],
        account["zillmer"],
        account["eta_ledger"],
        account["remedy"],
        account["premiums_due"],
        account["surplus"],
    )


@compiled
def _keep(account: Record, start: Balances, month: int) -> None:
    account["month"], account["balance"], account["unrounded"] = month, start[0], start[1]
    account["zillmer"], account["eta_ledger"] = start[2], start[3]
    account["remedy"], account["premiums_due"], account["surplus"] = start[4], start[5], start[6]
