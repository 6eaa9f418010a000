"""The two systems that the accounts are held against, and their exceptions by cause."""

from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import urlencode

from .figures import Figures, Rows
from .words import reason, target_reason

GROUPS = 30
_GROUPS = f"""
    WITH differences AS (
        SELECT *,
            -- An explanation with a policy's own figures in it would make a group of one.
            CASE WHEN NOT regexp_matches(explanation, ', and ours |changed with no event')
                THEN explanation
            END AS finding
        FROM ({{}})
    ),
    cause_groups AS (
        SELECT
            *,
            row_number() OVER (ORDER BY cause <> 'conversion', gross DESC, policies DESC, tariff,
                status, cause, finding) AS place,
            count(*) OVER () AS all_groups,
            sum(policies) OVER () AS all_policies,
            sum(gross) OVER () AS all_gross,
            sum(net) OVER () AS all_net
        FROM (
            SELECT status, tariff, cause, finding, count(*) AS policies,
                count(explanation) AS explained, total(abs(net)) AS gross, total(net) AS net
            FROM differences
            GROUP BY ALL
        )
        ORDER BY place
        LIMIT {GROUPS}
    )"""


class Side(NamedTuple):
    anchor: str
    prefix: str
    """Of its table of breaks, and of its status, cause and explanation in `reconciliation`."""
    differences: str
    """A query for its exceptions, with two values `a` and `b`, and `net`: b less a, by count."""
    values: tuple[str, str]
    """The headings of a and b."""
    only_there: str
    """In words, the status `new`."""
    not_listed: str
    """What else a policy may be."""
    reason: Callable[[str | None, str | None, int], str]

    def query(self, figures: Figures, text: str) -> Rows:
        """A query that may read `differences` and the largest `cause_groups`."""
        remedy = int(figures.portfolio.target.includes_remedy)
        return figures.query(_GROUPS.format(self.differences) + text, remedy=remedy)

    def groups(self, figures: Figures) -> Rows:
        return self.query(figures, "FROM cause_groups ORDER BY place")

    def link(self, **only: object) -> str:
        """To its list, with only the policies of a `group`, `status`, `cause` or `state` shown."""
        return f"#{self.anchor}?{urlencode(only)}"


LEGACY = Side(
    anchor="exceptions",
    prefix="",
    differences="""
        SELECT
            * REPLACE (coalesce(cause, status) AS cause),
            legacy AS a,
            coalesce(comparable, conventional) AS b,
            CASE WHEN compared OR coalesce(cause, status) = 'missing'
                THEN CAST(count * (coalesce(b, 0) - coalesce(a, 0)) AS DECIMAL(38, 6))
            END AS net
        FROM reconciliation
        WHERE status <> 'match'""",
    values=("Legacy", "Conventional"),
    only_there="only in extract",
    not_listed="reconciled, different in a target system, not compared",
    reason=reason,
)
TARGET = Side(
    anchor="target",
    prefix="target_",
    differences="""
        SELECT
            * REPLACE (
                coalesce(tariff, '') AS tariff,
                target_status AS status,
                coalesce(target_cause, target_status) AS cause,
                target_explanation AS explanation
            ),
            universal + $remedy * remedy AS a,
            target AS b,
            CAST(count * (coalesce(b, 0) - coalesce(a, 0)) AS DECIMAL(38, 6)) AS net
        FROM reconciliation
        WHERE target_status <> 'match'""",
    values=("Ours", "Target"),
    only_there="only in target",
    not_listed="the same in the target, different in the old system, not compared",
    reason=target_reason,
)
