"""The η-ledger (Niittuinperä §13.5).

The surcharge on instalments pays for the η-correction: the interest and compensation that
premiums not yet due would have earned. At each instalment a part of the surcharge goes to the
ledger, which pays the corrections; the rest is the insurer's η-cost. Where η is too small, that
cost is negative. The ledger ends each year empty.
"""

import numpy as np

from ..arrays import MONTHS, Floats, Ints, used
from ..covers import ETA_LEDGERS, Covers
from ..instalments import share_not_yet_due
from .rates import Rates


def corrections_so_far(covers: Covers, rates: Rates, row: Ints, net_premium: Floats) -> Floats:
    """Shape (13, covers): the η-corrections of the year's first 0 … 12 months."""
    total = np.zeros((MONTHS + 1, len(row)))
    for month in range(MONTHS):
        correction = rates.growth[month].take(row) * share_not_yet_due(covers.frequency, month)
        np.add(total[month], correction, out=total[month + 1])
    return total * net_premium


def transferred(covers: Covers, corrections: Floats, surcharge: Floats, month: Ints) -> Floats:
    """What the instalments due before `month` have put into the ledger, of a yearly `surcharge`.

    proportional: the same share of each. payment_period: the corrections up to the next
    instalment. costs_first: all of the surcharge until the year's corrections are covered, and
    never less than the period needs.
    """
    paid = -(-month * covers.frequency // MONTHS)
    share, whole_year = paid / covers.frequency, corrections[MONTHS]
    if not used(covers.eta_ledger):
        return share * whole_year
    period = corrections[paid * MONTHS // covers.frequency, np.arange(len(whole_year))]
    costs_first = np.maximum(period, np.minimum(whole_year, share * surcharge))
    costs_first = np.where(share == 1, whole_year, costs_first * (paid > 0))
    strategies = [
        covers.eta_ledger == ETA_LEDGERS.index(s) for s in ("costs_first", "payment_period")
    ]
    return np.select(strategies, [costs_first, period], share * whole_year)
