"""Events applied to a book in the order of time, each policy's first, then its second, and so on.

A death or surrender takes effect at the close of its day, and a change at the start of the first
insurance month that begins on or after its date. A switch waits for an anniversary.
"""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, Bools, Ints
from ....formulas.calendar import month_begins, whole_months
from ...columns import ByPolicy, dates, flags, floats, ints
from ...inputs.rider_states import in_state
from ..accounts.book import Setting, paid_out, replaced, roll
from ..accounts.pieces import Piece
from ..valuation.terms import TariffColumns
from .changes import Changed, as_increases, booked, new_terms
from .delivery import CHANGES, EXITS

REFUSALS = pl.Schema({"number": pl.Int64, "reason": pl.String})
_AMOUNTS = {"sum_change": "sum_insured", "premium_change": "premium"}


class Applied(NamedTuple):
    book: pl.DataFrame
    pieces: list[Piece]
    refusals: pl.DataFrame
    """The events that could not apply, by their `number`."""


def with_days(events: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    """The events, with the `first_day` and `last_day` on which they reach one of their covers."""
    pairs = _pairs(events, book.select("policy_id", "cover_id", "start_date"))
    day = pl.when(pl.col("event").is_in([*EXITS, "payment"])).then("date")
    pairs = pairs.with_columns(day=day.otherwise(dates(_effective(pairs, ints(pairs["date"]))[1])))
    days = pairs.group_by("number").agg(first_day=pl.min("day"), last_day=pl.max("day"))
    events = events.join(days, "number", "left", maintain_order="left")
    return events.with_columns(pl.col("first_day", "last_day").fill_null(pl.col("date")))


def before_the_account(
    events: pl.DataFrame, book: pl.DataFrame, converted_on: date
) -> pl.DataFrame:
    """Refusals of exits and payments older than the conversion and all their covers' accounts.

    There is no balance on such a day, and a mistyped year must not write an account off.
    """
    old = events.filter(pl.col("date") < converted_on, pl.col("event").is_in([*EXITS, "payment"]))
    pairs = _pairs(old, book.select("policy_id", "cover_id", "start_date", "opening_year"))
    opens = month_begins(ints(pairs["start_date"]), ints(pairs["opening_year"]) * MONTHS)
    pairs = pairs.filter((pl.col("date") < dates(opens)).all().over("number"))
    reason = f"it is dated before the account opens; if that is right, date it {converted_on}"
    return pairs.select("number", reason=pl.lit(reason)).unique("number")


def after_an_advance(events: pl.DataFrame, book: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """Refusals of changes to covers of which a rider has paid a part. It would shrink with them."""
    advanced = book.filter(in_state(book, setting.portfolio, lambda state: state.accelerated))
    changes = events.filter(pl.col("event").is_in(CHANGES))
    pairs = _pairs(changes, advanced.select("policy_id", "cover_id"))
    reason = pl.lit("a rider has advanced a part of the sum")
    return pairs.unique("number").select("number", reason=reason)


def of_unknown_covers(events: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    known = _pairs(events, book.select("policy_id", "cover_id"))
    return events.join(known, "number", "anti").select(
        "number", reason=pl.lit("the policy has no such cover")
    )


def apply_events(book: pl.DataFrame, events: pl.DataFrame, setting: Setting) -> Applied:
    """Roll each policy to each of its events, and apply it. Events come from `with_days`."""
    advanced = after_an_advance(events, book, setting)
    events = events.join(advanced, "number", "anti")
    events = events.sort("last_day", pl.col("event").is_in(EXITS), "date", "number")
    events = events.with_columns(turn=pl.int_range(pl.len()).over("policy_id"))
    pieces, refusals = [], [advanced]
    for _, group in sorted(events.partition_by("turn", "event", as_dict=True).items()):
        event = group["event"][0]
        rows, refused = _reached(group, book, setting)
        refusals.append(refused)
        if len(rows):
            done = _exit(event, rows, setting) if event in EXITS else _change(event, rows, setting)
            book = replaced(book, done.book, by=("policy", "cover"))
            pieces += done.pieces
            refusals.append(done.refusals)
    return Applied(book, pieces, pl.concat(refusals).unique("number", keep="first"))


def _pairs(events: pl.DataFrame, covers: pl.DataFrame) -> pl.DataFrame:
    """Each event with each cover that it names: all of its policy's, unless it names one."""
    named = events.select("number", "policy_id", "date", "event", "amount", named="cover_id")
    pairs = covers.join(named, "policy_id", maintain_order="left")
    return pairs.filter(pl.col("named").is_null() | (pl.col("named") == pl.col("cover_id")))


def _effective(rows: pl.DataFrame, day: Ints) -> tuple[Ints, Ints]:
    """The first insurance month that begins on or after `day`, and its first day."""
    start = ints(rows["start_date"])
    month = np.maximum(whole_months(start, day - 1) + 1, 0)
    month = np.where(flags(rows["event"] == "switch"), -(-month // MONTHS) * MONTHS, month)
    return month, month_begins(start, month)


def _reached(
    events: pl.DataFrame, book: pl.DataFrame, setting: Setting
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The covers that the events apply to, with `day` and `at_month`; and the refusals."""
    rows = _pairs(events, book.with_columns(next_cover=pl.len().over("policy").cast(pl.Int64)))
    covers, event = setting.covers(rows), events["event"][0]
    day = ints(rows["date"])
    if event in EXITS:
        month = whole_months(covers.start, day)
    else:
        month, day = _effective(rows, day)
    ended = flags(rows["exit"].is_not_null()) | (month >= covers.term * MONTHS)
    early = (month < np.maximum(ints(rows["opening_year"]) * MONTHS, 1)) & (event not in EXITS)
    passed = (day <= ints(rows["booked_through"])) & (event not in EXITS)
    reason = (
        pl.when(pl.Series(ended))
        .then(pl.lit("the cover has ended by then"))
        .when(pl.Series(early))
        .then(pl.lit("it takes effect before the account opens; put it in the extract instead"))
        .when(pl.Series(passed))
        .then(pl.lit("an earlier event of this policy has already taken the cover past its day"))
    )
    rows = rows.with_columns(day=day, at_month=month, reason=reason)
    usable = rows.filter(pl.col("reason").is_null())
    unusable = rows.join(usable, "number", "anti").select("number", "reason")
    return usable, pl.concat([of_unknown_covers(events, book), unusable])


def _exit(event: str, rows: pl.DataFrame, setting: Setting) -> Applied:
    day = ints(rows["day"])
    rows, pieces = roll(rows, setting.covers(rows), setting, day)
    rows, piece = paid_out(rows, flags(rows["exit"].is_null()), event, setting, day)
    return Applied(rows, [*pieces, piece.take(flags(rows["begun"]))], pl.DataFrame(schema=REFUSALS))


def _change(event: str, rows: pl.DataFrame, setting: Setting) -> Applied:
    """Solve first, so that an event which cannot apply leaves its covers as they were."""
    rows, ambiguous = _aimed(event, rows, setting)
    trial = _as_changed(rows.with_columns(month=pl.col("at_month").cast(pl.Int16)))
    reason = pl.when(pl.Series(ambiguous)).then(
        pl.lit("the policy has covers of several tariffs; give a cover_id")
    )
    for refused, text in new_terms(event, trial, ints(rows["at_month"]), setting).refusals:
        reason = reason.when(pl.Series(refused)).then(pl.lit(text))
    rows = rows.with_columns(reason=reason)
    usable = rows.filter(pl.col("reason").is_null())
    refusals = rows.join(usable, "number", "anti").select("number", "reason")
    if usable.is_empty():
        return Applied(usable, [], refusals)

    day, month = ints(usable["day"]), ints(usable["at_month"])
    rolled, pieces = roll(usable, setting.covers(usable), setting, day, stop_month=month)
    # The day itself is still to be booked, on the new terms.
    rolled = rolled.with_columns(booked_through=dates(day - 1))
    before = _as_changed(rolled)
    changed = new_terms(event, before, month, setting)

    lapses = floats(changed.rows["sum_insured"]) == 0
    lapsed, left = paid_out(before.filter(lapses), lapses[lapses], "lapse", setting, day[lapses])
    kept = Changed(
        changed.rows.filter(~lapses),
        refusals=[],
        alpha=np.broadcast_to(changed.alpha, len(day))[~lapses],
        paid_up_adjustment=np.broadcast_to(changed.paid_up_adjustment, len(day))[~lapses],
    )
    after, moved = booked(before.filter(~lapses), kept, month[~lapses], day[~lapses], setting)
    book = pl.concat([rolled.filter("added"), lapsed, after])
    return Applied(book, [*pieces, left, moved], refusals)


def _aimed(event: str, rows: pl.DataFrame, setting: Setting) -> tuple[pl.DataFrame, Bools]:
    """The covers that change, with the `target` of each, and whether an increase is `added`.

    A new sum or instalment is that of all the covers named. The first takes the difference,
    unless it is an increase and the tariff keeps increases as covers of their own.
    """
    if event not in _AMOUNTS:
        return rows.with_columns(target=0.0, added=False), np.zeros(len(rows), dtype=bool)
    named = ByPolicy(rows["number"])
    total = named.sum(floats(rows[_AMOUNTS[event]]))
    mixed = named.any(
        flags(rows.select(pl.col("tariff").n_unique().over("number") > 1).to_series())
    )
    rows = named.first(rows)
    difference = floats(rows["amount"]) - total
    added = (difference > 0) & TariffColumns(rows, setting.portfolio)(
        lambda t: t.increases != "none"
    )
    target = difference + floats(rows[_AMOUNTS[event]]) * ~added
    return rows.with_columns(target=target, added=added), mixed


def _as_changed(rows: pl.DataFrame) -> pl.DataFrame:
    """The covers whose terms change: an added increase stands in for the cover that it joins."""
    if not rows["added"].any():
        return rows
    places = rows.with_row_index("place")
    increases = as_increases(places.filter("added")).with_columns(
        cover="next_cover",
        cover_id=pl.format("{}+{}", pl.col("cover_id").fill_null(""), "next_cover"),
    )
    return pl.concat([places.filter(~pl.col("added")), increases]).sort("place").drop("place")
