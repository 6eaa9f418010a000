"""Which covers an event names, and on which day it reaches each."""

from datetime import date

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.calendar import month_begins, whole_months
from ...columns import dates, ints
from .delivery import DETAILS, JOURNAL
from .kinds import AT_CLOSE, MOVES_ACCOUNT, TAKES_TERMS, TIMING


def numbered_events(journal: pl.DataFrame) -> pl.DataFrame:
    """An event's `number` is its place in the journal, which orders those of one date."""
    # A journal that was stored before a kind was added lacks that kind's columns.
    journal = pl.concat([JOURNAL.to_frame(), journal], how="diagonal")
    return journal.with_columns(number=pl.int_range(pl.len()))


def history_of(journal: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    """The events of a numbered journal that have moved the book's accounts, for `apply_events`."""
    applied = journal.filter(pl.col("state") == "applied", MOVES_ACCOUNT)
    applied = with_days(applied.join(book, "policy_id", "semi", maintain_order="left"), book)
    return applied.with_columns(last_day=pl.coalesce("effective", "last_day"))


def with_days(events: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    """The events, with the `first_day` and `last_day` on which they reach one of their covers."""
    pairs = _pairs(events, book.select("policy_id", "cover_id", "start_date", "by_event"))
    came_later = pl.col("by_event") & (pl.col("start_date") > pl.col("date"))
    pairs = _placed(pairs.filter(~came_later.fill_null(False) | TAKES_TERMS))
    day = pl.col("day").cast(pl.Int32).cast(pl.Date)
    days = pairs.group_by("number").agg(first_day=day.min(), last_day=day.max())
    events = events.join(days, "number", "left", maintain_order="left")
    return events.with_columns(pl.col("first_day", "last_day").fill_null(pl.col("date")))


def placed_pairs(events: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    """Each event beside each cover that it names, as a `Kind` takes them."""
    book = book.with_columns(next_cover=pl.len().over("policy").cast(pl.Int64))
    return _placed(_pairs(events, book))


def before_the_account(
    events: pl.DataFrame, book: pl.DataFrame, converted_on: date
) -> pl.DataFrame:
    """Refusals of events that close a day before the conversion, and before an account opens.

    There is no balance on such a day, and a mistyped year must not write an account off.
    """
    old = events.filter(pl.col("date") < converted_on, AT_CLOSE, ~TAKES_TERMS)
    pairs = _pairs(old, book.select("policy_id", "cover_id", "start_date", "opening_year"))
    opens = month_begins(ints(pairs["start_date"]), ints(pairs["opening_year"]) * MONTHS)
    pairs, early = pairs.with_columns(opens=dates(opens)), pl.col("date") < pl.col("opens")
    # A cover that begins only later has no value to lose, so its policy's others may go ahead.
    pairs = pairs.filter(
        (early.all() | (early & (pl.col("opening_year") > 0)).any()).over("number")
    )
    reason = f"it is dated before the account opens; if that is right, date it {converted_on}"
    return pairs.select("number", reason=pl.lit(reason)).unique("number")


def of_unknown_covers(events: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
    known = _pairs(events, book.select("policy_id", "cover_id"))
    return events.join(known, "number", "anti").select(
        "number", reason=pl.lit("the policy has no such cover")
    )


def _pairs(events: pl.DataFrame, covers: pl.DataFrame) -> pl.DataFrame:
    """Each event with each cover that it names: all of its policy's, unless it names one."""
    named = events.select(
        *("number", "policy_id", "event", "confirmed_amount", "start_of_day", "terms", *DETAILS),
        date=pl.coalesce(pl.when(TAKES_TERMS).then("effective"), "date"),
        named="cover_id",
        fresh=pl.col("state") == "pending",
    )
    pairs = covers.join(named, "policy_id", maintain_order="left")
    return pairs.filter(pl.col("named").is_null() | (pl.col("named") == pl.col("cover_id")))


def _placed(pairs: pl.DataFrame) -> pl.DataFrame:
    """With the insurance month `at_month` in which each event reaches its cover, and the `day`."""
    start, day = ints(pairs["start_date"]), ints(pairs["date"])
    every = ints(pairs.select(TIMING).to_series())
    at_close, step = every == 0, np.maximum(every, 1)
    month = -(-np.maximum(whole_months(start, day - 1) + 1, 0) // step) * step
    return pairs.with_columns(
        at_month=np.where(at_close, whole_months(start, day), month),
        day=np.where(at_close, day, month_begins(start, month)),
    )
