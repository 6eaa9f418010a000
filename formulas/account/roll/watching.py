"""Accounts set beside their conventional reserves, on the dates that the roll crosses."""

from math import floor, isnan

from ...arrays import MONTHS, Floats
from ...covers import BETWEEN_ANNIVERSARIES, MONTH_ENDS, PROMISES
from ...instalments import NOT_YET_DUE
from .batches import Balances, Block, Methods, Record
from .compiling import step
from .month import alpha_compensation, between, is_rolled, month_of

HOLD, CALENDAR = (MONTH_ENDS.index(name) for name in ("hold", "calendar"))
ANNIVERSARY, MATURITY = (PROMISES.index(name) for name in ("anniversary", "maturity"))
LAST_ANNIVERSARY = BETWEEN_ANNIVERSARIES.index("last_anniversary")


@step
def watch_month_end(
    block: Block, batch: Record, now: Record, c: int, m: int, opened: Balances, closed: Balances
) -> None:
    every, crossed = block.methods.equal_every, _is_crossed(batch, now, c, 1.0)
    equal = (every == 1) | (every == MONTHS) & (m == MONTHS - 1)
    # Rounding, month-end rules and compensation only change what an exact account shows.
    fault = closed.unrounded - closed.zillmer - _reserve(block.methods, now, c, m, 1.0)
    _, gap = _at_month_end(block, batch, now, c, m, opened, closed)
    batch.fault[c] = _worse(batch.fault[c], fault if crossed & equal else 0.0)
    batch.worst_month[c] = _worse(batch.worst_month[c], gap if crossed else 0.0)


@step
def watch_promises(block: Block, batch: Record, now: Record, gaps: Floats, y: int, m: int) -> None:
    """On the anniversary, and on the other dates for which the customer has a promise."""
    promise, year_ends = block.methods.promise, m == MONTHS - 1
    if year_ends or promise != ANNIVERSARY:
        _watch_promised_month_end(block, batch, now, m)
    if year_ends:
        for c in range(batch.covers):
            batch.worst_anniversary[c] = _worse(batch.worst_anniversary[c], batch.gap[c])
            gaps[y, batch.offset + c] = batch.gap[c]
    for parts in block.other_days:
        _watch_other_day(block, batch, now, m, parts)


@step
def _watch_promised_month_end(block: Block, batch: Record, now: Record, m: int) -> None:
    methods, promise = block.methods, block.methods.promise
    for c in range(batch.covers):
        opened, closed = month_of(methods, batch, now, c, m)
        shown, gap = _at_month_end(block, batch, now, c, m, opened, closed)
        crossed = _is_crossed(batch, now, c, 1.0)
        batch.gap[c] = gap if crossed else 0.0
        if crossed & ((promise != MATURITY) | (now.month[c] + 1 == batch.maturity[c])):
            _promised(batch, c, gap, shown)


@step
def _watch_other_day(block: Block, batch: Record, now: Record, m: int, parts: Floats) -> None:
    methods, promise, rule = block.methods, block.methods.promise, block.methods.month_end
    for c in range(batch.covers):
        if not is_rolled(batch, now, c):
            continue
        part = parts[int(now.month[c] - batch.opening_month[c]), batch.offset + c]
        if not _is_crossed(batch, now, c, part):
            continue
        opened, closed = month_of(methods, batch, now, c, m)
        shown = between(opened, closed, 1.0 if rule == CALENDAR else 0.0 if rule == HOLD else part)
        gap = _gap(batch, now, c, shown, _reserve(methods, now, c, m, part))
        if rule == CALENDAR:
            batch.worst_month[c] = _worse(batch.worst_month[c], gap)
        if promise not in (ANNIVERSARY, MATURITY):
            _promised(batch, c, gap, shown)


@step
def _at_month_end(
    block: Block, batch: Record, now: Record, c: int, m: int, opened: Balances, closed: Balances
) -> tuple[Balances, float]:
    """What the account shows on the month's last day, and its gap."""
    # What matures or is allotted to is closed in full, whatever a held account showed before.
    allots = (m == MONTHS - 1) & (len(block.bonuses) > 0)
    in_full = allots | (now.month[c] + 1 >= batch.term[c] * MONTHS)
    shown = closed if in_full | (block.methods.month_end != HOLD) else opened
    reserve = _reserve(block.methods, now, c, m, 1.0)
    return shown, _gap(batch, now, c, shown, reserve) - now.from_surplus[c]


@step
def _is_crossed(batch: Record, now: Record, c: int, part: float) -> bool:
    instant = now.month[c] + part
    return (
        is_rolled(batch, now, c) & (batch.watch_from[c] < instant) & (instant <= batch.watch_to[c])
    )


@step
def _reserve(methods: Methods, now: Record, c: int, m: int, part: float) -> float:
    """`reserve.value_within`, for one cover."""
    f = (m + part) / MONTHS
    f = floor(f) if methods.between_anniversaries == LAST_ANNIVERSARY else f
    value = now.first_reserve[c] + f * (now.last_reserve[c] - now.first_reserve[c])
    value -= now.net_premium[c] * now.not_yet_due[m, c]
    return value + now.annuity[c] * NOT_YET_DUE[methods.annuity_frequency, m]


@step
def _gap(batch: Record, now: Record, c: int, shown: Balances, reserve: float) -> float:
    """Universal less conventional. Both have the same deposit and loan beside them."""
    value = shown.balance - shown.zillmer
    value += alpha_compensation(batch, c, value, now.month[c] + 1)
    return value - (max(reserve, 0.0) if batch.increase[c] else reserve) + shown.surplus


@step
def _worse(worst: float, gap: float) -> float:
    """A NaN is worse than any figure."""
    return worst if (abs(gap) <= worst) | isnan(worst) else abs(gap)


@step
def _promised(batch: Record, c: int, gap: float, shown: Balances) -> None:
    batch.lowest[c], batch.highest[c] = min(batch.lowest[c], gap), max(batch.highest[c], gap)
    lacking = -gap - shown.remedy
    if lacking > 0:
        batch.lacking[c] = max(batch.lacking[c], lacking)
        batch.needed[c] = max(batch.needed[c], lacking / shown.unit)
