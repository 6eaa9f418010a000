"""Accounts moved month by month by their own entries, and watched as they go.

The ledger, the proof, the remedies and `explain` all run this one loop; `rolling` prepares what it
reads. Each step works on all covers c of a batch, in month m = 0 … 11 of their year y.
"""

from ...arrays import MONTHS
from .batches import Balances, Block, Books, Record, Records
from .compiling import compiled, step
from .items import add_up_eta_corrections, itemise, share_profits
from .looking_up import look_up_month, look_up_year
from .month import month_of
from .recording import record
from .watching import watch_month_end, watch_promises

BALANCE, UNROUNDED, SURPLUS = map(Balances._fields.index, ("balance", "unrounded", "surplus"))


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
            for c in range(batch.covers):
                opened, closed = month_of(methods, batch, now, c, m)
                watch_month_end(block, batch, now, c, m, opened, closed)
                carry_forward(batch, now, c, closed)


@step
def carry_forward(batch: Record, now: Record, c: int, closed: Balances) -> None:
    """To the next month's start, with the year's bonus. An account stays at its last month's."""
    if (batch.opening_month[c] <= now.month[c]) & (now.month[c] < batch.last_month[c]):
        for row, balance in enumerate(closed):
            batch.start[row, c] = balance
        batch.start[BALANCE, c] = closed.balance + now.bought[c]
        batch.start[UNROUNDED, c] = closed.unrounded + now.bought[c]
        batch.start[SURPLUS, c] = closed.surplus - now.from_surplus[c]
