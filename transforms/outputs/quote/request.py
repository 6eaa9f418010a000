"""The policy that a quote is asked for, checked against its tariff and table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from numbers import Integral, Real

import polars as pl

from ....formulas.instalments import FREQUENCIES
from ....formulas.pricing.extra_risk import with_added_force
from ...errors import LifeconvError, suggestion
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import CONFIGURATION, Portfolio
from ...policies import POLICIES

FLAGS = {"entry_age": "--age", "term_years": "--term", "premium_years": "--premium-years"}
FLAGS |= {"birth_date": "--birth-year", "birth_date_2": "--birth-year-2"}
"""The flags that stand for the extract's columns."""
_ADDED_FORCE = "with added force"
_LIMITS = {
    "age": (Integral, 0, 150),
    "sum_insured": (Real, 0.01, 1e12),
    "term": (Integral, 1, 150),
    "premium_years": (Integral, 1, 150),
    "deferral": (Integral, 0, 150),
    "age_2": (Integral, 0, 150),
    "birth_year": (Integral, 1800, 2199),
    "birth_year_2": (Integral, 1800, 2199),
    "age_rating": (Integral, -50, 50),
    "extra_force": (Real, 0, 1),
    "extra_mortality": (Real, -0.99, 20),
    "policies": (Integral, 1, 10**9),
    "percentile": (Real, 0.5, 0.999999),
}
_AS_SHARE = {"percentile": "95 % as 0.95", "extra_mortality": "50 % extra as 0.5"}


@dataclass(frozen=True)
class Request:
    """The fields are the arguments of `lifeconv.flows.quoting.quote`."""

    tariff: str
    age: int
    sum_insured: float
    sex: str = "M"
    term: int | None = None
    premium_years: int | None = None
    frequency: int | str = 1
    deferral: int = 0
    age_2: int | None = None
    sex_2: str | None = None
    birth_year: int | None = None
    birth_year_2: int | None = None
    age_rating: int = 0
    extra_force: float = 0.0
    extra_mortality: float = 0.0
    policies: int | None = None
    percentile: float | None = None
    history: str | None = None

    @property
    def rated_age(self) -> int:
        return self.age + self.age_rating

    @property
    def born_2(self) -> int | None:
        if self.birth_year_2 or self.birth_year is None or self.age_2 is None:
            return self.birth_year_2
        return self.birth_year + self.age - self.age_2

    @property
    def single_premium(self) -> bool:
        return self.frequency == "single"

    @property
    def table_key(self) -> str:
        """The first life's table among those of `rated_portfolio`."""
        return _ADDED_FORCE if self.extra_force else self.sex

    def paying_years(self, tariff: Tariff) -> int | None:
        """As the extract's blank `premium_years` is read."""
        if self.premium_years or self.single_premium:
            return self.premium_years or 1
        return max(self.deferral, 1) if tariff.product == "annuity" else self.term


def check_request(request: Request, portfolio: Portfolio) -> None:
    if request.tariff not in portfolio.tariffs:
        remedy = suggestion(request.tariff, portfolio.tariffs)
        raise LifeconvError(f"--tariff: {CONFIGURATION} has no {request.tariff!r}; {remedy}")
    # Each stage takes the one before for granted, so only the first fault is sought.
    for stage in (_number_faults, _life_faults, _term_faults):
        for field, fault in stage(request, portfolio):
            flag = "sum" if field == "sum_insured" else field.replace("_", "-")
            raise LifeconvError(f"--{flag}: {fault}")


def _number_faults(request: Request, portfolio: Portfolio) -> Iterator[tuple[str, str]]:
    for field, (kind, least, most) in _LIMITS.items():
        value = getattr(request, field)
        if value is not None and not (isinstance(value, kind) and least <= value <= most):
            number = "a whole number" if kind is Integral else "a number"
            hint = f"; write {_AS_SHARE[field]}" if field in _AS_SHARE else ""
            yield field, f"{value!r} is not {number} from {least:g} to {most:g}{hint}"
    if request.frequency not in (*FREQUENCIES, "single"):
        yield "frequency", f"{request.frequency!r} is not known; choose 1, 2, 3, 4, 6, 12 or single"
    if request.percentile is not None and request.policies is None:
        yield "percentile", "it needs the size of the portfolio; add --policies"
    options = portfolio.tariffs[request.tariff].options
    if request.history is not None and not (options and options.increase):
        yield "history", f"tariff {request.tariff} has no options.increase; remove it"
    if not isinstance(history := request.history or "", str) or history.strip("01"):
        yield "history", "write 1 for each increase taken and 0 for each declined, as 101"


