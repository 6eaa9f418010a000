"""One cover's premium and reserve, term by term, with the commutation numbers in.

The terms restate `formulas.conventional` for a reader. Each working ends with the figure that
those formulas give, and the tests add the terms up to it for every kind of tariff.
"""

from collections.abc import Iterator
from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.covers import annuity_certain, guarantee_in_year, refund_in_year, sum_in_year
from ....formulas.instalments import share_not_yet_due, slot
from ....formulas.premium import tariff_premium
from ....formulas.reserve import reserve, reserve_year, value_at
from ...book.accounts.book import Setting
from ...book.valuation.revalue import position_on
from ...book.valuation.terms import TariffColumns, issue_costs
from ...columns import day_of
from ...text import HALF_A_CENT
from ..report.document import Row, Step, Table, Working
from ..report.words import amount, exact
from .expression import ONE, Expression, constant, factor, one_less, one_plus, symbol

Terms = Iterator[tuple[str, Expression]]

_SYMBOLS = {
    "D": "D",
    "N": "N",
    "M": "M",
    "N_instalments": "Np",
    "M_shaped": "Ms",
    "M_by_age": "Mx",
    "N_annuity": "Na",
    "N_annuity_shaped": "Nas",
    "N_sickness": "Nk",
    "N_sickness_shaped": "Nks",
    "D_gamma": "D′",
    "N_gamma": "N′",
    "N_gamma_shaped": "N′s",
    "q": "q",
}


