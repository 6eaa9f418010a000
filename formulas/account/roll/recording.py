"""The roll's statements: what was booked up to each stop, and the values there."""

from typing import Any

import numba

from .batches import Balances, Block, Books, Record
from .compiling import step
from .month import alpha_compensation, at_start, between, is_rolled, month_of


@step
def record(block: Block, batch: Record, now: Record, books: Books, m: int) -> None:
    """Share the month's items out among the statements that it falls into."""
    stops = block.stops
    for c in range(batch.covers):
        if not is_rolled(batch, now, c):
            continue
        month = month_of(block.methods, batch, now, c, m)
        if now.month[c] == batch.opening_month[c]:
            _show(books.before, batch.offset + c, batch, now, c, month)
        while batch.statement[c] < batch.end_statement[c]:
            row = batch.statement[c]
            ends = stops.month[row] == now.month[c]
            opened, elapsed = (stops.opened[row], stops.elapsed[row]) if ends else (1.0, 1.0)
            opening, closing = opened - batch.opened[c], elapsed - batch.elapsed[c]
            for item in range(len(books.items)):
                share = opening if books.is_opening[item] else closing
                books.ledger[books.column[item], row] += books.items[item, c] * share
            batch.opened[c], batch.elapsed[c] = (opened, elapsed) if ends else (0.0, 0.0)
            if not ends:
                break
            _show(books.after, row, batch, now, c, month)
            batch.statement[c] += numba.uint64(1)


@step
def _show(
    values: Any, at: int, batch: Record, now: Record, c: int, month: tuple[Balances, Balances]
) -> None:
    """The account's `Values`, with as much of the month booked as the batch says."""
    is_open = batch.opened[c] > 0
    shown = between(month[0], month[1], batch.elapsed[c]) if is_open else at_start(batch, c)
    net, exact = shown.balance - shown.zillmer, shown.unrounded - shown.zillmer
    compensation = alpha_compensation(batch, c, net, now.month[c] + is_open)
    value = net + compensation
    drift = value - (exact + alpha_compensation(batch, c, exact, now.month[c] + is_open))
    values.value[at], values.alpha_compensation[at] = value, compensation
    values.zillmer[at], values.eta_ledger[at] = shown.zillmer, shown.eta_ledger
    values.remedy[at], values.surplus[at] = shown.remedy, shown.surplus
    values.rounding_drift[at], values.premiums_due[at] = drift, shown.premiums_due
