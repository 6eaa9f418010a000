"""Why the target system's figure differs: the fault under which our own roll reproduces it.

Each policy is judged by itself, so that no answer depends on how the book is partitioned.
"""

import json
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from ....formulas.arrays import Floats
from ...book.accounts.book import Setting, in_force, remedy_owed
from ...book.valuation.terms import TariffColumns
from ...columns import ByPolicy, dates, day_of, floats, ints
from ..causes.faults import other_days
from ..causes.naming import SCALES
from .delivery import TERMS
from .histories import ALL_EVENTS, METHODS, TRIALS, Histories, Past
from .misbooked import misbookings

BLOCK_POLICIES = 1_500
MOST_CHANCE = 0.05
"""A fault is named only if a figure that is wrong in no such way would fit one as rarely."""

_FAULTS = pl.Schema(
    {"policy_id": pl.String, "cause": pl.String, "phrase": pl.String, "adds": pl.Float64}
)
_CHANGED_BY_EVENTS = ("sum_insured", "premium")
_LISTED = 3

col = pl.col


def name_causes(
    breaks: pl.DataFrame, book: pl.DataFrame, setting: Setting, past: Past
) -> pl.DataFrame:
    """`policy_id`, `cause` and `explanation` for each of `breaks`, as comparing.py has them."""
    named = []
    for block in breaks.iter_slices(BLOCK_POLICIES):
        rows = book.join(block, "policy_id", "semi", maintain_order="left")
        block = _with_windows(block, rows, setting, past)
        own = block.filter(col("of_value") & ~col("of_terms") & ~col("ended"))
        found = _verdicts(own, _without_a_roll(own, rows, setting, past))
        # Each of the other faults needs a roll of its own, so fewer policies are tried.
        left = block.join(found.filter("telling"), "policy_id", "anti", maintain_order="left")
        found = pl.concat([found, _verdicts(left, _rolled_again(left, rows, setting, past))])
        found = found.sort("telling", descending=True, maintain_order=True)
        found = found.unique("policy_id", keep="first")
        named.append(block.join(found, "policy_id", "left", suffix="_found").select(_worded(block)))
    return pl.concat(named)


def _given(breaks: pl.DataFrame) -> list[str]:
    return [name for name in TERMS if f"{name}_target" in breaks.schema]


def differs(name: str) -> pl.Expr:
    """Whether one of the TERMS is another in the target."""
    return ((col(f"{name}_target") - col(name)).abs() > col(f"{name}_limit")).fill_null(False)


def _with_windows(
    breaks: pl.DataFrame, rows: pl.DataFrame, setting: Setting, past: Past
) -> pl.DataFrame:
    """`window` is how near a fault must come: the figure's rounding, and that of its entries."""
    tolerance = setting.portfolio.controls.target_limits["tolerance"]
    rounds = np.broadcast_to(
        TariffColumns(rows, setting.portfolio)(lambda t: t.round_entries), len(rows)
    )
    rounded = col("policy_id").is_in(rows["policy_id"].filter(rounds).implode())
    months = (past.as_of - past.converted_on).days // 30 + 1
    decimals = range(0 if tolerance >= 0.5 else 2, 6)
    rounding = pl.coalesce(
        *(
            pl.when((col("target") - col("target").round(n)).abs() < 1e-8).then(0.5 / 10**n)
            for n in decimals
        ),
        1e-5,
    )
    breaks = breaks.with_columns(
        window=rounding * col("rows") + rounded * 0.02 * months**0.5 + 1e-6,
        off=col("target") - col("ours"),
    )
    return breaks.with_columns(of_value=col("off").abs() > pl.max_horizontal("limit", "window"))


