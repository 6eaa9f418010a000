"""A quote as an SVG chart that fetches nothing."""

from collections.abc import Sequence

import pygal
from pygal.style import Style

from ..errors import LifeconvError
from ..text import money, printable
from .result import Quote
from .text import OPTION_TITLES, describe

Series = dict[str, Sequence[tuple[float, float]]]

_FONT = "system-ui, sans-serif"
_STYLE = Style(
    background="white",
    plot_background="white",
    foreground="#333",
    foreground_strong="#111",
    foreground_subtle="#999",
    colors=("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000"),
    font_family=_FONT,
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


def _by_duration(quote: Quote) -> tuple[Series, str, str]:
    if not quote.options:
        series: Series = {"Loss": list(enumerate(quote.loss.on_death, 1))}
        return series, "Policy year of death", "The insurer's loss at issue"
    series = {}
    for option in quote.options:
        for state, reserves in option.reserves.items():
            suffix = f": {printable(state)}" if option.option == "riders" else ""
            series[OPTION_TITLES[option.option] + suffix] = list(enumerate(reserves))
    return series, "Years since issue", "Option reserve"


def _by_take_up(quote: Quote) -> tuple[Series, str, str]:
    series: Series = {
        OPTION_TITLES[option.option]: [(100 * share, cost) for share, cost in option.by_take_up]
        for option in quote.options
        if option.by_take_up
    }
    if not series:
        raise LifeconvError(
            f"--against: tariff {printable(quote.tariff)} has no renewal, increase or switch "
            "option, so nothing is taken up; plot against duration"
        )
    switch = quote.options[0].option == "switch"
    axis = "Switch rate a year, %" if switch else "Take-up among standard risks, %"
    return series, axis, "Expected cost at issue"


def as_svg(quote: Quote, against: str) -> str:
    if against not in ("duration", "take-up"):
        raise LifeconvError(f"--against: {against!r} is not known; choose duration or take-up")
    series, x_title, y_title = (_by_duration if against == "duration" else _by_take_up)(quote)
    chart = pygal.XY(
        js=[],
        style=_STYLE,
        width=860,
        height=480,
        title=describe(quote),
        x_title=x_title,
        y_title=y_title,
        dots_size=2,
        include_x_axis=True,
        legend_at_bottom=True,
        legend_at_bottom_columns=min(len(series), 3),
        truncate_legend=40,
        value_formatter=lambda amount: money(amount).removesuffix(".00"),
        x_value_formatter=lambda value: f"{value:g}",
    )
    for name, points in series.items():
        chart.add(name, points)
    return chart.render(is_unicode=True)
