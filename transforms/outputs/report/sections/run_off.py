"""The book's expected value in the years to come, old and new."""

from collections.abc import Iterator

from ..chart import inline_chart
from ..document import Block, Chart
from ..figures import Figures
from ..words import change


def blocks(figures: Figures) -> Iterator[Block]:
    if not (years := figures.query("FROM run_off")):
        return
    series = {
        name: [(row.years, float(getattr(row, name))) for row in years]
        for name in ("conventional", "universal")
    }
    last = years[-1].years
    step = 1 if last <= 10 else 5 if last <= 50 else 10
    labels: dict[float, str] = {year: str(year) for year in (1, *range(step, last + 1, step))}
    widest = max(years, key=lambda row: abs(row.universal - row.conventional))
    gap = widest.universal - widest.conventional
    note = "Weighted by survival, with no surrenders, and before any remedy. " + (
        f"Universal less conventional is widest on anniversary {widest.years}: {change(gap)}."
        if round(gap, 2)
        else "The two agree to the cent on every anniversary."
    )
    title = "The book's expected value, by anniversary after the opening"
    yield Chart(title, inline_chart(series, labels), ("Conventional", "Universal"), note)