def _without_a_roll(
    breaks: pl.DataFrame, rows: pl.DataFrame, setting: Setting, past: Past
) -> pl.DataFrame:
    """Faults of scale, of the balances beside the savings, and of one entry."""
    rows = rows.join(breaks, "policy_id", "semi", maintain_order="left")
    live = rows.filter(in_force(rows))
    if live.is_empty():
        return _FAULTS.to_frame()
    policies = ByPolicy(live["policy"])
    own = live.select("policy_id").join(breaks, "policy_id", maintain_order="left")
    ours = floats(policies.first(own)["ours"])

    def faults() -> Iterator[tuple[str, str, Floats]]:
        yield from (("scale", phrase, (factor - 1) * ours) for factor, phrase in SCALES.items())
        zillmer = policies.sum(floats(live["zillmer"]))
        yield "zillmer", "with the zillmer left out", zillmer
        yield "zillmer", "with the zillmer taken twice", -zillmer
        compensation = policies.sum(floats(live["alpha_compensation"]))
        yield "entry", "without the entry alpha_compensation", -compensation
        remedy = policies.sum(remedy_owed(live, setting))
        if setting.portfolio.target.includes_remedy:
            yield "remedy", "without the remedy", -remedy
        else:
            yield "remedy", "with the remedy added; set includes_remedy if that is meant", remedy
        states = Histories(rows, setting, past).states()
        for phrase, adds in misbookings(live, states, setting, past.converted_on, own["agreed"]):
            yield "zillmer" if "zillmer" in phrase else "entry", phrase, adds

    causes, phrases, adds = zip(*faults(), strict=True)
    adds = np.array(adds)
    # Only those of about the right size can fit, or bear on the chance that one does.
    ratio = adds / floats(policies.first(own)["off"])
    fault, policy = np.nonzero((ratio > 0.5) & (ratio < 2))
    columns = (
        policies.first(own)["policy_id"].gather(policy),
        *(pl.Series(x).gather(fault) for x in (causes, phrases)),
    )
    return pl.DataFrame(dict(zip(_FAULTS, (*columns, adds[fault, policy]), strict=True)))


def _rolled_again(
    breaks: pl.DataFrame, rows: pl.DataFrame, setting: Setting, past: Past
) -> pl.DataFrame:
    """Faults of an event, of the date and of a method."""
    if breaks.is_empty():
        return _FAULTS.to_frame()
    histories = Histories(
        rows.join(breaks, "policy_id", "semi", maintain_order="left"), setting, past
    )
    trials = pl.concat([TRIALS.to_frame(), *_trials(breaks, histories)], how="diagonal_relaxed")
    if trials.is_empty():
        return _FAULTS.to_frame()
    trials = trials.with_columns(col("until").fill_null(past.as_of))
    covers = histories.tried(trials)
    each, live = ByPolicy(covers["policy"]), in_force(covers)
    value = covers["universal"] + covers["remedy"] * setting.portfolio.target.includes_remedy
    early = covers["begun"] & (covers["booked_through"] > trials["until"].gather(covers["policy"]))
    terms = {name: each.sum(floats(covers[name]) * live) for name in _CHANGED_BY_EVENTS}
    trials = trials.with_columns(value=each.sum(floats(value) * live), **terms)
    trials = trials.filter(~each.any(early.to_numpy()))
    trials = trials.join(
        breaks.drop(*terms, "cause", strict=False), "policy_id", maintain_order="left"
    )
    # An event that is not booked must also account for the terms that the target shows.
    unlike = [differs(name) for name in _given(breaks) if name in terms]
    trials = trials.filter((col("cause") != "event") | ~pl.any_horizontal(False, *unlike))
    return trials.with_columns(adds=col("value") - col("ours")).select(_FAULTS.names())


