"""Delivered events that a conversion's history holds, and its accounts therefore hold too."""

import polars as pl

from ...transforms.book.events.reaching import numbered_events, with_days
from ...transforms.book.history.history_file import read_history
from ...transforms.inputs.portfolio import load_portfolio
from .catalog import Run, Store
from .reading import read_part

_EVENT = ["policy_id", "date", "event"]


def without_history(store: Store, base: Run, events: pl.DataFrame) -> pl.DataFrame:
    """The others. Among them are those of the history that take effect after the conversion."""
    then = store.through(base)
    for run in then.conversions:
        old = events.filter(pl.col("date") <= run.as_of)
        history = len(old) and read_history(load_portfolio(store.configuration(run)), run.as_of)
        if not history:
            continue
        old = numbered_events(old.join(history.events, _EVENT, "semi"))
        covers = pl.concat(
            read_part(store.path / run.folder, "covers", part)
            .select("policy_id", "cover_id", "start_date", "by_event")
            .join(old, "policy_id", "semi")
            for part, origin in enumerate(then.origins)
            if origin == run
        )
        held = with_days(old, covers).filter(pl.col("first_day") <= run.as_of)
        events = events.join(held, _EVENT, "anti", maintain_order="left")
    return events
