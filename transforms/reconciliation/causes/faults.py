"""The usual faults of an old system, each as other terms for the same covers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from ....formulas import calendar
from ....formulas.arrays import MONTHS, Bools, Ints
from ....formulas.instalments import FREQUENCIES
from ...columns import ByPolicy, day_of, flags, ints
from ...inputs.configuration.tables import SEXES
from ...inputs.portfolio import Portfolio

NEAR_TARIFFS = 12
"""So many of the most alike tariffs are always tried; the others only where nothing else fits."""

AGE_RULES = {
    "nearest": "under age nearest birthday",
    "last": "under age last birthday",
    "calendar_year": "under age by calendar year",
    "next": "under age next birthday",
}
"""Where several give a policy the same age, the first is named."""

_MAN, _WOMAN, _UNISEX = (SEXES.index(sex) for sex in "MFU")
NO_LIFE = len(SEXES)
_PAID = {1: "yearly", 2: "half-yearly", 3: "four-monthly", 4: "quarterly", 6: "two-monthly"}


@dataclass(frozen=True)
class Terms:
    """What a fault can get wrong, for each cover. Tariffs and sexes are places in their lists."""

    tariff: Ints
    sex: Ints
    age: Ints
    sex_2: Ints
    age_2: Ints
    paid_up: Bools
    frequency: Ints
    zillmerised: Bools
    day: Ints


@dataclass(frozen=True)
class Fault:
    cause: str
    phrase: str
    """Follows "reconcile", and holds none of a policy's own numbers."""
    rows: Ints
    """All the covers of the policies that the fault would change and that can bear it."""
    terms: Terms
    """Of those covers."""


def other_days(start: Ints, day: Ints) -> dict[str, Ints]:
    """The days whose value a system may give by mistake, each in words."""
    month = calendar.calendar_month(day)
    years = calendar.whole_months(start, day) // MONTHS
    at_month_end = day == calendar.last_day(month)
    # An anniversary's value is V(t), which stands at the close of the day before.
    return {
        "the previous month end": calendar.last_day(month - 1),
        "the next month end": calendar.last_day(month + at_month_end),
        "the last anniversary": calendar.month_begins(start, years * MONTHS) - 1,
        "the next anniversary": calendar.month_begins(start, (years + 1) * MONTHS) - 1,
        "a year earlier": calendar.month_begins(day + 1, -MONTHS) - 1,
        "the day before": day - 1,
        "the day after": day + 1,
    }


