"""Between Polars columns and the arrays that formulas take."""

from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..formulas.arrays import Bools, Floats, Ints

_EPOCH = date(1970, 1, 1)


def floats(column: pl.Series) -> Floats:
    """Null becomes NaN."""
    return column.cast(pl.Float64).to_numpy()


def ints(column: pl.Series) -> Ints:
    """A date becomes its day count."""
    return (column if column.dtype.is_integer() else column.to_physical()).cast(pl.Int64).to_numpy()


def flags(column: pl.Series) -> Bools:
    return (column.fill_null(False) if column.has_nulls() else column).to_numpy()


def day_of(when: date) -> int:
    return (when - _EPOCH).days


def dates(days: Ints) -> pl.Series:
    return pl.Series(days.astype(np.int32)).cast(pl.Date)


def full(values: NDArray[Any], rows: int) -> pl.Series:
    """A column from an array that may be a single value."""
    if values.ndim:
        return pl.Series(values)
    return pl.repeat(values.item(), rows, dtype=pl.Series(values[None]).dtype, eager=True)


class Coded(NamedTuple):
    """A column of text, as places among its sorted words."""

    places: Ints
    words: pl.Series


def coded(column: pl.Series) -> Coded:
    words = column.unique().sort()
    return Coded(ints(column.cast(pl.Enum(words))), words)


class ByPolicy:
    """Adds up the covers of each policy, in a frame in which they are adjacent.

    Polars' grouped sums of floats differ from run to run; these do not.
    """

    def __init__(self, keys: pl.Series) -> None:
        self.rows = len(keys)
        begins = np.ones(self.rows, dtype=bool)
        begins[1:] = flags(keys[1:].ne_missing(keys[:-1]))
        self.starts = np.flatnonzero(begins)
        self.single = len(self.starts) == self.rows

    def first(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame if self.single else frame[self.starts]

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.reduce(np.add, values)

    def any(self, values: Bools) -> Bools:
        return self.reduce(np.logical_or, values)

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        values = np.broadcast_to(values, self.rows)
        if self.single:
            return values.copy()
        # Most policies have one cover, and `reduceat` is slow for those.
        result, (policy, rows) = values[self.starts], self._further
        operation.at(result, policy, values[rows])
        return result

    @cached_property
    def _further(self) -> tuple[Ints, Ints]:
        """The policy and the row of each cover that is not its policy's first."""
        rows = np.delete(np.arange(self.rows), self.starts)
        return rows - np.arange(len(rows)) - 1, rows

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each policy's value, for each of its covers."""
        return np.repeat(values, np.diff(self.starts, append=self.rows))
