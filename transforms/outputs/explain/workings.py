"""One cover's premium and reserve, payment by payment, with the commutation numbers in.

The terms are those of `formulas`, run on symbols. Each working ends with the figure that the same
formulas give on numbers.
"""

from collections.abc import Iterator
from datetime import date
from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.basis.commutation import GROWING, Commutation
from ....formulas.covers import Covers
from ....formulas.instalments import NOT_YET_DUE
from ....formulas.payments import Payment
from ....formulas.premium import instalment_for, premium_for, tariff_premium
from ....formulas.reserve import invested, reserve, reserve_year, value_at
from ...book.accounts.book import Setting
from ...book.valuation.revalue import position_on
from ...book.valuation.terms import TariffColumns, issue_costs
from ...columns import day_of
from ...text import HALF_A_CENT
from ..expression import Expression, expression, symbol
from ..report.document import Row, Step, Table, Working
from ..report.words import amount, exact
from ..symbols import Lookup, in_symbols

Terms = Iterator[tuple[str, Expression]]

_SYMBOLS = {
    "D": "D",
    "N": "N",
    "M": "M",
    "N_instalments": "Np",
    "N_shaped": "Ns",
    "N_by_age": "Nx",
    "M_shaped": "Ms",
    "M_by_age": "Mx",
    "N_annuity": "Na",
    "N_annuity_shaped": "Nas",
    "N_sickness": "Nk",
    "N_sickness_shaped": "Nks",
    "D_gamma": "D′",
    "N_gamma": "N′",
    "N_gamma_shaped": "N′s",
    "shape": "shape",
    "q": "q",
}
_NOT_STORED = {"N_shaped": "the sum of D · shape", "N_by_age": "the sum of D · age"}
_PLAINER = {"D_gamma": "D", "N_gamma": "N"}


def _symbol(column: str) -> str:
    plain, _, growth = column.partition(GROWING)
    return _SYMBOLS[plain] + (f"[{growth}]" if growth else "")


class _Noted(Lookup):
    """Commutation numbers under their short symbols. It notes those that are asked for."""

    def __init__(self, numbers: Commutation, row_of_age_0: int) -> None:
        super().__init__(numbers, row_of_age_0)
        self.noted: dict[str, dict[int, float]] = {}

    def named(self, column: str, row: int, value: float) -> Any:
        if column == "deaths":
            return (self.M[row] - self.M[row + 1]) / self.D[row]
        if column in _PLAINER and getattr(self._table, _PLAINER[column])[row] == value:
            column = _PLAINER[column]
        self.noted.setdefault(column, {})[row - self._row_of_age_0] = value
        return super().named(_symbol(column), row, value)


