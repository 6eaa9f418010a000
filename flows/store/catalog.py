"""A store as its manifests describe it. docs/store.md gives the layout.

A run is part of the store once `manifest.json` names it, and that file is replaced in one step.
"""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from ...transforms.errors import LifeconvError
from ...transforms.inputs.files import InputFile, InputFolder
from ...transforms.manifest import Manifest, Run, Totals
from .files import canonical_json

FORMAT = 2
MANIFEST = "manifest.json"
DATABASE = "reconciliation.duckdb"
REPORT = "report.html"
MALFORMED = (KeyError, TypeError, ValueError, AttributeError, ArithmeticError)


def part_name(table: str, part: int) -> str:
    return f"{table}/part-{part:05d}.parquet"


def table_and_part(name: str) -> tuple[str, int]:
    """The inverse of `part_name`."""
    table, _, part = name.removesuffix(".parquet").partition("/part-")
    return table, int(part)


@dataclass(frozen=True)
class Store:
    path: Path
    runs: tuple[Run, ...]
    """In the order in which they were made; the first is the conversion."""
    derived: dict[str, str] = field(default_factory=dict)
    """The hashes of the report and the DuckDB file."""
    left_undone: list[str] = field(default_factory=list)
    """What the commit that gave this state could not finish."""

    @classmethod
    def open(cls, path: Path) -> "Store":
        file = path / MANIFEST
        if not file.is_file():
            unfinished = "its conversion did not finish; run `lifeconv convert` again"
            remedy = unfinished if (path / "runs").is_dir() else "make one with `lifeconv convert`"
            raise LifeconvError(f"{path} is not a lifeconv store: {remedy}")
        document = read_manifest(file)
        try:
            return cls(path, tuple(map(Run.from_json, document["runs"])), document["derived"])
        except MALFORMED:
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

    @cached_property
    def conversions(self) -> list[Run]:
        """The first, and those of the further tranches."""
        return [run for run in self.standing if run.is_conversion]

    @cached_property
    def booked(self) -> list[Run]:
        """The current runs, and those that a later one of their date builds on."""
        numbers = {run.number for run in (*self.conversions, *self.current)}
        numbers |= {run.number - 1 for run in self.conversions}
        return [run for run in self.standing if run.number in numbers]

    @cached_property
    def origins(self) -> list[Run]:
        """For each partition, the conversion that made it."""
        found: list[Run] = []
        for run in self.conversions:
            found += [run] * (self.manifest(run).partitions - len(found))
        return found

    def run_of(self, as_of: date) -> Run | None:
        return next((run for run in self.current if run.as_of == as_of), None)

    def base_for(self, as_of: date) -> Run:
        """The run whose balances a run of this date continues from."""
        converted = [self.conversion, *(run for run in self.conversions if run.as_of <= as_of)]
        earlier = (run for run in self.current if run.as_of < as_of)
        return max((*converted, *earlier), key=lambda run: run.number)

    def holding(self, table: str, last: Run) -> list[Run]:
        """Of `last` and the runs that it builds on: those that wrote the table, in turn."""
        return [run for run in self.through(last).booked if run.holds(table)]

    def rates_for(self, run: Run) -> Run:
        """The run that wrote its look-up tables: the conversion, or a night that added to them."""
        return [self.conversion, *self.holding("bases", run)][-1]

    def before(self, run: Run) -> "Store":
        return Store(self.path, self.runs[: run.number - 1])

    def through(self, run: Run) -> "Store":
        """As it was when this run was the latest."""
        return self if run == self.latest else Store(self.path, self.runs[: run.number])

    def kept_whole(self, keep: int) -> set[date]:
        """Each conversion's date, the last date of each month, and the last `keep` dates."""
        last_of_month = {run.as_of.replace(day=1): run for run in self.current}.values()
        return {run.as_of for run in (*self.conversions, *last_of_month, *self.current[-keep:])}

    def manifest(self, run: Run) -> Manifest:
        return run_manifest(self.path / run.folder)

    def totals(self, run: Run) -> Totals:
        return self.manifest(run).totals

    def part(self, run: Run, table: str, part: int = 0) -> Path:
        """Where a partition of a table is. One with no rows has no file."""
        return self.path / run.folder / part_name(table, part)

    def configuration(self, conversion: Run | None = None) -> InputFolder:
        """The copies of `portfolio.toml` and its tables, by default the first conversion's."""
        run = conversion or self.conversion
        return InputFolder(self.path / run.folder, dict(self.manifest(run).inputs["configuration"]))

    def configurations(self, run: Run) -> list[InputFolder]:
        """Of every tranche that a run has."""
        return [self.configuration(each) for each in self.through(run).conversions]

    def inputs(self, run: Run, kind: str) -> list[InputFile]:
        """A run's copies of its `extract`, `events`, `accepted` or `settings` files."""
        copies = self.manifest(run).inputs.get(kind, [])
        return [InputFile(name, self.path / run.folder / copy) for name, copy in copies]

    def to_json(self) -> bytes:
        document = {"format": FORMAT, "runs": list(map(vars, self.runs)), "derived": self.derived}
        own_hash = hashlib.sha256(canonical_json(document)).hexdigest()
        return canonical_json(document | {"sha256": own_hash})


def run_manifest(folder: Path) -> Manifest:
    try:
        return Manifest.from_json(read_manifest(folder / MANIFEST))
    except MALFORMED:
        raise damaged(folder / MANIFEST) from None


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
