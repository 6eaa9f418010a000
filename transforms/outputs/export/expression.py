"""Arithmetic that writes its own spreadsheet formula.

A term knows its value too. That is stored beside the formula, for viewers that do not calculate.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import partialmethod, reduce

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_OPERATIONS: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "<": (_COMPARISON, operator.lt),
    ">": (_COMPARISON, operator.gt),
    ">=": (_COMPARISON, operator.ge),
    "<=": (_COMPARISON, operator.le),
    "=": (_COMPARISON, operator.eq),
    "+": (_SUM, operator.add),
    "-": (_SUM, operator.sub),
    "*": (_PRODUCT, operator.mul),
    "/": (_PRODUCT, operator.truediv),
    "^": (_POWER, operator.pow),
}


@dataclass(frozen=True)
class Term:
    text: str
    value: float
    binding: int = _ATOM

    def _with(self, sign: str, other: "Term | float") -> "Term":
        binding, operation = _OPERATIONS[sign]
        right = term(other)
        text = f"{self._bound(binding)}{sign}{right._bound(binding + 1)}"
        return Term(text, float(operation(self.value, right.value)), binding)

    def _after(self, sign: str, other: float) -> "Term":
        return term(other)._with(sign, self)

    def _bound(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    def __neg__(self) -> "Term":
        return Term(f"-{self._bound(_ATOM)}", -self.value, _PRODUCT)

    __add__, __radd__ = partialmethod(_with, "+"), partialmethod(_after, "+")
    __sub__, __rsub__ = partialmethod(_with, "-"), partialmethod(_after, "-")
    __mul__, __rmul__ = partialmethod(_with, "*"), partialmethod(_after, "*")
    __truediv__, __rtruediv__ = partialmethod(_with, "/"), partialmethod(_after, "/")
    __pow__ = partialmethod(_with, "^")
    __lt__, __gt__ = partialmethod(_with, "<"), partialmethod(_with, ">")
    __le__, __ge__ = partialmethod(_with, "<="), partialmethod(_with, ">=")
    equals = partialmethod(_with, "=")


def term(value: Term | float) -> Term:
    return value if isinstance(value, Term) else Term(f"{value:g}", value)


def total(*terms: Term) -> Term:
    return reduce(lambda so_far, next_one: so_far + next_one, terms)


def least(a: Term | float, b: Term | float) -> Term:
    return _call("MIN", min, a, b)


def most(a: Term | float, b: Term | float) -> Term:
    return _call("MAX", max, a, b)


def whole(x: Term) -> Term:
    return _call("INT", math.floor, x)


def either(condition: Term, then: Term | float, otherwise: Term | float) -> Term:
    return _call("IF", lambda test, a, b: a if test else b, condition, then, otherwise)


def cents(x: Term) -> Term:
    def rounded(value: float, places: float) -> float:
        # A spreadsheet sees 15 digits, and rounds a half away from zero.
        step = Decimal(10) ** -int(places)
        return float(Decimal(f"{value:.15g}").quantize(step, ROUND_HALF_UP))

    return _call("ROUND", rounded, x, 2)


def _call(name: str, function: Callable[..., float], *arguments: Term | float) -> Term:
    terms = [term(argument) for argument in arguments]
    text = f"{name}({','.join(each.text for each in terms)})"
    return Term(text, float(function(*(each.value for each in terms))))
