"""Premiums stop. The savings buy the new sum, under the tariff's rules for surrender if any."""

from functools import partial

import numpy as np

from .....formulas.arrays import MONTHS, ZERO
from .....formulas.changes import sum_for, with_premium
from .....formulas.surrender import premiums_remain, surrender_values
from ....columns import floats, full
from ...valuation.offers import made_paid_up
from ...valuation.terms import surrender_terms
from ..effects.changing import change
from ..effects.kind import Kind, Timing
from ..effects.new_terms import Before, Changed


def _solve(old: Before) -> Changed:
    rules, years = surrender_terms(old.tariff), old.month / MONTHS
    offered = surrender_values(old.covers, old.numbers, rules, years, old.savings).for_paid_up
    buying = np.where(old.tariff(lambda t: t.surrender is not None), offered, old.savings)
    refund_sum = full(with_premium(old.covers, old.month, ZERO).refund_sum, len(old.rows))
    rows = made_paid_up(old.rows).with_columns(refund_sum=refund_sum, issue_cost=0.0)
    sums = sum_for(old.setting.covers(rows), old.numbers, old.month, buying)
    refusals = [
        (~premiums_remain(old.covers, old.month), "no premium is left to stop"),
        (~(sums > 0) & (buying > 0), "the savings do not cover the paid-up policy's other charges"),
    ]
    rows = rows.with_columns(sum_insured=np.where(buying > 0, np.nan_to_num(sums), 0.0))
    adjustment = (buying - old.savings) * (buying > 0)
    outcome = {"universal": floats(rows["sum_insured"]), "deduction": -adjustment}
    return Changed(rows, refusals, paid_up_adjustment=adjustment, outcome=outcome)


KIND = Kind(
    order=40,
    timing=Timing.NEXT_MONTH,
    apply=partial(change, solve=_solve),
    result="paid-up sum",
    synonyms="pup rpu paidup reduced_paid_up pex bfr beitragsfreistellung",
)
