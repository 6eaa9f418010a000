"""The η-ledger (Niittuinperä §13.5).

The surcharge on instalments pays for the η-correction: the interest and compensation that
premiums not yet due would have earned. At each instalment a part of the surcharge goes to the
ledger, which pays the corrections; the rest is the insurer's η-cost. Where η is too small, that
cost is negative. The ledger ends each year empty.
"""

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints, used
from ..basis.rates import Rates
from ..covers import ETA_LEDGERS, Covers
from ..instalments import by_month, share_due_before, share_not_yet_due, slot
from .entries import Entry, When


def transferred(
    covers: Covers, rates: Rates, entries: list[Entry], row: Ints, month: Ints
) -> Floats:
    """What the instalments due before `month` have put into the ledger.

    proportional: the same share of each. payment_period: the corrections up to the next
    instalment. costs_first: all of the surcharge until the year's corrections are covered, and
    never less than the period needs.
    """
    share = share_due_before(covers.frequency, month)
    whole_year = _net_premium(entries) * by_month(
        rates.eta_corrections, slot(covers.frequency), row
    )
    if not used(covers.eta_ledger):
        return share * whole_year
    period = corrected(covers, rates, entries, row, np.rint(share * MONTHS).astype(np.int64))
    surcharge = sum((-entry.amount for entry in entries if entry.name == "eta"), ZERO)
    costs_first = np.maximum(period, np.minimum(whole_year, share * surcharge))
    costs_first = np.where(share == 1, whole_year, costs_first * (share > 0))
    chosen = [covers.eta_ledger == ETA_LEDGERS.index(s) for s in ("costs_first", "payment_period")]
    return np.select(chosen, [costs_first, period], share * whole_year)


def corrected(covers: Covers, rates: Rates, entries: list[Entry], row: Ints, month: Ints) -> Floats:
    """What the months before `month` have taken out of the ledger."""
    total = np.zeros(np.broadcast_shapes(month.shape, row.shape))
    for m in range(int(month.max(initial=0))):
        rate = by_month(rates.growth, m, row) * share_not_yet_due(covers.frequency, m)
        total += rate * (m < month)
    return total * _net_premium(entries)


def correction(covers: Covers, entries: list[Entry], month: Ints, growth: Floats) -> Floats:
    """What this month takes out. The ledger is never rounded, even where the entry is."""
    return _net_premium(entries) * (growth * share_not_yet_due(covers.frequency, month))


def _net_premium(entries: list[Entry]) -> Floats:
    """The year's, where it comes by instalments."""
    return sum((entry.amount for entry in entries if entry.when is When.PREMIUM_NOT_YET_DUE), ZERO)
