"""What the report is made from: the manifests, and queries on the run's tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from ...inputs.portfolio import Portfolio
from ...manifest import Finding, Manifest, Run, Totals
from ...reconciliation.database import Connection, with_values

Rows = list[SimpleNamespace]

LINES = 50
"""The most that a table of tariffs or the like has."""

_TOTAL = """
    CREATE OR REPLACE TEMP MACRO total(amount) AS
    coalesce(sum(CAST(amount AS DECIMAL(38, 6))), 0)"""
_BOOK = """
    SELECT
        tariff,
        status,
        cause,
        compared AS has_legacy,
        conventional IS NOT NULL AS has_account,
        count(*) AS rows,
        count(*) FILTER (status = 'break') AS breaks,
        count(*) FILTER (status = 'match' AND abs(legacy - comparable) > 0.01 + 1e-9)
            AS past_a_cent,
        count(sum_insured) AS policies,
        total(count * sum_insured) AS sum_insured,
        total(count * legacy) AS legacy,
        total(count * conventional) AS conventional,
        total(count * universal) AS universal,
        total(CASE WHEN compared THEN count * (conventional - comparable) END) AS figure_step,
        count(*) FILTER (compared AND conventional <> comparable) AS other_figures,
        total(count * nullif(rounding_drift, 0)) AS drift,
        coalesce(max(abs(rounding_drift)), 0) AS worst_drift,
        total(CASE WHEN eta_ledger > 0 THEN count * eta_ledger END) AS eta_prepaid,
        total(CASE WHEN eta_ledger < 0 THEN count * eta_ledger END) AS eta_unearned,
        total(CASE WHEN prepaid > 0 THEN count * prepaid END) AS prepaid,
        total(CASE WHEN prepaid < 0 THEN count * prepaid END) AS outstanding
    FROM reconciliation
    WHERE status IS NOT NULL
    GROUP BY ALL
    ORDER BY ALL"""


@dataclass(frozen=True)
class Figures:
    database: Connection
    """Each view holds the rows of this run, or of the conversion."""
    portfolio: Portfolio
    manifest: Manifest
    conversion: Manifest
    runs: list[Run]
    findings: list[Finding]
    """The open ones that this run's controls do not show."""
    _answers: dict[str, Rows] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.database.execute(_TOTAL)

    def query(self, text: str, **values: float | date) -> Rows:
        """`total(x)` sums as decimals, like the control totals. $as_of is the run's date.

        Each query is run once, however many sections ask.
        """
        return self.verbatim(with_values(text, {"as_of": self.manifest.as_of, **values}))

    def verbatim(self, text: str) -> Rows:
        """For a query with a user's names in it, in which a $ is just that."""
        if text not in self._answers:
            cursor = self.database.execute(text)
            names = [column[0] for column in cursor.description]
            rows = (dict(zip(names, row, strict=True)) for row in cursor.fetchall())
            self._answers[text] = [SimpleNamespace(**row) for row in rows]
        return self._answers[text]

    @property
    def book(self) -> Rows:
        """The reconciliation by tariff, status and cause: one pass, which many sections add up."""
        return self.query(_BOOK)

    @property
    def totals(self) -> Totals:
        return self.manifest.totals

    @property
    def with_extract(self) -> bool:
        return self.totals.rows_read is not None

    @cached_property
    def with_legacy(self) -> bool:
        return any(group.has_legacy for group in self.book)

    @property
    def last_night(self) -> Run | None:
        """The run that this one continues."""
        return next((r for r in self.runs if r.number == self.manifest.continues), None)


def added(rows: Iterable[SimpleNamespace], name: str) -> Any:
    return sum(getattr(row, name) for row in rows)


def grouped(rows: Rows, key: Callable[[SimpleNamespace], Any]) -> dict[Any, Rows]:
    groups: dict[Any, Rows] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def largest(groups: dict[str, Rows], size: str, of: str = "tariffs") -> dict[str, Rows]:
    """In the order of their names. Where they are many, the smallest share one line."""
    if len(groups) <= LINES:
        return groups
    names = sorted(groups, key=lambda name: -abs(added(groups[name], size)))
    rest = names[LINES - 1 :]
    others = {f"{len(rest):,} smaller {of}": [row for name in rest for row in groups[name]]}
    return {name: groups[name] for name in sorted(names[: LINES - 1])} | others


def rest(shown: Rows, name: str) -> Any:
    """What a cut list lacks, as printed, of the total that its query gives as `all_NAME`."""
    whole = getattr(shown[0], f"all_{name}") or 0
    return round(whole, 2) - sum(round(getattr(row, name) or 0, 2) for row in shown)
