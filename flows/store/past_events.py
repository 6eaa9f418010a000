"""Payments of earlier months. They leave the journal, which each night reads and writes whole.

A file's record in the manifest holds the span of its dates and ids. A night opens only the files
in which one of its own events could have been delivered before.
"""

from pathlib import Path

import polars as pl

from ...transforms.manifest import Run
from .catalog import Store
from .draft import Draft, Records
from .integrity import require_sound

TABLE = "past_events"
_KEYS = pl.col("date", "event_id").cast(pl.String)


def write_past(draft: Draft, events: pl.DataFrame, part: int) -> Records:
    records = draft.write({TABLE: events}, part)
    for record in records.values():
        record["spans"] = {
            key.name: [str(key.min()), str(key.max())]
            for key in events.select(_KEYS)
            if key.count()
        }
    return records


def files_to_recall(store: Store, base: Run, delivered: pl.DataFrame) -> dict[str, list[Path]]:
    """By the name of a partition's file: the runs' folders in which it is to be read."""
    keys = {key.name: key.drop_nulls().unique().sort() for key in delivered.select(_KEYS)}
    found: dict[str, list[Path]] = {}
    for run in store.holding(TABLE, base) if len(delivered) else ():
        names = tuple(
            name
            for name, record in store.manifest(run).files.items()
            if any(_meets(keys[key], *span) for key, span in record.get("spans", {}).items())
        )
        if names:
            require_sound(store, run, names)
        for name in names:
            found.setdefault(name, []).append(store.path / run.folder)
    return found


def _meets(values: pl.Series, least: str, most: str) -> bool:
    return values.search_sorted(least, "left") < values.search_sorted(most, "right")
