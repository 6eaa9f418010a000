"""The old system's mistakes: policies that it values wrongly, and rows that it writes badly."""

from datetime import date

import numpy as np
import polars as pl

from ..transforms.errors import LifeconvError
from .calculator import Calculator
from .calculator.dates import DAY, add_months, entry_age, month_end, whole_months
from .population import AS_OF, FREQUENCIES

PLANTED = pl.Schema(dict.fromkeys(("policy_id", "kind", "variant", "what"), pl.String))
# What each kind does with its variant. Kinds that few policies can have take their pick first.
KINDS = {
    "zillmer": "valued with the zillmer {}",
    "premium": "valued with the {} premium, although a rebate is billed",
    "frequency": "valued as if the billed instalment fell due {} time(s) a year",
    "status": "valued with the status {}",
    "sex": "valued with the sex {}",
    "tariff": "valued on tariff {}",
    "age": "valued with the entry age {}",
    "date": "holds the value of {}",
    "scale": "holds the value times {}",
    "unexplained": "holds the value plus a stray amount of {}",
}
AGE_RULES = {
    "at the last birthday": "last",
    "at the nearest birthday": "nearest",
    "at the next birthday": "next",
    "by calendar year": "calendar_year",
}
AGE_SHIFTS = {"one year too high": 1, "one year too low": -1}
DATES = (
    "the previous month end",
    "the next month end",
    "the last anniversary",
    "the next anniversary",
    "a year ago",
)
BAD_VALUES = (
    ("start_date", "2009-02-30", "start_date is a day that does not exist"),
    ("tariff", "END59", "tariff is not in portfolio.toml"),
    ("sum_insured", None, "sum_insured is blank"),
    ("sex", "?", "sex is not M, F or U"),
)
LEAST_EFFECT = 1.0
REBATE = 0.03


def choose_faults(
    calculator: Calculator, covers: pl.DataFrame, numbers: range, rng: np.random.Generator
) -> pl.DataFrame:
    """A fault for each running number, the kinds taking turns, each on one of these covers.

    Noise stands in for a kind that too few policies can have.
    """
    planted = PLANTED.to_frame()
    if not numbers:
        return planted
    turns = np.bincount(np.array(numbers) % len(KINDS), minlength=len(KINDS))
    pool = covers[rng.permutation(covers.height)]
    for kind, wanted in zip(KINDS, turns.tolist(), strict=True):
        goal = len(numbers) if kind == "unexplained" else planted.height + wanted
        free = pool.join(planted, on="policy_id", how="anti", maintain_order="left")
        batch = 2 * wanted + 4
        while planted.height < goal and not free.is_empty():
            found = _effective_faults(kind, calculator, free.head(batch), rng)
            planted = pl.concat([planted, found.head(goal - planted.height)])
            free, batch = free.slice(batch), batch * 4
    if planted.height < len(numbers):
        raise LifeconvError(
            "too few policies can bear a fault; ask for fewer, or for more policies"
        )
    return planted


def with_rebates(covers: pl.DataFrame, policy_ids: pl.Series) -> pl.DataFrame:
    """Bill these policies less than the tariff, so that it matters which premium is used."""
    premium = pl.col("premium")
    rebated = pl.when(pl.col("policy_id").is_in(policy_ids.implode())).then(premium * (1 - REBATE))
    return covers.with_columns(premium=pl.coalesce(rebated.round(2), premium))


def legacy_reserves(
    calculator: Calculator,
    covers: pl.DataFrame,
    right: pl.DataFrame,
    planted: pl.DataFrame,
    as_of: date,
) -> pl.Series:
    """The old system's figures, in cents, for covers with these right values on that day."""
    reserve = right["reserve"].clone()
    faulty = covers.with_row_index("row").join(planted, on="policy_id", maintain_order="left")
    for (kind,), rows in faulty.partition_by("kind", as_dict=True).items():
        sound = right[rows["row"]]
        wrong = _misvalue(str(kind), calculator, rows, sound, as_of)
        reserve.scatter(rows["row"], wrong.fill_null(sound["reserve"]))
    cents = reserve.round(2)
    # Covers are rounded so that they add up to the policy's rounded value: three separate
    # roundings could pass the tolerance of a cent.
    several = covers.select("policy_id", "cover_id", reserve).with_row_index("row").drop_nulls()
    running = pl.col("reserve").cum_sum().round(2)
    shares = several.select((running - running.shift(fill_value=0)).over("policy_id").round(2))
    cents.scatter(several["row"], shares.to_series())
    return cents.set(cents == 0, 0.0).alias("legacy_reserve")  # never "-0.00"


