"""What befalls the sample's policies month by month, and how the old system changes their terms."""

from datetime import date

import numpy as np
import polars as pl

from .calculator import Calculator
from .calculator.dates import DAY, add_months, whole_months
from .population import AS_OF

EVENTS = pl.Schema(
    {
        "policy_id": pl.String,
        "cover_id": pl.String,
        "date": pl.Date,
        "event": pl.String,
        "amount": pl.Float64,
    }
)
TERMS = {"status": pl.String(), "sum_insured": pl.Float64(), "premium": pl.Float64()}
TERMS |= {"deceased": pl.String()}
HISTORY = pl.Schema({**EVENTS, "effective": pl.Date(), **TERMS})
"""Events, with the policy's unrounded terms from the `effective` day on. Without a sum it ends."""

# Yearly rates. A tariff's table is prudent, so fewer die than it says.
DEATHS_OF_TABLE = 0.75
SURRENDERS = 0.025
CHANGES = {"paid_up": 0.02, "sum_change": 0.015, "premium_change": 0.015}
DAYS_LATE = {0: 0.85, -8: 0.05, 6: 0.07, 25: 0.03}
LEAST_AMOUNT = 1.0


def terms_on(day: date, covers: pl.DataFrame, history: pl.DataFrame) -> pl.DataFrame:
    """The covers on the terms that hold at that day's close."""
    latest = history.filter(pl.col("effective") <= day).unique("policy_id", keep="last")
    covers = covers.update(latest.select("policy_id", *TERMS), on="policy_id")
    billed = pl.when(pl.col("status") != "paid_up", pl.col("premium") != 0)
    return covers.with_columns(premium=billed.then("premium"))


def draw_events(
    calculator: Calculator,
    covers: pl.DataFrame,
    history: pl.DataFrame,
    month_end: date,
    rng: np.random.Generator,
) -> pl.DataFrame:
    """A calendar month's rows of the history: at most one for each policy."""
    first = month_end.replace(day=1)
    waiting = history.filter(pl.col("effective") >= first)
    covers = (
        terms_on(first, covers, history)
        .join(waiting, on="policy_id", how="anti", maintain_order="left")
        .unique("policy_id", keep="first", maintain_order=True)
        .filter(pl.col("sum_insured") > 0, pl.col("start_date") < first)
    )
    dated = np.datetime64(first) + rng.integers(month_end.day, size=covers.height) * DAY
    covers = covers.with_columns(date=pl.Series(dated))
    value = calculator.value(covers, covers["date"])
    rates = _yearly_rates(calculator, covers, value)
    thresholds = np.cumsum(rates.to_numpy(), axis=1) / 12
    drawn = (rng.random((covers.height, 1)) >= thresholds).sum(axis=1)
    covers = covers.with_columns(event=pl.Series([*rates.columns, None]).gather(drawn))
    covers = covers.filter(value["reserve"].is_not_null())

    goes_on = (pl.col("event") == "death") & _is_product(calculator, "term_fix")
    ended = covers.filter(pl.col("event").is_in(["death", "surrender"])).select(
        *("policy_id", "date", "event", "status"),
        effective="date",
        sum_insured=pl.when(goes_on).then("sum_insured").otherwise(0.0),
        premium=pl.when(goes_on).then(0.0),
        deceased=pl.when(goes_on).then(pl.lit("first")),
    )
    changed = [_change(event, calculator, covers.filter(event=event), rng) for event in CHANGES]
    return pl.concat([HISTORY.to_frame(), ended, *changed], how="diagonal").select(HISTORY.names())


