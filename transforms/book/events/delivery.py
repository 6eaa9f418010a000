"""An events file, read and checked, and then entered in the journal of all events."""

from datetime import date
from typing import Any, NamedTuple

import polars as pl

from ....formulas.calendar import EARLIEST_YEAR, LATEST_YEAR
from ...errors import LifeconvError, suggestion
from ...inputs.configuration.extract import FileFormat
from ...inputs.files import InputFile
from ...inputs.readers.small_file import read_small_file
from ...policies import REJECTS
from ...schemas import EVENTS

EXITS = ("surrender", "death")
CHANGES = ("paid_up", "sum_change", "premium_change", "switch")
KINDS = (*CHANGES, *EXITS, "payment")

_REQUIRED = ("policy_id", "date", "event")
_OPTIONAL = ("amount", "cover_id", "event_id")
_FIELDS = ["policy_id", "cover_id", "date", "event", "amount"]


class Delivery(NamedTuple):
    events: pl.DataFrame
    rejects: pl.DataFrame
    detected: dict[str, Any]


def read_events(file: InputFile, settings: FileFormat, as_of: date) -> Delivery:
    source = read_small_file(file, (*_REQUIRED, *_OPTIONAL), settings, "events")
    _check_columns(file, source.frame.columns)
    absent = [name for name in _OPTIONAL if name not in source.frame.columns]
    rows = source.frame.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)
    rows = rows.select(
        *_REQUIRED,
        *_OPTIONAL,
        "line",
        file=pl.lit(file.name),
        kind=pl.col("event").str.to_lowercase().str.replace_all(r"[\s-]+", "_"),
        day=source.dates("date"),
        number=pl.lit(None, pl.Float64) if "amount" in absent else source.numbers("amount"),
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


def _check_columns(file: InputFile, columns: list[str]) -> None:
    for name in _REQUIRED:
        if name not in columns:
            raise LifeconvError(
                f'{file.name}: there is no column "{name}"; an events file has the columns '
                f"{', '.join(_REQUIRED)}, and may have {', '.join(_OPTIONAL)}"
            )
    absent = [name for name in _OPTIONAL if name not in columns]
    for name in set(columns) - {*_REQUIRED, *_OPTIONAL, "line"}:
        if (remedy := suggestion(name, absent, cutoff=0.85)).startswith("did you mean"):
            raise LifeconvError(f'{file.name}: column "{name}" is not known; {remedy}')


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
