"""What has changed since the run before."""

from collections.abc import Iterator

from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures
from ..sides import LEGACY
from ..words import amount, change, reason, whole
from .events import matured

_CHANGES = """
    SELECT policy_id, b.tariff, state, b.cause, since
    FROM breaks AS b LEFT JOIN reconciliation USING (policy_id)
    WHERE state IN ('new', 'cleared')
    QUALIFY row_number() OVER (
        PARTITION BY state
        ORDER BY abs(count * (coalesce(comparable, 0) - coalesce(legacy, 0))) DESC, policy_id
    ) <= 6
    ORDER BY state DESC, abs(count * (coalesce(comparable, 0) - coalesce(legacy, 0))) DESC, 1"""


def news(figures: Figures) -> str:
    totals, last = figures.totals, figures.last_night
    unchecked = not figures.with_extract and totals.standing_breaks > totals.breaks
    target = ""
    if totals.with_target:
        target = f"; in the target {totals.new_target_breaks:,} new"
        target += f", {totals.cleared_target_breaks:,} cleared"
    return (
        f"Since {last and last.as_of}: {counted(totals.new_breaks, 'new exception')}, "
        f"{totals.cleared_breaks:,} cleared, {totals.standing_breaks:,} standing"
        f"{' unchecked' * unchecked}{target}; {counted(totals.events_applied, 'event')} applied, "
        f"{counted(matured(figures).lately, 'maturity', 'maturities')}."
    )


def blocks(figures: Figures) -> Iterator[Block]:
    if not (last := figures.last_night):
        return
    before, now = last.trend, figures.totals
    both_checked = last.with_extract and figures.with_extract
    # Without legacy values a break is not gone, but unchecked.
    compared = both_checked and figures.with_legacy
    rows = [
        Row([label, whole(was), whole(is_), f"{is_ - was:+,}".replace("-", "−") * (is_ != was)])
        for name, label in (
            ("policies", "Policies in force"),
            *(("breaks", "Breaks"), ("accepted", "Accepted")) * compared,
            *(("missing", "Missing from the extract"), ("new", "Only in the extract"))
            * both_checked,
        )
        for was, is_ in [(getattr(before, name), getattr(now, name))]
        if was or is_
    ]
    for name in ["legacy"] * compared + ["conventional", "universal"]:
        was, is_ = round(getattr(before, name), 2), round(getattr(now, name), 2)
        rows.append(Row([name.capitalize(), amount(was), amount(is_), change(is_ - was)]))
    yield Table("wrrr", ("", str(last.as_of), str(figures.manifest.as_of), "Change"), rows)

    rows = []
    for state, count in (("new", now.new_breaks), ("cleared", now.cleared_breaks)):
        shown = [row for row in figures.query(_CHANGES) if row.state == state]
        rows += [
            Row([row.policy_id, row.tariff, state, reason(row.cause, None), str(row.since)])
            for row in shown
        ]
        if more := count - len(shown):
            link = LEGACY.link(state=state) * (state == "new")
            rows.append(Row([f"{more:,} more", "", state, "", ""], link=link))
    note = "An exception is a policy that breaks, is missing from the extract, or is only in it."
    headings = ("Policy", "Tariff", "Exception", "Cause", "Since")
    yield Table("lllwl", headings, rows, "New and cleared exceptions", note)
