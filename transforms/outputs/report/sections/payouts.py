"""What events paid or gave, in the old system and here."""

from collections.abc import Iterator

from ..document import Block, Row, Table
from ..figures import Figures, rest
from ..words import amount, change, cut_note, plain, whole

_BY_KIND = """
    SELECT
        event,
        count(*) FILTER (status = 'match') AS matches,
        count(*) FILTER (status = 'break') AS breaks,
        count(*) FILTER (status = 'accepted') AS accepted,
        count(*) FILTER (status = 'not_compared') AS others,
        total(balance) AS balance,
        nullif(total(deduction), 0) AS deduction,
        nullif(total(sum_at_risk), 0) AS at_risk,
        total(universal) AS ours,
        CASE WHEN count(legacy) > 0 THEN total(legacy - universal) END AS difference
    FROM payouts
    GROUP BY ALL
    ORDER BY ALL"""
_BREAKS = """
    SELECT *, count(*) OVER () AS listed,
        sum(legacy) OVER () AS all_legacy, sum(universal) OVER () AS all_universal
    FROM payouts
    WHERE status IN ('break', 'accepted')
    ORDER BY status DESC, abs(legacy - universal) DESC, policy_id, date, event
    LIMIT 30"""


def blocks(figures: Figures) -> Iterator[Block]:
    if "payouts" not in figures.manifest.rows:
        return
    counts = ("matches", "breaks", "accepted", "others")
    amounts = ("balance", "deduction", "at_risk", "ours")
    rows = [
        Row(
            [
                plain(row.event).capitalize(),
                *(whole(getattr(row, name) or None) for name in counts),
                *(amount(getattr(row, name)) for name in amounts),
                "" if row.difference is None else change(row.difference),
            ]
        )
        for row in figures.query(_BY_KIND)
    ]
    if rows:
        headings = ("Event", "Match", "Break", "Accepted", "Not compared", "Balance", "Deduction")
        headings += ("Sum at risk", "Ours", "Legacy less ours")
        note = (
            "All since the conversion, each row of the extract counted once. For a paid-up "
            "conversion or an annuitisation, ours is the new sum or the yearly annuity."
        )
        yield Table("lrrrrrrrrr", headings, rows, note=note)
    if not (breaks := figures.query(_BREAKS)):
        return
    rows = [
        Row(
            [
                x.policy_id,
                str(x.date),
                plain(x.event),
                *map(amount, (x.legacy, x.universal, x.balance)),
                f"{plain(x.cause).capitalize()}: {x.explanation}",
            ]
        )
        for x in breaks
    ]
    if more := breaks[0].listed - len(rows):
        left = (amount(rest(breaks, name)) for name in ("legacy", "universal"))
        rows.append(Row([f"{more:,} more", "", "", *left, "", ""]))
    headings = ("Policy", "Date", "Event", "Legacy", "Ours", "Balance", "Why")
    note = cut_note(len(breaks), breaks[0].listed, "payouts", "largest")
    yield Table("lllrrrw", headings, rows, "Payouts that differ", note)
