"""The cover ends without value, and its balance falls to the insurer."""

from functools import partial

import numpy as np

from ..effects.exits import leave
from ..effects.kind import Kind, Timing

KIND = Kind(
    order=82,
    timing=Timing.CLOSE_OF_DAY,
    apply=partial(leave, pays=lambda rows, *_: np.zeros(len(rows))),
    result="payout",
    synonyms="lap lapsed verfall",
    befalls_one_policy=True,
)
