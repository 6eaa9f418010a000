"""One partition's night: the stored accounts rolled on to a later date, through their events."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.calendar import whole_months
from ...columns import day_of, flags, ints
from ...inputs.portfolio import Portfolio
from ..accounts.book import Setting, numbered, replaced, roll
from ..accounts.ledger import Ledger, ledger_of
from .applying import Memory, apply_events
from .delivery import JOURNAL
from .effects.kind import Applied
from .effects.new_covers import TERMS
from .kinds import KINDS, MOVES_ACCOUNT, TAKES_TERMS, correction, is_kind
from .late import book_late, from_the_opening
from .reaching import (
    before_the_account,
    history_of,
    numbered_events,
    of_unknown_covers,
    placed_pairs,
    with_days,
)

_PENDING = pl.col("state") == "pending"
ADDS_COVERS = is_kind(lambda kind: kind.new_covers)


class Night(NamedTuple):
    book: pl.DataFrame
    ledger: Ledger
    """What was booked since the last run, by policy and calendar month."""
    journal: pl.DataFrame
    terms_changed: bool


def with_terms(
    journal: pl.DataFrame, extract: Callable[[], pl.DataFrame | None], as_of: date
) -> pl.DataFrame:
    """The journal, with the extract's rows in those events that take them tonight."""
    takes = _PENDING & TAKES_TERMS & (pl.col("date") <= as_of)
    if (wanted := journal.filter(takes)).is_empty():
        return journal
    journal = journal.with_columns(effective=pl.when(takes).then(as_of).otherwise("effective"))
    if (rows := extract()) is None:
        return journal
    rows = rows.join(wanted, "policy_id", "semi", maintain_order="left")
    month = pl.Series(whole_months(ints(rows["start_date"]), np.full(len(rows), day_of(as_of))))
    terms = correction.as_text(rows.filter(~flags(month >= rows["term_years"] * MONTHS)))
    found = pl.col("policy_id").replace_strict(*terms, default=None, return_dtype=pl.String)
    return journal.with_columns(terms=pl.when(takes).then(found).otherwise("terms"))


def covers_passed(
    book: pl.DataFrame, converted: pl.DataFrame, events: pl.DataFrame, portfolio: Portfolio
) -> pl.DataFrame:
    """The terms of the covers today and as converted, and of those that the events would add."""
    events = numbered_events(events)
    then = numbered(converted).with_columns(exit=pl.lit(None, pl.String))
    found = [book, then]
    for (name,), group in events.partition_by("event", as_dict=True).items():
        for covers in (book, then):
            rows = placed_pairs(group, covers)
            rows = rows.sort("number", pl.col("exit").is_not_null(), maintain_order=True)
            if len(rows) and (new_covers := KINDS[name].new_covers):
                found.append(new_covers(rows, portfolio).filter(pl.col("reason").is_null()))
    return pl.concat(covers.select(*TERMS) for covers in found)


def pass_night(
    book: pl.DataFrame,
    journal: pl.DataFrame,
    converted_covers: Callable[[], pl.DataFrame],
    setting: Setting,
    converted_on: date,
    last: date,
    as_of: date,
) -> Night:
    """`converted_covers` reads the covers as the conversion left them, to roll a history again."""
    journal = numbered_events(journal)
    due = with_days(journal.filter(_PENDING), book).filter(pl.col("last_day") <= as_of)
    refusals = [before_the_account(due, book, converted_on)]
    usable = due.join(refusals[0], "number", "anti", maintain_order="left")
    events, others = usable.filter(MOVES_ACCOUNT), usable.filter(~MOVES_ACCOUNT)
    late = events.filter(pl.col("first_day") <= last)

    done = Applied(book.clear(), [])
    if len(events):
        rows = book.filter(pl.col("policy_id").is_in(events["policy_id"].implode()))
        done = _booked(rows, journal, events, late, converted_covers, setting, last)
        book = replaced(book, done.book, by=("policy",))
    for (name,), group in others.partition_by("event", as_dict=True).items():
        refusals.append(of_unknown_covers(group, book))
        if record := KINDS[name].record:
            book = record(book, group.join(refusals[-1], "number", "anti"))

    book, rolled = roll(book, setting.covers(book), setting, np.full(len(book), day_of(as_of)))
    touched = pl.concat([done.book["policy"], book.filter(exit="maturity")["policy"]])
    journal = _settled(journal, due, late, pl.concat([*refusals, done.refusals]), as_of)
    if len(done.outcomes):
        found = done.outcomes.unique("number", keep="last").with_columns(compared_on=as_of)
        journal = journal.update(found, on="number", maintain_order="left")
    ledger = ledger_of(done.pieces + rolled, book, touched)
    return Night(book, ledger, journal.select(JOURNAL.names()), len(events) > 0)


def _booked(
    rows: pl.DataFrame,
    journal: pl.DataFrame,
    events: pl.DataFrame,
    late: pl.DataFrame,
    converted: Callable[[], pl.DataFrame],
    setting: Setting,
    last: date,
) -> Applied:
    """The late events as corrections, and then the others."""
    timely, memory = events.join(late, "number", "anti"), Memory(rows)
    undoing = rows.join(
        timely.filter(is_kind(lambda kind: kind.undoes)), "policy_id", "semi", maintain_order="left"
    )
    if len(undoing):
        history = pl.concat([history_of(journal, undoing), late.join(undoing, "policy_id", "semi")])
        apply_events(from_the_opening(undoing, converted(), setting), history, setting, memory)
    first = Applied(rows, [])
    if len(late):
        first = book_late(rows, converted(), journal, late, setting, last)
    then = apply_events(first.book, timely, setting, memory)
    return Applied(
        then.book,
        first.pieces + then.pieces,
        pl.concat([first.refusals, then.refusals]),
        pl.concat([first.outcomes, then.outcomes]),
    )


def _settled(
    journal: pl.DataFrame,
    due: pl.DataFrame,
    late: pl.DataFrame,
    refusals: pl.DataFrame,
    as_of: date,
) -> pl.DataFrame:
    journal = journal.join(refusals, "number", "left", suffix="_now", maintain_order="left")
    journal = journal.join(due["number", "last_day"], "number", "left", maintain_order="left")
    refused, applied = pl.col("reason_now").is_not_null(), pl.col("last_day").is_not_null()
    return journal.with_columns(
        state=pl.when(refused)
        .then(pl.lit("rejected"))
        .when(applied)
        .then(pl.lit("applied"))
        .otherwise("state"),
        settled=pl.when(refused | applied).then(pl.lit(as_of)).otherwise("settled"),
        effective=pl.when(~refused).then(pl.coalesce("last_day", "effective")),
        late=pl.col("late") | pl.col("number").is_in(late["number"].implode()),
        reason=pl.coalesce("reason_now", "reason"),
    )
