"""One partition's night: the stored accounts rolled on to a later date, through their events."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from ...columns import day_of
from ..accounts.book import Setting, replaced, roll
from ..accounts.ledger import Ledger, ledger_of
from ..accounts.pieces import Piece
from .applying import (
    apply_events,
    before_the_account,
    numbered_events,
    of_unknown_covers,
    with_days,
)
from .delivery import JOURNAL
from .kinds import KINDS, MOVES_ACCOUNT
from .late import book_late


class Night(NamedTuple):
    book: pl.DataFrame
    ledger: Ledger
    """What was booked since the last run, by policy and calendar month."""
    journal: pl.DataFrame
    terms_changed: bool


def pass_night(
    book: pl.DataFrame,
    journal: pl.DataFrame,
    converted_covers: Callable[[], pl.DataFrame],
    setting: Setting,
    converted_on: date,
    last: date,
    as_of: date,
) -> Night:
    """`converted_covers` reads the covers as the conversion left them, for late events."""
    pieces: list[Piece] = []
    touched = pl.Series(dtype=pl.Int64)
    journal = numbered_events(journal)
    due = with_days(journal.filter(pl.col("state") == "pending"), book)
    due = due.filter(pl.col("last_day") <= as_of)
    refusals = [before_the_account(due, book, converted_on)]
    usable = due.join(refusals[0], "number", "anti", maintain_order="left")
    events, others = usable.filter(MOVES_ACCOUNT), usable.filter(~MOVES_ACCOUNT)
    late = events.filter(pl.col("first_day") <= last)

    if len(events):
        rows = book.filter(pl.col("policy_id").is_in(events["policy_id"].implode()))
        touched = rows["policy"].unique()
        if len(late):
            rows, corrections, refused = book_late(
                rows, converted_covers(), journal, late, setting, last
            )
            pieces += corrections
            refusals.append(refused)
        rows, moved, refused = apply_events(rows, events.join(late, "number", "anti"), setting)
        pieces += moved
        refusals.append(refused)
        book = replaced(book, rows, by=("policy",))
    for (name,), group in others.partition_by("event", as_dict=True).items():
        refusals.append(of_unknown_covers(group, book))
        if record := KINDS[name].record:
            book = record(book, group.join(refusals[-1], "number", "anti"))

    book, rolled = roll(book, setting.covers(book), setting, np.full(len(book), day_of(as_of)))
    touched = pl.concat([touched, book.filter(pl.col("exit") == "maturity")["policy"]])
    journal = _settled(journal, due, late, pl.concat(refusals), as_of)
    return Night(book, ledger_of(pieces + rolled, book, touched), journal, len(events) > 0)


def _settled(
    journal: pl.DataFrame,
    due: pl.DataFrame,
    late: pl.DataFrame,
    refusals: pl.DataFrame,
    as_of: date,
) -> pl.DataFrame:
    journal = journal.join(refusals, "number", "left", suffix="_now", maintain_order="left")
    refused, applied = (
        pl.col("reason_now").is_not_null(),
        pl.col("number").is_in(due["number"].implode()),
    )
    return journal.with_columns(
        state=pl.when(refused)
        .then(pl.lit("rejected"))
        .when(applied)
        .then(pl.lit("applied"))
        .otherwise("state"),
        settled=pl.when(refused | applied).then(pl.lit(as_of)).otherwise("settled"),
        late=pl.col("late") | pl.col("number").is_in(late["number"].implode()),
        reason=pl.coalesce("reason_now", "reason"),
    ).select(JOURNAL.names())
