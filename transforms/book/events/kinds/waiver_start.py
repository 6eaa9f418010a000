"""A waiver claim begins: the insurer pays the premiums, by the entry `premium_waived`."""

from functools import partial

from ..effects.kind import Kind, Timing
from ..effects.payer import set_waived

KIND = Kind(
    order=16,
    timing=Timing.NEXT_MONTH,
    apply=partial(set_waived, waived=True),
    synonyms="waiver wop_start waiver_claim beitragsbefreiung",
    befalls_one_policy=True,
)