def spoil_rows(extract: pl.DataFrame, policy_ids: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The extract with one bad value in each of these policies, and the list of them."""
    planted = []
    for policy_id, (column, value, what) in zip(policy_ids, BAD_VALUES, strict=False):
        kept = pl.col(column) if value is None else pl.col(column).cast(pl.String)
        spoilt = pl.when(pl.col("policy_id") != policy_id).then(kept).otherwise(pl.lit(value))
        extract = extract.with_columns(spoilt)
        planted.append((policy_id, "rejected", column, what))
    return extract, pl.DataFrame(planted, PLANTED, orient="row")


def _effective_faults(
    kind: str, calculator: Calculator, rows: pl.DataFrame, rng: np.random.Generator
) -> pl.DataFrame:
    """Try a fault of this kind on each row, and keep those that clearly move the value."""
    rows = rows.with_columns(kind=pl.lit(kind), variant=_variants(kind, calculator, rows, rng))
    if kind == "premium":
        rows = with_rebates(rows, rows["policy_id"])
    right = calculator.value(rows, AS_OF)
    effect = (_misvalue(kind, calculator, rows, right, AS_OF) - right["reserve"]).abs()
    rows = rows.filter(effect > LEAST_EFFECT).with_columns(what=pl.format(KINDS[kind], "variant"))
    return rows.select(PLANTED.names())


def _variants(
    kind: str, calculator: Calculator, rows: pl.DataFrame, rng: np.random.Generator
) -> pl.Series:
    """A variant for each row. One that leaves the value as it is will be passed over."""

    def any_of(*variants: str) -> pl.Series:
        return pl.Series(variants).gather(rng.integers(len(variants), size=rows.height))

    match kind:
        case "zillmer":
            return any_of("left out")
        case "premium":
            return any_of("tariff's")
        case "frequency":
            return any_of(*FREQUENCIES).zip_with(rows["frequency"] != "single", rows["frequency"])
        case "status":
            return rows["status"].replace({"active": "paid_up", "paid_up": "active"})
        case "sex":
            return rows["sex"].replace({"M": "F", "F": "M"})
        case "tariff":
            sorts = {
                n: (t.product, t.lives, t.death_benefit) for n, t in calculator.tariffs.items()
            }
            alike = {name: [n for n in sorts if sorts[n] == sort] for name, sort in sorts.items()}
            others = rows["tariff"].replace_strict(alike, return_dtype=pl.List(pl.String))
            return others.list.get(
                pl.Series(rng.integers(2**30, size=rows.height)) % others.list.len()
            )
        case "age":
            return any_of(*AGE_SHIFTS, *AGE_RULES)
        case "date":
            return any_of(*DATES)
        case "scale":
            return any_of("10", "100", "0.1", "0.01")
        case _:
            noise = rng.choice([-1, 1], rows.height) * rng.uniform(5, 900, rows.height)
            return pl.Series(noise).round(2).cast(pl.String)


def _misvalue(
    kind: str, calculator: Calculator, rows: pl.DataFrame, right: pl.DataFrame, as_of: date
) -> pl.Series:
    """The rows' reserves under one kind of fault, each with its `variant`."""
    variant = rows["variant"]
    match kind:
        case "zillmer":
            return right["reserve"] + right["zillmer"]
        case "scale":
            return right["reserve"] * variant.cast(pl.Float64)
        case "unexplained":
            return right["reserve"] + variant.cast(pl.Float64)
        case "date":
            return calculator.value(rows, _other_dates(rows, as_of))["reserve"]
        case "premium":
            rows = rows.drop("premium")
        case "age":
            rows = rows.with_columns(entry_age=_other_ages(rows, right["entry_age"]))
        case _:
            rows = rows.with_columns(variant.alias(kind))
    return calculator.value(rows, as_of)["reserve"]


def _other_ages(rows: pl.DataFrame, right: pl.Series) -> pl.Series:
    birth, start, variant = (rows[n].to_numpy() for n in ("birth_date", "start_date", "variant"))
    ages = {name: entry_age(birth, start, rule) for name, rule in AGE_RULES.items()}
    ages |= {name: right.to_numpy() + shift for name, shift in AGE_SHIFTS.items()}
    return pl.Series(np.select([variant == name for name in ages], list(ages.values())))


def _other_dates(rows: pl.DataFrame, as_of: date) -> pl.Series:
    """An anniversary's value is V(t), which stands at the close of the day before."""
    start = rows["start_date"].to_numpy()
    today = np.full_like(start, as_of)
    months = whole_months(start, today) // 12 * 12
    days = (
        month_end(add_months(today, -1)),
        month_end(today + DAY),
        add_months(start, months) - DAY,
        add_months(start, months + 12) - DAY,
        add_months(today, -12),
    )
    variant = rows["variant"].to_numpy()
    return pl.Series(np.select([variant == name for name in DATES], days, today))
