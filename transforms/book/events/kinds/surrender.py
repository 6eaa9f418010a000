"""The cover is given up, and the balance is paid out. A deduction is no part of the account."""

import polars as pl

from .....formulas.arrays import Floats, Ints
from ....columns import ints
from ...accounts.book import Setting
from ...bonuses.leaving import net_of_loan
from ...valuation.offers import offers
from ...valuation.revalue import conventional_on
from ..effects.exits import leave, surrender_value
from ..effects.kind import Applied, Fault, Kind, Timing

_PARTIAL = Fault(
    "amount",
    pl.col("amount") != 0,
    "is given; a payout belongs in legacy_amount, and a part is a partial_surrender",
)


def _on_the_reserve(rows: pl.DataFrame, setting: Setting, day: Ints) -> Floats:
    reserve = conventional_on(setting.covers(rows), setting.lookups.numbers, day)
    tables, paid_on = (setting.portfolio, setting.lookups), ints(rows["day"])
    return net_of_loan(rows, offers(rows, *tables, day, reserve, reserve, paid_on)[0].surrender)


def _surrender(rows: pl.DataFrame, setting: Setting) -> Applied:
    """Its outcome also says what an old system would pay that reckons otherwise."""
    done = leave(rows, setting, surrender_value)
    at_other_end = rows.with_columns(~pl.col("start_of_day").fill_null(False))
    others = {
        "conventional": leave(rows, setting, _on_the_reserve),
        "by_other_exits": leave(at_other_end, setting, surrender_value),
    }
    paid = {name: other.outcomes["universal"] for name, other in others.items()}
    return done._replace(outcomes=done.outcomes.with_columns(**paid))


KIND = Kind(
    order=80,
    timing=Timing.CLOSE_OF_DAY,
    apply=_surrender,
    faults=(_PARTIAL,),
    result="surrender value",
    synonyms="sur surr full_surrender sto storno rückkauf rueckkauf rk kündigung",
    befalls_one_policy=True,
)
