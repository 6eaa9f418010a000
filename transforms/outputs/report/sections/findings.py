"""What earlier runs failed, and is still open."""

from collections.abc import Iterator

from ....manifest import Finding
from ..document import Block, Row, Table
from ..figures import LINES, Figures


def blocks(figures: Figures) -> Iterator[Block]:
    if not (shown := figures.findings[:LINES]):
        return
    yield "These failed a control, and have since been neither mended nor accepted."
    rows = list(map(_row, shown))
    if more := len(figures.findings) - len(shown):
        rows.append(Row([f"{more:,} more, which the export's manifest lists", "", "", ""]))
    yield Table("wlrr", ("Control", "Run", "Left", "Limit"), rows)
    yield from dict.fromkeys(f"{each.control.title}: {each.control.remedy}." for each in shown)


def _row(finding: Finding) -> Row:
    control = finding.control
    found = control.shown(control.found), control.shown(control.limit)
    return Row([control.title, f"{finding.run}, {finding.as_of}", *found], "failed")
