"""A quote as an SVG chart that fetches nothing."""

from ...errors import LifeconvError
from ...text import money, printable
from ..report.chart import Series, line_chart
from ..report.words import OPTION_NAMES
from .result import Quote
from .terminal import describe


def _by_duration(quote: Quote) -> tuple[Series, str, str]:
    if not quote.options:
        loss = {"Loss": list(enumerate(quote.loss.on_death, 1))}
        return loss, "Policy year of death", "The insurer's loss at issue"
    series = {}
    for option in quote.options:
        for state, reserves in option.reserves.items():
            suffix = f": {printable(state)}" if option.option == "riders" else ""
            series[OPTION_NAMES[option.option] + suffix] = list(enumerate(reserves))
    return series, "Years since issue", "Option reserve"


def _by_take_up(quote: Quote) -> tuple[Series, str, str]:
    series: Series = {
        OPTION_NAMES[option.option]: [(100 * share, cost) for share, cost in option.by_take_up]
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
    return line_chart(
        series,
        width=860,
        height=480,
        title=describe(quote),
        x_title=x_title,
        y_title=y_title,
        dots_size=2,
        legend_at_bottom=True,
        legend_at_bottom_columns=min(len(series), 3),
        truncate_legend=40,
        value_formatter=lambda amount: money(amount).removesuffix(".00"),
        x_value_formatter=lambda value: f"{value:g}",
    )
