"""One policy in the target system."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from ...reconciliation.target.delivery import TERMS
from ..report.document import Block, Row, Table
from ..report.words import amount, as_a_clause, change, plain, target_reason, to_within
from .record import Record

_STATUSES = {
    "break": "The target system breaks",
    "accepted": "The target system differs, as accepted",
    "new": "The policy is new in the target system",
    "missing": "The policy is missing in the target system",
}


def target_verdict(record: Record) -> str:
    for row in record.target.iter_rows(named=True):
        if row["target_status"] == "match":
            gap = abs(row["target"] - row["universal"] - _remedy(record, row))
            return f"The target system agrees{to_within(gap)}."
        text = as_a_clause(target_reason(row["target_cause"], row["target_explanation"]))
        return f"{_STATUSES[row['target_status']]}: {text}."
    for row in record.target_breaks.filter(state="standing").iter_rows(named=True):
        return f"A break in the target system has stood since {row['since']}, unchecked."
    return ""


def _remedy(record: Record, row: dict[str, Any]) -> float:
    return (row["remedy"] or 0.0) * record.setting.portfolio.target.includes_remedy


def target_blocks(record: Record) -> Iterator[Block]:
    for row in record.target.filter(pl.col("target").is_not_null()).iter_rows(named=True):
        remedy = _remedy(record, row)
        ours, cause = row["universal"] or 0.0, row["target_cause"]
        text = f"{plain(cause)}: {target_reason(cause, row['target_explanation'])}" if cause else ""
        rows = [Row(["Universal", amount(ours), "the account"], "total")]
        rows += [Row(["Remedy", change(remedy), "the target includes it"], "part")] * bool(remedy)
        rows += [
            Row(["Difference", change(row["target"] - ours - remedy), text], "part"),
            Row(["Target", amount(row["target"]), "the new system's figure"], "total"),
        ]
        yield Table("lrw", (), rows)
    if len(listed := record.target_rows):
        names = [name for name in ("value", *TERMS) if listed[name].count()]
        rows = [
            Row(
                [
                    f"{r['file']}, line {r['line']}",
                    r["cover_id"] or "",
                    *(amount(r[n]) for n in names),
                ]
            )
            for r in listed.iter_rows(named=True)
        ]
        yield Table("ll" + "r" * len(names), ("Row", "Cover", *map(plain, names)), rows)
    for row in record.target_breaks.iter_rows(named=True):
        agreed = (
            f"last agreed on {row['agreed']}" if row["agreed"] else "have agreed in no earlier file"
        )
        state = "is cleared" if row["state"] == "cleared" else f"stands; the two {agreed}"
        yield f"A difference ({plain(row['cause'])}) that was first seen on {row['since']} {state}."
