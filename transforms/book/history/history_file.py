"""The file under `[history]`, read and checked."""

from datetime import date
from typing import Any, NamedTuple

import polars as pl

from ...errors import LifeconvError
from ...inputs.portfolio import Portfolio
from ...inputs.readers.source import shown
from ...text import counted
from ..events.delivery import read_events


class History(NamedTuple):
    events: pl.DataFrame
    """`fault` says what is wrong with a row that could not be read."""
    detected: dict[str, Any]
    """By file."""
    notes: list[str]


def read_history(portfolio: Portfolio, as_of: date) -> History | None:
    """Events after the date are no part of it, so one log can serve as history and as events."""
    if portfolio.history is None:
        return None
    file = portfolio.inputs.file(portfolio.history.file)
    read = read_events(file, portfolio.history, as_of, section="history")
    faults = [
        f"{file.name}, line {line}, {field}: {'the cell' if cell is None else shown(cell)} {reason}"
        for line, field, cell, reason in read.rejects["line", "field", "value", "reason"].rows()
    ]
    faulty = read.rejects.select("policy_id", "date", fault=pl.Series(faults, dtype=pl.String))
    if len(nameless := faulty.filter(pl.col("policy_id").is_null())["fault"]):
        raise LifeconvError(f"{nameless[0]}; mend the row, since it may belong to any policy")
    kept = pl.coalesce("share_kept", 1 - pl.col("share"))
    once = pl.col("event_id").is_null() | pl.struct("policy_id", "event_id").is_first_distinct()
    events = read.events.filter(once)
    events = events.select("policy_id", "cover_id", "date", "event", "amount", kept=kept)
    events = pl.concat([events, faulty], how="diagonal")
    past = events.filter((pl.col("date") <= as_of).fill_null(True))
    left_out = {f"dated after {as_of}": len(events) - len(past), "ignored by code": read.ignored}
    notes = [
        f"{file.name}: {counted(rows, 'event is', 'events are')} {why}, and not used."
        for why, rows in left_out.items()
        if rows
    ]
    return History(past, {file.name: read.detected}, notes)
