"""Arithmetic that remembers how it was done.

An expression goes through lifeconv's own formulas in place of a number. It can then be written in
symbols or in numbers, for `explain`, or as a spreadsheet's formula. As all come from the one
calculation, they cannot disagree with its value.
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import partialmethod
from operator import attrgetter
from typing import Any

import numpy as np

_COMPARISON, _SUM, _PRODUCT, _ATOM = range(4)


def _rounded(value: float, places: float) -> float:
    # A spreadsheet sees 15 digits, and rounds a half away from zero.
    return float(Decimal(f"{value:.15g}").quantize(Decimal(10) ** -int(places), ROUND_HALF_UP))


_OPERATIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "=": (_COMPARISON, operator.eq),
    ">": (_COMPARISON, operator.gt),
    "<=": (_COMPARISON, operator.le),
    "+": (_SUM, operator.add),
    "-": (_SUM, operator.sub),
    "*": (_PRODUCT, operator.mul),
    "/": (_PRODUCT, operator.truediv),
    "negative": (_SUM, operator.neg),
    "MIN": (_ATOM, min),
    "MAX": (_ATOM, max),
    "INT": (_ATOM, math.floor),
    "ROUND": (_ATOM, _rounded),
    "IF": (_ATOM, lambda test, then, otherwise: then if test else otherwise),
}
_UFUNCS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}
_UFUNCS |= {"minimum": "MIN", "maximum": "MAX"}
_PRINTED = {"+": " + ", "-": " − ", "*": " · ", "/": " / ", "negative": "−", ",": ", "}
_PRINTED |= {"MIN": "min", "MAX": "max"}


@dataclass(frozen=True, eq=False)
class Expression:
    value: float
    name: str = ""
    """A symbol, or the operation on `parts`. A plain number has neither."""
    parts: tuple["Expression", ...] = ()

    def _with(self, sign: str, other: Any) -> Any:
        return worked(sign, self, other)

    def _after(self, sign: str, other: Any) -> Any:
        return worked(sign, other, self)

    __add__, __radd__ = partialmethod(_with, "+"), partialmethod(_after, "+")
    __sub__, __rsub__ = partialmethod(_with, "-"), partialmethod(_after, "-")
    __mul__, __rmul__ = partialmethod(_with, "*"), partialmethod(_after, "*")
    __truediv__, __rtruediv__ = partialmethod(_with, "/"), partialmethod(_after, "/")

    def __neg__(self) -> "Expression":
        return self.parts[0] if self._is("negative") else worked("negative", self)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __array_ufunc__(self, function: np.ufunc, _: str, *operands: Any) -> Any:
        if sign := _UFUNCS.get(function.__name__):
            return worked(sign, *operands)
        return function(*(expression(operand).value for operand in operands))

    def _is(self, operation: str) -> bool:
        return bool(self.parts) and self.name == operation

    def symbols(self) -> Iterator["Expression"]:
        for part in self.parts:
            yield from part.symbols()
        if self.name and not self.parts:
            yield self

    def printed(self, leaf: Callable[["Expression"], str]) -> str:
        """For a reader; `leaf` writes each symbol and number."""
        return self._written(leaf, _PRINTED, _COMPARISON)

    def formula(self, cell: Callable[["Expression"], str] = attrgetter("name")) -> str:
        """For a spreadsheet; `cell` gives each symbol's address, unless that is its name."""

        def leaf(x: Expression) -> str:
            return cell(x) if x.name else repr(x.value).removesuffix(".0")

        return self._written(leaf, {"negative": "-"}, _COMPARISON)

    def _written(self, leaf: Callable[..., str], signs: dict[str, str], around: int) -> str:
        if not self.parts:
            text = leaf(self)
            return f"({text})" if text[0] in "-−" and around > _COMPARISON else text
        binding, sign = _OPERATIONS[self.name][0], signs.get(self.name, self.name)
        if binding == _ATOM:
            parts = (part._written(leaf, signs, _COMPARISON) for part in self.parts)
            return f"{sign}({signs.get(',', ',').join(parts)})"
        *left, right = self.parts
        tighter = binding + (self.name not in "+*")
        text = "".join(part._written(leaf, signs, binding) for part in left)
        text += sign + right._written(leaf, signs, tighter)
        return text if binding >= around else f"({text})"


def symbol(name: str, value: Any) -> Any:
    """Typed as anything, since formulas take it for an array."""
    return Expression(np.asarray(value, dtype=float).item(), name)


def expression(value: Any) -> Expression:
    return value if isinstance(value, Expression) else symbol("", value)


def worked(operation: str, *operands: Any) -> Any:
    """The operation on these operands. A plain 0 or 1 that changes nothing is left out."""
    parts = tuple(map(expression, operands))
    if not any(part.name for part in parts):
        return _OPERATIONS[operation][1](*(part.value for part in parts))
    if operation in ("+", "-", "*", "/") and (simpler := _simpler(operation, *parts)) is not None:
        return simpler
    return Expression(float(_OPERATIONS[operation][1](*(p.value for p in parts))), operation, parts)


def _simpler(sign: str, left: Expression, right: Expression) -> Any:
    first, second = (None if part.name else part.value for part in (left, right))
    if sign in "+-":
        if first == 0:
            return right if sign == "+" else -right
        if right._is("negative"):
            return worked("-" if sign == "+" else "+", left, -right)
        return left if second == 0 else None
    if first == 0 or second == 0:
        return 0.0
    for factor, other in [(second, left), (first, right)][: 1 + (sign == "*")]:
        if factor in (1, -1):
            return other if factor == 1 else -other
    if left._is("negative") or right._is("negative"):
        return -(worked(sign, -left, right) if left._is("negative") else worked(sign, left, -right))
    if sign == "*" and right._is("/") and not right.parts[0].name and right.parts[0].value == 1:
        return left / right.parts[1]
    return None