def _life_faults(request: Request, portfolio: Portfolio) -> Iterator[tuple[str, str]]:
    name, tariff = request.tariff, portfolio.tariffs[request.tariff]
    lives = [("", request.sex, request.rated_age)]
    if tariff.lives == 2 and request.age_2 is not None and request.sex_2 is not None:
        lives.append(("_2", request.sex_2, request.age_2))
    elif tariff.lives == 2:
        yield "age_2", f"tariff {name} covers two lives; give --age-2 and --sex-2"
    elif request.age_2 is not None or request.sex_2 is not None:
        yield "age_2", f"tariff {name} covers one life; remove --age-2 and --sex-2"
    tables = portfolio.tables[tariff.table].by_sex
    if portfolio.tables[tariff.table].generations and request.birth_year is None:
        yield "birth_year", f"the table of tariff {name} goes by the year of birth; add it"
    for life, sex, age in lives:
        if sex not in tables:
            remedy = f"choose {' or '.join(tables)}"
            yield f"sex{life}", f"the table of tariff {name} has no rates for {sex!r}; {remedy}"
        elif age not in (ages := tables[sex].entry_ages):
            rated = ", with its rating," if request.age_rating and not life else ""
            yield (
                f"age{life}",
                f"{age}{rated} is beyond the table of tariff {name}; "
                f"choose an age from {ages[0]} to {ages[-1]}",
            )


def _term_faults(request: Request, portfolio: Portfolio) -> Iterator[tuple[str, str]]:
    name, tariff = request.tariff, portfolio.tariffs[request.tariff]
    term, paying, deferral = request.term, request.premium_years or 1, request.deferral
    tables = portfolio.tables[tariff.table].by_sex
    in_table = tables[request.sex].last_age + 1 - request.rated_age
    if request.sex_2 and request.age_2 is not None:
        in_table = min(in_table, tables[request.sex_2].last_age + 1 - request.age_2)
    if term is None and tariff.needs_term:
        yield "term", f"tariff {name} needs a term; add it, in years"
    if term and tariff.product == "whole_life" and term < in_table:
        yield "term", f"tariff {name} covers the whole life; remove it, or give --premium-years"
    if term and paying > term:
        yield "premium_years", f"{paying} is longer than the term, {term}; shorten it"
    if request.single_premium and paying != 1:
        yield "premium_years", "a single premium is paid once; remove it"
    if deferral and tariff.product != "annuity":
        yield "deferral", f"tariff {name} is no annuity; remove it"
    if deferral >= min(term or in_table, in_table):
        yield "deferral", "it leaves no payment before the term or the table ends; shorten it"
    if term and deferral + tariff.guarantee_years > term:
        yield "term", f"tariff {name} guarantees {tariff.guarantee_years} years; lengthen it"


def rated_portfolio(request: Request, portfolio: Portfolio) -> Portfolio:
    """The portfolio with a table for the first life's added force, which no second life shares."""
    if not request.extra_force:
        return portfolio
    name = portfolio.tariffs[request.tariff].table
    table = portfolio.tables[name]
    standard = portfolio.life_table(request.tariff, request.sex, request.birth_year)
    rated = with_added_force(standard, request.extra_force)
    by_sex = table.by_sex | {request.table_key: rated}
    return replace(portfolio, tables={**portfolio.tables, name: replace(table, by_sex=by_sex)})


def as_policy(request: Request, tariff: Tariff) -> pl.DataFrame:
    """The row of POLICIES that an extract would give for this policy."""
    row = {
        "policy_id": "quote",
        "tariff": request.tariff,
        "status": "active",
        "count": 1.0,
        "sex": request.table_key,
        "birth_date": request.birth_year and date(request.birth_year, 1, 1),
        "entry_age": request.rated_age,
        "sex_2": request.sex_2,
        "birth_date_2": request.born_2 and date(request.born_2, 1, 1),
        "entry_age_2": request.age_2,
        "extra_mortality": float(request.extra_mortality),
        "start_date": date(2001, 1, 1),
        "term_years": request.term,
        "premium_years": request.paying_years(tariff),
        "deferral_years": request.deferral,
        "frequency": 1 if request.single_premium else request.frequency,
        "single_premium": request.single_premium,
        "sum_insured": float(request.sum_insured),
        "bonus_sum": 0.0,
        "refund_sum": 0.0,
        "death_benefit": tariff.death_benefit,
    }
    return pl.DataFrame([row], schema=POLICIES)
