"""An events file, read and checked, and then entered in the journal of all events."""

from datetime import date
from typing import Any, NamedTuple

import polars as pl

from ....formulas.calendar import EARLIEST_YEAR, LATEST_YEAR
from ...input_columns import Column
from ...inputs.configuration.extract import ColumnSettings
from ...inputs.files import InputFile
from ...inputs.readers.small_file import read_columns
from ...policies import REJECTS
from ...schemas import EVENTS

EXITS = ("surrender", "death")
CHANGES = ("paid_up", "sum_change", "premium_change", "switch")
KINDS = (*CHANGES, *EXITS, "payment")

COLUMNS = (
    Column("policy_id", "id", "pol contract vertrag vsnr", required=True),
    Column("date", "date", "event_date effective_date datum", required=True),
    Column("event", "text", "event_type type kind gevo", required=True),
    Column("amount", "amount", "value sum new_sum new_premium amt betrag"),
    Column("cover_id", "id", "coverage benefit slice layer scheibe baustein vertragsteil"),
    Column("event_id", "id", "id no ref reference transaction txn booking gevo_id vorgang beleg"),
)
_FIELDS = ["policy_id", "cover_id", "date", "event", "amount"]


class Delivery(NamedTuple):
    events: pl.DataFrame
    rejects: pl.DataFrame
    detected: dict[str, Any]


def read_events(file: InputFile, settings: ColumnSettings, as_of: date) -> Delivery:
    source = read_columns(file, COLUMNS, settings, "events")
    rows = source.frame.with_columns(
        file=pl.lit(file.name),
        kind=pl.col("event").str.to_lowercase().str.replace_all(r"[\s-]+", "_"),
        day=source.dates("date"),
        number=source.numbers("amount"),
    )

    kind, number = pl.col("kind"), pl.col("number")
    is_change = kind.is_in(["sum_change", "premium_change"])
    faults = [
        ("policy_id", pl.col("policy_id").is_null(), "is blank"),
        ("date", pl.col("day").is_null(), "is not a date"),
        (
            "date",
            ~pl.col("day").dt.year().is_between(EARLIEST_YEAR, LATEST_YEAR),
            f"is not between the years {EARLIEST_YEAR} and {LATEST_YEAR}",
        ),
        ("event", ~kind.is_in(KINDS).fill_null(False), f"is not one of {', '.join(KINDS)}"),
        (
            "amount",
            number.is_null() & (is_change | (kind == "payment") | pl.col("amount").is_not_null()),
            "is not an amount",
        ),
        ("amount", number.abs() > 1e12, "is above the limit of 1e12"),
        ("amount", is_change & (number <= 0), "must be above 0; to stop premiums, use paid_up"),
        (
            "amount",
            (kind == "surrender") & (number != 0),
            "is given, but a partial surrender cannot be booked; leave it blank for a whole one",
        ),
    ]
    rejects = [source.malformed] + [
        rows.filter(fault).select(
            "file", "line", "policy_id", field=pl.lit(name), value=name, reason=pl.lit(reason)
        )
        for name, fault, reason in faults
    ]
    refused = pl.concat(rejects).cast(REJECTS).sort("line", maintain_order=True)
    events = rows.join(refused, "line", "anti", maintain_order="left").with_columns(
        date="day", event="kind", amount="number"
    )
    events = events.with_columns(
        # Two equal rows in one delivery are two events, such as two payments on one day.
        occurrence=pl.int_range(pl.len()).over(*_FIELDS, "event_id"),
        delivered=pl.lit(as_of),
        state=pl.lit("pending"),
        settled=None,
        late=False,
        reason=None,
    )
    return Delivery(events.select(EVENTS.names()).cast(EVENTS), refused, source.detected)


def entered(journal: pl.DataFrame, delivered: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """The journal with new deliveries. What it already holds is marked, and not applied again.

    An event is known by its id within its policy or, without one, by its fields. One that was
    rejected may be delivered again, and then gets a fresh trial.
    """
    journal = pl.concat([journal.filter(pl.col("state").is_in(["pending", "applied"])), delivered])
    if delivered.is_empty():
        return journal
    has_id = pl.col("event_id").is_not_null()
    without_id = (pl.when(~has_id).then(name).alias(name) for name in [*_FIELDS[1:], "occurrence"])
    key = pl.struct("policy_id", "event_id", *without_id)
    seen = ~key.is_first_distinct()
    same = pl.all_horizontal(pl.col(n).eq_missing(pl.col(n).first().over(key)) for n in _FIELDS)
    return journal.with_columns(
        state=pl.when(seen & same)
        .then(pl.lit("duplicate"))
        .when(seen)
        .then(pl.lit("rejected"))
        .otherwise("state"),
        reason=pl.when(seen & ~same)
        .then(pl.lit("its event_id already stands for another event of this policy"))
        .otherwise("reason"),
        settled=pl.when(seen).then(pl.lit(as_of)).otherwise("settled"),
    )


def as_rejects(events: pl.DataFrame) -> pl.DataFrame:
    return events.select(
        "file", "line", "policy_id", field=pl.lit("event"), value="event", reason="reason"
    ).cast(REJECTS)
