"""When the instalments of a year fall due. They are paid in advance, at equal intervals."""

import numpy as np

from .arrays import MONTHS, Ints

FREQUENCIES = (1, 2, 3, 4, 6, 12)
_SLOT = np.zeros(MONTHS + 1, dtype=np.int64)
_SLOT[list(FREQUENCIES)] = range(len(FREQUENCIES))
_FREQUENCY = np.maximum(np.arange(MONTHS + 1), 1)[:, None]
_PAID = np.arange(MONTHS) * _FREQUENCY // MONTHS + 1

DUE = np.diff(_PAID, prepend=0) / _FREQUENCY
"""By (frequency, month 0 … 11): the share of the yearly amount that falls due at its start."""
NOT_YET_DUE = (_FREQUENCY - _PAID) / _FREQUENCY
"""Likewise the share that is still to come after that."""


def slot(frequency: Ints) -> Ints:
    """The place of a frequency in FREQUENCIES."""
    return _SLOT[frequency]
