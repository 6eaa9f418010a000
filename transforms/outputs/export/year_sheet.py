"""The sheet that recomputes a policy's insurance year with live formulas."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell

from ....formulas.account.entries import When, yearly_amounts
from ....formulas.arrays import MONTHS
from ....formulas.covers import INCREASES
from ...columns import dates
from ..expression import Expression, expression, symbol, worked
from ..symbols import LABELS, in_symbols, rates_in_symbols
from .sheets import Sheet
from .year import Year

Term = Any
"""An `Expression`, or a plain number."""
Amount = tuple[str, str, Term]
"""An entry's name, its timing and its yearly amount."""

_AT_OPENING = [when.name.lower() for when in When if when.is_opening]
_MONTHLY_RATES = {"risk": "risk_premium"} | {
    name: name for name in ("mortality_correction", "gamma_month_start", "gamma_month_end")
}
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
        self.covers = in_symbols(year.covers)
        self.t: Any = year.opening["month"] // MONTHS
        self._given: dict[tuple[str, float], Expression] = {}
        self._rows: dict[str, int] = {}
        self._column = 1

    def given(self, label: str, value: float) -> Term:
        if (label, value) not in self._given:
            self._given[label, value] = self._single(label, float(value), "input")
        return self._given[label, value]

    def _single(self, label: str, content: Term, style: str = "amount") -> Term:
        row = self.sheet.add(label)
        self.sheet.cell(row, 1, content, style)
        return symbol(xl_rowcol_to_cell(row, 1, True, True), expression(content).value)

    def monthly(self, label: str, content: Term, style: str = "amount") -> Term:
        """The current month's cell in the row of this label."""
        if label not in self._rows:
            self._rows[label] = self.sheet.add(label, style="bold" if style == "total" else None)
        self.sheet.cell(self._rows[label], self._column, content, style)
        return symbol(xl_rowcol_to_cell(self._rows[label], self._column), expression(content).value)

    def _on_inputs(self, term: Term) -> Term:
        """The term with a cell for each of its symbols, which is written if it is new."""
        term = expression(term)
        cells = term.formula(lambda x: self.given(LABELS.get(x.name, x.name), x.value).name)
        return symbol(cells, term.value)

    def _yearly_amounts(self) -> list[Amount]:
        """The engine's own entries, worked out on symbols."""
        age_0 = int(self.covers.row - self.year.stored["entry_age"])
        rates = rates_in_symbols(self.year.rates, age_0, "Yearly rate {}, age {}")
        amounts = yearly_amounts(self.covers, rates, self.t)
        return [(name, timing, self._on_inputs(x)) for name, timing, x in amounts if x]

    def write(self) -> None:
        stored, opening = self.year.stored, self.year.opening
        cover = f"Cover {stored['cover_id']}, tariff" if stored["cover_id"] else "Tariff"
        self.sheet.heading(f"{cover} {stored['tariff']}, basis {stored['basis_id']}", MONTHS + 1)
        if self.year.statements is None:
            self.sheet.add("Its last year is closed, with its bonus, so no month is left to roll.")
            self._single("Value: the store's", stored["universal"], "engine")
            return
        if self.months[0]:
            self.sheet.add(
                f"These terms hold from month {self.months[0]}, so the roll begins there."
            )
        self.sheet.add("Policy year t, from 0", self.t)
        amounts = self._yearly_amounts()
        # Every input stands above the months, so what only the months use is asked for now.
        if INCREASES[self.covers.increase] == "approximate":
            self._on_inputs(self.covers.issue_cost)
        balance = self.given("Balance at the start, before zillmer", opening["month_balance"])
        zillmer = self.given("Zillmer at the start", opening["month_zillmer"])
        remedy = None
        if opening["month_remedy"] or stored["gamma_rebate"]:
            remedy = self.given("Remedy at the start", opening["month_remedy"])
            self.given("Yearly rebate", stored["gamma_rebate"])

        self.sheet.heading("Yearly amounts, and the rate that times each", MONTHS + 1)
        for place, (entry, timing, formula) in enumerate(amounts):
            amounts[place] = entry, timing, self._single(entry, formula)
            self.sheet.cell(self.sheet.rows - 1, 2, timing, "remark")

        self.sheet.heading("Month by month", MONTHS + 1)
        on_the_date = None
        for column, month in enumerate(self.months, start=1):
            self._column = column
            steps = self._month(month, amounts, balance, zillmer, remedy)
            balance, zillmer, remedy = steps["closing"], steps["zillmer"], steps.get("remedy")
            if month == stored["month"] % MONTHS:
                on_the_date = steps
        if stored["begun"] and on_the_date:
            self._on_the_date(on_the_date)

    def _month(
        self,
        month: int,
        amounts: list[Amount],
        balance: Term,
        zillmer: Term,
        remedy: Term | None,
    ) -> dict[str, Term]:
        statements, place = self.year.statements, self._column - 1
        assert statements
        m = self.monthly("Month m, from 0", month, "input")
        if self._column == 1:
            self._rows["Last day"] = self.sheet.add("Last day")
        last_day = dates(statements.day)[place]
        self.sheet.cell(self._rows["Last day"], self._column, last_day)
        interest, compensation = (self._rate(name, month) for name in ("interest", "compensation"))
        rates = dict(self._timings(amounts, month, m, interest + compensation))

        def rounded(amount: Term) -> Term:
            return worked("ROUND", amount, 2) if self.covers.rounds_entries else amount

        def booked(at_opening: bool, in_zillmer: bool) -> list[Term]:
            parts: dict[str, list[Term]] = {}
            for entry, timing, yearly in amounts:
                if (timing in _AT_OPENING, entry == "zillmer") == (at_opening, in_zillmer):
                    parts.setdefault(entry, []).append(yearly * rates[timing])
            when = "opening" if at_opening else "closing"
            return [
                self.monthly(f"  {entry}, {when}", sum(x) if in_zillmer else rounded(sum(x)))
                for entry, x in parts.items()
            ]

        steps = {"start": self.monthly("Balance at the month's start", balance, "total")}
        invested = sum(booked(True, False), steps["start"])
        steps["invested"] = invested = self.monthly("After the opening entries", invested, "total")
        earned = [
            self.monthly(f"  {name}, closing", rounded(invested * rate))
            for name, rate in (("interest", interest), ("compensation", compensation))
        ]
        closing = sum([*earned, *booked(False, False)], invested)
        steps["closing"] = value = self.monthly("Closing balance", closing, "total")
        steps |= dict.fromkeys(("zillmer_start", "zillmer_opened", "zillmer"), zillmer)
        if self.covers.zillmer or zillmer.value:
            steps["zillmer_opened"] = zillmer - sum(booked(True, True))
            left = steps["zillmer_opened"] - sum(booked(False, True))
            steps["zillmer"] = self.monthly("Zillmer", left)
            value = value - steps["zillmer"]
        if (compensated := self._alpha_compensation(value, self.t * MONTHS + m + 1)) is not None:
            value = value + self.monthly("α-compensation", compensated)
        self._beside("Value", value, statements.after.value[place])
        if remedy is not None:
            rebate = self.given("Yearly rebate", self.year.stored["gamma_rebate"]) / MONTHS
            grown = (remedy + rebate) * (1 + interest + compensation)
            steps["remedy"] = self._beside("Remedy", grown, statements.after.remedy[place])
        return steps

    def _rate(self, name: str, month: int) -> Term:
        rate = vars(self.year.rates.monthly)[name][month, self.covers.row + self.t]
        return self.monthly(f"Rate: {name}", float(rate), "input_rate")

    def _timings(
        self, amounts: list[Amount], month: int, m: Term, growth: Term
    ) -> Iterator[tuple[str, Term]]:
        for timing in dict.fromkeys(timing for _, timing, _ in amounts):
            if timing in _MONTHLY_RATES:
                yield timing, self._rate(_MONTHLY_RATES[timing], month)
                continue
            if timing in ("year_start", "month_end"):
                rate = (
                    worked("IF", worked("=", m, 0), 1, 0) if timing == "year_start" else 1 / MONTHS
                )
            else:
                n = self.covers.frequency if "premium" in timing else self.covers.annuity_frequency
                paid = worked("INT", m * n / MONTHS)
                if timing.endswith("not_yet_due"):
                    rate = growth * (n - paid - 1) / n
                else:
                    rate = (paid - worked("INT", (m - 1) * n / MONTHS)) / n
            yield timing, self.monthly(f"Rate: {timing}", rate, "rate")

    def _beside(self, label: str, formula: Term, engine: float) -> Term:
        ours = self.monthly(label, formula, "total")
        theirs = self.monthly(f"{label}: the engine's", engine, "engine")
        self.monthly(f"{label}: difference", ours - theirs, "difference")
        return ours

    def _on_the_date(self, steps: dict[str, Term]) -> None:
        stored = self.year.stored
        self.sheet.heading(f"At the close of {self.as_of}", MONTHS + 1)
        month = self.given("Insurance month, from 0", stored["month"])
        opened = self.given("1 if its opening entries are booked", stored["month_opened"])
        elapsed = self.given("Share of its closing entries that is booked", stored["month_elapsed"])

        def now(start: str, after_opening: str, end: str) -> Term:
            accrued = steps[after_opening] + elapsed * (steps[end] - steps[after_opening])
            return worked("IF", worked("=", opened, 1), accrued, steps[start])

        value = self._single("Balance", now("start", "invested", "closing"))
        if steps["zillmer"] is not steps["zillmer_start"]:
            value -= self._single("Zillmer", now("zillmer_start", "zillmer_opened", "zillmer"))
        if (compensated := self._alpha_compensation(value, month + opened)) is not None:
            value += self._single("α-compensation", compensated)
        ours = self._single("Value", value, "total")
        theirs = self._single("Value: the store's", stored["universal"], "engine")
        self._single("Value: difference", ours - theirs, "difference")

    def _alpha_compensation(self, value: Term, months_begun: Term) -> Term | None:
        covers = self.covers
        match INCREASES[covers.increase]:
            case "exact":
                return worked("MAX", -value, 0)
            case "approximate":
                age, alpha = months_begun - covers.first_month, self._on_inputs(covers.issue_cost)
                given_back = worked("IF", worked("<=", age, covers.compensated_months), alpha, 0)
                return worked("IF", worked(">", age, 0), given_back, 0)
        return None
