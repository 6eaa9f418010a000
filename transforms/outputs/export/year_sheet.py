"""The sheet that recomputes a policy's insurance year with live formulas."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from xlsxwriter.utility import xl_rowcol_to_cell

from ....formulas.arrays import MONTHS
from ....formulas.covers import INCREASES
from ...columns import dates
from .expression import Term, cents, either, most, term, total, whole
from .sheets import Sheet
from .year import Year
from .yearly_amounts import Amount, Parameters, yearly_amounts

_AT_OPENING = ("year_start", "premium_due", "annuity_due", "gamma_month_start")
_MONTHLY_RATES = {"risk": "risk_premium"} | {
    name: name for name in ("mortality_correction", "gamma_month_start", "gamma_month_end")
}
_FREQUENCIES = {"premium": "frequency", "annuity": "annuity_frequency"}
_INTRODUCTION = (
    "Blue figures are inputs from the store, green ones are the engine's, black ones are formulas.",
    "Closing balance = (balance + opening entries) × (1 + interest + compensation) + closing "
    "entries. Value = balance − zillmer + α-compensation.",
)


def write_years(sheet: Sheet, years: list[Year], as_of: date) -> None:
    sheet.widths(44, *[14] * MONTHS)
    sheet.title(f"Policy {years[0].stored['policy_id']}: the insurance year of {as_of}")
    for line in _INTRODUCTION:
        sheet.add(line)
    for year in years:
        _Block(sheet, year, as_of).write()


class _Block:
    """One cover: a column of parameters and yearly amounts, then a column for each month."""

    def __init__(self, sheet: Sheet, year: Year, as_of: date) -> None:
        self.sheet, self.year, self.as_of = sheet, year, as_of
        self.months = range(year.opening["month"] % MONTHS, MONTHS)
        self._given: dict[str, Term] = {}
        self._rows: dict[str, int] = {}
        self._column = 1

    def given(self, label: str, value: float) -> Term:
        if label not in self._given:
            self._given[label] = self._single(label, float(value), "input")
        return self._given[label]

    def worked(self, label: str, formula: Term) -> Term:
        return self._single(label, formula, "amount")

    def _single(self, label: str, content: Term | float, style: str) -> Term:
        row = self.sheet.add(label)
        self.sheet.cell(row, 1, content, style)
        return Term(xl_rowcol_to_cell(row, 1, True, True), term(content).value)

    def monthly(self, label: str, content: Term | float, style: str = "amount") -> Term:
        """The current month's cell in the row of this label."""
        if label not in self._rows:
            self._rows[label] = self.sheet.add(label, style="bold" if style == "total" else None)
        self.sheet.cell(self._rows[label], self._column, content, style)
        return Term(xl_rowcol_to_cell(self._rows[label], self._column), term(content).value)

    def write(self) -> None:
        stored, opening = self.year.stored, self.year.opening
        cover = f"Cover {stored['cover_id']}, tariff" if stored["cover_id"] else "Tariff"
        self.sheet.heading(f"{cover} {stored['tariff']}, basis {stored['basis_id']}", MONTHS + 1)
        if self.months[0]:
            self.sheet.add(
                f"These terms hold from month {self.months[0]}, so the roll begins there."
            )
        p = Parameters(self.year, self)
        amounts = list(yearly_amounts(p))
        # Every input stands above the months, so those that only the months use are asked for now.
        timings = {amount.timing.partition("_")[0] for amount in amounts}
        names = [name for kind, name in _FREQUENCIES.items() if kind in timings]
        if INCREASES[p.of("increase")] == "approximate":
            names += ["issue_cost", "first_month", "compensated_months"]
        for name in names:
            p(name)
        balance = self.given("Balance at the start, before zillmer", opening["month_balance"])
        zillmer = self.given("Zillmer at the start", opening["month_zillmer"])
        remedy = None
        if opening["month_remedy"] or stored["gamma_rebate"]:
            remedy = self.given("Remedy at the start", opening["month_remedy"])
            self.given("Yearly rebate", stored["gamma_rebate"])

        self.sheet.heading("Yearly amounts, and the rate that times each", MONTHS + 1)
        for place, (entry, timing, formula) in enumerate(amounts):
            amounts[place] = Amount(entry, timing, self.worked(entry, formula))
            self.sheet.cell(self.sheet.rows - 1, 2, timing, "remark")

        self.sheet.heading("Month by month", MONTHS + 1)
        on_the_date = None
        for column, month in enumerate(self.months, start=1):
            self._column = column
            steps = self._month(p, month, amounts, balance, zillmer, remedy)
            balance, zillmer, remedy = steps["closing"], steps["zillmer"], steps.get("remedy")
            if month == stored["month"] % MONTHS:
                on_the_date = steps
        if stored["begun"] and on_the_date:
            self._on_the_date(p, on_the_date)

    def _month(
        self,
        p: Parameters,
        month: int,
        amounts: list[Amount],
        balance: Term,
        zillmer: Term,
        remedy: Term | None,
    ) -> dict[str, Term]:
        statement = self.year.statements[self._column - 1]
        m = self.monthly("Month m, from 0", month, "input")
        if self._column == 1:
            self._rows["Last day"] = self.sheet.add("Last day")
        last_day = dates(statement.accounts.booked_through)[0]
        self.sheet.cell(self._rows["Last day"], self._column, last_day)
        interest, compensation = (
            self._rate(p, name, month) for name in ("interest", "compensation")
        )
        rates = dict(self._timings(p, amounts, month, m, interest + compensation))

        def rounded(amount: Term) -> Term:
            return cents(amount) if p.of("rounds_entries") else amount

        def booked(at_opening: bool, in_zillmer: bool) -> list[Term]:
            parts: dict[str, list[Term]] = {}
            for entry, timing, yearly in amounts:
                if (timing in _AT_OPENING, entry == "zillmer") == (at_opening, in_zillmer):
                    parts.setdefault(entry, []).append(yearly * rates[timing])
            when = "opening" if at_opening else "closing"
            return [
                self.monthly(f"  {entry}, {when}", total(*x) if in_zillmer else rounded(total(*x)))
                for entry, x in parts.items()
            ]

        steps = {"start": self.monthly("Balance at the month's start", balance, "total")}
        invested = total(steps["start"], *booked(True, False))
        steps["invested"] = invested = self.monthly("After the opening entries", invested, "total")
        earned = [
            self.monthly(f"  {name}, closing", rounded(invested * rate))
            for name, rate in (("interest", interest), ("compensation", compensation))
        ]
        closing = total(invested, *earned, *booked(False, False))
        steps["closing"] = value = self.monthly("Closing balance", closing, "total")
        steps |= dict.fromkeys(("zillmer_start", "zillmer_opened", "zillmer"), zillmer)
        if p.of("zillmer") or zillmer.value:
            steps["zillmer_opened"] = total(zillmer, *(-x for x in booked(True, True)))
            left = total(steps["zillmer_opened"], *(-x for x in booked(False, True)))
            steps["zillmer"] = self.monthly("Zillmer", left)
            value = value - steps["zillmer"]
        if (compensated := _alpha_compensation(p, value, p.t * MONTHS + m + 1)) is not None:
            value = value + self.monthly("α-compensation", compensated)
        self._beside("Value", value, statement.after.value)
        if remedy is not None:
            rebate = self._given["Yearly rebate"] / MONTHS
            grown = (remedy + rebate) * (1 + interest + compensation)
            steps["remedy"] = self._beside("Remedy", grown, statement.after.remedy)
        return steps

    def _rate(self, p: Parameters, name: str, month: int) -> Term:
        rate = vars(self.year.rates.monthly)[name][month, p.row]
        return self.monthly(f"Rate: {name}", float(rate), "input_rate")

    def _timings(
        self, p: Parameters, amounts: list[Amount], month: int, m: Term, growth: Term
    ) -> Iterator[tuple[str, Term]]:
        for timing in dict.fromkeys(amount.timing for amount in amounts):
            if timing in _MONTHLY_RATES:
                yield timing, self._rate(p, _MONTHLY_RATES[timing], month)
                continue
            if timing in ("year_start", "month_end"):
                rate = either(m.equals(0), 1, 0) if timing == "year_start" else term(1) / MONTHS
            else:
                n = p(_FREQUENCIES[timing.partition("_")[0]])
                paid = whole(m * n / MONTHS)
                if timing.endswith("not_yet_due"):
                    rate = growth * (n - paid - 1) / n
                else:
                    rate = (paid - whole((m - 1) * n / MONTHS)) / n
            yield timing, self.monthly(f"Rate: {timing}", rate, "rate")

    def _beside(self, label: str, formula: Term, engine: np.ndarray) -> Term:
        ours = self.monthly(label, formula, "total")
        theirs = self.monthly(f"{label}: the engine's", float(np.ravel(engine)[0]), "engine")
        self.monthly(f"{label}: difference", ours - theirs, "difference")
        return ours

    def _on_the_date(self, p: Parameters, steps: dict[str, Term]) -> None:
        stored = self.year.stored
        self.sheet.heading(f"At the close of {self.as_of}", MONTHS + 1)
        month = self.given("Insurance month, from 0", stored["month"])
        opened = self.given("1 if its opening entries are booked", stored["month_opened"])
        elapsed = self.given("Share of its closing entries that is booked", stored["month_elapsed"])

        def now(start: str, after_opening: str, end: str) -> Term:
            accrued = steps[after_opening] + elapsed * (steps[end] - steps[after_opening])
            return either(opened.equals(1), accrued, steps[start])

        value = self.worked("Balance", now("start", "invested", "closing"))
        if steps["zillmer"] is not steps["zillmer_start"]:
            value -= self.worked("Zillmer", now("zillmer_start", "zillmer_opened", "zillmer"))
        if (compensated := _alpha_compensation(p, value, month + opened)) is not None:
            value += self.worked("α-compensation", compensated)
        ours = self._single("Value", value, "total")
        theirs = self._single("Value: the store's", stored["universal"], "engine")
        self._single("Value: difference", ours - theirs, "difference")


def _alpha_compensation(p: Parameters, value: Term, months_begun: Term) -> Term | None:
    match INCREASES[p.of("increase")]:
        case "exact":
            return most(-value, 0)
        case "approximate":
            age = months_begun - p("first_month")
            return either(age > 0, either(age <= p("compensated_months"), p("issue_cost"), 0), 0)
    return None
