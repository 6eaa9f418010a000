"""The insured dies, and the balance is paid out. The sum at risk is no part of the account."""

from ..effects.exits import leave
from ..effects.kind import Kind, Timing

KIND = Kind(
    order=70,
    timing=Timing.CLOSE_OF_DAY,
    apply=leave,
    result="death benefit",
    synonyms="dth died deceased death_claim tod todesfall",
    befalls_one_policy=True,
)