class Workings:
    """The calculations of one cover."""

    def __init__(self, cover: pl.DataFrame, setting: Setting) -> None:
        self.row, self.numbers = cover.row(0, named=True), setting.lookups.numbers
        self.tariff = setting.portfolio.tariffs[self.row["tariff"]]
        self.covers = setting.covers(cover)
        self.costs = issue_costs(TariffColumns(cover, setting.portfolio))
        self.terms = SimpleNamespace(**{n: x.item() for n, x in self.covers.arrays().items()})
        self._monthly = setting.lookups.rates.monthly
        self._symbols = in_symbols(self.covers)
        self._numbers: Any = _Noted(self.numbers, self.terms.row - self.row["entry_age"])

    def commutation_table(self) -> Table:
        noted = self._numbers.noted
        names = [
            name for plain in _SYMBOLS for name in noted if name.partition(GROWING)[0] == plain
        ]
        ages = sorted({age for column in noted.values() for age in column})
        rows = [Row([str(age), *(_blank_or(noted[n].get(age)) for n in names)]) for age in ages]
        others = [f"{_symbol(n)} is {_NOT_STORED.get(n, n)}" for n in names if _symbol(n) != n]
        others += ["[g] weights each age x by (1 + g)^x"] * any(GROWING in n for n in names)
        note = f"From the table `commutation`, basis_id {self.row['basis_id']}"
        note += f", in which {', '.join(others)}." if others else "."
        headings = ["Age", *map(_symbol, names)]
        return Table("r" * len(headings), headings, rows, "Commutation numbers", note)

    def monthly_rates(self, t: int) -> Table:
        rates = {name: x[:, self.terms.row + t] for name, x in vars(self._monthly).items()}
        rates = {name: x for name, x in rates.items() if x.any()}
        rows = [Row([str(m + 1), *(f"{x[m]:.10f}" for x in rates.values())]) for m in range(MONTHS)]
        title = f"Delivered monthly rates at age {self.row['entry_age'] + t}"
        return Table("r" * (len(rates) + 1), ["month", *rates], rows, title)

    def premium(self) -> Working:
        """B from the equivalence at issue, the instalment for it, and the B of the reserve."""
        c, costs = self.terms, self.costs
        sold = in_symbols(self.covers, bonus=0.0, refund_sum=0.0, premium=1.0)
        outgo = list(self._present_values(sold, 0, on_premium=False))
        if alpha := costs.on_sum.item():
            outgo.append(("Costs at issue", symbol("α", alpha) * sold.sum_insured))
        if fixed := costs.fixed.item():
            outgo.append(("Policy cost at issue", symbol("first year's excess", fixed)))
        income: Any = 0.0
        for _, term in reversed([*self._present_values(sold, 0, on_premium=True)]):
            income = income - term
        if on_premium := costs.per_premium(self.covers).item():
            income = income - symbol("α on B", on_premium)
        total = symbol("outgo", sum(term.value for _, term in outgo))
        tariffs = symbol("B", tariff_premium(self.covers, self.numbers, costs))

        used = premium_for(self._symbols, symbol("billed", c.instalment))
        if c.on_tariff_premium or c.premium == tariffs.value:
            used = symbol("the tariff's B", c.premium)
        instalment = instalment_for(self._symbols, tariffs)
        return Working(
            "Premium, at issue",
            [
                *(step(label, term) for label, term in outgo),
                Step("Outgo", amount(total.value), kind="total"),
                step("The tariff's yearly premium B", total / income, _fine(tariffs.value)),
                step("The tariff's instalment", instalment, _fine(self.row["tariff_instalment"])),
                Step("Instalment billed", _fine(c.instalment)),
                step("B in the reserve", used, _fine(c.premium), "total"),
            ],
        )

    def reserve(self, t: int, title: str) -> Working:
        """V(t), before that day's payments and before zillmer."""
        terms = self._present_values(self._symbols, t) if t < self.terms.term else ()
        steps = [step(label, term) for label, term in terms]
        label = f"V({t})" if t < self.terms.term else f"V({t}), the benefit at the end of the cover"
        return Working(title, [*steps, Step(label, amount(self._reserve(t).value), kind="total")])

    def _present_values(self, covers: Covers, t: Any, on_premium: bool | None = None) -> Terms:
        """Payments that share a title, as do the years of a declared one, make one term."""
        terms: dict[str, Any] = {}
        for payment in sorted(covers.payments, key=lambda payment: payment.kind):
            if on_premium in (None, payment.base.on_premium) and self._is_left(payment, t):
                value = payment.value(covers, self._numbers, t)
                terms[payment.title] = terms.get(payment.title, 0.0) + value
        return ((title, term) for title, term in terms.items() if term)

    def _is_left(self, payment: Payment, t: int) -> bool:
        first, end = payment.years(self._symbols)
        return max(first, t) < end

    def opening_balance(self, balance: float) -> Working:
        """From the opening anniversary's reserve to the `balance` that the account shows then."""
        c, t = self.terms, self.row["opening_year"]
        terms = [("Reserve", self._reserve(t))]
        if t == 0 and c.issue_cost:
            terms.append(
                ("Costs at issue, booked in the first month", expression(self._symbols.issue_cost))
            )
        if t > 0:
            terms += self._zillmer(symbol("t", t))
        steps = [step(label, term) for label, term in terms]
        given_back = balance - sum(term.value for _, term in terms)
        if c.increase and given_back >= HALF_A_CENT:
            steps.append(Step("α given back on an increase", amount(given_back)))
        steps.append(Step("Opening balance", amount(balance), kind="total"))
        return Working("The account's opening", steps)

    def year_on(self, day: date) -> int:
        return position_on(self.covers, np.array([day_of(day)]))[0].item() // MONTHS

    def between_anniversaries(self, day: date) -> Working:
        month, part, _ = position_on(self.covers, np.array([day_of(day)]))
        t, m = divmod(month.item(), MONTHS)
        passed = (symbol("months", m) + symbol("part of a month", part)) / MONTHS
        steps = [step("f, the part of the year that has passed", passed, exact(passed.value))]
        rule = self.tariff.between_anniversaries
        f = symbol("f", passed.value)
        if rule == "last_anniversary":
            f = symbol("⌊f⌋", np.floor(passed.value))
        start, end = self._reserve(t), self._reserve(t + 1)
        if rule == "linear":
            worked = self._invested(t, end)
            steps.append(step("I, after the year's opening", worked))
            start = symbol("I", worked.value)
        terms = [("Interpolated", (1 - f) * start + f * end), *self._not_yet_due(t, m)]
        terms += self._zillmer(symbol("t", t) + f)
        steps += [step(label, term) for label, term in terms]
        if self.terms.increase and (value := sum(term.value for _, term in terms)) < 0:
            steps.append(Step("An increase is floored at 0", amount(-value)))
        value = value_at(self.covers, self.numbers, month, part).item()
        steps.append(Step("Conventional value", amount(value), kind="total"))
        return Working(f"Between anniversaries, at the close of {day}", steps)

    def _invested(self, t: Any, end: Any) -> Any:
        if self.numbers.q[self.terms.row + t] == 1:
            return end / (1 + self._symbols.interest)
        return invested(self._symbols, self._numbers, t, end)

    def _zillmer(self, passed: Expression) -> Terms:
        c, shown = self.terms, self._symbols
        if c.zillmer and c.premium and passed.value < c.zillmer_years:
            left = 1 - passed / symbol("years", c.zillmer_years)
            yield "Zillmer", -(left * shown.zillmer * shown.premium)

    def _not_yet_due(self, t: int, m: int) -> Terms:
        c, year = self.terms, reserve_year(self.covers, self.numbers, np.array([t]))
        if year.net_premium.item() and (share := NOT_YET_DUE[c.frequency, m]):
            net = symbol("net premium", year.net_premium)
            yield "Premiums not yet due", -(net * symbol("share", share))
        if year.annuity.item() and (share := NOT_YET_DUE[c.annuity_frequency, m]):
            yield "Annuity not yet due", symbol("annuity", year.annuity) * symbol("share", share)

    def _reserve(self, t: int) -> Expression:
        return symbol(f"V({t})", reserve(self.covers, self.numbers, np.array([t])))


def step(label: str, term: Any, shown: str | None = None, kind: str = "") -> Step:
    """A line of a working, with its value as an amount unless it is `shown` otherwise."""
    term = expression(term)
    formula = term.printed(lambda x: x.name or exact(x.value))
    numbers = term.printed(lambda x: exact(x.value)) if term.parts else ""
    return Step(label, shown or amount(term.value), formula, numbers, kind)


def _fine(premium: float) -> str:
    """A premium is multiplied by an annuity, so cents are not enough to redo a reserve."""
    return f"{premium:z,.6f}"


def _blank_or(number: float | None) -> str:
    return "" if number is None else exact(number)
