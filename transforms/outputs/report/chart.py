"""Line charts as SVG that fetches nothing."""

import re
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import pygal
from pygal.style import Style

Series = Mapping[str, Sequence[tuple[float, float]]]

_STYLE = Style(
    background="white",
    plot_background="white",
    foreground="#333",
    foreground_strong="#111",
    foreground_subtle="#999",
    colors=("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000"),
    font_family="system-ui, sans-serif",
    label_font_size=12,
    major_label_font_size=12,
    title_font_size=14,
    legend_font_size=13,
    opacity=1,
    stroke_opacity=1,
    stroke_width=2,
    guide_stroke_color="#ddd",
    major_guide_stroke_color="#ddd",
    guide_stroke_dasharray="none",
    major_guide_stroke_dasharray="none",
)


def line_chart(series: Series, **settings: Any) -> str:
    """A file of its own. `settings` are pygal's."""
    chart = pygal.XY(js=[], style=_STYLE, **{"include_x_axis": True} | settings)
    # The same figures give the same file.
    chart.uuid = str(uuid.UUID(int=0))
    for name, points in series.items():
        chart.add(name, points)
    return re.sub(r"<!--.*?-->", "", chart.render(is_unicode=True), flags=re.DOTALL)


def inline_chart(
    series: Series,
    x_labels: Mapping[float, str],
    height: int = 250,
    dots: bool = False,
    **settings: Any,
) -> str:
    """For a page, whose style sheet draws the lines and whose own text is the legend."""
    svg = line_chart(
        series,
        css=[],
        width=720,
        height=height,
        margin=6,
        margin_left=16,
        margin_right=24,
        margin_bottom=12,
        show_legend=False,
        show_dots=dots or max(map(len, series.values())) == 1,
        x_labels=[{"value": x, "label": label} for x, label in x_labels.items()],
        truncate_label=-1,
        value_formatter=_short,
        max_scale=6,
        min_scale=3,
        disable_xml_declaration=True,
        **settings,
    )
    unwanted = r'<(defs|title|desc)\b[^>]*?(?:/>|>.*?</\1>)| (?:id|xmlns(?::\w+)?)="[^"]*"'
    return re.sub(unwanted, "", svg, flags=re.DOTALL)


def _short(value: float) -> str:
    size, unit = next((s for s in ((1e9, " bn"), (1e6, " m")) if abs(value) >= s[0]), (1, ""))
    return f"{value / size:z,.3f}".rstrip("0").removesuffix(".").replace("-", "−") + unit
