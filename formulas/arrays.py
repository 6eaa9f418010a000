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


@dataclass(frozen=True)
class Columns:
    """Arrays with one element for each cover.

    A field on which all covers agree may be a single value of shape (). It broadcasts, so a
    feature that no tariff uses costs nothing.
    """

    def take(self, selection: Selection) -> Self:
        """The same columns for some of the covers."""
        taken = object.__new__(type(self))
        vars(taken).update((name, getattr(self, name)) for name in self.__dataclass_fields__)
        for name, column in vars(taken).items():
            if column.ndim:
                vars(taken)[name] = column[selection]
        return taken

    def replace(self, **columns: Any) -> Self:
        """A copy in which the named columns are others."""
        return replace(self, **{name: np.asarray(column) for name, column in columns.items()})


def used(column: NDArray[Any]) -> bool:
    """Whether any cover has a value other than 0."""
    return bool(column.any()) if column.ndim else bool(column)


def ratio(numerator: Floats, denominator: Floats | Ints, otherwise: float = 0.0) -> Floats:
    """numerator / denominator, and `otherwise` where the denominator is 0."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator != 0)
