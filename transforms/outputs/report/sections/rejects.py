"""The rows that could not be used."""

from collections.abc import Iterator

from ..document import Block, Row, Table
from ..figures import Figures, Rows

_REJECTS = """
    SELECT *, count(*) OVER () AS listed
    FROM rejects
    ORDER BY source DESC, file, line, field, reason
    LIMIT 200"""


def rejected(figures: Figures) -> Rows:
    return figures.query(_REJECTS)


def blocks(figures: Figures) -> Iterator[Block]:
    if not (listed := rejected(figures)):
        return
    yield "These rows could not be used, and are in no amount here. Each fault has a line."
    names = ("policy_id", "file", "line", "field", "value", "reason")
    rows = [Row([str(getattr(row, name) or "") for name in names]) for row in listed]
    if more := listed[0].listed - len(rows):
        rows.append(Row([f"{more:,} more", *[""] * 4, "see the table rejects"]))
    yield Table("llrlcw", ("Policy", "File", "Line", "Field", "Value", "Reason"), rows)