class Catalogue:
    """What is the same for all policies: the tables' ages, and which tariffs are alike."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.names, self.tariffs = list(portfolio.tariffs), list(portfolio.tariffs.values())
        self.zillmerised = np.array([tariff.zillmer is not None for tariff in self.tariffs])
        ages = {}
        for name, table in portfolio.tables.items():
            known = [table.by_sex[s].entry_ages if s in table.by_sex else range(0) for s in SEXES]
            ages[name] = [(each.start, each.stop) for each in (*known, range(1))]
        self._ages = np.array([ages[tariff.table] for tariff in self.tariffs])
        self._alike: dict[int, list[int]] = {}

    def can_enter(self, tariff: Ints, sex: Ints, age: Ints) -> Bools:
        return (self._ages[tariff, sex, 0] <= age) & (age < self._ages[tariff, sex, 1])

    def alike(self, own: int) -> list[int]:
        """The other tariffs of the same product, those that differ in fewest keys first."""
        if own not in self._alike:
            sort = self._sorts[own]
            others = [n for n, other in enumerate(self._sorts) if other == sort and n != own]
            keys = list(vars(self.tariffs[own]).values())

            def distance(other: int) -> int:
                theirs = vars(self.tariffs[other]).values()
                return sum(a != b for a, b in zip(keys, theirs, strict=True))

            self._alike[own] = sorted(others, key=distance)
        return self._alike[own]

    @cached_property
    def _sorts(self) -> list[tuple[object, ...]]:
        return [(tariff.product, tariff.lives, tariff.death_benefit) for tariff in self.tariffs]


class Suspects:
    """The covers of some policies, and the faults that they could have."""

    def __init__(self, covers: pl.DataFrame, catalogue: Catalogue, as_of: date) -> None:
        self.covers, self.catalogue, self.as_of = covers, catalogue, as_of
        self.policies = ByPolicy(covers["policy_id"])
        self.policy = self.policies.spread(np.arange(len(self.policies.starts)))
        self.start = ints(covers["start_date"])
        tariff = ints(covers["tariff"].cast(pl.Enum(catalogue.names)))
        sex, sex_2 = (covers[n].cast(pl.Enum(SEXES)).to_physical() for n in ("sex", "sex_2"))
        self.terms = Terms(
            tariff=tariff,
            sex=ints(sex),
            age=ints(covers["entry_age"]),
            sex_2=ints(sex_2.fill_null(NO_LIFE)),
            age_2=ints(covers["entry_age_2"].fill_null(0)),
            paid_up=flags(covers["status"] == "paid_up"),
            frequency=ints(covers["frequency"]),
            zillmerised=np.ones(len(covers), dtype=bool),
            day=np.full(len(covers), day_of(as_of)),
        )

    def as_they_are(self) -> Fault:
        """No term is wrong, which leaves the choice of premium and the scale."""
        return Fault("premium", "", np.arange(len(self.covers)), self.terms)

    def pricing_faults(self) -> Iterator[Fault]:
        """Those that change the tariff premium too."""
        yield from self._ages()
        yield from self._sexes()
        yield from self.tariff_faults(slice(NEAR_TARIFFS))
        periodic = ~flags(self.covers["single_premium"]) & ~self.terms.paid_up
        for frequency in FREQUENCIES:
            other = np.where(periodic, frequency, self.terms.frequency)
            phrase = f"with {_PAID.get(frequency, 'monthly')} premiums"
            yield from self._fault("frequency", phrase, frequency=other)

    def valuation_faults(self) -> Iterator[Fault]:
        terms = self.terms
        yield from self._fault("status", "as paid-up", paid_up=np.ones_like(terms.paid_up))
        yield from self._fault("status", "as active", paid_up=np.zeros_like(terms.paid_up))
        kept = ~self.catalogue.zillmerised[terms.tariff]
        yield from self._fault("zillmer", "with the zillmer left out", zillmerised=kept)

        for name, day in other_days(self.start, terms.day).items():
            yield from self._fault("date", f"as of {name}", day=day)

    def tariff_faults(self, ranks: slice) -> Iterator[Fault]:
        """The first cover's tariff is mistaken for one of these among those that are alike."""
        terms, names = self.terms, self.catalogue.names
        first = self.policies.spread(terms.tariff[self.policies.starts])
        mistaken = np.zeros((len(names), len(names)), dtype=bool)
        for own in np.unique(first).tolist():
            mistaken[self.catalogue.alike(own)[ranks], own] = True
        for other in np.flatnonzero(mistaken.any(axis=1)).tolist():
            chosen = mistaken[other][first] & (terms.tariff == first)
            tariff, phrase = np.where(chosen, other, terms.tariff), f"on tariff {names[other]}"
            yield from self._fault("tariff", phrase, tariff=tariff)
            ruled = self._ruled_ages[self.catalogue.tariffs[other].age_rule]
            ages = {n: np.where(chosen, age, getattr(terms, n)) for n, age in ruled.items()}
            aged = (ages["age"] != terms.age) | (ages["age_2"] != terms.age_2)
            tariff = np.where(self._whole_policies(aged), tariff, terms.tariff)
            yield from self._fault("tariff", phrase, tariff=tariff, **ages)

    def _ages(self) -> Iterator[Fault]:
        for rule, phrase in AGE_RULES.items():
            yield from self._fault("age", phrase, **self._ruled_ages[rule])
        age, age_2, joint = self.terms.age, self.terms.age_2, self.terms.sex_2 != NO_LIFE
        for years, way in ((1, "higher"), (-1, "lower")):
            phrase = f"at an entry age one year {way}"
            yield from self._fault("age", phrase, age=age + years)
            yield from self._fault("age", phrase, age_2=age_2 + years * joint)
            both = {"age": age + years * joint, "age_2": age_2 + years * joint}
            yield from self._fault("age", f"at both entry ages one year {way}", **both)

    def _sexes(self) -> Iterator[Fault]:
        def swapped(sex: Ints) -> Ints:
            return np.select([sex == _MAN, sex == _WOMAN], [_WOMAN, _MAN], sex)

        sex, sex_2 = self.terms.sex, self.terms.sex_2
        yield from self._fault("sex", "with the other sex", sex=swapped(sex))
        yield from self._fault("sex", "with the other sex", sex_2=swapped(sex_2))
        for other, whose in ((_MAN, "men's"), (_WOMAN, "women's")):
            yield from self._fault(
                "sex", f"on {whose} rates", sex=np.where(sex == _UNISEX, other, sex)
            )
        yield from self._fault("sex", "on unisex rates", sex=np.full_like(sex, _UNISEX))

    @cached_property
    def _ruled_ages(self) -> dict[str, dict[str, Ints]]:
        """By rule, the ages of both lives. One without a birth date keeps its age."""
        ages: dict[str, dict[str, Ints]] = {rule: {} for rule in AGE_RULES}
        for life in ("", "_2"):
            born, own = self.covers[f"birth_date{life}"], getattr(self.terms, f"age{life}")
            known, birth = flags(born.is_not_null()), ints(born.to_physical().fill_null(0))
            for rule, by_life in ages.items():
                age = calendar.AGE_RULES[rule](birth, self.start)
                by_life[f"age{life}"] = np.where(known, age, own)
        return ages

    def _whole_policies(self, covers: Bools) -> Bools:
        policies = self.policies
        return covers if policies.single else policies.spread(policies.any(covers))

    def _fault(self, cause: str, phrase: str, **changes: np.ndarray) -> Iterator[Fault]:
        """The fault, if it changes any policy whose table has the sex and the age that it needs."""
        changed = np.logical_or.reduce([x != getattr(self.terms, n) for n, x in changes.items()])
        if not changed.any():
            return
        terms, can_enter = replace(self.terms, **changes), self.catalogue.can_enter
        possible = can_enter(terms.tariff, terms.sex, terms.age)
        possible &= can_enter(terms.tariff, terms.sex_2, terms.age_2)
        rows = np.flatnonzero(self._whole_policies(changed) & ~self._whole_policies(~possible))
        if len(rows):
            yield Fault(cause, phrase, rows, Terms(*(x[rows] for x in vars(terms).values())))
