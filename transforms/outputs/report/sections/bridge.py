"""The bridge from legacy to universal, drawn as a waterfall, and its largest steps."""

from collections.abc import Iterator
from decimal import Decimal
from types import SimpleNamespace
from typing import NamedTuple

from ..document import Block, Row, Table
from ..figures import Figures, added, grouped
from ..sides import LEGACY
from ..words import amount, change, method_of, percent, plain, whole, within_a_sentence
from . import target

NOT_COMPARED = "Not compared: no legacy value"
_CAUSES_NAMED = 3
_STEPS = {
    "new": (0, "Only in the extract, with no account"),
    "missing": (1, "Missing from the extract"),
    "break": (3, "Breaks: {}"),
    "accepted": (4, "Accepted: {}"),
    "match": (5, "Within the tolerance"),
}


class Line(NamedTuple):
    label: str
    policies: int | None
    amount: Decimal
    kind: str = "part"
    link: str = ""


def stepped(start: Decimal, steps: list[Line]) -> list[Line]:
    """Steps that lead on from `start`, with what rounding each of them to the cent has lost."""
    amounts = [start, *(step.amount for step in steps)]
    lost = round(sum(amounts, Decimal()), 2) - sum(round(x, 2) for x in amounts)
    return [*steps, *[Line("Rounding of these lines to cents", None, lost)] * bool(lost)]


def blocks(figures: Figures) -> Iterator[Block]:
    if not figures.book:
        return
    legacy = "Legacy is the old system's own figure. " * figures.with_legacy
    yield (
        f"{legacy}Conventional is the reserve recomputed from commutation numbers. Universal is "
        "the new account, rolled forward by its own entries alone."
    )
    lines = list(bridge_lines(figures))
    rows = [
        Row([label, whole(policies), (amount if kind == "total" else change)(x)], kind, to, bar)
        for (label, policies, x, kind, to), bar in zip(lines, _bars(lines), strict=True)
    ]
    note = "The bars do not start at zero: they span only the range in which the total moves."
    yield Table("wrr", ("", "Policies", "Amount"), rows, note=note)


def bridge_lines(figures: Figures) -> Iterator[Line]:
    totals = figures.totals

    def stage(start: Decimal, steps: list[Line], subtotal: str, end: Line) -> list[Line]:
        gap = Line(subtotal, None, round(end.amount, 2) - round(start, 2), "subtotal")
        return [*stepped(start, steps), *[gap] * (len(steps) > 1), end._replace(kind="total")]

    conventional = Line("Conventional", totals.policies, totals.conventional, "total")
    if figures.with_legacy:
        listed = added((group for group in figures.book if group.has_legacy), "rows")
        yield Line("Legacy", listed, totals.legacy, "total")
        yield from stage(totals.legacy, _of_data(figures), "Conventional less legacy", conventional)
    else:
        yield conventional
    universal = Line("Universal", totals.policies, totals.universal)
    yield from stage(
        totals.conventional, _of_method(figures), "Universal less conventional", universal
    )
    if totals.with_target:
        steps = [Line(label, count, x, link=to) for label, count, x, to in target.steps(figures)]
        if figures.portfolio.target.includes_remedy:
            steps.insert(0, Line("Remedies, which the target includes", None, totals.remedy))
        end = Line("Target", target.listed(figures), totals.target)
        yield from stage(totals.universal, steps, "Target less universal", end)
    apart = {"Remedies": totals.remedy, "Option reserves": totals.option_reserve}
    apart |= {"Bonus deposits": totals.deposit, "Surpluses": totals.surplus}
    if steps := [Line(f"{name}, kept apart", None, x) for name, x in apart.items() if x]:
        liability = Line("Total liability", None, totals.universal + sum(apart.values()))
        if totals.with_target:
            yield universal._replace(kind="total", label="Universal, as above")
        yield from stage(totals.universal, steps, "Held beside the accounts", liability)


