"""A month's items one by one, for an account whose entries are recorded or rounded."""

from ...arrays import MONTHS, Floats
from ...covers import ETA_LEDGERS
from ...instalments import NOT_YET_DUE
from ..entries import When
from .batches import Block, RateTables, Record
from .compiling import step
from .month import A_MONTH, at_start, cents, earned, is_rolled, month_of, shares

PROPORTIONAL, COSTS_FIRST = (ETA_LEDGERS.index(name) for name in ("proportional", "costs_first"))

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
EXCESS, TO_SURPLUS = range(-len(CREDITED_ITEMS), 0)


@step
def itemise(block: Block, batch: Record, now: Record, items: Floats, y: int, m: int) -> None:
    """Each item as it is booked, and those of the savings together in `opening` and `closing`."""
    rounds, size, share = block.methods.rounds_entries, batch.covers, now.share
    for c in range(size):
        now.opening[c] = now.closing[c] = 0.0
        for when, part in enumerate(shares(block.methods, now, c, m)):
            share[when, c] = part
    for entry, when in enumerate(block.timing):
        amounts, item = block.amounts[entry, y, batch.offset :], items[FIRST_ENTRY + entry]
        total = now.opening if when < When.RISK.value else now.closing
        for c in range(size):
            item[c] = cents(amounts[c] * share[when, c], rounds)
            total[c] += item[c]
    for c in range(size):
        interest, compensation = earned(now, c, at_start(batch, c).balance + now.opening[c])
        items[INTEREST, c] = interest = cents(interest, rounds)
        items[COMPENSATION, c] = compensation = cents(compensation, rounds)
        now.closing[c] += interest + compensation
        now.bill[c] = cents(now.billed[c] * share[When.PREMIUM_DUE.value, c], rounds)
    for c in range(size):
        items[SET_UP, c] = now.zillmer_set_up[c] * share[When.YEAR_START.value, c]
        items[RELEASE, c] = now.zillmer_release[c] * A_MONTH
        now.eta_transfer[c] = _eta_transfer(block.methods.eta_ledger, batch, now, c, m)
        items[ETA_IN, c], items[ETA_OUT, c] = now.eta_transfer[c], -now.eta_transfer[c]


@step
def add_up_eta_corrections(rates: RateTables, batch: Record, now: Record) -> None:
    """Row m of `eta_so_far` holds the η-corrections of the year's first m months."""
    for m in range(MONTHS):
        for c in range(batch.covers):
            growth = rates.interest[m, now.row[c]] + rates.compensation[m, now.row[c]]
            correction = now.instalments[c] * growth * NOT_YET_DUE[batch.frequency[c], m]
            now.eta_so_far[m + 1, c] = now.eta_so_far[m, c] + correction


@step
def _eta_transfer(rule: int, batch: Record, now: Record, c: int, m: int) -> float:
    """What an instalment's surcharge puts into the η-ledger, which pays the η-corrections (§13.5).

    proportional: the same share each time. payment_period: the corrections up to the next
    instalment. costs_first: all of the surcharge until the year's corrections are covered, and
    never less than the period needs. So the ledger ends each year empty.
    """
    whole, frequency = now.eta_so_far[MONTHS, c], int(batch.frequency[c])
    if rule == PROPORTIONAL:
        return whole * now.due[m, c]
    if now.instalments[c] == 0 or now.due[m, c] == 0:
        return 0.0
    following = m + MONTHS // frequency
    so_far, by_following = now.eta_so_far[m, c], now.eta_so_far[following, c]
    if rule == COSTS_FIRST and m > 0:
        so_far = max(so_far, min(whole, now.surcharge[c] * m / MONTHS))
    if rule == COSTS_FIRST and following < MONTHS:
        by_following = max(by_following, min(whole, now.surcharge[c] * following / MONTHS))
    return by_following - so_far


@step
def share_profits(block: Block, batch: Record, now: Record, items: Floats, y: int, m: int) -> None:
    """What the year's close buys, and the excess interest where it is credited month by month."""
    for c in range(batch.covers):
        year, closes = block.bonuses[y, batch.offset + c], m == MONTHS - 1
        now.bought[c] = year["bought"] if closes else 0.0
        now.from_surplus[c] = year["from_surplus"] if closes else 0.0
        if len(block.credited) and is_rolled(batch, now, c):
            rate = block.credited[int(batch.calendar_month[c] + now.month[c]) // MONTHS]
            opened, _ = month_of(block.methods, batch, now, c, m)
            excess = max(opened.balance - opened.zillmer, 0.0) * rate["excess"] * year["shares"]
            excess += (year["deposit"] + opened.surplus) * rate["deposit"]
            now.excess[c] = cents(excess, block.methods.rounds_entries)
            items[EXCESS, c], items[TO_SURPLUS, c] = now.excess[c], -now.excess[c]
