"""The accounts from opening to closing, by entry and by tariff."""

from collections.abc import Iterator

from ....entries import entries_among, title_of
from ...entry_groups import groups_of_entries
from ..document import Block, Row, Table
from ..figures import Figures, Rows, added, grouped, largest
from ..words import amount, change
from .bridge import Line, stepped

_OTHERS = "Other entries"
_COLUMNS = {
    "opening": "Opening",
    "premiums": "Premiums",
    "interest": "Interest",
    "benefits": "Paid out",
    "adjustments": _OTHERS,
    "closing": "Closing",
}
"""By group of entries."""


def blocks(figures: Figures) -> Iterator[Block]:
    totals, moved = figures.totals, figures.query("FROM movement WHERE item <> 'unbalanced'")
    items = {item: added(rows, "amount") for item, rows in grouped(moved, lambda m: m.item).items()}
    if not any(items.values()):
        return
    last = figures.last_night
    since = "each account's last anniversary before the conversion"
    if last and last.as_of != figures.manifest.as_of:
        since = f"the close of {last.as_of}"
    yield f"The accounts, from {since} to the close of {figures.manifest.as_of}."
    booked = [name for name in entries_among(items) if round(items[name], 2)]
    lines = [Line(title_of(n), None, items[n]) for n in booked]
    rows = [
        Row(["Opening", amount(totals.opening)], "total"),
        *(Row([x.label, change(x.amount)], "part") for x in stepped(totals.opening, lines)),
        Row(["Closing", amount(totals.closing)], "total"),
    ]
    yield Table("wr", ("Entry", "Amount"), rows)

    group_of = groups_of_entries(figures.portfolio) | {"opening": "opening", "closing": "closing"}

    def cells(rows: Rows) -> list[str]:
        by_heading = grouped(rows, lambda row: _COLUMNS.get(group_of.get(row.item, ""), _OTHERS))
        return [amount(added(by_heading.get(x, ()), "amount")) for x in _COLUMNS.values()]

    if len(tariffs := largest(grouped(moved, lambda row: row.tariff), "amount")) > 1:
        rows = [Row([name, *cells(each)]) for name, each in tariffs.items()]
        rows.append(Row(["Whole book", *cells(moved)], "total"))
        yield Table("wrrrrrr", ("", *_COLUMNS.values()), rows, "By tariff")

    beside = {
        "eta_prepaid": "η-ledger, positive balances: prepaid",
        "eta_unearned": "η-ledger, negative balances: unearned premium",
        "prepaid": "Premiums prepaid",
        "outstanding": "Premiums outstanding",
    }
    held = {label: added(figures.book, name) for name, label in beside.items()}
    rows = [Row([label, amount(x)]) for label, x in held.items() if round(x, 2)]
    yield Table("wr", ("Held beside the accounts", "Amount"), rows)
