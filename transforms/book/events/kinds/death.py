"""The insured dies, and the balance is paid out. The sum at risk is no part of the account."""

from functools import partial

import polars as pl

from .....formulas.arrays import MONTHS, ZERO, Floats, Ints
from ....columns import flags
from ...accounts.book import Setting
from ...valuation.revalue import position_on
from ..effects.exits import leave, with_remedy
from ..effects.kind import Kind, Timing


def _benefit(rows: pl.DataFrame, setting: Setting, day: Ints) -> Floats:
    covers = setting.covers(rows)
    t = position_on(covers, day)[0] // MONTHS
    # What repays an advance goes to the rider's reserve, and not to the heirs.
    paid = (p for p in covers.payments if p.kind == "benefit" and p.name != "advance_risk")
    benefit = sum((p.left_by_death(covers, setting.lookups.rates.yearly, t) for p in paid), ZERO)
    return benefit + with_remedy(rows, setting) * flags(rows["death_benefit"] == "increasing")


KIND = Kind(
    order=70,
    timing=Timing.CLOSE_OF_DAY,
    apply=partial(leave, pays=_benefit, at_risk=True),
    result="death benefit",
    synonyms="dth died deceased death_claim tod todesfall",
    befalls_one_policy=True,
)
