"""A store as its manifests describe it. docs/store.md gives the layout.

A run is part of the store once `manifest.json` names it, and that file is replaced in one step.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from ...transforms.errors import LifeconvError
from ...transforms.inputs.files import InputFile, InputFolder
from .files import canonical_json

FORMAT = 2
MANIFEST = "manifest.json"
DATABASE = "reconciliation.duckdb"
REPORT = "report.html"
KEPT_WHEN_PRUNED = ("ledger", "movement", "rejects")
TREND = ("policies", "breaks", "accepted", "new", "missing", "new_breaks", "cleared_breaks")
TREND_AMOUNTS = ("legacy", "conventional", "universal", "unaccepted_difference")


@dataclass(frozen=True)
class Run:
    """A run's line in the store's manifest."""

    number: int
    as_of: date
    sha256: str
    """Of the run's own manifest."""
    passed: bool
    rows: dict[str, int]
    """For each table that the run wrote."""
    trend: dict[str, Any]
    pruned: bool = False
    format: int = 1

    @property
    def folder(self) -> str:
        return run_folder(self.number)

    def holds(self, table: str) -> bool:
        return table in self.rows and (not self.pruned or table in KEPT_WHEN_PRUNED)

    @classmethod
    def of(cls, manifest: dict[str, Any], pruned: bool = False) -> "Run":
        rows: dict[str, int] = {}
        for name, record in manifest["files"].items():
            if "rows" in record:
                table = name.partition("/")[0]
                rows[table] = rows.get(table, 0) + record["rows"]
        trend = {name: manifest["totals"][name] for name in (*TREND, *TREND_AMOUNTS)}
        return cls(
            number=manifest["number"],
            as_of=date.fromisoformat(manifest["as_of"]),
            sha256=hashlib.sha256(canonical_json(manifest)).hexdigest(),
            passed=all(control["passed"] for control in manifest["controls"]),
            rows=rows,
            trend=trend | {"with_extract": manifest["totals"]["rows_read"] is not None},
            pruned=pruned,
            format=manifest["format"],
        )


def run_folder(number: int) -> str:
    return f"runs/{number:06d}"


def part_name(table: str, part: int) -> str:
    return f"{table}/part-{part:05d}.parquet"


@dataclass(frozen=True)
class Store:
    path: Path
    runs: tuple[Run, ...]
    """In the order in which they were made; the first is the conversion."""
    derived: dict[str, str] = field(default_factory=dict)
    """The hashes of the report and the DuckDB file."""

    @classmethod
    def open(cls, path: Path) -> "Store":
        file = path / MANIFEST
        if not file.is_file():
            unfinished = "its conversion did not finish; run `lifeconv convert` again"
            remedy = unfinished if (path / "runs").is_dir() else "make one with `lifeconv convert`"
            raise LifeconvError(f"{path} is not a lifeconv store: {remedy}")
        document = read_manifest(file)
        try:
            runs = (run | {"as_of": date.fromisoformat(run["as_of"])} for run in document["runs"])
            return cls(path, tuple(Run(**run) for run in runs), document["derived"])
        except (KeyError, TypeError, ValueError):
            raise damaged(file) from None

    @property
    def conversion(self) -> Run:
        return self.runs[0]

    @property
    def latest(self) -> Run:
        return self.runs[-1]

    @cached_property
    def standing(self) -> list[Run]:
        """All runs but those withdrawn by a later run of an earlier date."""
        kept: list[Run] = []
        for run in reversed(self.runs):
            if not kept or run.as_of <= kept[-1].as_of:
                kept.append(run)
        return kept[::-1]

    @cached_property
    def current(self) -> list[Run]:
        """The latest standing run of each date. The others are kept for audit."""
        return list({run.as_of: run for run in self.standing}.values())

    def run_of(self, as_of: date) -> Run | None:
        return next((run for run in self.current if run.as_of == as_of), None)

    def base_for(self, as_of: date) -> Run:
        """The run whose balances a run of this date continues from."""
        return [self.conversion, *(run for run in self.current if run.as_of < as_of)][-1]

    def kept_whole(self, keep: int) -> set[date]:
        """The conversion's date, the last date of each month, and the last `keep` dates."""
        last_of_month = {run.as_of.replace(day=1): run for run in self.current}.values()
        return {run.as_of for run in (self.conversion, *last_of_month, *self.current[-keep:])}

    def manifest(self, run: Run) -> dict[str, Any]:
        return read_manifest(self.path / run.folder / MANIFEST)

    def totals(self, run: Run) -> dict[str, Any]:
        totals = self.manifest(run)["totals"]
        return {name: Decimal(x) if isinstance(x, str) else x for name, x in totals.items()}

    def part(self, run: Run, table: str, part: int = 0) -> Path:
        """Where a partition of a table is. One with no rows has no file."""
        return self.path / run.folder / part_name(table, part)

    def configuration(self) -> InputFolder:
        """The copies of `portfolio.toml` and its tables."""
        copies = self.manifest(self.conversion)["inputs"]["configuration"]
        return InputFolder(self.path / self.conversion.folder, copies)

    def inputs(self, run: Run, kind: str) -> list[InputFile]:
        """A run's copies of its `extract`, `events`, `accepted` or `settings` files."""
        copies = self.manifest(run)["inputs"].get(kind, [])
        return [InputFile(name, self.path / run.folder / copy) for name, copy in copies]

    def to_json(self) -> bytes:
        document = {"format": FORMAT, "runs": list(map(asdict, self.runs)), "derived": self.derived}
        own_hash = hashlib.sha256(canonical_json(document)).hexdigest()
        return canonical_json(document | {"sha256": own_hash})


def read_manifest(file: Path) -> dict[str, Any]:
    try:
        document = json.loads(file.read_bytes())
        newer = document["format"] > FORMAT
    except (ValueError, KeyError, TypeError, FileNotFoundError):
        raise damaged(file) from None
    if newer:
        raise LifeconvError(
            f"{file}: the store has format {document['format']}, and this lifeconv reads formats "
            f"up to {FORMAT}; install a newer lifeconv"
        )
    return document


def damaged(file: Path) -> LifeconvError:
    return LifeconvError(f"{file} is missing or damaged; restore it from a backup")
