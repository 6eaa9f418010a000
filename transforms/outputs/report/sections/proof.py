"""The proof: its outcomes, the dates on which the values agree, and the client promise."""

from collections.abc import Iterator

from ....text import HALF_A_CENT, counted
from ..document import Block, Row, Table
from ..figures import Figures, Rows, added, grouped, largest, rest
from ..words import amount, whole

_BY_TARIFF = """
    SELECT
        tariff,
        count(*) FILTER (outcome = 'exact') AS exact,
        count(*) FILTER (outcome = 'higher') AS higher,
        count(*) FILTER (outcome = 'lower') AS lower,
        max(worst_anniversary_difference) AS worst_anniversary,
        max(worst_month_difference) AS worst_month,
        count(*) FILTER (outcome = 'exact' AND worst_month_difference >= 0.005) AS straying,
        coalesce(max(worst_month_difference) FILTER (outcome = 'exact'), 0) AS strays_by,
        count(*) FILTER (shortfall_after_remedy > 0) AS below,
        total(count * nullif(top_up, 0)) AS top_up
    FROM proof
    GROUP BY ALL
    ORDER BY ALL"""
_WORST = """
    SELECT
        policy_id, tariff, outcome, failed, worst_anniversary_difference, shortfall,
        CAST(count * top_up AS DECIMAL(38, 6)) AS top_ups,
        sum(top_ups) OVER () AS all_top_ups,
        count(*) OVER () AS listed
    FROM proof
    WHERE failed OR outcome <> 'exact'
    ORDER BY failed DESC, shortfall DESC, worst_anniversary_difference DESC, policy_id
    LIMIT 5"""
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


def outcome(figures: Figures) -> str:
    if not (totals := figures.totals).proved:
        return ""
    text = f"On the dates promised, {totals.exact:,} of {counted(totals.proved, 'account')} "
    text += "equals its reserve" if totals.exact == 1 else "equal their reserve"
    text += f", {totals.higher:,} higher" * bool(totals.higher)
    if totals.lower:
        left = f"{totals.below_promise:,}" if totals.below_promise else "none"
        text += f", {totals.lower:,} lower; after remedies, {left} below the client promise"
    tariffs = figures.query(_BY_TARIFF)
    if count := added(tariffs, "straying"):
        most = amount(max(row.strays_by for row in tariffs))
        differ = "differs" if count == 1 else "differ"
        text += f". Between those dates, {count:,} of the equal ones {differ}, by up to {most}"
    return text + "."


def blocks(figures: Figures) -> Iterator[Block]:
    if not (tariffs := figures.query(_BY_TARIFF)):
        return
    totals, days = figures.totals, [str(run.as_of) for run in figures.runs if run.is_conversion]
    yield (
        f"At the conversion of {' and '.join(dict.fromkeys(days))}, each account was rolled "
        "on to the end of its cover and compared with the conventional reserve every month. It "
        "is exact, higher or lower on the dates promised to the client, before any remedy."
        + "".join(f" {stop}." for stop in totals.early_stops)
    )

    def cells(label: str, rows: Rows) -> list[str]:
        counts = (whole(added(rows, name) or None) for name in ("exact", "higher", "lower"))
        yearly = max(row.worst_anniversary for row in rows)
        monthly = max(row.worst_month for row in rows)
        equal = "anniversaries only" if yearly < HALF_A_CENT else "no set date"
        equal = _PROMISES["month"] if monthly < HALF_A_CENT else equal
        promises = dict.fromkeys(figures.portfolio.tariffs[row.tariff].promise for row in rows)
        promised = _PROMISES[next(iter(promises))] if len(promises) == 1 else "various dates"
        return [label, promised, *counts, equal, amount(yearly), amount(monthly)]

    inexact = [row for row in tariffs if not row.worst_month < HALF_A_CENT]
    shown = largest(grouped(inexact, lambda row: row.tariff), "worst_month")
    rows = [Row(cells(name, each)) for name, each in shown.items()]
    if exact := [row for row in tariffs if row.worst_month < HALF_A_CENT]:
        label = counted(len(exact), "other tariff" if rows else "tariff")
        rows.append(Row(cells(label, exact)))
    if len(rows) > 1:
        label, _, *counts, _, yearly, monthly = cells("Whole book", tariffs)
        rows.append(Row([label, "", *counts, "", yearly, monthly], "total"))
    headings = ("Tariff", "Promised on", "Exact", "Higher", "Lower", "All are equal on")
    note = "A gap is the largest difference of one policy, of either sign, before any remedy."
    gaps = ("Widest gap on an anniversary", "Widest gap in any month")
    yield Table("llrrrlrr", (*headings, *gaps), rows, note=note)
    yield _remedies(figures, [row for row in tariffs if row.lower])
    yield _worst(figures.query(_WORST))


def _remedies(figures: Figures, lower: Rows) -> Table:
    rows = []
    for name, each in largest(grouped(lower, lambda row: row.tariff), "top_up").items():
        remedies = dict.fromkeys(
            _REMEDIES[figures.portfolio.tariffs[r.tariff].remedy] for r in each
        )
        below = added(each, "below")
        sums = whole(added(each, "lower")), amount(added(each, "top_up")), whole(below)
        rows.append(Row([name, ", ".join(remedies), *sums], "failed" * bool(below)))
    headings = ("Tariff", "Remedy", "Lower", "Least top-ups", "Lower after remedy")
    note = "The least top-ups are what would keep the promise, whichever remedy is booked."
    return Table("lwrrr", headings, rows, "Remedies", note)


def _worst(listed: Rows) -> Table:
    rows = [
        Row(
            [
                *(row.policy_id, row.tariff, "fault" if row.failed else row.outcome),
                amount(row.worst_anniversary_difference),
                *(amount(row.shortfall or None), amount(row.top_ups or None)),
            ],
            "failed" * row.failed,
        )
        for row in listed
    ]
    if listed and (more := listed[0].listed - len(listed)):
        rows.append(
            Row([f"{more:,} more", "", "", "", "", amount(rest(listed, "top_ups") or None)])
        )
    headings = ("Policy", "Tariff", "Outcome", "Widest gap on an anniversary", "Shortfall")
    return Table("lllrrr", (*headings, "Least top-up"), rows, "The policies that are not exact")
