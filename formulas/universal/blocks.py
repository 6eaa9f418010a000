"""Covers sorted into blocks of their like, which is what makes the roll fast.

Every formula skips a feature that no cover of its block has. No result depends on the blocks.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Bools, Ints
from ..covers import Covers


def costly_features(covers: Covers, t: Ints) -> list[Bools]:
    """What the covers have, from policy year t on, that adds much arithmetic."""
    paying = covers.premium * (t < covers.premium_years) != 0
    rare = (covers.sum_slope != 0) | (covers.gamma_interest_gap != 0) | (covers.on_sickness != 0)
    return [
        covers.as_annuity != 0,
        paying & (covers.frequency > 1),
        paying & (covers.zillmer * (t < covers.zillmer_years) != 0),
        covers.increase != 0,
        (covers.refund != 0) | (covers.guarantee_years != 0),
        rare | covers.fractional | (covers.between_anniversaries != 0),
    ]


def in_blocks(
    length: Ints, apart: Sequence[Ints | Bools], features: Sequence[Bools], sizes: range
) -> Iterator[Ints]:
    """The places of each block's covers, in falling order of `length`; none whose length is 0.

    Covers that differ in a choice of `apart` (0 to 3) never share a block. Those that differ in
    `features` share one only where they are fewer than `sizes` allows, as a block has its cost.
    """
    choice, kind = np.zeros((2, len(length)), dtype=np.int32)
    for column in apart:
        choice = choice * 4 + column
    for feature in features:
        kind = kind * 2 + feature
    every_feature = 2 ** len(features) - 1
    kind += choice * (every_feature + 1)
    kind[np.bincount(kind)[kind] < sizes.start] |= every_feature
    order = np.lexsort((-length.astype(np.int16), kind.astype(np.uint16)))
    order = order[length[order] > 0]
    for group in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
        if len(group):
            yield from np.array_split(group, -(-len(group) // sizes.stop))
