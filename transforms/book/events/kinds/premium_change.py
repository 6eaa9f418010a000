"""`amount` is the new instalment, and the sum is solved (§11.3)."""

from functools import partial

import numpy as np

from .....formulas.changes import sum_for, with_premium
from .....formulas.premium import premium_for
from ....columns import floats
from ..effects.changing import NEW_TOTAL, change
from ..effects.kind import Kind, Timing
from ..effects.new_terms import NO_PREMIUM_LEFT, Before, Changed, on_terms


def _solve(old: Before) -> Changed:
    instalment, rate = floats(old.rows["target"]), old.alpha_rate
    new = with_premium(old.covers, old.month, premium_for(old.covers, instalment))
    sums = sum_for(new, old.numbers, old.month, old.savings, rate)
    refusals = [
        (~old.paying, NO_PREMIUM_LEFT),
        (new.premium <= 0, "the instalment does not cover the policy fee and any increases"),
        (~(sums > 0), "this premium and the savings buy no sum"),
    ]
    new = new.replace(sum_insured=np.nan_to_num(sums))
    alpha = rate * new.sum_insured
    return Changed(on_terms(old.rows, new, instalment, alpha), refusals, alpha=alpha)


KIND = Kind(
    order=20,
    timing=Timing.NEXT_MONTH,
    apply=partial(change, solve=_solve, of="premium"),
    faults=NEW_TOTAL,
    takes_amount=True,
    synonyms="new_premium beitragsänderung beitragsaenderung",
)
