"""The look-up tables of a book: commutation numbers and rates for each basis that it uses.

A basis is a tariff with one course of mortality. An ultimate table needs one for each sex. A
select table or a sum schedule needs one for each entry age too, and so do second lives, extra
mortality and the generations of a generational table for each value that occurs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, Ints
from ....formulas.basis.commutation import Commutation, Table, commutation
from ....formulas.basis.life_table import LifeTable
from ....formulas.basis.lives import Life, first_death, nobody, single_life
from ....formulas.basis.rates import MonthlyRates, RateMethods, Rates, YearlyRates, derive_rates
from ....formulas.basis.year_values import Basis, Sickness, year_values
from ....formulas.instalments import FREQUENCIES
from ...columns import ints
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import Portfolio
from .generations import generation

BASIS_KEYS = pl.Schema(
    {
        "tariff": pl.String,
        "sex": pl.String,
        "death_benefit": pl.String,
        "extra_mortality": pl.Float64,
        "select_age": pl.Int16,
        "sex_2": pl.String,
        "age_gap": pl.Int16,
        "birth_year": pl.Int16,
        "birth_year_2": pl.Int16,
        "deceased": pl.String,
    }
)
LOOKUP_TABLES = ("bases", "commutation", "yearly_rates", "monthly_rates")
_NOT_HELD = -(1 << 40)

AnyTable = TypeVar("AnyTable", bound=Table)


@dataclass(frozen=True)
class Lookups:
    bases: pl.DataFrame
    """BASIS_KEYS, with `basis_id`, `first_age` and `last_age`. They may be some of a book's."""
    rates: Rates

    @property
    def numbers(self) -> Commutation:
        return self.rates.numbers

    @cached_property
    def row_of_age_0(self) -> Ints:
        """By `basis_id`: where its age 0 would stand, had it one."""
        first_age = ints(self.bases["first_age"])
        rows = ints(self.bases["last_age"]) + 2 - first_age
        return self._by_id(np.cumsum(rows) - rows - first_age)

    @cached_property
    def last_age(self) -> Ints:
        return self._by_id(ints(self.bases["last_age"]))

    def _by_id(self, values: Ints) -> Ints:
        ids = ints(self.bases["basis_id"])
        spread = np.full(ids.max(initial=0) + 1, _NOT_HELD)
        spread[ids] = values
        return spread

    def basis_ids(self, policies: pl.DataFrame, portfolio: Portfolio) -> pl.Series:
        return self._ids_of(policies.select(key_columns(portfolio)))

    def after_death_of(self, life: str) -> Ints:
        """By `basis_id`: the basis of whoever is left; negative where it is not held."""
        keys = self.bases.select(list(BASIS_KEYS)).with_columns(deceased=pl.lit(life))
        return self._by_id(ints(self._ids_of(keys).fill_null(-1)))

    def _ids_of(self, keys: pl.DataFrame) -> pl.Series:
        known = self.bases.select(*BASIS_KEYS, "basis_id")
        found = keys.join(known, list(BASIS_KEYS), "left", nulls_equal=True, maintain_order="left")
        return found["basis_id"]

    def to_frames(self) -> dict[str, pl.DataFrame]:
        """The tables as they are stored and delivered."""
        rows = ints(self.bases["last_age"] + 2 - self.bases["first_age"])
        basis_id = np.repeat(self.bases["basis_id"].to_numpy(), rows)
        keys = {"basis_id": basis_id, "age": self.numbers.age}
        monthly = {name: np.repeat(column, MONTHS) for name, column in keys.items()}
        monthly["month"] = np.tile(np.arange(MONTHS), len(basis_id))
        monthly |= {name: rates.T.ravel() for name, rates in vars(self.rates.monthly).items()}
        return {
            "bases": self.bases,
            "commutation": pl.DataFrame(keys | _by_frequency(self.numbers)),
            "yearly_rates": pl.DataFrame(keys | _by_frequency(self.rates.yearly)),
            "monthly_rates": pl.DataFrame(monthly),
        }

    @classmethod
    def from_frames(cls, frames: Mapping[str, pl.DataFrame]) -> "Lookups":
        monthly = {
            field.name: frames["monthly_rates"][field.name].to_numpy().reshape(-1, MONTHS).T.copy()
            for field in fields(MonthlyRates)
        }
        yearly = _table(YearlyRates, frames["yearly_rates"])
        numbers = _table(Commutation, frames["commutation"])
        return cls(frames["bases"], Rates(MonthlyRates(**monthly), yearly, numbers))


