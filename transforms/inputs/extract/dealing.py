"""A batch of rows, dealt out so that each partition gets few tariffs."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from ....formulas.arrays import Ints
from ...columns import ByPolicy, coded
from ..readers.as_read import as_text

_LONG_RUN = 100


def deal(rows: pl.DataFrame, room: Ints) -> Iterator[tuple[int, pl.DataFrame]]:
    """The rows for each place in `room`, in file order. They fit, but for a policy's last covers.

    Each place takes its share of the batch, in the order of the tariffs' names. Batches hold much
    the same mix, so a place gets the same tariffs from each.
    """
    tariffs = as_text(rows["tariff"]).fill_null("") if "tariff" in rows else None
    if len(room) == 1 or tariffs is None or len(tariffs.rle()) * _LONG_RUN <= len(rows):
        # A file in the order of its tariffs is best left as it is.
        return _cut(room, rows.slice)

    policies = ByPolicy(rows["policy_id"])
    codes = coded(tariffs).places.take(policies.starts)
    order = np.argsort(codes.astype(np.uint16), kind="stable")
    covers = np.diff(policies.starts, append=len(rows))[order]
    places = np.empty(len(order), dtype=np.int8)
    rank, ends = np.cumsum(covers) - covers, np.cumsum(room)
    places[order] = np.searchsorted(ends * len(rows) // ends[-1], rank, side="right")
    places = policies.spread(places)
    # Rows are picked out of one chunk three times as fast as out of several.
    rows, order = rows.rechunk(), np.argsort(places, kind="stable")
    return _cut(np.bincount(places), lambda first, size: rows[order[first : first + size]])


def _cut(
    sizes: Ints, pick: Callable[[int, int], pl.DataFrame]
) -> Iterator[tuple[int, pl.DataFrame]]:
    """One piece at a time, so that each is written while the next is picked."""
    pieces = map(pick, (np.cumsum(sizes) - sizes).tolist(), sizes.tolist())
    return ((place, piece) for place, piece in enumerate(pieces) if piece.height)
