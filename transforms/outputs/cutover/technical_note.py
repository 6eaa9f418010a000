"""A tariff's technical note. It is made from the payments and formulas that value the book."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ....formulas.account.entries import yearly_amounts
from ....formulas.arrays import MONTHS
from ....formulas.basis import within_year
from ....formulas.payments import Due, Payment, Year
from ....formulas.products.survivors import AfterDeath
from ....formulas.reserve import reserve
from ...book.accounts.book import Setting
from ...book.valuation.lookups import basis_keys, build_lookups
from ...book.valuation.pricing import price
from ...book.valuation.terms import State, payments_of
from ...inputs.configuration.methods import Methods
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import DECLARED, Portfolio
from ...policies import POLICIES
from ..explain.covers import ledger_tables
from ..explain.months import insurance_months
from ..explain.workings import Workings, step
from ..report.document import Block, Row, Table, Working, facts, filled
from ..report.html import Head, as_page
from ..report.words import amount, exact, method_of, plain, setting, table_source
from ..symbols import in_symbols, rates_in_symbols

_SUM = 10_000.0
_DUE = {
    Due.ON_DEATH: ("On death", "(M(x+a) − M(x+b)) / D(x+t)"),
    Due.AT_MATURITY: ("At maturity", "D(x+n) / D(x+t)"),
    Due.AS_ANNUITY: ("As an annuity, while alive", "(Na(x+a) − Na(x+b)) / D(x+t)"),
    Due.AS_ANNUITY_CERTAIN: ("As an annuity, dead or alive", "ä certain(b − a) · D(x+a) / D(x+t)"),
    Due.ON_SICKNESS: ("On sickness", "(Nk(x+a) − Nk(x+b)) / D(x+t)"),
    Due.ON_ANNIVERSARY: ("On each anniversary, if alive", "(N(x+a) − N(x+b)) / D(x+t)"),
    Due.AS_RUNNING_COST: ("Each year, while alive", "(N′(x+a) − N′(x+b)) / D′(x+t)"),
    Due.WITH_PREMIUM: ("With each premium", "(Np(x+a) − Np(x+b)) / D(x+t)"),
    Due.AFTER_DEATH: ("After that death", "its value to the survivor, less that until the death"),
}
_YEARS = {
    "premium_years": "k",
    "deferral": "d",
    "after_deferral": "d + 1",
    "last_guaranteed": "d + g − 1",
    "guarantee_end": "d + g",
    "term": "n",
}


def technical_note(name: str, portfolio: Portfolio, like: pl.DataFrame, as_of: date) -> str:
    """`like` is a cover of the tariff, whose ages and terms the example takes; or it is empty."""
    tariff, example = portfolio.tariffs[name], _example(like, portfolio)
    parts = {
        "Basis": _basis(tariff, portfolio),
        "Benefits and loadings": _payments(tariff),
        "The conventional policy": _old_formulas(tariff),
        "The account": _new_formulas(tariff),
        "Worked example": _worked(*example) if example else ["The book has no such cover."],
    }
    difference = method_of(tariff)
    verdict = "The account equals the reserve on every day."
    if difference:
        meets = "It meets it on each anniversary." if tariff.exact_on_anniversaries else ""
        verdict = f"The account may differ from the reserve. The cause: {difference}. {meets}"
    head = Head(
        kind="Technical note",
        title=f"Tariff {name}",
        details=list(filter(None, (portfolio.name, f"Converted as of {as_of}"))),
        tone="",
        verdict=plain(tariff.product).capitalize(),
        qualifier="",
        summary=[
            "This note states how the tariff was valued, and how its accounts are kept. The method "
            "is that of Niittuinperä (2007).",
            verdict,
        ],
        figures=[],
    )
    return as_page(head, filled(parts))


def _basis(tariff: Tariff, portfolio: Portfolio) -> Iterator[Block]:
    table = f"{tariff.table}: {table_source(portfolio.tables[tariff.table])}"
    pairs = [("Interest i", f"{exact(100 * tariff.interest)} %"), ("Mortality", table)]
    yield facts([*pairs, ("Age rule", plain(tariff.age_rule)), ("Timing", tariff.timing)])
    shown = {"product", "table", "interest", "age_rule", "timing", "pricing", *Methods.model_fields}
    stated = tariff.model_dump(exclude_defaults=True, exclude=shown)
    yield facts([(key, setting(x)) for key, x in stated.items()], "The tariff's other keys")
    for kind in DECLARED:
        if name := getattr(tariff, kind):
            keys = getattr(portfolio, kind)[name].model_dump(exclude_defaults=True)
            title = f"Its {kind}, which the example leaves out"
            yield facts([(key, setting(x)) for key, x in keys.items()], title)


def _payments(tariff: Tariff) -> Iterator[Block]:
    yield (
        "S is the sum, B the yearly premium, x the entry age and t the policy year, from 0. "
        "The term is n years, the premium term k, the deferral d and the guarantee g. A payment is "
        "made in the years from a up to, but not including, b."
    )
    rows = [
        Row([p.title, _DUE[p.due][0], _amount(p), *map(_year, _span(p))])
        for p in payments_of(tariff, State())
        if p.rate
    ]
    yield Table("wwwll", ("Payment", "Falls due", "Yearly amount", "a", "b"), rows)


def _amount(payment: Payment) -> str:
    owed = payment.owed if isinstance(payment, AfterDeath) else payment
    rate = "" if abs(payment.rate) == 1 else f"{exact(abs(payment.rate))} × "
    growth = f" × {exact(1 + owed.growth)}^(t − {_year(owed.grows_from)})" * bool(owed.growth)
    return f"{rate}{payment.base.name}{growth}" + ", coming in" * (payment.rate < 0)


def _span(payment: Payment) -> tuple[Year, Year]:
    owed = payment.owed if isinstance(payment, AfterDeath) else payment
    return ("term", "term") if owed.due is Due.AT_MATURITY else (owed.first, owed.end)


def _year(year: Year) -> str:
    return _YEARS.get(str(year), str(year))


def _old_formulas(tariff: Tariff) -> Iterator[Block]:
    yield (
        "The reserve V(t) is the value on anniversary t of the payments that are still to go out, "
        "less those that are still to come in. Each is its amount times the factor below, with a "
        "raised to t where t is later. The tariff's B makes V(0) minus the costs at issue."
    )
    used = dict.fromkeys(p.due for p in payments_of(tariff, State()) if p.rate)
    note = (
        "D, N and M are the usual commutation numbers. Na, Nk, N′ and Np are N for annuities, "
        "sickness, running costs and premiums, each timed as the tariff says. An amount that "
        "varies by year is valued year by year."
    )
    yield Table("ww", ("Falls due", "Factor"), [Row(_DUE[due]) for due in used], note=note)
    yield f"Between anniversaries, the reserve follows the rule `{tariff.between_anniversaries}`."


def _new_formulas(tariff: Tariff) -> Iterator[Block]:
    yield (
        "An account opens with the reserve of its last anniversary. In each month, closing balance "
        "= (balance + opening entries) × (1 + interest + compensation) + closing entries. With the "
        "month's death rate q and r = (1 + i)^(1/12), that factor is r / (1 − q). Each entry is a "
        "yearly amount times a monthly rate; the example lists the amounts with their formulas, "
        "and a year's rates and entries."
    )
    model = getattr(within_year, tariff.mortality).__doc__ or ""
    first_sentence = " ".join(model.split()).split(". ")[0].rstrip(".")
    yield f"The year's death rate q is spread over the months m = 0 … 11. {first_sentence}."
    yield facts([(key, setting(getattr(tariff, key))) for key in Methods.model_fields], "Methods")


def _example(like: pl.DataFrame, portfolio: Portfolio) -> tuple[pl.DataFrame, Setting] | None:
    """A new policy for a round sum. It has nothing by which a customer could be known."""
    if like.is_empty():
        return None
    kept = ("tariff", "sex", "entry_age", "sex_2", "entry_age_2", "term_years", "premium_years")
    kept += ("deferral_years", "frequency", "single_premium")
    row = like.select(kept).row(0, named=True) | {
        "policy_id": "example",
        "status": "active",
        "count": 1.0,
        "start_date": date(like["start_date"][0].year, 1, 1),
        "sum_insured": _SUM,
        "death_benefit": portfolio.tariffs[like["tariff"][0]].death_benefit,
        **dict.fromkeys(("extra_mortality", "bonus_sum", "refund_sum"), 0.0),
    }
    plain_tariff = portfolio.tariffs[row["tariff"]].model_copy(update=dict.fromkeys(DECLARED))
    portfolio = replace(portfolio, tariffs={row["tariff"]: plain_tariff})
    policy = pl.DataFrame([row], schema=POLICIES)
    valued_on = Setting(portfolio, build_lookups(basis_keys(policy, portfolio), portfolio))
    cover = price(policy, portfolio, valued_on.lookups)
    if cover["refusal"][0]:
        return None
    at_issue = reserve(valued_on.covers(cover), valued_on.lookups.numbers, np.array([0]))
    opening = {"opening_year": 0, "opening_reserve": at_issue, "top_up": 0.0, "gamma_rebate": 0.0}
    return cover.with_columns(**opening), valued_on


def _worked(cover: pl.DataFrame, valued_on: Setting) -> Iterator[Block]:
    workings = Workings(cover, valued_on)
    c, row = workings.terms, workings.row
    second = f", and a second of sex {row['sex_2']} aged {row['entry_age_2']}" * bool(row["sex_2"])
    yield (
        f"An invented policy on a life of sex {row['sex']} aged {row['entry_age']}{second}, begun "
        f"on {row['start_date']}."
    )
    terms = {"Term n": c.term, "Premium term k": c.premium_years, "Deferral d": c.deferral or ""}
    terms = {"Sum S": amount(_SUM), **terms, "Instalments a year": c.frequency}
    yield facts([(name, str(x)) for name, x in terms.items()])
    t = min(1, c.term - 1)
    formulas = [workings.premium(), workings.reserve(t, f"Reserve on anniversary {t}")]
    yield replace(workings.commutation_table(), note="")
    yield from formulas
    yield from (_entries(workings, valued_on, year) for year in sorted({0, t}))
    yield workings.monthly_rates(t)
    months = insurance_months(cover, valued_on)
    year = months.slice(t * MONTHS, MONTHS).drop("cover_id")
    yield from ledger_tables(year, f"The account in year {t}, month by month")

    yearly = months.gather_every(MONTHS, MONTHS - 1)
    rows = [
        Row([str(year), amount(old), amount(new), amount(new - old)])
        for year, (old, new) in enumerate(yearly.select("conventional", "closing").rows(), start=1)
        if year <= 5 or year % 5 == 0 or year == len(yearly)
    ]
    headings = ("Anniversary", "Reserve", "Account", "Difference")
    yield Table("rrrr", headings, rows, "Both values, net of zillmer and before any remedy")


def _entries(workings: Workings, valued_on: Setting, t: Any) -> Working:
    age_0 = workings.terms.row - workings.row["entry_age"]
    rates = rates_in_symbols(valued_on.lookups.rates, age_0)
    amounts = yearly_amounts(in_symbols(workings.covers), rates, t)
    steps = [step(f"{name}, timed by {plain(timing)}", x) for name, timing, x in amounts if x]
    return Working(f"The account's yearly amounts in year {t}", steps)
