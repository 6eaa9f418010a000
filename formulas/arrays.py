"""Array types, and a record whose fields are columns."""

from dataclasses import dataclass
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

    A field on which all covers agree may be a single value of shape (). It broadcasts, so a
    feature that no tariff uses costs nothing.
    """

    def take(self, selection: Selection) -> Self:
        """The same columns for some of the covers."""
        columns = vars(self).items()
        if isinstance(selection, slice):
            return self._of({name: x[selection] if x.ndim else x for name, x in columns})
        places = np.flatnonzero(selection) if selection.dtype == bool else selection
        # Several columns may be one array, as the empty balances of new accounts are.
        distinct = {id(x): x for _, x in columns if x.ndim}
        taken = {key: x.take(places) for key, x in distinct.items()}
        return self._of({name: taken.get(id(x), x) for name, x in columns})

    def squeezed(self) -> Self:
        """The same covers, with a single value wherever they all agree."""
        return self._of({name: squeeze(column) for name, column in vars(self).items()})

    def replace(self, **columns: Any) -> Self:
        """A copy in which the named columns are others."""
        if unknown := columns.keys() - vars(self).keys():
            raise TypeError(f"{type(self).__name__} has no column {unknown.pop()}")
        return self._of(vars(self) | {name: np.asarray(x) for name, x in columns.items()})

    def _of(self, columns: dict[str, NDArray[Any]]) -> Self:
        # A frozen dataclass sets its fields one by one, which the proof's inner loop would feel.
        other = object.__new__(type(self))
        vars(other).update(columns)
        return other


def part(column: NDArray[Any], selection: Selection) -> NDArray[Any]:
    """Some elements of a column that may be a single value."""
    return column[selection] if column.ndim else column


def squeeze(column: NDArray[Any]) -> NDArray[Any]:
    """A single value in place of a column whose elements are all the same."""
    same = column.ndim and column.size and column[0] == column[-1] and (column == column[0]).all()
    return np.asarray(column[0]) if same else column


def used(column: NDArray[Any]) -> bool:
    """Whether any cover has a value other than 0."""
    # The first element usually settles it.
    return bool(column.size and (column.item(0) or (column.ndim and column.any())))


def mask(condition: Bools) -> Bools:
    """The condition, or a single True where it holds for all, so that a product stays small."""
    return np.asarray(True) if condition.all() else condition


def ratio(numerator: Floats, denominator: Floats | Ints, otherwise: float = 0.0) -> Floats:
    """numerator / denominator, and `otherwise` where the denominator is 0."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator != 0)
