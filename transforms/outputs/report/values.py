"""The report's amounts: the bridge, the totals, the movement, and what is held beside them."""

from collections.abc import Iterator
from decimal import Decimal
from types import SimpleNamespace

from ...entries import ENTRIES, entries_among
from ...text import counted
from .document import Block, Row, Table
from .figures import CARRIED_COLUMNS, Figures, Rows, added, grouped
from .words import OPTION_NAMES, amount, change, method_of, plain, whole

TARIFFS_LISTED = 50

Line = tuple[str, str, Decimal]
"""A label, the policies that it concerns, and an amount."""


def _steps(start: Decimal, lines: list[Line]) -> list[Row]:
    """Lines that lead on from `start`, with what rounding each of them to the cent has lost."""
    rows = [Row([label, count, change(x)], "part") for label, count, x in lines]
    amounts = [start, *(x for _, _, x in lines)]
    if lost := round(sum(amounts, Decimal()), 2) - sum(round(x, 2) for x in amounts):
        rows.append(Row(["Rounding of these lines to cents", "", change(lost)], "part"))
    return rows


def bridge(figures: Figures) -> Iterator[Block]:
    totals, book = figures.totals, figures.rows["book"]
    if not book:
        return
    yield (
        "Legacy is the old system's own figure. "
        * figures.with_legacy
        + "Conventional is the reserve recomputed from commutation numbers. Universal is the new "
        "account, rolled forward by its own entries alone."
    )
    rows = []
    if figures.with_legacy:
        listed = added((group for group in book if group.has_legacy), "rows")
        rows += [Row(["Legacy", whole(listed), amount(totals.legacy)], "total")]
        lines = [
            (label, whole(added(each, "rows")), added(each, "conventional") - added(each, "legacy"))
            for (_, label), each in sorted(grouped(book, _legacy_step).items())
        ]
        rows += _steps(totals.legacy, lines)
    policies = whole(totals.policies)
    rows += [Row(["Conventional", policies, amount(totals.conventional)], "total")]

    def method(group: SimpleNamespace) -> tuple[int, str]:
        if group.cause == "conversion":
            return 0, "Faults: accounts that leave their reserve"
        if kind := method_of(figures.portfolio.tariffs[group.tariff]):
            return 1, f"Method: {kind[0].lower()}{kind[1:]}"
        return 2, "Exact methods (and any later covers on other tariffs)"

    lines = []
    accounts = [group for group in book if group.policies]
    for (rank, label), each in sorted(grouped(accounts, method).items()):
        gap = added(each, "universal") - added(each, "conventional") - added(each, "drift")
        label = "Exact methods" if rank == 2 and not round(gap, 2) else label
        lines.append((label, whole(added(each, "policies")), gap))
    if any(group.worst_drift for group in book):
        lines.append(("Drift from rounding entries to cents", "", totals.rounding_drift))
    rows += _steps(totals.conventional, lines)
    rows += [Row(["Universal", policies, amount(totals.universal)], "total")]
    if totals.remedy:
        rows += _steps(totals.universal, [("Remedies, kept apart", "", totals.remedy)])
        rows += [
            Row(["Universal with remedies", "", amount(totals.universal + totals.remedy)], "total")
        ]
    if options := added(figures.rows["options"], "reserve"):
        held = totals.universal + totals.remedy
        rows += _steps(held, [("Option reserves, kept apart", "", options)])
        rows += [Row(["Total liability", "", amount(held + options)], "total")]
    yield Table("wrr", ("", "Policies", "Amount"), rows)


def _legacy_step(group: SimpleNamespace) -> tuple[int, str]:
    if not group.has_account:
        return 0, "New in the extract, with no account"
    if "missing" in (group.status, group.cause):
        return 1, "Missing from the extract"
    if not group.has_legacy:
        return 2, "Not compared: no legacy value"
    if group.status == "match":
        return 5, "Within the tolerance"
    if group.status == "accepted":
        return 4, f"Accepted: {plain(group.cause)}"
    return 3, f"Breaks: {plain(group.cause)}"


def largest(groups: dict[str, Rows], size: str) -> dict[str, Rows]:
    """Tariffs in the order of their names. Where they are many, the smallest share one line."""
    if len(groups) <= TARIFFS_LISTED:
        return groups
    names = sorted(groups, key=lambda name: -abs(added(groups[name], size)))
    rest = names[TARIFFS_LISTED - 1 :]
    others = {f"{len(rest):,} smaller tariffs": [row for name in rest for row in groups[name]]}
    return {name: groups[name] for name in sorted(names[: TARIFFS_LISTED - 1])} | others


