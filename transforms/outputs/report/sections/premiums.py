"""The premiums that are billed off their tariff, the most money first."""

from collections.abc import Iterator

from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures, rest
from ..words import amount, change, plain, whole

_GROUPS = """
    WITH yearly AS (
        SELECT policy_id, sum(count * frequency * (premium - tariff_instalment)) AS net
        FROM covers SEMI JOIN premium_differences USING (policy_id)
        WHERE status = 'active'
        GROUP BY ALL
    )
    SELECT
        *,
        count(*) OVER () AS all_groups,
        sum(policies) OVER () AS all_policies,
        sum(gross) OVER () AS all_gross,
        sum(net) OVER () AS all_net
    FROM (
        SELECT tariff, cause, explanation, count(*) AS policies,
            first(policy_id ORDER BY abs(net) DESC, policy_id) AS policy_id,
            total(abs(net)) AS gross, total(net) AS net
        FROM premium_differences LEFT JOIN yearly USING (policy_id)
        GROUP BY ALL
    )
    ORDER BY gross DESC, tariff, cause, explanation
    LIMIT 10"""


def blocks(figures: Figures) -> Iterator[Block]:
    if "premium_differences" not in figures.conversion.rows:
        return
    groups, limit = figures.query(_GROUPS), figures.portfolio.controls.premium_tolerance
    first = groups[0]
    yield (
        f"At the conversion, {counted(first.all_policies, 'policy was', 'policies were')} billed "
        f"an instalment that differs from the tariff's by more than {limit:g}."
    )
    rows = [
        Row(
            [
                *(row.tariff, plain(row.cause), row.explanation or "", row.policy_id),
                *(whole(row.policies), amount(row.gross), change(row.net)),
            ]
        )
        for row in groups
    ]
    if more := first.all_groups - len(groups):
        sums = whole(rest(groups, "policies")), amount(rest(groups, "gross"))
        rows.append(Row([f"{more:,} smaller", "", "", "", *sums, change(rest(groups, "net"))]))
    sums = whole(first.all_policies), amount(first.all_gross), change(first.all_net)
    rows += [Row(["In all", "", "", "", *sums], "total")] * (len(rows) > 1)
    headings = ("Tariff", "Cause", "Finding", "Widest", "Policies", "Either way", "Net")
    note = (
        "Billed less tariff, for a year's instalments on each cover's latest terms. The table "
        "`premium_differences` has every policy."
    )
    yield Table("llwlrrr", headings, rows, note=note)
