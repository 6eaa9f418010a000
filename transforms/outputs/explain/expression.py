"""Arithmetic that remembers how it was done, in symbols and in numbers."""

import operator
from dataclasses import dataclass

from ..report.document import Step
from ..report.words import amount, exact

_SUM, _PRODUCT, _ATOM = range(3)
_OPERATIONS = {
    "+": (operator.add, _SUM),
    "−": (operator.sub, _SUM),
    "·": (operator.mul, _PRODUCT),
    "/": (operator.truediv, _PRODUCT),
}


@dataclass(frozen=True)
class Expression:
    """The formula, its numbers and its value come from one calculation, so they cannot disagree."""

    formula: str
    numbers: str
    value: float
    binding: int = _ATOM

    def __add__(self, other: "Expression") -> "Expression":
        return self._with("+", other)

    def __sub__(self, other: "Expression") -> "Expression":
        return self._with("−", other)

    def __mul__(self, other: "Expression") -> "Expression":
        return self._with("·", other)

    def __truediv__(self, other: "Expression") -> "Expression":
        return self._with("/", other)

    def __neg__(self) -> "Expression":
        inner = self._bracketed(_PRODUCT)
        return Expression(f"−{inner.formula}", f"−{inner.numbers}", -self.value, _SUM)

    def step(self, label: str, shown: str | None = None, kind: str = "") -> Step:
        """As a line of a working, with its value as an amount unless it is `shown` otherwise."""
        numbers = "" if self.binding == _ATOM else self.numbers
        return Step(label, shown or amount(self.value), self.formula, numbers, kind)

    def _with(self, sign: str, other: "Expression") -> "Expression":
        if sign == "·" and self is ONE:
            return other
        if sign in "·/" and other is ONE:
            return self
        operation, binding = _OPERATIONS[sign]
        left, right = self._bracketed(binding), other._bracketed(binding + (sign in "−/"))
        return Expression(
            f"{left.formula} {sign} {right.formula}",
            f"{left.numbers} {sign} {right.numbers}",
            operation(self.value, other.value),
            binding,
        )

    def _bracketed(self, binding: int) -> "Expression":
        if self.binding >= binding:
            return self
        return Expression(f"({self.formula})", f"({self.numbers})", self.value)


def symbol(name: str, value: float) -> Expression:
    number = exact(value)
    return Expression(name, f"({number})" if value < 0 else number, float(value))


def constant(value: int) -> Expression:
    return symbol(str(value), value)


ONE = constant(1)
"""A factor that is left out."""


def one_plus(name: str, rate: float) -> Expression:
    return ONE + symbol(name, rate) if rate else ONE


def one_less(name: str, rate: float) -> Expression:
    return ONE - symbol(name, rate) if rate else ONE


def factor(name: str, value: float) -> Expression:
    return ONE if value == 1 else symbol(name, value)
