"""The cover is given up, and the balance is paid out. A deduction is no part of the account."""

from functools import partial

import polars as pl

from ..effects.exits import leave, surrender_value
from ..effects.kind import Fault, Kind, Timing

_PARTIAL = Fault(
    "amount",
    pl.col("amount") != 0,
    "is given; a payout belongs in legacy_amount, and a part is a partial_surrender",
)

KIND = Kind(
    order=80,
    timing=Timing.CLOSE_OF_DAY,
    apply=partial(leave, pays=surrender_value),
    faults=(_PARTIAL,),
    result="surrender value",
    synonyms="sur surr full_surrender sto storno rückkauf rueckkauf rk kündigung",
    befalls_one_policy=True,
)
