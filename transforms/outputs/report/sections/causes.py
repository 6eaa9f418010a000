"""The exceptions by cause, the most money first."""

from collections.abc import Iterator
from types import SimpleNamespace

from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures, rest
from ..words import amount, change, plain, reason, whole
from .exceptions import cause_groups, link


def blocks(figures: Figures) -> Iterator[Block]:
    if not (groups := cause_groups(figures)):
        return
    yield (
        "Each policy that breaks is valued again under the usual faults. The cause is the fault "
        "that reproduces the legacy figure. A cause leads to its policies."
    )
    rows = list(map(_row, groups))
    first = groups[0]
    if more := first.all_groups - len(groups):
        sums = whole(rest(groups, "policies")), amount(rest(groups, "gross"))
        rows.append(
            Row([counted(more, "smaller group"), "", "", *sums, change(rest(groups, "net"))])
        )
    sums = whole(first.all_policies), amount(first.all_gross), change(first.all_net)
    rows += [Row(["In all", "", "", *sums], "total")] * (len(rows) > 1)
    headings = ("Cause", "Tariff", "Finding", "Policies", "Either way", "Net")
    note = (
        "Net is conventional less legacy. Either way adds up the differences without their signs."
    )
    yield Table("llwrrr", headings, rows, note=note)


def _row(group: SimpleNamespace) -> Row:
    why = reason(group.cause, group.explanation, group.policies)
    cause = plain(group.cause) + ", accepted" * (group.status == "accepted")
    sums = whole(group.policies), amount(group.gross), change(group.net)
    return Row([cause, group.tariff, why, *sums], link=link(group=group.place))
