"""An events file, read and checked."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from ....formulas.calendar import EARLIEST_YEAR, LATEST_YEAR
from ...errors import LifeconvError, suggestion
from ...input_columns import Column
from ...inputs.configuration.events import IGNORE, EventSettings
from ...inputs.files import InputFile
from ...inputs.readers.small_file import read_columns
from ...policies import REJECTS
from ...schemas import EVENT_REJECTS, EVENTS
from ...text import counted
from .effects.kind import Fault
from .kinds import AT_CLOSE, KINDS, MOVES_ACCOUNT, OWN_COLUMNS, is_kind

COLUMNS = (
    Column(
        "policy_id", "id", "pol contract vertrag vsnr police", required=True, meaning="The policy."
    ),
    Column(
        "date",
        "date",
        "event_date effective_date transaction_date datum wirksam_ab",
        required=True,
        meaning="The day on which the event happened.",
    ),
    Column(
        "event",
        "text",
        "event_type transaction_type txn_type type kind gevo",
        required=True,
        meaning="Its [kind](#kinds-of-event).",
    ),
    Column(
        "amount", "amount", "value sum new_sum new_premium amt betrag", meaning="As its kind says."
    ),
    Column(
        "cover_id",
        "id",
        "coverage benefit rider slice layer tranche deckung scheibe baustein vertragsteil",
        meaning="One cover. Without it, the event is the whole policy's.",
    ),
    Column(
        "event_id",
        "id",
        "id no ref reference transaction txn booking gevo_id vorgang beleg",
        meaning="Identifies the event within its policy.",
    ),
    Column(
        "confirmed_amount",
        "amount",
        meaning="The amount again, to confirm a change that is [implausibly "
        "large](events.md#events-in-doubt).",
    ),
    Column(
        "legacy_amount",
        "amount",
        "payout amount_paid auszahlung auszahlungsbetrag",
        meaning="The old system's own result, which is [compared](events.md#payouts) if given.",
    ),
    *OWN_COLUMNS.values(),
)
DETAILS = ["amount", *OWN_COLUMNS]
FIELDS = ["policy_id", "cover_id", "date", "event", *DETAILS]
"""What tells one event from another, where they have no id."""
JOURNAL = pl.Schema(
    EVENTS
    | {
        name: pl.Float64 if column.is_number else pl.Date if column.kind == "date" else pl.String
        for name, column in OWN_COLUMNS.items()
    }
)


class Delivery(NamedTuple):
    events: pl.DataFrame
    rejects: pl.DataFrame
    detected: dict[str, Any]
    ignored: int
    """The rows whose code means "ignore"."""


def read_events(
    file: InputFile, settings: EventSettings, as_of: date, section: str = "events"
) -> Delivery:
    """In the `section` "history", an event may lack its details."""
    _check_codes(settings, section)
    source = read_columns(file, COLUMNS, settings, section)
    typed = {c.name: source.dates(c.name) for c in COLUMNS if c.kind == "date"}
    typed |= {
        c.name: source.numbers(c.name, shares=c.kind == "number") for c in COLUMNS if c.is_number
    }
    rows = source.frame.with_columns(
        text=pl.struct(pl.all()),
        file=pl.lit(file.name),
        event=spelt_as_ours(pl.col("event")),
        **typed,
    )
    rows = _amounts_told_apart(rows.filter(pl.col("event").ne_missing(IGNORE)))
    rejects = [source.malformed] + [
        rows.filter(holds).select(
            *("file", "line", "policy_id"),
            field=pl.lit(name),
            value=_text(name),
            reason=pl.lit(reason),
        )
        for name, holds, reason in _faults(section)
    ]
    refused = pl.concat(rejects).cast(REJECTS).sort("line", maintain_order=True)
    if section == "history":
        refused = refused.filter(~pl.col("field").is_in(DETAILS) | pl.col("value").is_not_null())
    refused = refused.unique(["line", "field", "reason"], keep="first", maintain_order=True)
    events = rows.join(refused, "line", "anti", maintain_order="left")
    for name, kind in KINDS.items():
        own = pl.when(pl.col("event") == name)
        events = events.with_columns(
            own.then(x).otherwise(c).alias(c) for c, x in kind.read_as.items()
        )
    events = events.with_columns(
        # Two equal rows in one delivery are two events, such as two payments on one day.
        occurrence=pl.int_range(pl.len()).over(*FIELDS, "event_id"),
        start_of_day=pl.when(AT_CLOSE & MOVES_ACCOUNT).then(settings.exits == "start_of_day"),
        delivered=pl.lit(as_of),
        state=pl.lit("pending"),
        settled=None,
        late=False,
        reason=None,
    )
    refused = refused.join(rows["line", "event", "date"], "line", "left", maintain_order="left")
    events = pl.concat([JOURNAL.to_frame(), events.drop("text")], how="diagonal_relaxed")
    return Delivery(events.cast(JOURNAL), refused, source.detected, len(source.frame) - len(rows))


def spelt_as_ours(code: pl.Expr) -> pl.Expr:
    return code.str.to_lowercase().str.replace_all(r"[\s-]+", "_")


def _check_codes(settings: EventSettings, section: str) -> None:
    known = [*KINDS, IGNORE]
    for code, meaning in settings.codes.get("event", {}).items():
        if pl.select(spelt_as_ours(pl.lit(str(meaning)))).item() not in known:
            raise LifeconvError(
                f'in portfolio.toml, {section}.codes.event.{code}: "{meaning}" is no kind of event'
                + "; "
                + suggestion(str(meaning), known)
            )


def _amounts_told_apart(rows: pl.DataFrame) -> pl.DataFrame:
    """One heading may stand for both `amount` and `legacy_amount`. The kind says which it is.

    Columns that belong to other kinds are left blank.
    """
    both = (pl.col("amount") == pl.col("legacy_amount")).fill_null(False)
    meant = {
        "amount": ~both | is_kind(lambda kind: kind.takes_amount),
        "legacy_amount": ~both | is_kind(lambda kind: kind.result),
        **{c.name: is_kind(lambda kind, c=c: c in kind.columns) for c in OWN_COLUMNS.values()},
    }

    def kept(read: Callable[[str], pl.Expr]) -> list[pl.Expr]:
        return [pl.when(holds).then(read(name)).alias(name) for name, holds in meant.items()]

    return rows.with_columns(*kept(pl.col), pl.col("text").struct.with_fields(kept(pl.field)))


def _text(column: str) -> pl.Expr:
    return pl.col("text").struct.field(column)


def _faults(section: str) -> Iterator[Fault]:
    yield Fault("policy_id", pl.col("policy_id").is_null(), "is blank")
    for column in COLUMNS:
        name, value = column.name, pl.col(column.name)
        unread = value.is_null() & (_text(name).is_not_null() | column.required)
        if column.kind == "date":
            yield Fault(name, unread, "is not a date")
            outside = ~value.dt.year().is_between(EARLIEST_YEAR, LATEST_YEAR)
            years = f"{EARLIEST_YEAR} and {LATEST_YEAR}"
            yield Fault(name, outside, f"is not between the years {years}")
        elif column.is_number:
            what = "an amount" if column.kind == "amount" else "a number"
            yield Fault(name, unread, f"is not {what}")
            yield Fault(name, value.abs() > 1e12, "is above the limit of 1e12")
        if column.kind == "whole":
            yield Fault(name, value % 1 != 0, "is not a whole number")
    unknown = ~pl.col("event").is_in(list(KINDS)).fill_null(False)
    remedy = f'map it under [{section}.codes.event], to one of these or to "{IGNORE}"'
    yield Fault("event", unknown, f"is not one of {', '.join(KINDS)}; {remedy}")
    for name, kind in KINDS.items():
        yield from (f._replace(holds=f.holds & (pl.col("event") == name)) for f in kind.faults)


def warnings(events: pl.DataFrame, covers: Iterable[pl.LazyFrame], as_of: date) -> list[str]:
    """Of delivered events that may well be meant otherwise. `covers` are the store's."""
    ahead = events.filter(pl.col("date") > pl.lit(as_of).dt.offset_by("1y"))
    grouped = events.filter(is_kind(lambda kind: kind.befalls_one_policy))
    stated = events.filter(pl.col("legacy_amount").is_not_null())
    if len(grouped):
        groups = pl.concat(
            c.filter(pl.col("count") > 1).select("policy_id").collect() for c in covers
        )
        grouped = grouped.join(groups, "policy_id", "semi", maintain_order="left")
    doubts = {
        "dated more than a year ahead, and kept waiting; check the year": ahead,
        "on a row with a count, and so for every policy that the row stands for": grouped,
        "of a kind whose legacy_amount is not compared": stated.filter(
            ~is_kind(lambda k: k.result)
        ),
    }
    first = "The first is the {event} of policy {policy_id} on {date}: {file}, line {line}."
    return [
        f"{counted(len(rows), 'event is', 'events are')} {doubt}. "
        + first.format_map(rows.row(0, named=True))
        for doubt, rows in doubts.items()
        if len(rows)
    ]


def as_rejects(events: pl.DataFrame) -> pl.DataFrame:
    rejects = events.with_columns(field=pl.lit("event"), value="event")
    return rejects.select(EVENT_REJECTS.names()).cast(EVENT_REJECTS)
