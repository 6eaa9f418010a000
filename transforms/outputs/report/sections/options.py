"""The reserves for options and riders."""

from collections.abc import Iterator

from ..document import Block, Row, Table
from ..figures import Figures, Rows, added, grouped, largest
from ..words import OPTION_NAMES, amount, plain, whole

_HELD = """
    SELECT option, state, count(*) AS covers, total(count * option_premium) AS premium,
        total(count * reserve) AS reserve, max(shortfall) AS shortfall
    FROM option_reserves
    GROUP BY ALL
    ORDER BY ALL"""


def blocks(figures: Figures) -> Iterator[Block]:
    if not (held := figures.query(_HELD)):
        return
    yield "These reserves are held on top of the values above. A negative one is an expected gain."

    def cells(label: str, rows: Rows) -> list[str]:
        sums = amount(added(rows, "premium") or None), amount(added(rows, "reserve"))
        return [label, whole(added(rows, "covers")), *sums]

    groups = grouped(held, lambda row: f"{OPTION_NAMES[row.option]}: {plain(row.state)}")
    rows = [Row(cells(*group)) for group in largest(groups, "reserve", "states").items()]
    rows.append(Row(cells("All options", held), "total"))
    shortfall = max(row.shortfall or 0 for row in held)
    note = f"The most that one rider's trigger would add to a reserve is {amount(shortfall)}."
    headings = ("Option and state", "Covers", "Premiums a year", "Reserve")
    yield Table("wrrr", headings, rows, note=note * bool(shortfall))
