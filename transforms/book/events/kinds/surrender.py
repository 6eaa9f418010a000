"""The cover is given up, and the balance is paid out. A deduction is no part of the account."""

import polars as pl

from ..effects.exits import leave
from ..effects.kind import Fault, Kind, Timing

_PARTIAL = Fault(
    "amount",
    pl.col("amount") != 0,
    "is given, but a partial surrender cannot be booked; leave it blank for a whole one",
)

KIND = Kind(
    order=80,
    timing=Timing.CLOSE_OF_DAY,
    apply=leave,
    faults=(_PARTIAL,),
    result="surrender value",
    synonyms="sur surr full_surrender sto storno rückkauf rueckkauf rk kündigung",
    befalls_one_policy=True,
)
