"""When the instalments of a year fall due. They are paid in advance, at equal intervals."""

import numpy as np

from .arrays import MONTHS, Floats, Ints

FREQUENCIES = (1, 2, 3, 4, 6, 12)
EVERY_MONTH = np.arange(MONTHS).reshape(MONTHS, 1, 1)
"""In place of one month: results then have the shape (12, years, covers)."""

_SLOT = np.zeros(MONTHS + 1, dtype=np.int64)
_SLOT[list(FREQUENCIES)] = range(len(FREQUENCIES))

# Both by (month, frequency). The columns of frequencies that do not exist are never read.
_FREQUENCY = np.maximum(np.arange(MONTHS + 1), 1)
_PAID = np.arange(MONTHS)[:, None] * _FREQUENCY // MONTHS + 1
_DUE = np.diff(_PAID, axis=0, prepend=0) / _FREQUENCY
_DUE_BEFORE = np.vstack([np.zeros(MONTHS + 1), _PAID / _FREQUENCY])
_NOT_YET_DUE = (_FREQUENCY - _PAID) / _FREQUENCY


def slot(frequency: Ints) -> Ints:
    """The place of a frequency in FREQUENCIES."""
    return _SLOT[frequency]


def share_due(frequency: Ints, month: Ints | int) -> Floats:
    """The share of the yearly amount that falls due at the start of month 0 … 11."""
    return by_month(_DUE, month, frequency)


def share_due_before(frequency: Ints, month: Ints) -> Floats:
    """The share that has fallen due before month 0 … 12."""
    return by_month(_DUE_BEFORE, month, frequency)


def share_not_yet_due(frequency: Ints, month: Ints | int) -> Floats:
    """The share of the yearly amount that is still to come after that."""
    return by_month(_NOT_YET_DUE, month, frequency)


def by_month(table: Floats, month: Ints | int, column: Ints) -> Floats:
    """table[month, column], by the quickest way that NumPy has."""
    if month is EVERY_MONTH:
        return table.take(np.atleast_2d(column), axis=1, mode="wrap")
    if np.ndim(month) == 0:
        return table[month].take(column, mode="wrap")
    return table.take(month * table.shape[1] + column, mode="wrap")
