"""The report's differences: their causes, the premiums, the list of breaks and the rejects."""

import shlex
from collections.abc import Iterator
from types import SimpleNamespace

from ...text import HALF_A_CENT, counted
from .document import Block, Insert, Row, Table
from .figures import Figures
from .words import amount, change, cut_note, plain, reason

_LONGEST_COMMAND = 100


def causes(figures: Figures) -> Iterator[Block]:
    if not (groups := figures.rows["causes"]):
        return
    yield (
        "Each policy that breaks is valued again under the usual faults. The cause is the fault "
        "that reproduces the legacy figure."
    )

    def row(group: SimpleNamespace) -> Row:
        policies = f"{counted(group.policies, 'policy', 'policies')} of tariff {group.tariff}"
        why = reason(group.cause, group.explanation, group.policies)
        finding = policies + (" " if why.startswith("reconcile") else ": ") + why
        cause = plain(group.cause or group.status) + ", accepted" * (group.status == "accepted")
        return Row([cause, finding, change(group.difference)])

    note = cut_note(len(groups), groups[0].listed, "reconciliation", "largest")
    headings = ("Cause", "Finding", "Conventional less legacy")
    yield Table("lwr", headings, list(map(row, groups)), note=note)


def premiums(figures: Figures) -> Iterator[Block]:
    if not (groups := figures.rows["premiums"]):
        return
    count, limit = groups[0].all_policies, figures.portfolio.controls.premium_tolerance
    yield (
        f"At the conversion, {counted(count, 'policy was', 'policies were')} billed an instalment "
        f"that differs from the tariff's by more than {limit:g}."
    )
    rows = [
        Row(
            [
                *(f"{row.policies:,}", row.tariff, plain(row.cause), row.explanation or ""),
                *(row.policy_id, _finely(row.difference)),
            ]
        )
        for row in groups
    ]
    headings = ("Policies", "Tariff", "Cause", "Finding", "Widest", "Billed less tariff")
    note = cut_note(len(rows), groups[0].listed, "premium_differences", "largest")
    yield Table("rllllr", headings, rows, note=note)


def _finely(difference: float) -> str:
    """At the cent, a difference just past the tolerance would seem to be within it."""
    return f"{difference:+,.3f}".replace("-", "−")


def breaks(figures: Figures) -> Iterator[Block]:
    if not (listed := figures.rows["breaks"]):
        return
    totals = figures.totals
    count = totals.breaks + totals.accepted + totals.new + totals.missing
    note = cut_note(len(listed), count, "reconciliation")
    yield f"Policies that do not reconcile, the largest first. A line opens into its detail. {note}"
    headings = ("Policy", "Tariff", "Status", "Cause", "Legacy", "Conventional", "Difference")
    yield Insert("breaks.html", {"headings": headings, "rows": list(map(_break, listed))})


def _break(row: SimpleNamespace) -> tuple[object, ...]:
    line = [row.policy_id, row.tariff, row.status, plain(row.cause or row.status)]
    line += [amount(row.legacy), amount(row.conventional)]
    known = row.legacy is not None or "missing" in (row.status, row.cause)
    line += [change((row.conventional or 0) - (row.legacy or 0)) * known]
    off_tariff = abs(row.premium_difference or 0) >= HALF_A_CENT
    figures = [
        ("Legacy", amount(row.legacy)),
        ("Conventional", amount(row.conventional)),
        ("Universal", amount(row.universal)),
        ("Sum insured", amount(row.sum_insured)),
        ("Premium as billed", amount(row.billed_premium or None)),
        ("Instalment less tariff's", change(row.premium_difference) * off_tariff),
        ("Since", str(row.since or "")),
    ]
    why = reason(row.cause, row.explanation)
    words = ["STORE", *["--"] * row.policy_id.startswith("-"), row.policy_id]
    command = f"lifeconv explain {shlex.join(words)}"
    usable = len(command) <= _LONGEST_COMMAND and command.isprintable()
    return line, why[:1].upper() + why[1:], figures, command * usable


def rejects(figures: Figures) -> Iterator[Block]:
    if not (listed := figures.rows["rejects"]):
        return
    yield "These rows could not be used, and are in no amount of this report."
    names = ("file", "line", "policy_id", "field", "value", "reason")
    rows = [Row([str(getattr(row, name) or "") for name in names]) for row in listed]
    note = cut_note(len(rows), listed[0].listed, "rejects")
    yield Table("lrllcw", ("File", "Line", "Policy", "Field", "Value", "Reason"), rows, note=note)