class Workings:
    """The calculations of one cover. It notes the commutation numbers that they use."""

    def __init__(self, cover: pl.DataFrame, setting: Setting) -> None:
        self.row, self.numbers = cover.row(0, named=True), setting.lookups.numbers
        self.tariff = setting.portfolio.tariffs[self.row["tariff"]]
        self.covers = setting.covers(cover)
        self.costs = issue_costs(TariffColumns(cover, setting.portfolio))
        self.terms = SimpleNamespace(**{name: x.item() for name, x in vars(self.covers).items()})
        self._used: dict[str, dict[int, float]] = {}

    def commutation_table(self) -> Table:
        names = [name for name in _SYMBOLS if name in self._used]
        ages = sorted({age for column in self._used.values() for age in column})
        rows = [
            Row([str(age), *(_blank_or(self._used[name].get(age)) for name in names)])
            for age in ages
        ]
        others = [f"{_SYMBOLS[n]} is {n}" for n in names if _SYMBOLS[n] != n]
        note = f"From the table `commutation`, basis_id {self.row['stored_basis_id']}"
        note += f", in which {', '.join(others)}." if others else "."
        headings = ["Age", *(_SYMBOLS[name] for name in names)]
        return Table("r" * len(headings), headings, rows, "Commutation numbers", note)

    def premium(self) -> Working:
        """B from the equivalence at issue, the instalment for it, and the B of the reserve."""
        c, costs = self.terms, self.costs
        outgo = [*self._benefits(0, as_sold=True), *self._running_costs(0, as_sold=True)]
        if alpha := costs.on_sum.item():
            outgo.append(("Costs at issue", symbol("α", alpha) * self._sum))
        if fixed := costs.fixed.item():
            outgo.append(("Policy cost at issue", symbol("first year's excess", fixed)))
        income = self._net_premiums(0)
        if on_premium := costs.per_premium(self.covers).item():
            income = income - symbol("α on B", on_premium)
        total = symbol("outgo", sum(term.value for _, term in outgo))
        tariffs = symbol("B", tariff_premium(self.covers, self.numbers, costs).item())

        yearly = tariffs / factor("divisor", c.divisor)
        yearly = yearly + symbol("fee", c.policy_fee) if c.policy_fee else yearly
        surcharges = one_plus("waiver", c.waiver) * one_plus("η", c.eta) * one_plus("tax", c.tax)
        instalments = factor("m", c.frequency)
        used = symbol("billed", c.instalment) * instalments / surcharges
        used = used - symbol("fee", c.policy_fee) if c.policy_fee else used
        used = used * factor("divisor", c.divisor)
        if c.books_rounding or c.premium == tariffs.value:
            used = symbol("the tariff's B", c.premium)
        return Working(
            "Premium, at issue",
            [
                *(term.step(label) for label, term in outgo),
                Step("Outgo", amount(total.value), kind="total"),
                (total / income).step("The tariff's yearly premium B", _fine(tariffs.value)),
                (yearly * surcharges / instalments).step(
                    "The tariff's instalment", _fine(self.row["tariff_instalment"])
                ),
                Step("Instalment billed", _fine(c.instalment)),
                used.step("B in the reserve", _fine(c.premium), "total"),
            ],
        )

    def reserve(self, t: int, title: str) -> Working:
        """V(t), before that day's payments and before zillmer."""
        c, steps = self.terms, []
        if t < c.term:
            terms = [*self._benefits(t), *self._running_costs(t)]
            if c.premium and (t < c.premium_years or c.refund):
                terms.append(("Net premiums", -(symbol("B", c.premium) * self._net_premiums(t))))
            steps = [term.step(label) for label, term in terms]
        label = f"V({t})" if steps else f"V({t}), the benefit at the end of the cover"
        return Working(title, [*steps, Step(label, amount(self._reserve(t).value), kind="total")])

    def opening_balance(self, balance: float) -> Working:
        """From the opening anniversary's reserve to the `balance` that the account shows then."""
        c, t = self.terms, self.row["opening_year"]
        terms = [("Reserve", self._reserve(t))]
        if t == 0 and c.issue_cost:
            terms.append(("Costs at issue, booked in the first month", symbol("α", c.issue_cost)))
        if t > 0:
            terms += self._zillmer(symbol("t", t))
        steps = [term.step(label) for label, term in terms]
        if (
            c.increase
            and (given_back := balance - sum(term.value for _, term in terms)) >= HALF_A_CENT
        ):
            steps.append(Step("α given back on an increase", amount(given_back)))
        steps.append(Step("Opening balance", amount(balance), kind="total"))
        return Working("The account's opening", steps)

    def year_on(self, day: date) -> int:
        return position_on(self.covers, np.array([day_of(day)]))[0].item() // MONTHS

    def between_anniversaries(self, day: date) -> Working:
        c = self.terms
        month, part, _ = position_on(self.covers, np.array([day_of(day)]))
        t, m = divmod(month.item(), MONTHS)
        passed = (symbol("months", m) + symbol("part of a month", part.item())) / constant(MONTHS)
        steps = [passed.step("f, the part of the year that has passed", exact(passed.value))]
        rule = self.tariff.between_anniversaries
        f = symbol("f", passed.value)
        if rule == "last_anniversary":
            f = symbol("⌊f⌋", np.floor(passed.value))
        start = self._reserve(t)
        year = reserve_year(self.covers, self.numbers, np.array([t]))
        if rule == "linear":
            start = symbol("I", year.invested.item())
            steps.append(self._invested(t).step("I, after the year's opening", amount(start.value)))
        terms = [("Interpolated", (ONE - f) * start + f * self._reserve(t + 1))]
        if rule == "linear":
            terms += self._not_yet_due(m, year.net_premium.item(), year.annuity.item())
        terms += self._zillmer(symbol("t", t) + f)
        steps += [term.step(label) for label, term in terms]
        if c.increase and (value := sum(term.value for _, term in terms)) < 0:
            steps.append(Step("An increase is floored at 0", amount(-value)))
        value = value_at(self.covers, self.numbers, month, part).item()
        steps.append(Step("Conventional value", amount(value), kind="total"))
        return Working(f"Between anniversaries, at the close of {day}", steps)

    def _zillmer(self, passed: Expression) -> Terms:
        c = self.terms
        if c.zillmer and c.premium and passed.value < c.zillmer_years:
            left = ONE - passed / symbol("years", c.zillmer_years)
            yield "Zillmer", -(symbol("rate", c.zillmer) * symbol("B", c.premium) * left)

    def _not_yet_due(self, m: int, net_premium: float, annuity: float) -> Terms:
        c = self.terms
        if net_premium and (share := share_not_yet_due(self.covers.frequency, m).item()):
            net = symbol("(1 − β)·B", net_premium)
            yield "Premiums not yet due", -(net * symbol("share", share))
        if annuity and (share := share_not_yet_due(np.asarray(c.annuity_frequency), m).item()):
            yield "Annuity not yet due", symbol("annuity", annuity) * symbol("share", share)

    def _invested(self, t: int) -> Expression:
        """From the year's start if only premium and γ are booked then; else from its end."""
        c, years = self.terms, np.array([t])
        basic = sum_in_year(self.covers, self.numbers.shape, years).item()
        sums, q = symbol("S", basic), self.numbers.q[c.row + t]
        corrected = c.fractional or c.gamma_interest_gap or c.on_sickness or c.as_annuity
        if not (corrected or self.tariff.timing == "continuous" or q == 1):
            paying, value = t < c.premium_years, self._reserve(t)
            if paying and c.premium:
                beta = c.beta + c.extra_first_beta * (t == 0)
                value = value + one_less("β", beta) * symbol("B", c.premium)
            if gamma := c.gamma if paying else c.gamma_after_premiums:
                value = value - symbol("γ", gamma) * sums
            if level := c.policy_cost + c.gamma_bonus * c.bonus:
                value = value - symbol("yearly cost", level)
            return value
        accumulation = ONE + symbol("i", c.interest)
        if q == 1:
            return self._reserve(t + 1) / accumulation
        value = (ONE - self._at("q", t)) * self._reserve(t + 1) / accumulation
        sums = sums + symbol("bonus", c.bonus) if c.bonus else sums
        if c.on_death:
            value = value + one_plus("φ", c.phi) * sums * self._per_life("M", t, t + 1, t)
        if refund := refund_in_year(self.covers, years).item():
            value = value + symbol("refund", refund) * self._per_life("M", t, t + 1, t)
        if left := guarantee_in_year(self.covers, years).item():
            value = value + self._at("q", t) * symbol("guarantee", left) / accumulation
        return value

    def _benefits(self, t: int, as_sold: bool = False) -> Terms:
        c, lives = self.terms, self._at("D", t)
        bonus = 0 if as_sold else c.bonus
        whole_sum = self._sum + symbol("bonus", bonus) if bonus else self._sum

        def insured(column: str, first: int) -> Expression:
            value = self._sums(column, first)
            return value + symbol("bonus", bonus) * self._from(column, first) if bonus else value

        if c.on_death:
            yield "Death benefit", one_plus("φ", c.phi) * insured("M", t) / lives
        if c.on_maturity:
            paid = factor("share", c.maturity_share) * self._sum
            paid = paid + symbol("bonus", bonus) if bonus else paid
            yield "Maturity benefit", paid * self._at("D", c.term) / lives
        if c.as_annuity:
            for_life = min(max(c.deferral + c.guarantee_years, t), c.term)
            yield "Life annuity", insured("N_annuity", for_life) / lives
        paying = max(t, c.deferral)
        if c.guarantee_years and (left := c.deferral + c.guarantee_years - paying) > 0:
            certain = annuity_certain(np.asarray(c.interest), np.asarray(left)).item()
            payments = whole_sum * symbol(f"ä certain({left})", certain * c.certain_year)
            yield "Guaranteed annuity", payments * self._at("D", paying) / lives
        if c.on_sickness:
            yield "Sickness benefit", insured("N_sickness", t) / lives
        if c.refund_sum and not as_sold:
            refund = factor("refund", c.refund) * symbol("earlier premiums", c.refund_sum)
            deaths = self._per_life("M", t, max(c.refund_years, t), t)
            yield "Refund of earlier premiums", refund * deaths

    def _running_costs(self, t: int, as_sold: bool = False) -> Terms:
        c = self.terms
        own = bool(c.gamma_interest_gap) or self.tariff.timing == "continuous" or bool(c.sum_slope)
        column, lives = ("N_gamma", "D_gamma") if own else ("N", "D")
        if c.gamma:
            yield "Costs γ", symbol("γ", c.gamma) * self._sums(column, t) / self._at(lives, t)
        if c.gamma_after_premiums != c.gamma and c.premium_years < c.term:
            change = symbol("γ after", c.gamma_after_premiums) - symbol("γ", c.gamma)
            sums = self._sums(column, max(c.premium_years, t))
            yield "Change of γ after the premiums", change * sums / self._at(lives, t)
        if level := c.policy_cost + c.gamma_bonus * c.bonus * (not as_sold):
            costs = symbol("yearly cost", level) * self._from(column, t)
            yield "Policy cost and γ on the bonus", costs / self._at(lives, t)

    def _net_premiums(self, t: int) -> Expression:
        """What a yearly premium of 1 brings from anniversary t on."""
        c = self.terms
        column = "N_instalments" if c.fractional else "N"
        value = one_less("β", c.beta) * self._per_life(column, t, max(c.premium_years, t), t)
        if c.extra_first_beta and t == 0:
            first_year = self._per_life(column, 0, 1, 0)
            value = value - symbol("first year's extra β", c.extra_first_beta) * first_year
        if c.refund:
            end = max(c.refund_years, t)
            level = min(max(c.premium_years, t), end)
            before_entry = symbol("(x − 1)", self.row["entry_age"] - 1)
            rising = self._from("M_by_age", t, level) - before_entry * self._from("M", t, level)
            paid = rising + symbol("k", c.premium_years) * self._from("M", level, end)
            value = value - factor("refund", c.refund) * paid / self._at("D", t)
        return value

    @property
    def _sum(self) -> Expression:
        return symbol("S", self.terms.sum_insured)

    def _sums(self, column: str, first: int) -> Expression:
        c, span = self.terms, self._from(column, first)
        if c.sum_slope:
            shaped = factor("slope", c.sum_slope) * self._from(f"{column}_shaped", first)
            span = symbol("level", c.sum_level) * span + shaped if c.sum_level else shaped
        return self._sum * span

    def _per_life(self, column: str, first: int, end: int, t: int) -> Expression:
        return self._from(column, first, end) / self._at("D", t)

    def _from(self, column: str, first: int, end: int | None = None) -> Expression:
        return self._at(column, first) - self._at(column, self.terms.term if end is None else end)

    def _at(self, column: str, t: int) -> Expression:
        values, age = getattr(self.numbers, column), self.row["entry_age"] + t
        values = values[slot(self.covers.frequency).item()] if values.ndim == 2 else values
        value = self._used.setdefault(column, {})[age] = float(values[self.terms.row + t])
        return symbol(f"{_SYMBOLS[column]}({age})", value)

    def _reserve(self, t: int) -> Expression:
        return symbol(f"V({t})", reserve(self.covers, self.numbers, np.array([t])).item())


def _fine(premium: float) -> str:
    """A premium is multiplied by an annuity, so cents are not enough to redo a reserve."""
    return f"{premium:z,.6f}"


def _blank_or(number: float | None) -> str:
    return "" if number is None else exact(number)