def _of_data(figures: Figures) -> list[Line]:
    """From legacy to conventional."""

    def step(group: SimpleNamespace) -> tuple[int, str, str]:
        status, cause = group.status, group.cause
        if not group.has_legacy and group.has_account and "missing" not in (status, cause):
            return 2, NOT_COMPARED, ""
        rank, label = _STEPS[status]
        only = {"status": status} | ({"cause": cause} if "{}" in label else {})
        return rank, label.format(plain(cause)), LEGACY.link(**only) * (status != "match")

    lines = []
    for (rank, label, to), each in grouped(figures.book, step).items():
        gap = added(each, "conventional") - added(each, "legacy") - added(each, "figure_step")
        lines.append((rank, -abs(gap), Line(label, added(each, "rows"), gap, link=to)))

    def figure(group: SimpleNamespace) -> str:
        stated = figures.portfolio.tariffs[group.tariff].legacy
        return stated.in_words if stated else "another quantity in later covers"

    for words, each in grouped([g for g in figures.book if g.other_figures], figure).items():
        label, gap = f"Legacy is {words}", added(each, "figure_step")
        lines.append((6, -abs(gap), Line(label, added(each, "other_figures"), gap)))
    return [line for *_, line in sorted(lines)]


def _of_method(figures: Figures) -> list[Line]:
    """From conventional to universal."""

    def method(group: SimpleNamespace) -> tuple[int, str]:
        if group.cause == "conversion":
            return 0, "Faults: accounts that leave their reserve"
        if kind := method_of(figures.portfolio.tariffs[group.tariff]):
            return 1, f"Method: {within_a_sentence(kind)}"
        return 2, "Exact methods (and any later covers on other tariffs)"

    lines, accounts = [], [group for group in figures.book if group.policies]
    for (rank, label), each in sorted(grouped(accounts, method).items()):
        gap = added(each, "universal") - added(each, "conventional") - added(each, "drift")
        label = "Exact methods" if rank == 2 and not round(gap, 2) else label
        to = LEGACY.link(cause="conversion") * (rank == 0)
        lines.append(Line(label, added(each, "policies"), gap, link=to))
    if any(group.worst_drift for group in accounts):
        lines.append(
            Line("Drift from rounding entries to cents", None, figures.totals.rounding_drift)
        )
    return lines


def _bars(lines: list[Line]) -> list[tuple[float, float]]:
    """A total stands on the left edge, and a step begins where the one before has ended."""
    spans: list[tuple[float | None, float]] = []
    level = 0.0
    for line in lines:
        size = float(round(line.amount, 2))
        start = {"total": None, "subtotal": level - size}.get(line.kind, level)
        level = size if start is None else start + size
        spans.append((start, level))
    low, high = min(end for _, end in spans), max(end for _, end in spans)
    low = min(low, high - abs(high) / 10_000)  # A few cents must not fill the width.

    def place(value: float | None) -> float:
        if value is None:
            return 0
        return 0.15 + 0.85 * (value - low) / (high - low) if high - low > 0.005 else 1

    return [(place(start), place(end)) for start, end in spans]


def _differences(figures: Figures) -> list[Line]:
    """A policy that is not compared adds to the book, but is no difference."""
    steps = (_of_data(figures) if figures.with_legacy else []) + _of_method(figures)
    return [step for step in steps if step.label != NOT_COMPARED]


def difference(figures: Figures) -> tuple[str, Decimal, Decimal]:
    """Between new and old: its name, its amount, and the old value."""
    gap = sum((step.amount for step in _differences(figures)), Decimal())
    old = figures.totals.universal - gap
    if not figures.with_legacy:
        label = "Universal less conventional"
    elif round(old - figures.totals.legacy, 2):
        label = "Universal less old values"
    else:
        label = "Universal less legacy"
    return label, round(figures.totals.universal, 2) - round(old, 2), old


def largest_causes(figures: Figures) -> Table | None:
    steps = [step for step in _differences(figures) if round(step.amount, 2)]
    if not steps:
        return None
    label, gap, old = difference(figures)
    named = sorted(steps, key=lambda step: -abs(step.amount))[:_CAUSES_NAMED]
    if left := gap - sum(round(step.amount, 2) for step in named):
        what = "All other causes" if len(steps) > len(named) else "Rounding of these lines to cents"
        named.append(Line(what, None, left))
    rows = [
        Row([s.label, whole(s.policies), change(s.amount), percent(s.amount, old)], link=s.link)
        for s in named
    ]
    rows.append(Row([label, "", change(gap), percent(gap, old)], "total"))
    note = "An old value is the legacy one, or the conventional one where a policy has none."
    headings = ("Largest causes", "Policies", "Amount", "Share")
    return Table("wrrr", headings, rows, note=note * label.endswith("old values"))
