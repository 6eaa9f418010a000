"""An automatic premium loan ends, and the customer pays again. The loan stays."""

from functools import partial

from ..effects.kind import Kind, Timing
from ..effects.payer import set_lent

KIND = Kind(
    order=19,
    timing=Timing.NEXT_MONTH,
    apply=partial(set_lent, lent=False),
    synonyms="apl_end",
    befalls_one_policy=True,
)
