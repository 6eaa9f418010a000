"""Events applied to a book in the order of time: each policy's first, then its second."""

from datetime import date

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, Ints
from ....formulas.calendar import month_begins, whole_months
from ...columns import dates, flags, ints
from ..accounts.book import Setting, replaced
from .delivery import DETAILS, JOURNAL
from .effects.kind import REFUSALS, Applied, first_reason
from .kinds import AT_CLOSE, KINDS, MOVES_ACCOUNT, TIMING


def numbered_events(journal: pl.DataFrame) -> pl.DataFrame:
    """An event's `number` is its place in the journal, which orders those of one date."""
    return journal.with_columns(number=pl.int_range(pl.len()))


def history_of(journal: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    """The events of a numbered journal that have moved the book's accounts, for `apply_events`."""
    applied = journal.filter(pl.col("state") == "applied", MOVES_ACCOUNT)
    # A journal that was stored before a kind was added lacks that kind's columns.
    applied = pl.concat([JOURNAL.to_frame(), applied], how="diagonal")
    return with_days(applied.join(book, "policy_id", "semi", maintain_order="left"), book)


def with_days(events: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    """The events, with the `first_day` and `last_day` on which they reach one of their covers."""
    pairs = _pairs(events, book.select("policy_id", "cover_id", "start_date"))
    pairs = pairs.with_columns(day=dates(_effective(pairs)[1]))
    days = pairs.group_by("number").agg(first_day=pl.min("day"), last_day=pl.max("day"))
    events = events.join(days, "number", "left", maintain_order="left")
    return events.with_columns(pl.col("first_day", "last_day").fill_null(pl.col("date")))


def before_the_account(
    events: pl.DataFrame, book: pl.DataFrame, converted_on: date
) -> pl.DataFrame:
    """Refusals of events that close a day before the conversion and all their covers' accounts.

    There is no balance on such a day, and a mistyped year must not write an account off.
    """
    old = events.filter(pl.col("date") < converted_on, AT_CLOSE)
    pairs = _pairs(old, book.select("policy_id", "cover_id", "start_date", "opening_year"))
    opens = month_begins(ints(pairs["start_date"]), ints(pairs["opening_year"]) * MONTHS)
    pairs = pairs.filter((pl.col("date") < dates(opens)).all().over("number"))
    reason = f"it is dated before the account opens; if that is right, date it {converted_on}"
    return pairs.select("number", reason=pl.lit(reason)).unique("number")


def of_unknown_covers(events: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    known = _pairs(events, book.select("policy_id", "cover_id"))
    return events.join(known, "number", "anti").select(
        "number", reason=pl.lit("the policy has no such cover")
    )


def apply_events(book: pl.DataFrame, events: pl.DataFrame, setting: Setting) -> Applied:
    """Roll each policy to each of its events, and apply it. Events come from `with_days`."""
    events = events.sort("last_day", AT_CLOSE, "date", "number")
    events = events.with_columns(turn=pl.int_range(pl.len()).over("policy_id"))
    pieces, refusals = [], [REFUSALS.to_frame()]
    for (_, name), group in sorted(events.partition_by("turn", "event", as_dict=True).items()):
        rows, refused = _reached(group, book, setting)
        refusals.append(refused)
        if len(rows) and (apply := KINDS[name].apply):
            done = apply(rows, setting)
            book = replaced(book, done.book, by=("policy", "cover"))
            pieces += done.pieces
            refusals.append(done.refusals)
    return Applied(book, pieces, pl.concat(refusals).unique("number", keep="first"))


def _pairs(events: pl.DataFrame, covers: pl.DataFrame) -> pl.DataFrame:
    """Each event with each cover that it names: all of its policy's, unless it names one."""
    named = events.select(
        *("number", "policy_id", "date", "event", "confirmed_amount", "start_of_day", *DETAILS),
        named="cover_id",
        fresh=pl.col("state") == "pending",
    )
    pairs = covers.join(named, "policy_id", maintain_order="left")
    return pairs.filter(pl.col("named").is_null() | (pl.col("named") == pl.col("cover_id")))


def _effective(pairs: pl.DataFrame) -> tuple[Ints, Ints]:
    """The insurance month in which each event reaches its cover, and the day."""
    start, day = ints(pairs["start_date"]), ints(pairs["date"])
    every = ints(pairs.select(TIMING).to_series())
    at_close, step = every == 0, np.maximum(every, 1)
    month = -(-np.maximum(whole_months(start, day - 1) + 1, 0) // step) * step
    return (
        np.where(at_close, whole_months(start, day), month),
        np.where(at_close, day, month_begins(start, month)),
    )


def _reached(
    events: pl.DataFrame, book: pl.DataFrame, setting: Setting
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The covers that the events apply to, with `day` and `at_month`; and the refusals."""
    rows = _pairs(events, book.with_columns(next_cover=pl.len().over("policy").cast(pl.Int64)))
    (month, day), at_start = _effective(rows), flags(rows.select(~AT_CLOSE).to_series())
    ended = flags(rows["exit"].is_not_null()) | (month >= setting.covers(rows).term * MONTHS)
    early = at_start & (month < np.maximum(ints(rows["opening_year"]) * MONTHS, 1))
    passed = at_start & (day <= ints(rows["booked_through"]))
    reasons = [
        (ended, "the cover has ended by then"),
        (early, "it takes effect before the account opens; put it in the extract instead"),
        (passed, "an earlier event of this policy has already taken the cover past its day"),
    ]
    rows = rows.with_columns(day=day, at_month=month, reason=first_reason(reasons))
    usable = rows.filter(pl.col("reason").is_null())
    unusable = rows.join(usable, "number", "anti").select("number", "reason")
    return usable, pl.concat([of_unknown_covers(events, book), unusable])