def basis_keys(policies: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """The bases that the policies need, or will need after a switch or a death."""
    keys = policies.select(key_columns(portfolio)).unique()
    later = [keys, keys.with_columns(death_benefit=pl.lit("level"))]
    for name, tariff in portfolio.tariffs.items():
        own = keys.filter(tariff=name) if tariff.survivor_shares else keys.clear()
        later += [
            own.with_columns(deceased=pl.lit(x, pl.String))
            for x in (None, *tariff.survivor_shares)
            if len(own)
        ]
    return pl.concat(later).unique()


def numbered_bases(keys: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    keys = keys.unique().sort(list(BASIS_KEYS)) if len(keys) else _any_key(portfolio)
    return keys.with_columns(basis_id=pl.int_range(len(keys), dtype=pl.Int32))


def build_lookups(keys: pl.DataFrame, portfolio: Portfolio) -> Lookups:
    """Keys that have a `basis_id` keep it."""
    keys = keys if "basis_id" in keys.schema else numbered_bases(keys, portfolio)
    numbers, rates = [], []
    for key in keys.iter_rows(named=True):
        tariff, life = portfolio.tariffs[key["tariff"]], _life(_lives(key, portfolio))
        year = year_values(life, _basis(tariff, key["death_benefit"]))
        methods = RateMethods(
            tariff.mortality, tariff.charges, tariff.gamma_charges, tariff.risk_entries
        )
        numbers.append(commutation(year))
        rates.append(derive_rates(year, numbers[-1], life.hazard, tariff.interest, methods))
    monthly = MonthlyRates.end_to_end([table.monthly for table in rates])
    yearly = YearlyRates.end_to_end([table.yearly for table in rates])
    return Lookups(_bases(keys, numbers), Rates(monthly, yearly, Commutation.end_to_end(numbers)))


def conventional_lookups(keys: pl.DataFrame, portfolio: Portfolio) -> Lookups:
    """Commutation numbers alone, for values that no account is rolled on. The rates have no rows.

    Recent bases are remembered, since the search for causes asks for the same ones many times.
    """
    keys = numbered_bases(keys, portfolio)
    numbers = [
        _remembered_numbers(
            _lives(key, portfolio), _basis(portfolio.tariffs[key["tariff"]], key["death_benefit"])
        )
        for key in keys.iter_rows(named=True)
    ]
    monthly = MonthlyRates(*(np.empty((MONTHS, 0)) for _ in fields(MonthlyRates)))
    yearly = YearlyRates(*(np.empty(0) for _ in fields(YearlyRates)))
    return Lookups(_bases(keys, numbers), Rates(monthly, yearly, Commutation.end_to_end(numbers)))


@lru_cache(maxsize=2048)
def _remembered_numbers(lives: "_Lives", basis: Basis) -> Commutation:
    return commutation(year_values(_life(lives), basis))


def _bases(keys: pl.DataFrame, numbers: list[Commutation]) -> pl.DataFrame:
    return keys.with_columns(
        first_age=pl.Series([table.age[0] for table in numbers], dtype=pl.Int16),
        last_age=pl.Series([table.age[-2] for table in numbers], dtype=pl.Int16),
    )


def _any_key(portfolio: Portfolio) -> pl.DataFrame:
    """A book with no valid row still gets tables, so that every later step can run."""
    name, tariff = next(iter(portfolio.tariffs.items()))
    sex, table = next(iter(portfolio.tables[tariff.table].by_sex.items()))
    born = 2000 if portfolio.tables[tariff.table].generations else None
    key = (name, sex, "level", 0.0, table.entry_ages[0], None, None, born, None, None)
    return pl.DataFrame([key], schema=BASIS_KEYS, orient="row")


def key_columns(portfolio: Portfolio) -> list[pl.Expr]:
    by_entry_age = [
        name
        for name, tariff in portfolio.tariffs.items()
        if tariff.sum_schedule
        or any(table.select is not None for table in portfolio.tables[tariff.table].by_sex.values())
    ]
    derived = {
        "select_age": pl.when(pl.col("tariff").is_in(by_entry_age)).then("entry_age"),
        "age_gap": pl.col("entry_age_2") - pl.col("entry_age"),
        "birth_year": generation(portfolio),
        "birth_year_2": generation(portfolio, "_2"),
    }
    return [derived.get(n, pl.col(n)).cast(kind).alias(n) for n, kind in BASIS_KEYS.items()]


class _Lives(NamedTuple):
    table: LifeTable
    second: LifeTable | None
    select_age: int | None
    age_gap: int
    extra_mortality: float
    deceased: str | None


def _lives(key: dict[str, Any], portfolio: Portfolio) -> _Lives:
    table = portfolio.life_table(key["tariff"], key["sex"], key["birth_year"])
    second = key["sex_2"] and portfolio.life_table(key["tariff"], key["sex_2"], key["birth_year_2"])
    return _Lives(
        table, second, key["select_age"], key["age_gap"], key["extra_mortality"], key["deceased"]
    )


def _life(lives: _Lives) -> Life:
    table, second, age, gap, extra_mortality, deceased = lives
    if age is None:
        age = max(table.first_age, second.first_age - gap if second else 0)
    life = single_life(table, age, extra_mortality)
    if second is None:
        return nobody(life.first_age) if deceased else life
    other = single_life(second, age + gap)
    if deceased == "first":  # A cover's rows go by the first life's age, whoever is left.
        return replace(other, first_age=life.first_age)
    return life if deceased else first_death(life, other)


def _basis(tariff: Tariff, death_benefit: str) -> Basis:
    # The two-term rule is exact when D falls linearly through the year.
    models = {"two_term": "linear_dx", "monthly": tariff.instalment_mortality}
    sickness = tariff.sickness
    return Basis(
        interest=tariff.interest,
        gamma_interest=tariff.gamma_interest,
        continuous_rule=tariff.continuous_rule if tariff.timing == "continuous" else None,
        death_payment=tariff.death_payment,
        increasing=death_benefit == "increasing",
        annuity_frequency=tariff.annuity_frequency,
        gamma_frequency=tariff.annuity_frequency if tariff.gamma_timing == "with_annuity" else 1,
        instalment_mortality=models.get(tariff.instalment_pricing),
        sickness=Sickness(**sickness.model_dump()) if sickness else None,
        sum_schedule=tuple(tariff.sum_schedule) if tariff.sum_schedule else None,
    )


def _by_frequency(table: Table) -> dict[str, Any]:
    """A table's columns, with one for each frequency in place of an array by frequency."""
    columns = {}
    for name in table.__dataclass_fields__:
        if (values := getattr(table, name)).ndim == 1:
            columns[name] = values
        else:
            columns |= {f"{name}_{m}": row for m, row in zip(FREQUENCIES, values, strict=True)}
    return columns


def _table(kind: type[AnyTable], frame: pl.DataFrame) -> AnyTable:
    def column(name: str) -> Any:
        if name in frame.columns:
            return frame[name].to_numpy()
        return np.stack([frame[f"{name}_{m}"].to_numpy() for m in FREQUENCIES])

    return kind(**{field.name: column(field.name) for field in fields(kind)})
