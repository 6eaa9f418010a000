"""A year's entries as spreadsheet formulas: a second statement of formulas/universal/entries.py.

Only the parameters and entries that the cover has are written.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from ....formulas.arrays import MONTHS
from ....formulas.instalments import slot
from .expression import Term, either, least, most, term, total
from .year import Year

LABELS = {
    "sum_insured": "Sum insured S",
    "sum_level": "Level part of the sum",
    "sum_slope": "Weight of the sum's shape",
    "bonus": "Bonus sum",
    "term": "Term n",
    "premium_years": "Premium years k",
    "deferral": "Deferral years",
    "frequency": "Instalments a year",
    "annuity_frequency": "Annuity payments a year",
    "guarantee_years": "Guarantee years",
    "certain_year": "Value of a certain year's annuity",
    "interest": "Interest i",
    "refund": "Share of premiums refunded",
    "refund_years": "Years with a refund",
    "refund_sum": "Earlier premiums refunded",
    "premium": "Yearly premium B",
    "instalment": "Instalment as billed",
    "divisor": "Premium divisor",
    "policy_fee": "Policy fee",
    "waiver": "Waiver",
    "eta": "η",
    "tax": "Premium tax",
    "beta": "β",
    "extra_first_beta": "Extra β of year 0",
    "gamma": "γ",
    "gamma_after_premiums": "γ after the premiums",
    "gamma_bonus": "γ on the bonus",
    "gamma_interest_gap": "(i′ − i) / (1 + i)",
    "policy_cost": "Policy cost",
    "phi": "φ",
    "issue_cost": "Costs at issue",
    "zillmer": "Zillmer rate",
    "zillmer_years": "Zillmer years",
    "first_month": "First insurance month",
    "compensated_months": "Months of α-compensation",
}


class Cells(Protocol):
    def given(self, label: str, value: float) -> Term:
        """The cell that holds an input; it is written when it is first asked for."""
        ...

    def worked(self, label: str, formula: Term) -> Term:
        """A new cell with this formula."""
        ...


class Amount(NamedTuple):
    entry: str
    timing: str
    yearly: Term


class Parameters:
    """A cover's terms and yearly rates, as cells."""

    def __init__(self, year: Year, cells: Cells) -> None:
        self.cells, self._year = cells, year
        self.t = cells.given("Policy year t, from 0", year.opening["month"] // MONTHS)
        self.row = int(self.of("row") + self.t.value)

    def of(self, name: str) -> Any:
        return np.ravel(vars(self._year.covers)[name])[0].item()

    def __call__(self, name: str) -> Term:
        return self.cells.given(LABELS[name], self.of(name))

    def rate(self, name: str, t: int | None = None) -> Term:
        """A column of `yearly_rates`: in policy year t, by default the current one."""
        rates = vars(self._year.rates.yearly)[name]
        if rates.ndim > 1:
            rates = rates[slot(self.of("frequency"))]
        t = int(self.t.value) if t is None else t
        label = f"Yearly rate {name}, age {self._year.stored['entry_age'] + t}"
        return self.cells.given(label, rates[self.of("row") + t])

    def has_rate(self, name: str) -> bool:
        return bool(vars(self._year.rates.yearly)[name][self.row])

    def has_monthly(self, name: str) -> bool:
        return bool(vars(self._year.rates.monthly)[name][:, self.row].any())


def yearly_amounts(p: Parameters) -> Iterator[Amount]:
    basic = p("sum_insured")
    if p.of("sum_slope"):
        shaped = basic * (p("sum_level") + p("sum_slope") * p.rate("shape"))
        basic = p.cells.worked("This year's sum", shaped)
    sums = basic + p("bonus") if p.of("bonus") else basic
    at_issue = p.t.value == 0 and p.of("first_month") == 0
    yield from _premiums(p)
    if at_issue and p.of("issue_cost"):
        yield Amount("alpha", "year_start", -p("issue_cost"))
    yield from _running_costs(p, basic)
    yield from _annuities(p, sums)
    yield from _deaths(p, sums)
    if p.of("on_sickness"):
        yield Amount("sickness", "year_start", -sums * p.rate("sickness"))
    if p.of("zillmer"):
        whole, years = p("zillmer") * p("premium"), p("zillmer_years")
        if at_issue:
            yield Amount("zillmer", "year_start", -whole)
        yield Amount("zillmer", "month_end", either(p.t < years, whole / years, 0))


def _premiums(p: Parameters) -> Iterator[Amount]:
    if p.t.value >= p.of("premium_years") or p.of("instalment") <= 0:
        return
    billed, premium = p("instalment") * p("frequency"), p("premium")
    yield Amount("premium", "premium_due", billed)
    so_far = premium
    if p.of("divisor") != 1:
        so_far = premium / p("divisor")
        yield Amount("payment_type", "premium_due", premium - so_far)
    if p.of("policy_fee"):
        so_far = so_far + p("policy_fee")
        yield Amount("policy_fee", "premium_due", -p("policy_fee"))
    for name in ("waiver", "eta", "tax"):
        if p.of(name):
            yield Amount(name, "premium_due", -p(name) * so_far)
            so_far = so_far * (1 + p(name))
    if p.of("books_rounding"):
        yield Amount("rounding", "premium_due", so_far - billed)
    beta = p("beta")
    if p.of("extra_first_beta"):
        beta = beta + either(p.t.equals(0), p("extra_first_beta"), 0)
    yield Amount("beta", "premium_due", -beta * premium)
    net = (1 - beta) * premium
    if p.of("frequency") > 1:
        yield Amount("eta_correction", "premium_not_yet_due", net)
    if p.of("fractional"):
        yield Amount("payment_correction", "year_start", -p.rate("payment_correction") * net)


def _running_costs(p: Parameters, basic: Term) -> Iterator[Amount]:
    changes = p.of("gamma_after_premiums") != p.of("gamma")
    costs: dict[str, Term] = {}
    if changes or p.of("gamma") or p.of("gamma_bonus"):
        rate = p("gamma")
        if changes:
            rate = either(p.t < p("premium_years"), rate, p("gamma_after_premiums"))
        costs["gamma"] = rate * basic
        if p.of("gamma_bonus"):
            costs["gamma"] += p("gamma_bonus") * p("bonus")
    if p.of("policy_cost"):
        costs["policy_cost"] = p("policy_cost")
    for name, amount in costs.items():
        if p.has_rate("gamma"):
            yield Amount(name, "year_start", -amount * p.rate("gamma"))
        for timing in filter(p.has_monthly, ("gamma_month_start", "gamma_month_end")):
            yield Amount(name, timing, -amount)
    if costs and p.has_rate("gamma_correction"):
        correction = total(*costs.values()) * p.rate("gamma_correction")
        yield Amount("gamma_correction", "year_start", correction)
    if costs and p.of("gamma_interest_gap"):
        later = p.cells.worked("Later years' costs, times D′", _later_costs(p, changes))
        yield Amount(
            "gamma_interest", "year_start", p("gamma_interest_gap") * later / p.rate("D_gamma")
        )


def _later_costs(p: Parameters, changes: bool) -> Term:
    first, end = int(p.t.value) + 1, p.of("term")

    def between(column: str, since: int) -> Term:
        return p.rate(column, since) - p.rate(column, end)

    def sums(since: int) -> Term:
        share = between("N_gamma", since)
        if p.of("sum_slope"):
            share = p("sum_level") * share + p("sum_slope") * between("N_gamma_shaped", since)
        return p("sum_insured") * share

    costs = p("gamma") * sums(first)
    if changes:
        costs += (p("gamma_after_premiums") - p("gamma")) * sums(max(p.of("premium_years"), first))
    if p.of("policy_cost") or p.of("gamma_bonus"):
        costs += (p("policy_cost") + p("gamma_bonus") * p("bonus")) * between("N_gamma", first)
    return costs


def _annuities(p: Parameters, sums: Term) -> Iterator[Amount]:
    if not p.of("as_annuity") or p.t.value < p.of("deferral"):
        return
    correction = p.rate("annuity_correction")
    if p.of("guarantee_years"):
        certain = p.t < p("deferral") + p("guarantee_years")
        correction = either(certain, 1 - p("certain_year"), correction)
    yield Amount("annuity", "annuity_due", -sums)
    yield Amount("annuity_correction", "year_start", sums * correction)
    if p.of("annuity_frequency") > 1:
        yield Amount("annuity_interest", "annuity_not_yet_due", -sums)


def _deaths(p: Parameters, sums: Term) -> Iterator[Amount]:
    lump_sums = [sums] if p.of("on_death") else []
    if p.of("refund"):
        paid = p("refund_sum") + p("premium") * least(p.t + 1, p("premium_years"))
        refund = either(p.t < p("refund_years"), p("refund") * paid, 0)
        lump_sums.append(p.cells.worked("Premiums that a death refunds", refund))
    benefits = list(lump_sums)
    if p.of("guarantee_years") and p.t.value >= p.of("deferral"):
        years = most(p("deferral") + p("guarantee_years") - p.t - 1, 0)
        if p.of("interest"):
            v = 1 / (1 + p("interest"))
            years = (term(1) - v**years) / (1 - v)
        left = sums * years * p("certain_year")
        benefits.append(p.cells.worked("Guaranteed payments that a death leaves", left))
    if benefits:
        yield Amount("risk_premium", "risk", -total(*benefits))
        if p.has_rate("risk_premium"):
            yield Amount("risk_premium", "year_start", -total(*benefits) * p.rate("risk_premium"))
    if p.of("phi") and p.of("on_death"):
        lump_sums.append(loading := p("phi") * sums)
        yield Amount("phi", "risk", -loading)
        if p.has_rate("phi"):
            yield Amount("phi", "year_start", -loading * p.rate("phi"))
    if lump_sums and p.has_monthly("mortality_correction"):
        yield Amount("mortality_correction", "mortality_correction", -total(*lump_sums))
    if lump_sums and p.has_rate("mortality_correction"):
        correction = -total(*lump_sums) * p.rate("mortality_correction")
        yield Amount("mortality_correction", "year_start", correction)
