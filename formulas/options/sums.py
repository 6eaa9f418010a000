"""The sum that an option or a rider applies to in each year."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints


class Keys(Protocol):
    """What is read here of a tariff."""

    @property
    def sum_pattern(self) -> str: ...
    @property
    def sum_schedule(self) -> Sequence[float] | None: ...


def sum_share(tariff: Keys, term: Ints, t: Ints) -> Floats:
    """The share of S that is insured in year t of a term."""
    if tariff.sum_pattern == "linear":
        return np.maximum(1 - t / np.maximum(term, 1), 0)
    return np.take(tariff.sum_schedule or [1.0], np.broadcast_arrays(t, term)[0], mode="clip")