def _trials(breaks: pl.DataFrame, histories: Histories) -> Iterator[pl.DataFrame]:
    past, event = histories.past, pl.lit("event")
    events = histories.events.join(
        breaks.filter(col("of_value") | col("of_terms") | col("ended")),
        "policy_id",
        "semi",
        maintain_order="left",
    )
    phrase = pl.format("with an event {} not booked", "event")
    yield events.select("policy_id", without="number", cause=event, phrase=phrase)
    several = (
        events.filter(col("policy_id").is_duplicated())
        .select("policy_id")
        .unique(maintain_order=True)
    )
    yield several.with_columns(
        without=ALL_EVENTS, cause=event, phrase=pl.lit("with no event booked")
    )

    heads = ByPolicy(histories.book["policy"]).first(histories.book)
    own = breaks.filter(col("of_value") & (~col("of_terms") | col("ended"))).join(
        heads.select("policy_id", "tariff", "start_date"), "policy_id", maintain_order="left"
    )
    days = other_days(ints(own["start_date"]), np.full(len(own), day_of(past.as_of)))
    days = {name: dates(day) for name, day in days.items()}
    days |= {
        "the conversion": pl.lit(past.converted_on),
        "the last day of agreement": col("agreed"),
    }
    for name, day in days.items():
        words = {"cause": pl.lit("date"), "phrase": pl.lit(f"as of {name}")}
        yield own.with_columns(until=day, **words).select("policy_id", "until", *words).drop_nulls()

    methods = pl.DataFrame(
        [
            (tariff, place, f"with {METHODS[place][0]} = {json.dumps(METHODS[place][1])}")
            for tariff, place in histories.other_methods()
        ],
        schema={"tariff": pl.String, "method": pl.Int64, "phrase": pl.String},
        orient="row",
    )
    own = own.filter(~col("ended")).join(methods, "tariff", maintain_order="left_right")
    later = pl.when(col("agreed") > past.converted_on).then("agreed")
    for since in (col("start_date") - timedelta(1), pl.lit(past.converted_on), later):
        trials = own.with_columns(since=since, cause=pl.lit("method"))
        yield trials.select("policy_id", "method", "since", "cause", "phrase").drop_nulls()


def _verdicts(breaks: pl.DataFrame, faults: pl.DataFrame) -> pl.DataFrame:
    """For each policy that some fault fits: `cause`, `explanation`, and whether it is `telling`."""
    facts = breaks.select("policy_id", "off", "window", "of_terms", "ended")
    faults = faults.join(facts, "policy_id", maintain_order="left")
    # A figure that was rounded before it was scaled has its rounding scaled too.
    factor = col("phrase").replace_strict({p: f for f, p in SCALES.items()}, default=1.0).clip(1)
    fits = (col("adds") - col("off")).abs() <= col("window") * factor
    rivals = col("adds").filter((col("adds") / col("off")).is_between(0.5, 2)).round(2).n_unique()
    chance = rivals * 2 * col("window").first() / (1.5 * col("off").first().abs())
    phrases = col("phrase").filter(fits).unique(maintain_order=True)
    # A rule for month ends shows another day's value, and that is the plainer thing to say.
    dated = (
        col("phrase").str.starts_with("with month_end") & (fits & (col("cause") == "date")).any()
    )
    causes = col("cause").filter(fits & ~dated).unique()
    found = faults.group_by("policy_id").agg(
        cause=pl.when(causes.len() > 1).then(pl.lit("several")).otherwise(causes.first()),
        explanation=phrases.head(_LISTED).str.join(", or "),
        telling=(chance <= MOST_CHANCE) | (col("of_terms") | col("ended")).first(),
    )
    return found.drop_nulls("cause")


def _worded(breaks: pl.DataFrame) -> list[pl.Expr]:
    def shown(name: str) -> pl.Expr:
        amounts = (col(n).round(2).cast(pl.String) for n in (f"{name}_target", name))
        return pl.when(differs(name)).then(pl.format(name + " is {}, and ours {}", *amounts))

    terms = pl.concat_str(
        pl.lit(None, pl.String), *map(shown, _given(breaks)), separator="; ", ignore_nulls=True
    )
    first = pl.coalesce(
        pl.lit(None, pl.String), *(pl.when(differs(n)).then(pl.lit(n)) for n in _given(breaks))
    )
    fitting = "reconcile " + col("explanation_found")
    only_covers = ~col("of_value") & col("cover_gap").is_not_null()
    ended = "the account is not in force, but the target gives it a value"
    uneven = "the policy's value agrees, but its covers' do not"
    too_small = "too small a difference to tell, but would " + fitting
    verdicts = [
        (col("telling"), col("cause_found"), fitting),
        (col("ended"), pl.lit("changed"), pl.lit(ended)),
        (col("of_terms") & ~col("of_value"), first, terms),
        (col("of_terms"), pl.lit("changed"), terms),
        (only_covers, pl.lit("covers"), pl.lit(uneven)),
        (pl.lit(True), pl.lit("unexplained"), too_small),
    ]
    return [
        col("policy_id"),
        pl.coalesce(pl.when(holds).then(cause) for holds, cause, _ in verdicts).alias("cause"),
        pl.coalesce(pl.when(holds).then(why) for holds, _, why in verdicts).alias("explanation"),
    ]
