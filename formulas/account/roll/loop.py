"""Accounts moved month by month by their own entries, and watched as they go.

The ledger, the proof, the remedies and `explain` all run this one loop; `rolling` prepares what it
reads. Each step works on all covers c of a batch, in month m = 0 … 11 of their year y.
"""

import numba

from ...arrays import MONTHS, Floats, Ints
from ...instalments import DUE, NOT_YET_DUE
from ..entries import When
from .batches import Balances, Block, Books, Record, Records
from .compiling import compiled, step
from .items import add_up_eta_corrections, itemise, share_profits
from .month import month_of
from .recording import record
from .watching import watch_month_end, watch_promises


@compiled
def roll(block: Block, batches: Records, now: Record, books: Books) -> None:
    """Each account from its current insurance month through the cover's `last_month`."""
    methods, records = block.methods, len(block.stops.month) > 0
    for batch in batches:
        for passed in range(batch.begins, batch.ends):
            y, m = divmod(passed, MONTHS)
            if m == 0 or passed == batch.begins:
                look_up_year(block, batch, now, y)
                if records:
                    add_up_eta_corrections(block.rates, batch, now)
            look_up_month(block, batch, now, y, m)
            if records or methods.rounds_entries:
                itemise(block, batch, now, books.items, y, m)
            if len(block.bonuses):
                share_profits(block, batch, now, books.items, y, m)
            if records:
                record(block, batch, now, books, m)
            watch_promises(block, batch, now, books.gaps, y, m)
            for c in range(batch.size):
                opened, closed = month_of(methods, batch, now, c, m)
                watch_month_end(block, batch, now, c, m, opened, closed)
                carry_forward(batch, now, c, closed)


@step
def carry_forward(batch: Record, now: Record, c: int, closed: Balances) -> None:
    """To the next month's start, with the year's bonus. An account stays at its last month's."""
    if (batch.month[c] <= now.month[c]) & (now.month[c] < batch.last_month[c]):
        balance, unrounded, zillmer, eta_ledger, remedy, premiums_due, surplus, unit = closed
        start = batch.start
        start[0, c], start[1, c] = balance + now.bought[c], unrounded + now.bought[c]
        start[2, c], start[3, c], start[4, c] = zillmer, eta_ledger, remedy
        start[5, c], start[6, c], start[7, c] = premiums_due, surplus - now.from_surplus[c], unit


@step
def look_up_year(block: Block, batch: Record, now: Record, y: int) -> None:
    """The year's amounts. Those of entries are added up by their timing."""
    at = y, slice(batch.first, batch.first + batch.size)
    for c in range(batch.size):
        now.row[c] = min(batch.first_row[c] + numba.uint64(y), batch.last_row[c])
    now.yearly[:] = 0.0
    for entry, when in enumerate(block.timing):
        amounts = block.amounts[entry][at]
        for c in range(batch.size):
            now.yearly[when, c] += amounts[c]
    years, reserves = block.years, block.reserves
    _copy(now.zillmer_set_up, years.zillmer_set_up[at])
    _copy(now.zillmer_release, years.zillmer_release[at])
    _copy(now.billed, years.billed[at])
    _copy(now.instalments, years.instalments[at])
    _copy(now.surcharge, years.surcharge[at])
    _copy(now.first, reserves.first[at])
    _copy(now.last, reserves.last[at])
    _copy(now.net_premium, reserves.net_premium[at])
    _copy(now.annuity, reserves.annuity[at])


@step
def look_up_month(block: Block, batch: Record, now: Record, y: int, m: int) -> None:
    rates, rows = block.rates, now.row[: batch.size]
    for c in range(batch.size):
        now.month[c] = batch.year_start[c] + (y * MONTHS + m)
    if y * MONTHS + m < batch.begins + MONTHS:  # Later years have the same.
        _take(now.due[m], DUE[:, m], batch.frequency[: batch.size])
        _take(now.not_yet_due[m], NOT_YET_DUE[:, m], batch.frequency[: batch.size])
    _take(now.interest, rates.interest[m], rows)
    _take(now.compensation, rates.compensation[m], rows)
    for when in block.timing:
        if when == When.RISK.value:
            _take(now.risk_premium, rates.risk_premium[m], rows)
        elif when == When.MORTALITY_CORRECTION.value:
            _take(now.mortality_correction, rates.mortality_correction[m], rows)
        elif when == When.GAMMA_MONTH_START.value:
            _take(now.gamma_month_start, rates.gamma_month_start[m], rows)
        elif when == When.GAMMA_MONTH_END.value:
            _take(now.gamma_month_end, rates.gamma_month_end[m], rows)


@step
def _copy(target: Floats, values: Floats) -> None:
    for c in range(len(values)):
        target[c] = values[c]


@step
def _take(target: Floats, table: Floats, rows: Ints) -> None:
    for c in range(len(rows)):
        target[c] = table[rows[c]]