def draw_payments(
    calculator: Calculator,
    covers: pl.DataFrame,
    history: pl.DataFrame,
    month_end: date,
    rng: np.random.Generator,
) -> pl.DataFrame:
    """The instalments due in a calendar month, most of them paid on their day."""
    ending = pl.col("event").is_in(["death", "surrender"])
    covers = terms_on(month_end, covers, history.filter(pl.col("deceased").is_null()))
    start = covers["start_date"].to_numpy()
    months = whole_months(start, np.full_like(start, month_end))
    due = add_months(start, months)
    value = calculator.value(covers, pl.Series(due))
    frequency = covers["frequency"].replace("single", "1").cast(pl.Int64).to_numpy()
    is_due = pl.Series(months * frequency % 12 == 0) & (value["premium_years_left"] >= 0)

    late = rng.choice(list(DAYS_LATE), covers.height, p=list(DAYS_LATE.values()))
    late *= (months > 0) & (value["years_left"] > 0).to_numpy()  # never outside the cover
    paid = np.maximum(due + late * DAY, np.datetime64(AS_OF) + DAY)
    ends = history.filter(ending | (pl.col("sum_insured") == 0)).select(
        "policy_id", end="effective"
    )
    return (
        covers.with_columns(date=pl.Series(paid), due=pl.Series(due))
        .filter(is_due, value["reserve"].is_not_null())
        .join(ends, on="policy_id", how="left", maintain_order="left")
        .filter((pl.max_horizontal("date", "due") < pl.col("end")).fill_null(True))
        .with_columns(event=pl.lit("payment"), amount=pl.col("premium").round(2))
        .select(EVENTS.names())
    )


def _is_product(calculator: Calculator, *products: str) -> pl.Expr:
    tariffs = calculator.tariffs.items()
    return pl.col("tariff").is_in([name for name, tariff in tariffs if tariff.product in products])


def _yearly_rates(
    calculator: Calculator, covers: pl.DataFrame, value: pl.DataFrame
) -> pl.DataFrame:
    plain = [
        name
        for name, tariff in calculator.tariffs.items()
        if (tariff.increases, tariff.premium_refund, tariff.death_benefit) == ("none", 0, "level")
        and not tariff.bonuses
    ]
    paying = pl.col("premium_years_left") > 0
    changeable = paying & pl.col("tariff").is_in(plain) & pl.col("bonus_sum").is_null()
    return value.with_columns(covers["tariff"], covers["bonus_sum"]).select(
        death=DEATHS_OF_TABLE * pl.col("death_rate"),
        surrender=SURRENDERS * (paying | ~_is_product(calculator, "annuity", "term_fix")),
        **{event: rate * changeable for event, rate in CHANGES.items()},
    )


def _change(
    event: str, calculator: Calculator, old: pl.DataFrame, rng: np.random.Generator
) -> pl.DataFrame:
    """New terms that keep the value at the close of the day before they take effect."""
    start = old["start_date"].to_numpy()
    effective = add_months(start, whole_months(start, old["date"].to_numpy() - DAY) + 1)
    eve = pl.Series(effective - DAY)
    factor = pl.Series(rng.choice([0.8, 0.9, 1.1, 1.2, 1.5], old.height))
    if event == "sum_change":
        amount = (old["sum_insured"] * factor).round()
        new, sought = old.with_columns(sum_insured=amount, amount=amount), "premium"
    elif event == "premium_change":
        amount = (old["premium"] * factor).round(2)
        new, sought = old.with_columns(premium=amount, amount=amount), "sum_insured"
    else:
        new, sought = old.with_columns(status=pl.lit("paid_up")), "sum_insured"

    # The value is linear in the sum and in the instalment, so two points give the answer.
    step = 10_000.0
    at_zero, at_step = (
        calculator.value(new.with_columns(pl.lit(point).alias(sought)), eve)["reserve"]
        for point in (0.0, step)
    )
    kept = calculator.value(old, eve)["reserve"]
    solved = ((kept - at_zero) / (at_step - at_zero) * step).clip(0)
    new = new.with_columns(solved.alias(sought), effective=pl.Series(effective))
    if event == "paid_up":
        sound = (solved > LEAST_AMOUNT) | (kept < 0)
    else:
        yearly_premium = calculator.value(new, new["effective"])["yearly_premium"]
        sound = (solved > LEAST_AMOUNT) & (yearly_premium > LEAST_AMOUNT)
    premiums_to_come = calculator.value(old, new["effective"])["premium_years_left"] > 0
    return new.filter(sound, premiums_to_come).select(name for name in HISTORY if name in new)
