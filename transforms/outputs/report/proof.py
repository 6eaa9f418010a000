"""The report on the proof: outcomes, the client promise, the methods and the run-off."""

from collections.abc import Iterator

from ...inputs.configuration.methods import Methods
from ...text import HALF_A_CENT, counted
from .chart import inline_chart
from .document import Block, Chart, Row, Table
from .figures import Figures, Rows, added, grouped
from .values import TARIFFS_LISTED, largest
from .words import amount, change, cut_note, small, whole

_PROMISES = {
    "anniversary": "every anniversary",
    "maturity": "the end of the cover",
    "month": "every month's end",
    "always": "every day",
}
_REMEDIES = {
    "none": "none",
    "top_up": "a top-up at the opening",
    "parameter": "a lower γ",
    "on_demand": "a correction on demand",
}


def proof(figures: Figures) -> Iterator[Block]:
    if not (tariffs := figures.rows["proof"]):
        return
    totals = figures.totals
    yield (
        f"At the conversion of {figures.conversion.as_of}, each account was rolled on to the "
        "end of its cover and compared with the conventional reserve every month. It is exact, "
        "higher or lower on the dates promised to the client, before any remedy."
        + "".join(f" {stop}." for stop in totals.early_stops)
    )

    def cells(label: str, rows: Rows) -> list[str]:
        counts = (whole(added(rows, name) or None) for name in ("exact", "higher", "lower"))
        worst = (
            max(vars(row)[f"worst_{name}"] for row in rows) for name in ("anniversary", "month")
        )
        return [label, *counts, *map(small, worst)]

    inexact = [row for row in tariffs if not row.worst_month < HALF_A_CENT]
    shown = largest(grouped(inexact, lambda row: row.tariff), "worst_month")
    rows = [Row(cells(name, each)) for name, each in shown.items()]
    if exact := [row for row in tariffs if row.worst_month < HALF_A_CENT]:
        rows.insert(0, Row(cells(f"{counted(len(exact), 'tariff')}, equal in every month", exact)))
    rows += [Row(cells("Whole book", tariffs), "total")] * (len(rows) > 1)
    headings = ("Tariff", "Exact", "Higher", "Lower", "Worst anniversary", "Worst month")
    note = "Worst is the largest difference of one policy, of either sign."
    yield Table("wrrrrr", headings, rows, note=note)
    yield from _promise(figures, [row for row in tariffs if row.lower])

    worst = figures.rows["worst"]
    rows = [
        Row(
            [
                *(row.policy_id, row.tariff, "fault" if row.failed else row.outcome),
                small(row.worst_anniversary_difference),
                *(amount(row.shortfall or None), amount(row.top_up or None)),
            ],
            "failed" * row.failed,
        )
        for row in worst
    ]
    headings = ("Policy", "Tariff", "Outcome", "Worst anniversary", "Shortfall", "Least top-up")
    note = cut_note(len(rows), totals.proved, "proof", "worst")
    yield Table("lllrrr", headings, rows, "The worst policies", note)


def _promise(figures: Figures, lower: Rows) -> Iterator[Block]:
    if not lower:
        return
    rows = [
        Row(
            [
                *(row.tariff, _PROMISES[tariff.promise], _REMEDIES[tariff.remedy]),
                *(whole(row.lower), amount(row.top_up), whole(row.below)),
            ],
            "failed" * bool(row.below),
        )
        for row in sorted(lower, key=lambda row: (-row.below, -row.top_up))[:TARIFFS_LISTED]
        for tariff in [figures.portfolio.tariffs[row.tariff]]
    ]
    headings = ("Tariff", "Promised on", "Remedy", "Lower", "Least top-ups", "Lower after remedy")
    note = "The least top-ups are what would keep the promise, whichever remedy is booked. "
    note += cut_note(len(rows), len(lower), "proof")
    yield Table("lwwrrr", headings, rows, "Remedies", note)


def run_off(figures: Figures) -> Iterator[Block]:
    if not (years := figures.rows["run_off"]):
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


def methods(figures: Figures) -> Iterator[Block]:
    book, tariffs = figures.rows["book"], figures.portfolio.tariffs
    if not book:
        return
    usual = Methods().model_dump()
    shared: dict[str, list[str]] = {}
    for name, tariff in tariffs.items():
        chosen = {key: x for key in usual if (x := getattr(tariff, key)) != usual[key]}
        if tariff.between_anniversaries != "linear":
            chosen["between_anniversaries"] = tariff.between_anniversaries
        shared.setdefault(_choices(chosen) or "the defaults", []).append(name)
    rows = [Row([_some(names), choices]) for choices, names in shared.items()]
    note = f"The defaults, which hold unless named: {_choices(usual)}."
    note += f" The list is cut after {TARIFFS_LISTED} lines." * (len(rows) > TARIFFS_LISTED)
    yield Table("ww", ("Tariffs", "Methods"), rows[:TARIFFS_LISTED], note=note)

    calendar = [g for g in book if g.policies and tariffs[g.tariff].month_end == "calendar"]
    if calendar:
        gap = added(calendar, "universal") - added(calendar, "conventional")
        yield (
            "Booking whole months at calendar month ends shifts the values of "
            f"{counted(added(calendar, 'policies'), 'policy', 'policies')}, by "
            f"{change(gap - added(calendar, 'drift'))} in all on this date. The shift is a one-off "
            "at the conversion: it does not build up from year to year."
        )
    if worst := max(group.worst_drift for group in book):
        yield (
            "Rounding entries to cents has moved the book by "
            f"{change(figures.totals.rounding_drift)} so far, "
            f"and no policy by more than {amount(worst)}."
        )
    if negative := figures.rows["negative_rates"]:
        alike = grouped(negative, lambda row: (", ".join(row.rates), row.from_age, row.to_age))
        rows = [
            Row(
                [
                    *(_some([row.tariff for row in each]), rates, f"{first}–{last}"),
                    f"{min(row.lowest for row in each):.7f}".replace("-", "−"),
                ]
            )
            for (rates, first, last), each in alike.items()
        ]
        note = (
            "The accounts are proved on these rates, so the target system must accept them. "
            "Monthly mortality that preserves the discount factor turns negative where q is small "
            "beside the interest. "
        ) + cut_note(len(negative), negative[0].listed, "monthly_rates")
        headings = ("Tariffs", "Rates", "Within ages", "Lowest")
        yield Table("wwrr", headings, rows, "Negative monthly rates", note)


def _choices(chosen: dict[str, object]) -> str:
    return ", ".join(f"{key} = {str(value).lower()}" for key, value in chosen.items())


def _some(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
