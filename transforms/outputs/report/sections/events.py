"""The events of the run by kind, and the maturities."""

from collections.abc import Iterator
from types import SimpleNamespace

from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures
from ..words import plain, whole

_BY_KIND = """
    SELECT
        event,
        count(*) FILTER (state = 'applied' AND settled = $as_of) AS applied,
        count(*) FILTER (state = 'applied' AND settled = $as_of AND late) AS late,
        count(*) FILTER (state = 'pending') AS waiting,
        count(*) FILTER (state = 'duplicate' AND settled = $as_of) AS repeated,
        count(*) FILTER (state = 'applied' AND event <> 'payment') AS so_far
    FROM events
    GROUP BY ALL
    ORDER BY ALL"""
_MATURED = """
    SELECT
        count(DISTINCT policy_id) FILTER (booked_through > $since) AS lately,
        count(DISTINCT policy_id) AS so_far
    FROM accounts
    WHERE exit = 'maturity'"""


def matured(figures: Figures) -> SimpleNamespace:
    """The policies in which a cover reached its term since the run before, and in all."""
    return figures.query(_MATURED, since=(figures.last_night or figures.manifest).as_of)[0]


def blocks(figures: Figures) -> Iterator[Block]:
    if not figures.last_night:
        return
    names = ("applied", "late", "waiting", "repeated", "so_far")
    rows = [
        Row([plain(row.event).capitalize(), *(whole(getattr(row, n) or None) for n in names)])
        for row in figures.query(_BY_KIND)
        if any(getattr(row, name) for name in names)
    ]
    if (ended := matured(figures)).so_far:
        counts = whole(ended.lately or None), "", "", "", whole(ended.so_far)
        rows.append(Row(["Policies with a maturity", *counts]))
    headings = ("Event", "Applied", "Of them late", "Waiting", "Seen before", "All so far")
    note = (
        "A change waits for the start of its insurance month. A late event is booked with a "
        "correction, and one that is delivered again is not applied again. Payments "
        "are counted for this run alone."
    )
    yield Table("lrrrrr", headings, rows, note=note)
    if count := figures.totals.events_rejected:
        yield f"{counted(count, 'event is', 'events are')} rejected; see the rejects above."
