"""Rows with increases in their history become covers, or keep their one cover and say why."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ...columns import ByPolicy, day_of, floats, ints
from ...inputs.portfolio import Portfolio
from ...policies import POLICIES, as_rejected
from ...text import HALF_A_CENT, counted
from ..valuation.legacy_figure import enters
from ..valuation.lookups import basis_keys, conventional_lookups
from .history_file import History
from .solving import solve, ways
from .steps import OTHER_TERMS, covers_for, histories_of, priced_on, steps_of

REBUILT = pl.Schema(
    {**POLICIES, "first_month": pl.Int16, "history": pl.String, "history_leeway": pl.Float64}
)
MOST_STEPS, MOST_WAYS = 100, 250
_ROWS_AT_ONCE = 5_000

col = pl.col


class Rebuilt(NamedTuple):
    policies: pl.DataFrame
    """The rows as they were read, less those whose history cannot be read."""
    rejects: pl.DataFrame
    covers: pl.DataFrame
    """They stand in for the rows with the same `file` and `line`."""

    @property
    def terms(self) -> pl.DataFrame:
        """All that needs rates."""
        return pl.concat([self.policies.select(*POLICIES), self.covers.select(*POLICIES)])


def rebuild(
    policies: pl.DataFrame,
    rejects: pl.DataFrame,
    history: History | None,
    portfolio: Portfolio,
    as_of: date,
) -> Rebuilt:
    """From a partition's valid rows and its rejects."""
    if history is None:
        return Rebuilt(policies, rejects, REBUILT.to_frame())
    events = history.events
    faults = events.drop_nulls("fault").unique("policy_id", keep="first", maintain_order=True)
    unread = policies.select("file", "line", "policy_id").join(faults, "policy_id")
    why = pl.format("has a history that cannot be read ({})", "fault")
    unread = as_rejected(unread.sort("file", "line"), "policy_id", "policy_id", why)
    policies = policies.join(faults, "policy_id", "anti", maintain_order="left")
    rows = policies.select(POLICIES.names()).with_row_index("row")
    steps = steps_of(rows, events.drop("fault"), day_of(as_of))
    parts = steps.with_columns(part=col("row").rle_id() // _ROWS_AT_ONCE).partition_by("part")
    found = (frame for part in parts for frame in _covers(part, portfolio))
    covers = pl.concat([REBUILT.to_frame(), *(f.select(*REBUILT).cast(REBUILT) for f in found)])
    return Rebuilt(policies, pl.concat([rejects, unread]), covers)


def summary(history: History, parts: Iterable[Rebuilt]) -> list[str]:
    """Notes on a whole book."""
    (name,), strangers = history.detected, history.events.select("policy_id").unique()
    policies = covers = left_open = 0
    for part in parts:
        for known in (part.policies, part.rejects):
            strangers = strangers.join(known, "policy_id", "anti")
        several = part.covers.filter(pl.struct("file", "line").is_duplicated())
        policies, covers = policies + several["policy_id"].n_unique(), covers + len(several)
        left_open += part.covers.filter(pl.col("history_leeway") > 0)["policy_id"].n_unique()
    facts = [f"{counted(policies, 'policy is', 'policies are')} rebuilt as {covers:,} covers"]
    if left_open:
        facts.append(f"for {left_open:,} it leaves something open, which covers.history names")
    if len(strangers):
        facts.append(f"{len(strangers):,} of its policies are not in the extract")
    return [f"{name}: {'; '.join(facts)}.", *history.notes]


def _covers(steps: pl.DataFrame, portfolio: Portfolio) -> list[pl.DataFrame]:
    """Of the rows that cannot be rebuilt, and of the others."""
    kept_whole = []

    def without(faulty: pl.DataFrame, why: pl.Expr | str) -> pl.DataFrame:
        why = pl.lit(why) if isinstance(why, str) else why
        reasons = faulty.select("row", why=why).drop_nulls().unique("row", keep="first")
        rows = steps.filter(step=0).join(reasons, "row", maintain_order="left")
        text = pl.format("it is kept as one cover, since {}", "why")
        kept_whole.append(
            rows.with_columns(first_month=0, history=text, history_leeway="sum_insured")
        )
        return steps.join(reasons, "row", "anti", maintain_order="left")

    steps = without(steps, _obstacle(portfolio))
    if steps.is_empty():
        return kept_whole
    covers = covers_for(steps, portfolio)
    outside = pl.any_horizontal(
        (col("tariff") == name) & ~enters(portfolio, portfolio.tariffs[name].table)
        for name in covers["tariff"].unique()
    )
    steps = without(covers.filter(outside), "the table has no rates for the age of an increase")
    covers = covers.join(steps, "row", "semi", maintain_order="left")
    lookups = conventional_lookups(basis_keys(covers, portfolio), portfolio)
    refusal = pl.format("a cover cannot be priced: {}", "refusal")
    steps = without(priced_on(covers, 1, portfolio, lookups), refusal)
    if steps.is_empty():
        return kept_whole

    covers = covers.join(steps, "row", "semi", maintain_order="left")
    histories, rows = histories_of(steps, covers, portfolio, lookups), steps.filter(step=0)
    shares = portfolio.history.shares_kept if portfolio.history else []
    no_amounts = histories.unknown_rates.any(axis=1) & np.isnan(histories.billed)
    too_many = ways(histories, shares) > MOST_WAYS
    steps = without(
        rows.filter(no_amounts), "no amount, rule or premium says how large an increase was"
    )
    steps = without(rows.filter(too_many), "too many shares of partial surrenders are not given")
    if steps.is_empty():
        return kept_whole
    histories, rows = histories.take(~no_amounts & ~too_many), steps.filter(step=0)
    covers = covers.join(steps, "row", "semi", maintain_order="left")

    solved = solve(histories, shares, portfolio.controls.premium_tolerance)
    place = np.searchsorted(ints(rows["row"]), ints(covers["row"]))
    share = solved.sums[place, ints(covers["place"])] / histories.total[place]
    unknown = histories.unknown_rates.sum(axis=1), np.isnan(histories.kept).sum(axis=1)
    verdicts = pl.DataFrame(
        dict(zip(("rates", "shares"), unknown, strict=True))
        | {"leeway": solved.leeway, "fits": solved.fits_the_bill}
    )
    covers = covers.hstack(verdicts[place]).with_columns(**_verdict(bool(shares)))
    # The extract's premium holds. What the tariff's leave of it falls to the first cover.
    tariffs = floats(priced_on(covers, share, portfolio, lookups)["premium"])
    by_row, first = ByPolicy(covers["row"]), col("place") == 0
    of_increases = by_row.spread(by_row.sum(tariffs)) - tariffs
    covers = covers.with_columns(
        col("sum_insured", "maturity_sum") * pl.Series(share),
        premium=pl.when(first).then(col("premium") - pl.Series(of_increases)),
    )
    spent = first & ((col("sum_insured") <= 0) | (col("premium") <= 0))
    steps = without(
        covers.filter(spent), "its increases leave the first cover no sum or no premium"
    )
    covers = covers.join(steps, "row", "semi", maintain_order="left")
    return [*kept_whole, covers.filter(col("sum_insured") > 0)]


def _obstacle(portfolio: Portfolio) -> pl.Expr:
    """Of steps: why their row cannot be rebuilt."""
    merged = [name for name, tariff in portfolio.tariffs.items() if tariff.increases == "none"]
    event, month = col("event"), col("month")
    paid_up_in = month.filter(event == "paid_up").first().over("row")
    paying = (month < col("premium_years").cast(pl.Int32) * MONTHS).fill_null(True)
    paying &= ~col("single_premium") & (month < paid_up_in).fill_null(True)
    obstacles = {
        'its tariff has increases = "none"': col("tariff").is_in(merged),
        "its history changes the terms in other ways too": event.is_in(OTHER_TERMS),
        "its history has an event on or before its start": month == 0,
        "its history has an increase when no premium was due": (event == "increase") & ~paying,
        "its history does not say when it was made paid-up": (col("status") == "paid_up")
        & paid_up_in.is_null(),
        f"its history has over {MOST_STEPS} changes": col("step") >= MOST_STEPS,
    }
    return pl.coalesce(pl.when(holds).then(pl.lit(why)) for why, holds in obstacles.items())


def _verdict(shares_listed: bool) -> dict[str, pl.Expr]:
    """The words hold none of a policy's numbers, so that breaks can be grouped by them."""
    what = (
        pl.when(col("rates") == 0)
        .then(pl.lit("the share of a partial surrender"))
        .when(col("shares") == 0)
        .then(pl.lit("the size of an increase"))
        .otherwise(pl.lit("the sizes of increases and partial surrenders"))
    )
    solved = col("rates") + col("shares") * (not shares_listed)
    billed, matters = col("premium").is_not_null(), col("leeway") > HALF_A_CENT
    cases = [
        (~col("fits"), "the covers that its history gives do not add up to the billed premium"),
        (
            (solved > 1) & billed,
            "the history does not give {}, and one premium cannot decide several",
        ),
        (
            matters & (solved == 1) & billed,
            "the billed premium gives {} only to within its rounding",
        ),
        (matters, "the history does not give {}, and the billed premium does not decide it"),
        (
            col("rates") + col("shares") > 0,
            "rebuilt from its history, which does not give {}; only one split fits",
        ),
    ]
    texts = (
        pl.when(holds).then(pl.format(text, what) if "{}" in text else pl.lit(text))
        for holds, text in cases
    )
    unbounded = ~col("fits") | (solved > 1) & billed
    return {
        "history": pl.coalesce(*texts, pl.lit("rebuilt from its history")),
        "history_leeway": pl.when(unbounded).then("sum_insured").otherwise(col("leeway") * matters),
    }
