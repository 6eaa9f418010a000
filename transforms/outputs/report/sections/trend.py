"""Money and breaks from run to run."""

from collections.abc import Iterator, Mapping
from datetime import date

from ....manifest import Run
from ..chart import inline_chart
from ..document import Block, Chart, Row, Table
from ..figures import Figures
from ..words import Amount, amount, change, cut_note, whole

_LISTED, _DRAWN = 10, 366


def blocks(figures: Figures) -> Iterator[Block]:
    if len(runs := list({run.as_of: run for run in figures.runs}.values())) < 2:
        return
    drawn = runs[-_DRAWN:]
    first, last = drawn[0].as_of.toordinal(), drawn[-1].as_of.toordinal()
    days = range(last, first - 1, -max((last - first + 5) // 6, 1))
    labels: dict[float, str] = {day: str(date.fromordinal(day)) for day in reversed(days)}

    def chart(
        title: str, values: Mapping[date, Amount], note: str = "", **settings: object
    ) -> Chart:
        points = [(day.toordinal(), float(value)) for day, value in values.items()]
        svg = inline_chart(
            {title: points}, labels, 130, dots=True, xrange=(first, last), **settings
        )
        return Chart(title, svg, (), note)

    accounts = {run.as_of: run.trend.universal for run in drawn}
    yield chart("Universal", accounts, include_x_axis=False)
    if compared := [run for run in drawn if _is_compared(run)]:
        gaps = {run.as_of: -round(run.trend.unaccepted_difference, 2) for run in compared}
        yield chart("Conventional less legacy, accepted differences apart", gaps)
        note = "A run without legacy values has no point in these two." * (compared != drawn)
        yield chart("Breaks", {run.as_of: run.trend.breaks for run in compared}, note, order_min=0)

    rows = list(map(_row, runs[: -_LISTED - 1 : -1]))
    headings = ("As of", "Policies", "Breaks", "Missing", "Only in the extract", "Difference")
    note = cut_note(len(rows), len(runs), "runs", "latest")
    yield Table("lrrrrrrr", (*headings, "Universal", "Controls"), rows, note=note)


def _is_compared(run: Run) -> bool:
    return run.with_extract and bool(run.trend.legacy)


def _row(run: Run) -> Row:
    line, compared = run.trend, _is_compared(run)
    counts = [
        line.breaks if compared else line.breaks or None,
        line.missing or None,
        line.new or None,
    ]
    gap = change(-line.unaccepted_difference) if compared else "not compared"
    result = "passed" if run.passed else "failed"
    cells = [str(run.as_of), whole(line.policies), *map(whole, counts), gap, amount(line.universal)]
    return Row([*cells, result.capitalize()], result)
