"""An explanation as a page, with a chart of both values."""

from dataclasses import replace
from typing import Any

import polars as pl

from ..report.chart import inline_chart
from ..report.document import Block, Chart, Section
from ..report.html import Head, as_page
from ..report.words import amount
from .policy import summary_sections, working_sections
from .record import Record
from .summary import at_stake, event_faults, findings

_CHARTS = 4


def render_explanation(record: Record, months: pl.DataFrame, unfolded: bool) -> str:
    row = next(record.reconciliation.iter_rows(named=True), {})
    portfolio, (tone, word, qualifier) = record.setting.portfolio, _verdict(record, row)
    sides = [side for side in ("legacy", "conventional", "universal") if row.get(side) is not None]
    head = Head(
        kind="Explanation",
        title=f"Policy {record.policy_id}",
        details=list(filter(None, (portfolio.name, f"As of {record.as_of}", portfolio.currency))),
        tone=tone,
        verdict=word,
        qualifier=qualifier,
        summary=findings(record),
        figures=[(side.capitalize(), amount(row[side]), "") for side in sides],
    )
    sections = summary_sections(record)
    if covers := months.partition_by("cover_id"):
        blocks: list[Block] = [_chart(cover, len(covers)) for cover in covers[:_CHARTS]]
        if len(covers) > _CHARTS:
            blocks.append(f"The first {_CHARTS} of {len(covers):,} covers are drawn.")
        sections.append(Section("Both values, month by month", blocks))
    workings = [replace(each, folded=not unfolded) for each in working_sections(record, months)]
    return as_page(head, [*sections, *workings])


def _verdict(record: Record, row: dict[str, Any]) -> tuple[str, str, str]:
    """Green only where the old figure was compared, and the customer's value is the same today."""
    if row.get("status") in (None, "match", "accepted"):
        for status in record.target["target_status"]:
            if status not in ("match", "accepted"):
                return "failed", status.capitalize(), "in the target system"
        if event_faults(record):
            return "failed", "Break", "in an event"
        if len(record.target_breaks.filter(state="standing")):
            return "failed", "Break", "in the target system, unchecked"
    if (status := row.get("status")) != "match":
        tone = {None: "", "accepted": "qualified"}.get(status, "failed")
        return tone, (status or "not valued").capitalize(), ""
    old, new, _ = at_stake(record)
    differs = "lower today" if new < old - 0.01 else "higher today" if new > old + 0.01 else ""
    word = "Match" if row["compared"] else "Not compared"
    return "qualified" if differs or not row["compared"] else "passed", word, differs


def _chart(months: pl.DataFrame, covers: int) -> Chart:
    years = months["date"].dt.year() + months["date"].dt.ordinal_day() / 366
    series = {
        name: list(zip(years, months[name], strict=True)) for name in ("conventional", "closing")
    }
    first, last = int(years[0]) + 1, int(years[-1])
    step = next((step for step in (1, 2, 5) if last - first < 8 * step), 10)
    labels: dict[float, str] = {y: str(y) for y in range(first, last + 1) if y % step == 0}
    cover = months["cover_id"][0]
    title = "At each insurance month's end" + f", cover {cover}" * (covers > 1 and bool(cover))
    note = "On the terms as converted, for a life that survives, and before any remedy."
    svg = inline_chart(series, labels or {years[0]: str(months["date"][0])})
    return Chart(title, svg, ("Conventional", "Universal"), note)
