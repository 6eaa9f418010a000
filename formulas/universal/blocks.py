"""Covers sorted into blocks of their like, which is what makes the roll fast.

Every formula skips a feature that no cover of its block has. No result depends on the blocks.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ..arrays import MONTHS, Bools, Ints
from ..covers import Covers
from .account import Accounts


def _costly_features(covers: Covers, t: Ints) -> list[Bools]:
    """What the covers have, from policy year t on, that adds much arithmetic."""
    rare = (covers.sum_slope != 0) | (covers.gamma_interest_gap != 0) | (covers.on_sickness != 0)
    return [
        covers.as_annuity != 0,
        covers.frequency > 1,
        (covers.frequency > 1) & (covers.frequency < MONTHS),
        covers.frequency == 2,
        covers.zillmer * covers.premium * (t < covers.zillmer_years) != 0,
        covers.increase != 0,
        (covers.refund * (t < covers.refund_years) != 0)
        | (covers.guarantee_years * (t < covers.deferral + covers.guarantee_years) != 0),
        rare | covers.fractional | (covers.between_anniversaries != 0),
    ]


def in_blocks(
    covers: Covers, accounts: Accounts, length: Ints, apart: Sequence[Ints | Bools], sizes: range
) -> Iterator[tuple[Ints, Covers, Accounts]]:
    """Each block's places, covers and accounts, in falling order of `length`; none of length 0.

    Covers that differ in a choice of `apart` (0 to 3) never share a block. Those that differ in
    a feature share one only where they are fewer than `sizes` allows, as a block has its cost.
    """
    t = accounts.month // MONTHS
    # A frequency is of no account once the premiums are over.
    paying = covers.instalment * (t < covers.premium_years) != 0
    covers = covers.replace(frequency=np.where(paying, covers.frequency, 1))
    features = _costly_features(covers, t)
    choice, kind = np.zeros((2, len(length)), dtype=np.int32)
    for column in apart:
        choice = choice * 4 + column
    for feature in features:
        kind = kind * 2 + feature
    every_feature = 2 ** len(features) - 1
    kind += choice * (every_feature + 1)
    kind[np.bincount(kind)[kind] < sizes.start] |= every_feature
    # Neighbours of one age and basis share their rates.
    row = (covers.row + t).astype(np.uint16)
    order = np.lexsort((row, -length.astype(np.int16), kind.astype(np.uint16)))
    order = order[length[order] > 0]
    # Sorting each column once is many times faster than picking each block out of it.
    covers, accounts = covers.squeezed().take(order), accounts.take(order)
    groups = [0, *(np.flatnonzero(np.diff(kind[order])) + 1).tolist(), len(order)]
    for first, end in pairwise(groups):
        edges = np.linspace(first, end, -(-(end - first) // sizes.stop) + 1).astype(int)
        for block in (slice(*span) for span in pairwise(edges.tolist())):
            yield order[block], covers.take(block).squeezed(), accounts.take(block)
