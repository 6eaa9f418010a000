"""Who bought which tariff, and on what terms."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from .calculator import Calculator
from .calculator.basis import Tariff
from .calculator.dates import DAY, Days, Ints, add_months, month_end, whole_months
from .calculator.portfolio import AS_OF

_TODAY = np.array(AS_OF, "M8[D]")
FREQUENCIES = {"12": 0.46, "1": 0.3, "4": 0.11, "2": 0.08, "6": 0.025, "3": 0.025}
CHANNELS = {"agent": 0.5, "broker": 0.25, "bank": 0.17, "direct": 0.08}
REGIONS = {"north": 0.22, "east": 0.18, "south": 0.33, "west": 0.27}
RIDER_STATES = {"healthy": 0.86, "illness": 0.07, "disability": 0.07}


@dataclass(frozen=True)
class Sales:
    """How a tariff was sold. Each range includes both ends; each fraction is one of policies."""

    weight: float
    years: tuple[int, int]
    ages: tuple[int, int]
    terms: tuple[int, int] | None
    """None: for life. For an annuity, which is always for life, the deferral."""
    usual_sum: int
    single: float = 0.05
    shortened: float = 0.15
    paid_up: float = 0.1
    bonus: float = 0.0
    deposit: float = 0.0
    impaired: float = 0.0
    deceased: float = 0.0


SALES = {
    "END95": Sales(14, (1995, 2003), (18, 48), (25, 45), 30_000, bonus=0.7),
    "TRM13": Sales(6, (2013, 2024), (22, 55), (10, 30), 160_000, 0, 0, 0, impaired=0.08),
    "ANN82": Sales(7, (1982, 2003), (25, 55), (10, 38), 4_200, shortened=0),
    "WHL62": Sales(4, (1962, 1981), (18, 50), None, 6_000, shortened=0.7, paid_up=0.2),
    "END13": Sales(8, (2013, 2016), (20, 52), (12, 40), 45_000),
    "PUR95": Sales(3, (1995, 2003), (18, 42), (25, 45), 28_000, paid_up=0),
    "END04": Sales(12, (2004, 2012), (18, 50), (15, 42), 40_000, impaired=0.05),
    "END17": Sales(6, (2017, 2025), (20, 55), (12, 40), 50_000, paid_up=0.05),
    "END82": Sales(5, (1982, 1994), (16, 38), (32, 50), 18_000, 0.02, paid_up=0.18),
    "CON88": Sales(2.5, (1988, 1999), (18, 42), (28, 48), 25_000),
    "SCK88": Sales(1.5, (1988, 1999), (18, 36), (28, 45), 20_000, 0, 0, 0),
    "WHL95": Sales(3.5, (1995, 2003), (30, 68), None, 12_000, 0.1, 0.6, impaired=0.05),
    "TRM95": Sales(3, (1995, 2012), (22, 48), (15, 35), 100_000, 0.02, 0, 0, impaired=0.08),
    "JNT04": Sales(2, (2004, 2012), (24, 48), (15, 35), 55_000),
    "DYN04": Sales(2, (2004, 2012), (20, 40), (25, 42), 35_000, 0, 0, 0),
    "PUR04": Sales(2, (2004, 2012), (20, 50), (15, 40), 30_000),
    "MTG04": Sales(3, (2004, 2012), (25, 45), (20, 35), 150_000, 0.15, 1, 0),
    "ANN04": Sales(6, (2004, 2012), (28, 58), (7, 37), 4_800, 0.1, 0, 0, bonus=0.4),
    "IMM13": Sales(3, (2013, 2024), (60, 82), (0, 0), 6_000, 1, 0, 0),
    "NAT13": Sales(1, (2013, 2016), (25, 50), (15, 35), 40_000),
    "TFX04": Sales(2, (2004, 2012), (24, 52), (16, 28), 25_000, 0, 0, deceased=0.1),
    "GEN05": Sales(3, (2005, 2012), (28, 58), (7, 37), 4_800, 0.1, 0),
    "ADD95": Sales(2, (1995, 2003), (18, 45), (25, 45), 30_000, bonus=1),
    "DEP04": Sales(3, (2004, 2012), (18, 50), (15, 42), 40_000, deposit=1),
    "CSH13": Sales(2, (2013, 2016), (20, 52), (12, 40), 45_000),
    "REN13": Sales(1, (2013, 2024), (25, 45), (10, 15), 140_000, 0, 0, 0),
    "OPT04": Sales(1, (2004, 2012), (20, 36), (25, 40), 35_000, 0, 0, 0),
    "SWI04": Sales(1, (2004, 2012), (30, 50), None, 30_000, 0, 0, 0),
    "RID04": Sales(1, (2004, 2012), (22, 42), (20, 35), 45_000, 0, 0, 0),
}
# Rare cases recur at fixed places among each thousand policies, so that no seed misses them.
RARE = {
    "last_year": ("WHL62", 60),
    "leap_day": ("END04", 70),
    "matured": ("END95", 80),
    "not_started": ("END17", 90),
}


def draw_policies(calculator: Calculator, numbers: Ints, rng: np.random.Generator) -> pl.DataFrame:
    """The covers of the policies with these running numbers, without premiums or reserves."""
    names = list(SALES)
    weights = np.array([sales.weight for sales in SALES.values()])
    drawn = rng.choice(len(names), numbers.size, p=weights / weights.sum())
    drawn = np.where(numbers < len(names), numbers, drawn)
    for name, place in RARE.values():
        drawn[numbers % 1000 == place] = names.index(name)
    parts = [
        _draw_tariff(name, calculator.tariffs[name], numbers[drawn == index], rng)
        for index, name in enumerate(names)
    ]
    covers = pl.concat(parts).sort("number", maintain_order=True)
    policy_id = (pl.col("number") * 7 + 10_003).cast(pl.String).str.zfill(9)
    return covers.select(policy_id.alias("policy_id"), pl.exclude("number"))


def _draw_tariff(
    name: str, tariff: Tariff, numbers: Ints, rng: np.random.Generator
) -> pl.DataFrame:
    sales, size = SALES[name], numbers.size
    rare = {case: numbers % 1000 == place for case, (_, place) in RARE.items()}

    def some(share: float) -> np.ndarray:
        return rng.random(size) < share

    def pick(shares: dict[str, float]) -> pl.Series:
        return pl.Series(list(shares)).gather(rng.choice(len(shares), size, p=[*shares.values()]))

    def where(condition: np.ndarray | bool, values: np.ndarray | pl.Series) -> pl.Expr:
        return pl.when(pl.Series(np.broadcast_to(condition, size))).then(pl.Series(values))

    start = _start_dates(sales, rare["leap_day"], rng)
    start = np.where(
        rare["not_started"], add_months(_TODAY + DAY, rng.integers(3, size=size)), start
    )
    elapsed = whole_months(start, _TODAY) // 12
    last_age = int((tariff.q[0] < 1).sum())
    youngest, oldest = sales.ages
    oldest = np.minimum(oldest, last_age - 3 - elapsed)
    age = youngest + (rng.beta(1.6, 2.4, size) * (oldest - youngest + 1)).astype(np.int64)
    age = np.where(rare["last_year"], last_age - elapsed, age)

    annuity, for_life = tariff.product == "annuity", sales.terms is None
    shortest, longest = sales.terms or (0, 0)
    if annuity:
        term = np.clip(rng.choice([60, 63, 65, 65, 67], size) - age, shortest, longest)
    else:
        # Only policies that have not yet matured are still in the book.
        shortest = np.maximum(shortest, elapsed + 1)
        term = rng.integers(shortest, np.maximum(np.minimum(longest, 80 - age), shortest) + 1)
        term = np.where(rare["matured"], elapsed, term)
    single = some(sales.single)
    short_term = np.maximum(65 - age, 10) if for_life else term * 2 // 3
    paid_up = some(sales.paid_up) & ~single & (elapsed >= 3)
    amount = sales.usual_sum * rng.lognormal(0, 0.55, size)
    step = 120 if annuity else 500
    amount = np.ceil(amount / step) * step
    amount = np.where(paid_up, np.round(amount * rng.uniform(0.15, 0.6, size)), amount)

    def birth(age: Ints) -> Days:
        return add_months(start, -12 * age) - rng.integers(1, 364, size) * DAY

    male, joint = some(0.56), tariff.lives == 2
    covers = pl.DataFrame({"number": numbers}).with_columns(
        cover_id=pl.lit("1" if tariff.increases == "exact" else None, pl.String),
        tariff=pl.lit(name),
        status=pl.Series(["active", "paid_up"]).gather(paid_up.astype(int)),
        sex=pl.Series(["F", "M"]).gather(male.astype(int)),
        birth_date=pl.Series(birth(age)),
        start_date=pl.Series(start),
        term_years=where(not (annuity or for_life), term),
        premium_years=where(some(sales.shortened) & ~single, short_term),
        deferral_years=where(annuity, term),
        frequency=where(~single, pick(FREQUENCIES)).fill_null("single"),
        sum_insured=pl.Series(amount),
        bonus_sum=where(
            some(sales.bonus), np.round(amount * elapsed * rng.uniform(2, 8, size) / 1000, 2)
        ),
        bonus_deposit=where(
            some(sales.deposit), np.round(amount * elapsed * rng.uniform(1, 4, size) / 1000, 2)
        ),
        extra_mortality=where(some(sales.impaired), rng.choice([0.25, 0.5, 0.75, 1.0], size)),
        sex_2=where(joint, pl.Series(["M", "F"]).gather(male.astype(int))),
        birth_date_2=where(joint, birth(age + rng.integers(-4, 5, size))),
        rider_state=where(name == "RID04", pick(RIDER_STATES)).replace("healthy", None),
        deceased=where(some(sales.deceased), pl.repeat("first", size, eager=True)),
        channel=pick(CHANNELS),
        region=pick(REGIONS),
    )
    return _with_increases(covers, elapsed, rng) if tariff.increases == "exact" else covers


def _start_dates(sales: Sales, leap_day: np.ndarray, rng: np.random.Generator) -> Days:
    """Mostly the first of a month; else any day, a month's last day or 29 February."""
    (first, last), size = sales.years, leap_day.size
    months = rng.integers(12 * (last - first + 1), size=size)
    month = (np.datetime64(f"{first}-01") + months).astype("M8[D]")
    any_day = np.minimum(month + rng.integers(31, size=size) * DAY, month_end(month))
    leap_days = np.array([date(y, 2, 29) for y in range(first, last + 1) if y % 4 == 0], "M8[D]")
    luck = rng.random(size)
    return np.select(
        [leap_day | (luck < 0.004), luck < 0.06, luck < 0.35],
        [rng.choice(leap_days, size), month_end(month), any_day],
        month,
    )


def _with_increases(covers: pl.DataFrame, elapsed: Ints, rng: np.random.Generator) -> pl.DataFrame:
    """Up to three later covers, three years apart, which end with the first.

    The latest is recent, so that some are still negative and have to be floored.
    """
    latest = elapsed - rng.integers(4, size=elapsed.size)
    count = rng.integers(4, size=elapsed.size)
    start = covers["start_date"].to_numpy()
    # The anniversaries of a cover begun on 28 February would part from those of a leap day.
    count[(covers["start_date"].dt.strftime("%m-%d") == "02-29").to_numpy()] = 0
    parts = [covers]
    for increase in (1, 2, 3):
        year = latest - 3 * np.maximum(count - increase, 0)
        later = covers.with_columns(
            cover_id=pl.lit(str(increase + 1)),
            start_date=pl.Series(add_months(start, 12 * year)),
            term_years=pl.col("term_years") - pl.Series(year),
            sum_insured=(pl.col("sum_insured") * 0.1 * 1.1 ** (increase - 1)).round(),
        )
        parts.append(later.filter(pl.Series(count >= increase)))
    return pl.concat(parts)
