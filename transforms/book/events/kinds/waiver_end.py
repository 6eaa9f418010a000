"""A waiver claim ends, and the customer pays the premiums again."""

from functools import partial

from ..effects.kind import Kind, Timing
from ..effects.payer import set_waived

KIND = Kind(
    order=17,
    timing=Timing.NEXT_MONTH,
    apply=partial(set_waived, waived=False),
    synonyms="wop_end recovery reaktivierung",
)
