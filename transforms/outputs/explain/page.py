"""An explanation as a page, with a chart of both values."""

import polars as pl

from ..report.chart import inline_chart
from ..report.document import Block, Chart, Section
from ..report.html import Head, as_page
from ..report.words import amount
from .policy import policy_sections, verdict
from .record import Record

_CHARTS = 4


def render_explanation(record: Record, months: pl.DataFrame) -> str:
    row = next(record.reconciliation.iter_rows(named=True), {})
    status, portfolio = row.get("status"), record.setting.portfolio
    sides = [side for side in ("legacy", "conventional", "universal") if row.get(side) is not None]
    head = Head(
        kind="Explanation",
        title=f"Policy {record.policy_id}",
        details=list(filter(None, (portfolio.name, f"As of {record.as_of}", portfolio.currency))),
        tone="" if status in (None, "accepted") else "passed" if status == "match" else "failed",
        qualifier="",
        verdict=(status or "not valued").capitalize(),
        summary=[verdict(record)],
        figures=[(side.capitalize(), amount(row[side]), "") for side in sides],
    )
    sections = policy_sections(record, months)
    if covers := months.partition_by("cover_id"):
        blocks: list[Block] = [_chart(cover, len(covers)) for cover in covers[:_CHARTS]]
        if len(covers) > _CHARTS:
            blocks.append(f"The first {_CHARTS} of {len(covers):,} covers are drawn.")
        sections.insert(1, Section("Both values, month by month", blocks))
    return as_page(head, sections)


def _chart(months: pl.DataFrame, covers: int) -> Chart:
    years = months["date"].dt.year() + months["date"].dt.ordinal_day() / 366
    series = {
        name: list(zip(years, months[name], strict=True)) for name in ("conventional", "closing")
    }
    first, last = int(years[0]) + 1, int(years[-1])
    step = 1 if last - first < 8 else 5 if last - first < 40 else 10
    labels: dict[float, str] = {y: str(y) for y in range(first, last + 1) if y % step == 0}
    cover = months["cover_id"][0]
    title = "At each insurance month's end" + f", cover {cover}" * (covers > 1 and bool(cover))
    note = "On the terms as converted, for a life that survives, and before any remedy."
    svg = inline_chart(series, labels or {years[0]: str(months["date"][0])})
    return Chart(title, svg, ("Conventional", "Universal"), note)
