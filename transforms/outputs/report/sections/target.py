"""The target system's figures against the accounts."""

from collections.abc import Iterator
from decimal import Decimal

from ....text import counted
from ..document import Block, Row, Table
from ..figures import LINES, Figures, Rows, added, grouped, rest
from ..words import amount, change, plain, target_reason, whole

_GROUPS = """
    SELECT
        tariff,
        target_status AS status,
        coalesce(target_cause, target_status) AS cause,
        -- Other explanations hold a policy's own amounts.
        CASE WHEN target_explanation NOT LIKE '%, and ours %' THEN target_explanation END
            AS finding,
        count(*) AS policies,
        count(target) AS listed,
        min(policy_id) AS example,
        total(count * target) - total(count * (universal + $remedy * remedy)) AS net,
        total(count * abs(coalesce(target, 0) - coalesce(universal + $remedy * remedy, 0))) AS gross
    FROM reconciliation
    WHERE target_status IS NOT NULL
    GROUP BY ALL
    ORDER BY gross DESC, policies DESC, 1, 2, 3, 4"""
_LARGEST = """
    SELECT
        r.* EXCLUDE (universal),
        universal + $remedy * remedy AS ours,
        CAST(count * (coalesce(target, 0) - coalesce(ours, 0)) AS DECIMAL(38, 6)) AS difference,
        count(*) OVER () AS listed,
        sum(difference) OVER () AS all_difference,
        since
    FROM reconciliation AS r JOIN target_breaks USING (policy_id)
    WHERE target_status IN ('break', 'new', 'missing')
    ORDER BY abs(difference) DESC, policy_id
    LIMIT 15"""
_STEPS = {
    "new": "Only in the target, with no account",
    "missing": "Missing from the target",
    "break": "Target breaks: {}",
    "accepted": "Accepted in the target: {}",
    "match": "Target within the tolerance",
}


def _query(figures: Figures, text: str) -> Rows:
    if not figures.totals.with_target:
        return []
    return figures.query(text, remedy=int(figures.portfolio.target.includes_remedy))


def steps(figures: Figures) -> list[tuple[str, int, Decimal]]:
    """For the bridge: from our values to the target's."""
    groups = sorted(_query(figures, _GROUPS), key=lambda group: [*_STEPS].index(group.status))
    by_label = grouped(groups, lambda group: _STEPS[group.status].format(plain(group.cause)))
    return [(label, added(x, "policies"), added(x, "net")) for label, x in by_label.items()]


def listed(figures: Figures) -> int:
    return added(_query(figures, _GROUPS), "listed")


def agreement(figures: Figures) -> str:
    totals = figures.totals
    counts = [
        counted(count, one, many)
        for count, one, many in (
            (totals.target_matches, "policy agrees", "policies agree"),
            (totals.target_breaks, "breaks", "break"),
            (totals.target_accepted, "is accepted", "are accepted"),
            (totals.target_missing, "is missing", "are missing"),
            (totals.target_new, "has no account", "have no account"),
        )
        if count
    ]
    if not counts:
        return ""
    text = f"In the target system, {', '.join(counts)}."
    if groups := [group for group in _query(figures, _GROUPS) if group.status != "match"]:
        text += f" Its exceptions come to {change(added(groups, 'net'))} net"
        text += f", and {amount(added(groups, 'gross'))} either way."
    return text


def blocks(figures: Figures) -> Iterator[Block]:
    totals = figures.totals
    if not totals.with_target:
        if earlier := [run.as_of for run in figures.runs if run.with_target]:
            yield f"This run had no target file. The last was compared on {earlier[-1]}."
        return
    yield (
        "The target is the new system's own figure, which is held against the account"
        f"{' and its remedy' * figures.portfolio.target.includes_remedy}. {agreement(figures)} "
        f"Of its exceptions, {totals.new_target_breaks:,} are new and "
        f"{totals.standing_target_breaks:,} stand from before; "
        f"{totals.cleared_target_breaks:,} have cleared."
    )
    groups = [group for group in _query(figures, _GROUPS) if group.status != "match"]

    def sums(some: Rows) -> list[str]:
        return [
            whole(added(some, "policies")),
            amount(added(some, "gross")),
            change(added(some, "net")),
        ]

    rows = [
        Row(
            [
                plain(group.cause) + ", accepted" * (group.status == "accepted"),
                group.tariff or "",
                target_reason(group.cause, group.finding, group.policies),
                group.example,
                *sums([group]),
            ]
        )
        for group in groups[:LINES]
    ]
    if cut := groups[LINES:]:
        rows.append(Row([counted(len(cut), "smaller group"), "", "", "", *sums(cut)]))
    rows += [Row(["In all", "", "", "", *sums(groups)], "total")] * (len(rows) > 1)
    headings = ("Cause", "Tariff", "Finding", "Example", "Policies", "Either way", "Net")
    note = (
        "Net is the target less ours. The cause is the fault under which our roll gives its figure."
    )
    yield Table("llwlrrr", headings, rows, "By cause, the most money first", note)

    largest = _query(figures, _LARGEST)
    rows = [
        Row(
            [
                *(row.policy_id, row.tariff or "", plain(row.target_cause or row.target_status)),
                *(str(row.since), amount(row.ours), amount(row.target), change(row.difference)),
            ]
        )
        for row in largest
    ]
    if largest and (more := largest[0].listed - len(largest)):
        rows.append(Row([f"{more:,} more", *[""] * 5, change(rest(largest, "difference"))]))
    headings = ("Policy", "Tariff", "Cause", "Since", "Ours", "Target", "Difference")
    note = (
        "A difference is for all the policies that a row stands for. The table reconciliation has "
        "them all, under target_status."
    )
    yield Table("llllrrr", headings, rows, "The largest differences", note)
