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


class Block(NamedTuple):
    """What the roll reads. Years count from each account's current one."""

    covers: Records
    years: Records
    """By (year, cover): the zillmer's entries, and the conventional reserve for `watch`."""
    amounts: Floats
    """By (entry, year, cover)."""
    timing: Any
    """Each entry's `When`. The first `opening_entries` are booked at a month's start."""
    opening_entries: int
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
    """Room for one month's items, and in `share` for its rate of each `When`."""
    share: Floats


@compiled
def roll(block: Block, books: Books) -> None:
    """Each account from its current insurance month through the cover's `last_month`."""
    for c in range(len(block.covers)):
        cover, account = block.covers[c], books.accounts[c]
        start = closed = _balances(account)
        first_month = account["month"]
        for month in range(first_month, cover["last_month"] + 1):
            t, m = divmod(month, MONTHS)
            y = t - first_month // MONTHS
            year, rate = block.years[y, c], block.rates[cover["row"] + t, m]
            growth = rate["interest"] + rate["compensation"]
            _time(books.share, cover, rate, m)

            start = closed
            exact = _book(block, books, y, c, rate, start.unrounded, False)
            rounds = cover["rounds_entries"]
            savings = _book(block, books, y, c, rate, start.balance, True) if rounds else exact
            set_up, release = year["zillmer_set_up"] * (m == 0), year["zillmer_release"] / MONTHS
            transfer = _eta_transfer(block.rates, cover, year, t, m)
            opened = Balances(
                savings[0],
                exact[0],
                start.zillmer - set_up,
                start.eta_ledger + transfer,
                start.remedy + account["rebate"] / MONTHS,
                start.premiums_due + _cents(year["billed"] * DUE[cover["frequency"], m], rounds),
                start.surplus,
            )
            excess = _credit(block, books, cover, y, c, month, opened) if len(block.credited) else 0
            closed = Balances(
                savings[1],
                exact[1],
                opened.zillmer - release,
                opened.eta_ledger - year["instalments"] * books.share[When.PREMIUM_NOT_YET_DUE],
                opened.remedy * (1 + growth),
                opened.premiums_due,
                opened.surplus + excess,
            )

            watch(block, cover, account, y, c, month, opened, closed, growth)
            if account["statement"] < cover["end_statement"]:
                items = books.items
                items[SET_UP], items[RELEASE] = set_up, release
                items[ETA_IN], items[ETA_OUT] = transfer, -transfer
                record(books, cover, account, month, start, opened, closed)
            if m == MONTHS - 1 and len(block.bonuses):
                closed = _allot(closed, block.bonuses[y, c])
        _keep(account, start, cover["last_month"])


@compiled
def _book(
    block: Block, books: Books, y: int, c: int, rate: Record, balance: float, rounds: bool
) -> tuple[float, float]:
    """The savings after the month's opening, and after its close.

    closing balance = (balance + opening entries) · (1 + interest + compensation) + closing entries
    """
    opening = closing = 0.0
    for e in range(len(block.timing)):
        item = _cents(block.amounts[e, y, c] * books.share[block.timing[e]], rounds)
        books.items[FIRST_ENTRY + e] = item
        if e < block.opening_entries:
            opening += item
        else:
            closing += item
    invested = balance + opening
    interest = books.items[INTEREST] = _cents(invested * rate["interest"], rounds)
    compensation = books.items[COMPENSATION] = _cents(invested * rate["compensation"], rounds)
    return invested, (invested + closing) + (interest + compensation)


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
def _time(share: Floats, cover: Record, rate: Record, m: int) -> None:
    """What month m = 0 … 11 books of a yearly amount of 1."""
    growth = rate["interest"] + rate["compensation"]
    share[When.YEAR_START] = m == 0
    share[When.PREMIUM_DUE] = DUE[cover["frequency"], m]
    share[When.ANNUITY_DUE] = DUE[cover["annuity_frequency"], m]
    share[When.GAMMA_MONTH_START] = rate["gamma_month_start"]
    share[When.RISK] = rate["risk_premium"]
    share[When.MORTALITY_CORRECTION] = rate["mortality_correction"]
    share[When.GAMMA_MONTH_END] = rate["gamma_month_end"]
    share[When.PREMIUM_NOT_YET_DUE] = growth * NOT_YET_DUE[cover["frequency"], m]
    share[When.ANNUITY_NOT_YET_DUE] = growth * NOT_YET_DUE[cover["annuity_frequency"], m]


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
    opened: Balances,
    closed: Balances,
    growth: float,
) -> None:
    """Set the account beside the reserve on those of the month's dates that the roll crosses."""
    m, rule, promise = month % MONTHS, cover["month_end"], cover["promise"]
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
