"""Neighbouring covers that meet the same rates, so that a rate is looked up once and repeated."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, part

_WORTH_REPEATING = 4
"""From this many like neighbours on average, repeating a rate is quicker than looking it up."""


class Alike(NamedTuple):
    row: Ints
    """Shape (years, groups)."""
    frequencies: tuple[Ints, ...]
    sizes: Ints | None
    """Of the groups; None where each cover is its own."""
    covers: int

    @classmethod
    def of(cls, row: Ints, *frequencies: Ints) -> "Alike":
        covers = row.shape[1]
        begins = np.ones(covers + 1, dtype=bool)
        np.logical_or.reduce(row[:, 1:] != row[:, :-1], out=begins[1:-1])
        for frequency in frequencies:
            if frequency.ndim:
                begins[1:-1] |= frequency[1:] != frequency[:-1]
        edges = np.flatnonzero(begins)
        if len(edges) * _WORTH_REPEATING > covers:
            return cls(row, frequencies, None, covers)
        frequencies = tuple(part(frequency, edges[:-1]) for frequency in frequencies)
        return cls(row.take(edges[:-1], axis=1), frequencies, np.diff(edges), covers)

    def first(self, covers: int) -> "Alike":
        if covers == self.covers:
            return self
        if self.sizes is None:
            frequencies = tuple(part(frequency, slice(covers)) for frequency in self.frequencies)
            return Alike(self.row[:, :covers], frequencies, None, covers)
        beyond = np.maximum(self.sizes.cumsum() - covers, 0)
        return Alike(self.row, self.frequencies, np.maximum(self.sizes - beyond, 0), covers)

    def spread(self, rate: Floats) -> Floats:
        """From the groups to the covers, along the last axis."""
        return rate if self.sizes is None else rate.repeat(self.sizes, axis=-1)
