"""An automatic premium loan begins: each instalment is lent as it falls due."""

from functools import partial

from ..effects.kind import Kind, Timing
from ..effects.payer import set_lent

KIND = Kind(
    order=18,
    timing=Timing.NEXT_MONTH,
    apply=partial(set_lent, lent=True),
    synonyms="apl apl_start automatic_premium_loan",
    befalls_one_policy=True,
)
