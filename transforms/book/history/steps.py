"""A history's events as steps, and the covers that these add, priced for a unit of the sum."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, Floats, ratio
from ....formulas.calendar import month_begins, whole_months
from ....formulas.changes import savings
from ...columns import dates, flags, floats, full, ints
from ...inputs.configuration.history import Indexation
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import Portfolio
from ..events.effects.new_covers import of_a_further_cover
from ..events.kinds import KINDS
from ..valuation.lookups import Lookups
from ..valuation.offers import offers
from ..valuation.pricing import price
from ..valuation.terms import TariffColumns, covers_of
from .solving import INDEXED_ON, Histories

STEPS = ("increase", "partial_surrender", "paid_up")
OTHER_TERMS = ("sum_change", "premium_change", "term_change", "switch", "annuitisation")
"""After one of these, today's row no longer says on what terms a cover began."""

col = pl.col


def steps_of(rows: pl.DataFrame, events: pl.DataFrame, day: int) -> pl.DataFrame:
    """The events that have taken effect by the day, in their order, each with its `row`'s terms.

    Only rows with an increase have any. A policy of several rows needs a `cover_id` to tell which.
    """
    rows = rows.with_columns(alone=~col("policy_id").is_duplicated())
    events = events.filter(col("event").is_in([*STEPS, *OTHER_TERMS]))
    steps = events.rename({"cover_id": "named"}).join(rows, "policy_id")
    steps = steps.filter(col("alone") | (col("named") == col("cover_id")))
    start = ints(steps["start_date"])
    month = np.maximum(whole_months(start, ints(steps["date"]) - 1) + 1, 0)
    steps = steps.with_columns(
        month=month,
        day=month_begins(start, month),
        order=col("event").replace_strict({name: kind.order for name, kind in KINDS.items()}),
    )
    # A cover that is delivered as a row of its own may be listed as an increase on its first day.
    steps = steps.filter(col("day") <= day, col("alone") | (col("month") > 0))
    steps = steps.sort("row", "month", "date", "order", "amount", "kept")
    # A paid-up conversion that was not the last, or that does not stand, has been undone.
    stands = (col("status") == "paid_up") & pl.struct("row", "event").is_last_distinct()
    steps = steps.filter((col("event") != "paid_up") | stands)
    steps = steps.filter((col("event") == "increase").any().over("row"))
    return steps.with_columns(step=pl.int_range(pl.len()).over("row"))


def covers_for(steps: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """Each row's first cover and its increases, paying premiums, each on the row's whole sum.

    As with the event, an increase is a new policy for the years left, or runs on the first's clock.
    """
    first = steps.filter(step=0).with_columns(place=0, first_month=0)
    later = steps.filter(event="increase")
    as_new = TariffColumns(later, portfolio)(lambda t: t.increase_priced == "as_new")
    as_new = pl.lit(full(as_new, len(later))) & (col("month") % MONTHS == 0)
    years = pl.when(as_new).then(col("month") // MONTHS).otherwise(0)
    later = later.with_columns(
        *of_a_further_cover(years),
        start_date=pl.when(as_new).then(dates(ints(later["day"]))).otherwise("start_date"),
        first_month=pl.when(as_new).then(0).otherwise("month"),
        place=col("step") + 1,
        cover_id=pl.format(
            "{}+{}", col("cover_id").fill_null(""), col("step").rank("ordinal").over("row")
        ),
    )
    covers = pl.concat([first, later.select(first.columns).cast(first.schema)])
    return covers.sort("row", "place")


def histories_of(
    steps: pl.DataFrame, covers: pl.DataFrame, portfolio: Portfolio, lookups: Lookups
) -> Histories:
    rows = steps.filter(step=0)
    of, width = TariffColumns(rows, portfolio), ints(steps["step"]).max() + 1

    def by_row(read: Callable[[Tariff], Any]) -> np.ndarray:
        return np.broadcast_to(of(read), len(rows))

    def laid_out(frame: pl.DataFrame, by: str, values: np.ndarray, blank: object) -> np.ndarray:
        table = np.full((len(rows), width + (by == "place")), blank)
        table[np.searchsorted(ints(rows["row"]), ints(frame["row"])), ints(frame[by])] = values
        return table

    def by_step(values: pl.Expr, blank: object) -> np.ndarray:
        return laid_out(steps, "step", steps.select(values).to_series().to_numpy(), blank)

    def by_cover(values: Floats) -> Floats:
        return laid_out(covers, "place", values, 0.0)

    once, twice = (priced_on(covers, times, portfolio, lookups) for times in (1, 2))
    sums, instalment = floats(covers["sum_insured"]), floats(once["premium"])
    slope = floats(twice["premium"]) - instalment
    rules = {name: t.indexation or Indexation() for name, t in portfolio.tariffs.items()}
    year = dates(ints(steps["day"])).dt.year()
    rates = steps.select("tariff", year=year)
    known = [(name, y, rules[name].rate_in(y)) for name, y in rates.unique().rows()]
    known = pl.DataFrame(known, rates.schema | {"rate": pl.Float64}, orient="row")
    rates = rates.join(known, ["tariff", "year"], "left", maintain_order="left")["rate"]
    event = col("event")
    return Histories(
        total=floats(rows["sum_insured"]),
        billed=floats(rows["premium"]),
        indexed_on=by_row(lambda t: INDEXED_ON.index((t.indexation or Indexation()).of)),
        first_sum_step=by_row(lambda t: (t.indexation or Indexation()).first_sum_step or 0.0),
        first_cover_only=by_row(
            lambda t: bool(t.surrender and t.surrender.partial_from == "first_cover")
        ),
        increases=by_step(event == "increase", False),
        amount=by_step(col("amount"), np.nan),
        rate=by_step(pl.lit(rates), np.nan),
        kept=by_step(pl.when(event == "partial_surrender").then("kept").otherwise(1.0), 1.0),
        pays_up=by_step(event == "paid_up", False),
        premium_rate=by_cover(floats(once["yearly_premium"]) / sums),
        instalment_rate=by_cover(slope / sums),
        fixed_instalment=by_cover(instalment - slope).sum(axis=1),
        paid_up_rate=by_cover(_paid_up_rates(steps, once, portfolio, lookups)),
    )


def priced_on(
    covers: pl.DataFrame, times: Floats | int, portfolio: Portfolio, lookups: Lookups
) -> pl.DataFrame:
    """At the tariff premium, on so many times the row's sum."""
    sums = col("sum_insured", "maturity_sum") * pl.lit(full(np.asarray(times), len(covers)))
    sold = covers.with_columns(sums, status=pl.lit("active"), premium=pl.lit(None, pl.Float64))
    return price(sold, portfolio, lookups)


def _paid_up_rates(
    steps: pl.DataFrame, priced: pl.DataFrame, portfolio: Portfolio, lookups: Lookups
) -> Floats:
    """What a unit of each cover's sum became, when its policy was made paid-up."""
    when = steps.filter(event="paid_up").select("row", "day")
    day = priced.select("row").join(when, "row", "left", maintain_order="left")["day"]
    rates, some = np.ones(len(priced)), flags(day.is_not_null())
    if some.any():
        rows, day = priced.filter(some), ints(day.drop_nulls())
        covers = covers_of(rows, portfolio, lookups)
        value = savings(covers, lookups.numbers, whole_months(covers.start, day))
        bought = offers(rows, portfolio, lookups, day - 1, value, value)[1].paid_up_sum
        rates[some] = ratio(bought, covers.sum_insured)
    return rates
