"""The exceptions by cause, the most money first."""

from collections.abc import Iterator
from types import SimpleNamespace

from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures, rest
from ..sides import LEGACY, Side
from ..words import amount, change, plain, whole


def blocks(figures: Figures) -> Iterator[Block]:
    if LEGACY.groups(figures):
        yield (
            "Each policy that breaks is valued again under the usual faults. The cause is the "
            "fault that reproduces the legacy figure. A cause leads to its policies."
        )
        yield by_cause(figures, LEGACY)


def by_cause(figures: Figures, side: Side) -> Table:
    """For a side that has exceptions."""
    groups = side.groups(figures)
    rows, first = [_row(group, side) for group in groups], groups[0]
    if more := first.all_groups - len(groups):
        label = counted(more, "smaller group")
        sums = whole(rest(groups, "policies")), amount(rest(groups, "gross"))
        rows.append(Row([label, "", "", *sums, change(rest(groups, "net"))]))
    sums = whole(first.all_policies), amount(first.all_gross), change(first.all_net)
    rows += [Row(["In all", "", "", *sums], "total")] * (len(rows) > 1)
    headings = ("Cause", "Tariff", "Finding", "Policies", "Either way", "Net")
    a, b = map(str.lower, side.values)
    note = f"Net is {b} less {a}. Either way adds up the differences without their signs."
    return Table("llwrrr", headings, rows, note=note)


def _row(group: SimpleNamespace, side: Side) -> Row:
    why = side.reason(group.cause, group.finding, group.policies)
    cause = plain(group.cause) + ", accepted" * (group.status == "accepted")
    sums = whole(group.policies), amount(group.gross), change(group.net)
    return Row([cause, group.tariff, why, *sums], link=side.link(group=group.place))
