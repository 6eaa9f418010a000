"""Array types, and a record whose fields are columns."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

MONTHS = 12

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Selection = Ints | Bools | slice

ZERO: Floats = np.zeros(())


@dataclass(frozen=True)
class Columns:
    """Arrays with one element for each cover.

    A field on which all covers agree may be a single value of shape (), which broadcasts. One that
    is no array holds for all of them.
    """

    def take(self, selection: Selection) -> Self:
        """The same columns for some of the covers."""
        return replace(self, **{name: part(x, selection) for name, x in self.arrays().items()})

    def replace(self, **columns: Any) -> Self:
        """A copy in which the named columns are others."""
        return replace(self, **{name: np.asarray(x) for name, x in columns.items()})

    def arrays(self) -> dict[str, Any]:
        columns = ((name, getattr(self, name)) for name in self.__dataclass_fields__)
        return {name: x for name, x in columns if isinstance(x, np.ndarray | np.generic)}


def part(column: NDArray[Any], selection: Selection) -> NDArray[Any]:
    """Some elements of a column that may be a single value."""
    if not column.ndim:
        return column
    if isinstance(selection, slice) or selection.dtype == bool:
        return column[selection]
    return column.take(selection, axis=0)  # It is quicker than an index.


def squeeze(column: NDArray[Any]) -> NDArray[Any]:
    """A single value in place of a column whose elements are all the same."""
    same = column.ndim and column.size and column[0] == column[-1] and (column == column[0]).all()
    return np.asarray(column[0]) if same else column


def used(column: Any) -> bool:
    """Whether any cover has a value other than 0."""
    return bool(column.any() if isinstance(column, np.ndarray) else column)


def mask(condition: Bools) -> Bools:
    """The condition, or a single True where it holds for all, so that a product stays small."""
    return np.asarray(True) if condition.all() else condition


def ratio(numerator: Floats, denominator: Floats | Ints, otherwise: float = 0.0) -> Floats:
    """numerator / denominator, and `otherwise` where the denominator is 0."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator != 0)


def rounded(amount: Floats, unit: float | None) -> Floats:
    """To the nearest unit, if there is one. A half rounds away from zero, as in bookkeeping."""
    return (
        np.copysign(np.floor(np.abs(amount) / unit + 0.5 + 1e-6), amount) * unit if unit else amount
    )
