"""`verify --replay`: each run made again from its stored inputs, and set beside the stored one."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, cast

import duckdb
import polars as pl

from ...transforms.book.valuation.lookups import LOOKUP_TABLES
from ...transforms.errors import LifeconvError
from ...transforms.reconciliation.database import Connection, connect, literal
from ..arguments import as_parameter
from ..conversion import conversion_job
from ..nightly import night_job
from ..runtime.runner import DirectRunner
from ..runtime.workers import worker_count
from ..store.catalog import DATABASE, MANIFEST, Run, Store, read_manifest
from ..store.database_file import build_database
from ..store.files import lend
from ..store.integrity import REBUILD, Fault, changed
from ..store.publishing import publish, seal
from ..store.reading import read_stored
from .proof_margins import margins_of_totals, proof_margins

# Another processor may round a last bit the other way. These are far below a cent.
_AMOUNT, _RATE, _TOTAL = 1e-6, 1e-12, 1e-4

T = TypeVar("T")


class _Rehearsal(DirectRunner):
    """Stops before the report and the DuckDB file, which hold nothing of their own."""

    def step(self, function: Callable[..., T], *args: Any) -> T:
        return super().step(
            cast(Callable[..., T], seal) if function is publish else function, *args
        )


def replayed_runs(store: Store, damaged: set[int]) -> Iterator[tuple[int, list[Fault]]]:
    """The number of each run that can be replayed, and where it differs from its replay."""
    worker_count()  # A bad setting is no fault of the store.
    with tempfile.TemporaryDirectory(prefix="lifeconv-replay-") as temporary:
        stage = Path(temporary)
        (stage / "runs").mkdir()
        for run in store.runs:
            before = replace(store, runs=store.runs[: run.number - 1])
            needed = [run, store.conversion]
            if before.runs:
                needed += [before.base_for(run.as_of)]
            lost = any(each.pruned or each.number in damaged for each in needed)
            if lost or (before.runs and not _has_manifest(store, before.latest)):
                continue
            try:
                _replay(store, run, before, stage)
                faults = list(_differences(store, run, stage / run.folder))
            except LifeconvError as error:
                faults = [Fault(f"{run.folder}/{MANIFEST}", f"cannot be replayed: {error}")]
            yield run.number, faults
            shutil.rmtree(stage / "runs", ignore_errors=True)
            (stage / "runs").mkdir()


def _has_manifest(store: Store, run: Run) -> bool:
    return changed(store.path / run.folder / MANIFEST, run.sha256) is None


def _replay(store: Store, run: Run, before: Store, stage: Path) -> None:
    def stored(*kinds: str) -> dict[str, Any]:
        return {kind: as_parameter(store.inputs(run, kind)) for kind in kinds}

    if not before.runs:
        folder = store.configuration()
        conversion_job(
            _Rehearsal(),
            str(stage),
            run.as_of.isoformat(),
            configuration=as_parameter([folder.file(name) for name in folder.copies]),
            partition_rows=store.manifest(run)["partition_rows"],
            **stored("extract", "accepted"),
        )
        return
    read = (before.conversion, before.base_for(run.as_of), before.run_of(run.as_of))
    for folder in {each.folder for each in read if each}:
        lend(store.path.resolve() / folder, stage / folder)
    (stage / MANIFEST).write_bytes(before.to_json())
    inputs = stored("extract", "events", "accepted", "settings")
    day = run.as_of.isoformat()
    night_job(_Rehearsal(), str(stage), day, replace_events=True, restate=True, **inputs)


def _differences(store: Store, run: Run, again: Path) -> Iterator[Fault]:
    ours, theirs = read_manifest(again / MANIFEST), store.manifest(run)
    made_by = ""
    if ours["lifeconv"] != theirs["lifeconv"]:
        made_by = f" (made by lifeconv {theirs['lifeconv']}, replayed by {ours['lifeconv']})"
    new, old = (
        {name: record for name, record in manifest["files"].items() if "rows" in record}
        for manifest in (ours, theirs)
    )
    folder, near_proofs = store.path / run.folder, []
    for name in sorted(new | old):
        if name not in new or name not in old:
            problem = "is not made by the replay" if name in old else "is made only by the replay"
        elif new[name] == old[name]:
            continue
        else:
            problem = _table_difference(folder / name, again / name)
            if not problem and name.startswith("proof/"):
                near_proofs.append(name)
        if problem:
            yield Fault(f"{run.folder}/{name}", problem + made_by)
    figures, stored = _figures(ours), _figures(theirs)
    moved = margins_of_totals(
        (read_stored(folder / n), read_stored(again / n)) for n in near_proofs
    )
    margins = {_total(name): margin for name, margin in moved.items()}
    for name in figures:
        margin = _TOTAL + margins.get(name, 0)
        # A later release may add totals and controls.
        if (name in stored or not made_by) and not _agree(stored.get(name), figures[name], margin):
            problem = f"{name} is {stored.get(name)}, and the replay gives {figures[name]}"
            yield Fault(f"{run.folder}/{MANIFEST}", problem + made_by)


def _figures(manifest: dict[str, Any]) -> dict[str, Any]:
    figures = {name: manifest.get(name) for name in ("continues", "partitions")}
    figures |= {_total(name): x for name, x in manifest["totals"].items()}
    for control in manifest["controls"]:
        for key in ("found", "limit", "passed"):
            figures[f"`{key}` of the control `{control['name']}`"] = control[key]
    return figures


def _total(name: str) -> str:
    return f"the total `{name}`"


def _agree(stored: Any, replayed: Any, margin: float) -> bool:
    if stored == replayed:
        return True
    try:
        return abs(Decimal(stored) - Decimal(replayed)) <= margin
    except (TypeError, ValueError, ArithmeticError):
        return False


def _table_difference(stored_file: Path, replayed_file: Path) -> str | None:
    try:
        stored, replayed = read_stored(stored_file), read_stored(replayed_file)
    except LifeconvError:
        return "is not a Parquet file"
    if stored.schema != replayed.schema:
        return "has other columns than the replay gives"
    if len(stored) != len(replayed):
        return f"has {len(stored):,} rows, and the replay gives {len(replayed):,}"
    if stored_file.parent.name.endswith("ledger"):
        # Its rows follow the blocks of the roll, which a later release may cut otherwise.
        stored, replayed = (table.sort("policy_id", "month_end") for table in (stored, replayed))
    margin = _RATE if stored_file.parent.name in LOOKUP_TABLES else _AMOUNT
    further = {}
    if stored_file.parent.name == "proof":
        covers = read_stored(replayed_file.parents[1] / "covers" / replayed_file.name)
        further = proof_margins(stored, replayed, covers)
    for name, kind in stored.schema.items():
        old, new = stored[name], replayed[name]
        same = old.eq_missing(new)
        if kind.is_float() or kind.is_decimal():
            old, new = old.cast(pl.Float64), new.cast(pl.Float64)
            limit = new.abs() * _RATE + (_TOTAL if kind.is_decimal() else margin)
            limit += further.get(name, 0)
            same |= ((old - new).abs() <= limit).fill_null(False) & new.is_finite()
        if len(rows := (~same.fill_null(False)).arg_true()):
            row = rows[0]
            whose = (
                f"policy {stored['policy_id'][row]}" if "policy_id" in stored else f"row {row + 1}"
            )
            more = f"; {len(rows):,} rows differ" if len(rows) > 1 else ""
            return f"`{name}` of {whose} is {old[row]}, and the replay gives {new[row]}{more}"
    return None


def database_faults(store: Store) -> list[Fault]:
    """The DuckDB file holds copies of small tables, which must be those of the Parquet files."""
    with tempfile.TemporaryDirectory(prefix="lifeconv-replay-") as temporary:
        # The copy can be opened while an auditor has the store's own file open.
        stored, again = Path(temporary, "stored.duckdb"), Path(temporary, "again.duckdb")
        shutil.copyfile(store.path / DATABASE, stored)
        build_database(store, again)
        with connect() as database:
            try:
                for file in (stored, again):
                    database.execute(f"ATTACH {literal(str(file))} AS {file.stem} (READ_ONLY)")
                database.execute("SET enable_external_access = false")
                names = _differing_tables(database)
            except duckdb.Error:
                return [Fault(DATABASE, f"cannot be read; {REBUILD}")]
    return [Fault(DATABASE, f"`{n}` is not what the Parquet files hold; {REBUILD}") for n in names]


def _differing_tables(database: Connection) -> list[str]:
    listing = """
        SELECT table_name, NULL FROM duckdb_tables() WHERE database_name = $1
        UNION ALL SELECT view_name, sql FROM duckdb_views() WHERE database_name = $1"""
    stored, again = (set(database.execute(listing, [n]).fetchall()) for n in ("stored", "again"))
    differing = {name for name, _ in stored ^ again}
    for name in (name for name, view in stored & again if view is None):
        one, other = f'FROM stored."{name}"', f'FROM again."{name}"'
        either = f"({one} EXCEPT ALL {other}) UNION ALL ({other} EXCEPT ALL {one})"
        if database.execute(f"FROM ({either}) LIMIT 1").fetchall():
            differing.add(name)
    return sorted(differing)
