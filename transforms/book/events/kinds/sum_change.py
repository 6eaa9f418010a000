"""`amount` is the new sum insured, and the premium is solved (§11.2)."""

from functools import partial

import numpy as np

from .....formulas.changes import with_premium, yearly_premium_for
from .....formulas.premium import instalment_for
from ....columns import floats
from ..effects.changing import NEW_TOTAL, change
from ..effects.kind import Kind, Timing
from ..effects.new_terms import NO_PREMIUM_LEFT, Before, Changed, on_terms


def _solve(old: Before) -> Changed:
    sums = floats(old.rows["target"])
    alpha = old.alpha_rate * sums
    new = old.covers.replace(sum_insured=sums)
    premium = yearly_premium_for(new, old.numbers, old.month, old.savings - alpha)
    refusals = [
        (~old.paying | np.isnan(premium), NO_PREMIUM_LEFT),
        (sums <= 0, "the policy's increases alone insure more than this"),
        (premium < 0, "the savings alone buy more than this sum; use paid_up"),
    ]
    new = with_premium(new, old.month, np.nan_to_num(premium))
    rows = on_terms(old.rows, new, instalment_for(new, new.premium), alpha)
    return Changed(rows, refusals, alpha=alpha)


change_sum = partial(change, solve=_solve, of="sum_insured")

KIND = Kind(
    order=30,
    timing=Timing.NEXT_MONTH,
    apply=change_sum,
    faults=NEW_TOTAL,
    takes_amount=True,
    synonyms="new_sum summenänderung summenaenderung",
)
