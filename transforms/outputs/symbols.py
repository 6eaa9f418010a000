"""One cover and its look-up tables, with symbols in place of their numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...formulas.arrays import Ints
from ...formulas.basis.rates import Rates
from ...formulas.covers import Covers
from .expression import symbol

_TERMS = {
    "sum_insured": ("S", "Sum insured S", None),
    "sum_level": ("level", "Level part of the sum", 1),
    "sum_slope": ("slope", "Weight of the sum's shape", 0),
    "bonus": ("bonus", "Bonus sum", 0),
    "maturity_share": ("maturity share", "Share of the sum that matures", 1),
    "premium": ("B", "Yearly premium B", 0),
    "beta": ("β", "β", 0),
    "refund_sum": ("earlier premiums", "Earlier premiums refunded", 0),
    "interest": ("i", "Interest i", None),
    "gamma_interest_gap": ("gap", "(i′ − i) / (1 + i)", 0),
    "certain_year": ("certain year", "Value of a certain year's annuity", 1),
    "issue_cost": ("issue costs", "Costs at issue", 0),
    "zillmer": ("zillmer rate", "Zillmer rate", 0),
    "instalment": ("billed", "Instalment as billed", 0),
    "divisor": ("divisor", "Premium divisor", 1),
    "policy_fee": ("fee", "Policy fee", 0),
    "waiver": ("waiver", "Waiver", 0),
    "eta": ("η", "η", 0),
    "tax": ("tax", "Premium tax", 0),
    "most_rounding": ("most rounding", "Most rounding of an instalment", None),
}
"""Each term's symbol, its label, and the value at which it drops out of the formulas."""
LABELS = {name: label for name, label, _ in _TERMS.values()}


@dataclass(frozen=True)
class _InSymbols(Covers):
    def annuity_certain(self, years: Ints, growth: float = 0.0) -> Any:
        terms: Any = self
        plain = self.replace(interest=terms.interest.value, certain_year=1.0)
        value = Covers.annuity_certain(plain, years, growth)
        return symbol(f"ä certain({years})", value) * self.certain_year if years else 0.0


def in_symbols(covers: Covers, **plain: Any) -> Covers:
    """Of one cover. Years and choices stay plain numbers, and so do the terms given here."""
    terms: dict[str, Any] = {name: x.ravel()[0] for name, x in covers.arrays().items()}
    for name, (shown, _, neutral) in _TERMS.items():
        if terms[name] != neutral and (terms[name] or name != "sum_level"):
            terms[name] = symbol(shown, terms[name])
    rates = ((p, p.rate.item()) for p in covers.payments)
    payments = [replace(p, rate=x if abs(x) == 1 else symbol(p.symbol, x)) for p, x in rates]
    result = _InSymbols(plans=(), **terms | plain)
    vars(result)["payments"] = payments
    return result


def rates_in_symbols(rates: Rates, row_of_age_0: int, name: str = "{}({})") -> Any:
    """What a year's entries read of the rates. `name` is as for a `Lookup`."""
    yearly, numbers = (Lookup(table, row_of_age_0, name) for table in (rates.yearly, rates.numbers))
    return SimpleNamespace(yearly=yearly, numbers=numbers, in_any_month=rates.in_any_month)


class Lookup:
    """Stands in for a look-up table, and names each number after its column and age."""

    def __init__(self, table: Any, row_of_age_0: int, name: str = "{}({})") -> None:
        self._table, self._row_of_age_0, self._name = table, row_of_age_0, name

    def column(self, name: str) -> Any:
        values = self._table.column(name)
        return values if name == "age" else _Column(self, name, values)

    __getattr__ = column

    def known(self, name: str, figure: Callable[[Any], Any]) -> Any:
        return symbol(name, figure(self._table))

    def named(self, column: str, row: int, value: float) -> Any:
        return symbol(self._name.format(column, row - self._row_of_age_0), value)


@dataclass(frozen=True)
class _Column:
    table: Lookup
    name: str
    values: np.ndarray

    def take(self, place: Any) -> Any:
        """`place` is a row, or a frequency's slot and a row."""
        *slot, row = np.ravel(place).tolist()
        name = self.name
        if slot:
            yearly = slot == [len(self.values) - 1]
            name = name.replace("N_premiums", "N" if yearly else "N_instalments")
        return self.table.named(name, row, self.values.item(*slot, row))

    __getitem__ = take
