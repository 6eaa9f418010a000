"""What the report is made from: the manifests, and the answers to `queries.sql`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from ...inputs.portfolio import Portfolio
from ...manifest import Finding, Manifest, Run, Totals
from ...reconciliation.database import Connection, quoted, with_values
from .resources import resource

Rows = list[SimpleNamespace]

MOST = {
    "breaks": 1000,
    "carried": 16,
    "causes": 30,
    "changes": 12,
    "negative_rates": 30,
    "premiums": 10,
    "rejects": 200,
    "worst": 5,
}
"""The rows at which a list is cut. With the limit on a cell's length, they bound the page."""
CARRIED_COLUMNS = 4
_BY_ID = {"in_book": "'valued', 'not_started'", "join": "LEFT JOIN heads USING (policy_id)"}
_ROW_BY_ROW = {
    "in_book": "'valued'",
    "join": """POSITIONAL JOIN heads WHERE CASE
        WHEN reconciliation.policy_id = heads.policy_id THEN true
        ELSE error('the reconciliation is not in the order of the policies') END""",
}
"""A conversion reconciles the policies that it values, in their order, so it needs no index."""


@dataclass(frozen=True)
class Figures:
    portfolio: Portfolio
    manifest: Manifest
    conversion: Manifest
    runs: list[Run]
    findings: list[Finding]
    """The open ones that this run's controls do not show."""
    rows: dict[str, Rows]
    """By the name of the query."""

    @property
    def totals(self) -> Totals:
        return self.manifest.totals

    @property
    def with_extract(self) -> bool:
        return self.totals.rows_read is not None

    @cached_property
    def with_legacy(self) -> bool:
        return any(group.has_legacy for group in self.rows["book"])

    @cached_property
    def dates(self) -> list[Run]:
        """The last run of each date."""
        return list({run.as_of: run for run in self.runs}.values())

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


def query_all(database: Connection, manifest: Manifest, conversion: Manifest) -> dict[str, Rows]:
    """A query is not run where the manifests show that it would find nothing.

    They need no totals yet, so that those can be added up meanwhile.
    """
    parts = re.split(r"^-- name: (\w+)\n", resource("queries.sql"), flags=re.MULTILINE)
    queries = dict(zip(parts[1::2], parts[2::2], strict=True))

    def answer(name: str, query: str) -> Rows:
        values = {"as_of": manifest.as_of, "most": MOST.get(name, 0)}
        return _rows(database, with_values(query, values))

    tables = manifest.rows
    wanted = {
        **dict.fromkeys(("book", "causes", "breaks", "movement"), True),
        **dict.fromkeys(("proof", "worst", "negative_rates", "run_off"), True),
        "changes": manifest.continues and "breaks" in tables,
        "premiums": "premium_differences" in conversion.rows,
        "options": "option_reserves" in tables,
        "surrender": "surrender_values" in tables,
        "events": "events" in tables,
        "rejects": "rejects" in tables,
    }
    database.execute(queries["total"])
    # The slowest comes first, so that it shares the cores with the totals.
    rows = {"carried": _by_carried(database, queries, manifest, conversion)}
    return rows | {name: answer(name, queries[name]) if run else [] for name, run in wanted.items()}


def _by_carried(
    database: Connection,
    queries: dict[str, str],
    manifest: Manifest,
    conversion: Manifest,
) -> Rows:
    # This join costs as much as all the rest, and says most where there are legacy values.
    if "extract" not in manifest.detected:
        return []
    if not (columns := _carried(database, queries["variety"], conversion)):
        return []
    aliases = {f"carried_{place}": name for place, name in enumerate(columns)}
    # The names are the user's, so they enter the query only after its own text is settled.
    query = queries["carried"].replace("$most", str(MOST["carried"]))
    query = query.format(
        columns=", ".join(f"{quoted(name)} AS {alias}" for alias, name in aliases.items()),
        names=", ".join(aliases),
        **(_BY_ID if manifest.continues else _ROW_BY_ROW),
    )
    rows = _rows(database, query)
    for row in rows:
        row.name = aliases[row.name]
    return rows


def _rows(database: Connection, query: str) -> Rows:
    cursor = database.execute(query)
    names = [column[0] for column in cursor.description]
    return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in cursor.fetchall()]


def _carried(database: Connection, variety: str, conversion: Manifest) -> list[str]:
    """The carried columns whose values are few, and repeat."""
    extracts = conversion.detected["extract"].values()
    names = list(dict.fromkeys(name for file in extracts for name in file["carried"]))
    names = ["disposition_in_extract" if name == "disposition" else name for name in names]
    if not names or "policies" not in conversion.rows:
        return []
    query = variety.format(columns=", ".join(map(quoted, names)))
    rows, *values = database.execute(query).fetchall()[0]
    most = min(MOST["carried"], rows - 1)
    return [name for name, n in zip(names, values, strict=True) if 1 < n <= most][:CARRIED_COLUMNS]
