"""Neighbouring covers that meet the same rates, so that a rate is looked up once and repeated."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints

_WORTH_REPEATING = 4
"""From this many like neighbours on average, repeating a rate is quicker than looking it up."""


class Alike(NamedTuple):
    row: Ints
    """Shape (years, groups)."""
    sizes: Ints
    """Of the groups."""
    covers: int

    @classmethod
    def of(cls, row: Ints) -> "Alike | None":
        """None where the groups would be too small to gain by.

        A cover's row rises year by year to its last, so its first and last decide for all.
        """
        covers = row.shape[1]
        begins = np.ones(covers + 1, dtype=bool)
        begins[1:-1] = (row[0, 1:] != row[0, :-1]) | (row[-1, 1:] != row[-1, :-1])
        edges = np.flatnonzero(begins)
        if len(edges) * _WORTH_REPEATING > covers:
            return None
        return cls(row.take(edges[:-1], axis=1), np.diff(edges), covers)

    def first(self, covers: int) -> "Alike":
        if covers == self.covers:
            return self
        beyond = np.maximum(self.sizes.cumsum() - covers, 0)
        return Alike(self.row, np.maximum(self.sizes - beyond, 0), covers)

    def spread(self, rate: Floats) -> Floats:
        """From the groups to the covers, along the last axis."""
        return rate.repeat(self.sizes, axis=-1)