def totals_by(figures: Figures) -> Iterator[Block]:
    if not (book := figures.rows["book"]):
        return
    names = ["sum_insured", *["legacy"] * figures.with_legacy, "conventional", "universal"]

    def table(title: str, groups: dict[str, Rows], everything: Rows) -> Table:
        def cells(label: str, rows: Rows) -> list[str]:
            counts = whole(added(rows, "policies")), whole(added(rows, "breaks") or None)
            return [label, *counts, *(amount(added(rows, name)) for name in names)]

        rows = [Row(cells(label, each)) for label, each in groups.items()]
        rows.append(Row(cells("Whole book", everything), "total"))
        headings = ["", "Policies", "Breaks", *(plain(name).capitalize() for name in names)]
        return Table("w" + "r" * (len(headings) - 1), headings, rows, f"By {title}")

    book = [SimpleNamespace(**vars(g), breaks=g.rows * (g.status == "break")) for g in book]
    yield table("tariff", largest(grouped(book, lambda g: g.tariff), "conventional"), book)
    carried = grouped(figures.rows["carried"], lambda row: row.name)
    for name, rows in carried.items():
        yield table(plain(name), grouped(rows, lambda row: row.value or "(blank)"), rows)
    if len(carried) == CARRIED_COLUMNS:
        yield f"No more than {CARRIED_COLUMNS} carried columns are shown; `policies` has them all."


def movement(figures: Figures) -> Iterator[Block]:
    totals, moved = figures.totals, figures.rows["movement"]
    items = {item: added(rows, "amount") for item, rows in grouped(moved, lambda m: m.item).items()}
    if not any(items.values()):
        return
    last = figures.last_night
    since = "each account's last anniversary before the conversion"
    if last and last.as_of != figures.manifest.as_of:
        since = f"the close of {last.as_of}"
    yield f"The accounts, from {since} to the close of {figures.manifest.as_of}."
    booked = [name for name in entries_among(items) if round(items[name], 2)]
    lines = [(ENTRIES.get(name) or plain(name).capitalize(), "", items[name]) for name in booked]
    rows = [
        Row(["Opening", "", amount(totals.opening)], "total"),
        *_steps(totals.opening, lines),
        Row(["Closing", "", amount(totals.closing)], "total"),
    ]
    yield Table("wrr", (), rows)

    declared = [name for name in booked if name not in ENTRIES]
    columns = {
        "Opening": ("opening",),
        "Premiums": ("premium",),
        "Interest": ("interest",),
        "Paid out": ("annuity", "maturity", "death", "surrender", "lapse", *declared),
        "Other entries": (),
        "Closing": ("closing",),
    }
    column_of = {item: heading for heading, items in columns.items() for item in items}

    def cells(rows: Rows) -> list[str]:
        by_column = grouped(rows, lambda row: column_of.get(row.item, "Other entries"))
        return [amount(added(by_column.get(heading, ()), "amount")) for heading in columns]

    if len(tariffs := largest(grouped(moved, lambda row: row.tariff), "amount")) > 1:
        rows = [Row([name, *cells(each)]) for name, each in tariffs.items()]
        rows.append(Row(["Whole book", *cells(moved)], "total"))
        yield Table("wrrrrrr", ("", *columns), rows, "By tariff")

    beside = {
        "eta_prepaid": "η-ledger, positive balances: prepaid",
        "eta_unearned": "η-ledger, negative balances: unearned premium",
        "prepaid": "Premiums prepaid",
        "outstanding": "Premiums outstanding",
    }
    held = {label: added(figures.rows["book"], name) for name, label in beside.items()}
    if rows := [Row([label, amount(x)]) for label, x in held.items() if round(x, 2)]:
        yield Table("wr", (), rows, "Held beside the accounts")


def options(figures: Figures) -> Iterator[Block]:
    if not (held := figures.rows["options"]):
        return
    yield "These reserves are held on top of the values above. A negative one is an expected gain."
    rows = [
        Row(
            [
                *(OPTION_NAMES[row.option], plain(row.state), whole(row.covers)),
                *(amount(row.premium or None), amount(row.reserve)),
            ]
        )
        for row in held[:TARIFFS_LISTED]
    ]
    sums = whole(added(held, "covers")), *(amount(added(held, n)) for n in ("premium", "reserve"))
    rows.append(Row(["All options", "", *sums], "total"))
    note = f"The list is cut after {TARIFFS_LISTED} lines. " * (len(held) > TARIFFS_LISTED)
    if shortfall := max(row.shortfall or 0 for row in held):
        note += f"The most that one rider's trigger would add to a reserve is {amount(shortfall)}."
    yield Table(
        "lwrrr", ("Option", "State", "Covers", "Premiums a year", "Reserve"), rows, note=note
    )


def surrender(figures: Figures) -> Iterator[Block]:
    for found in map(vars, figures.rows["surrender"]):
        rows, notes = [], []
        for name, label in (("surrender", "Surrender values"), ("paid_up_sum", "Paid-up sums")):
            given = found[f"with_legacy_{name}"]
            sides = [amount(found[f"{side}_{name}"]) for side in ("conventional", "universal")]
            rows.append(Row([label, amount(found[f"legacy_{name}"]) if given else "", *sides]))
            if 0 < given < found["policies"]:
                notes.append(f"The old system gave {label.lower()} for {given:,} of them.")
        policies = counted(found["policies"], "policy", "policies")
        yield f"For the {policies} with a surrender rule in the tariff, or such a legacy value."
        yield Table("wrrr", ("", "Legacy", "Conventional", "Universal"), rows, note=" ".join(notes))
