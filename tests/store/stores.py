"""A small store of three partitions, and ways to compare stores."""

import hashlib
import json
from pathlib import Path

from books import AS_OF, write_book, write_rows
from lifeconv.flows import convert, reconcile, verify
from lifeconv.flows.store.catalog import Run, Store
from lifeconv.flows.store.files import canonical_json

TARIFFS = {"T": {"alpha": 0.03, "beta": 0.05, "gamma": 0.002, "eta": {"12": 0.04}}}
POLICIES = [{"entry_age": 30 + n, "frequency": (1, 12)[n % 2], "term_years": 14} for n in range(12)]
NIGHT = "2026-02-10"


def write_inputs(folder):
    write_book(folder / "book", TARIFFS, POLICIES)
    write_rows(
        folder / "events.csv", [{"policy_id": "P2", "date": "2026-01-20", "event": "paid_up"}]
    )
    return folder


def arguments(command, inputs, store):
    """The command line of the conversion, or of the night after it."""
    if command == "convert":
        words = [inputs / "book", "--as-of", AS_OF, "--out", store, "--partition-rows", 4]
    else:
        words = [store, "--as-of", NIGHT, "--events", inputs / "events.csv"]
        words += ["--extract", inputs / "book" / "policies.csv"]
    return [command, *map(str, words)]


def make(command, inputs, store):
    if command == "convert":
        return convert(inputs / "book", AS_OF, store, direct=True, partition_rows=4)
    extract = inputs / "book" / "policies.csv"
    return reconcile(store, NIGHT, extract=extract, events=inputs / "events.csv", direct=True)


def figures(store, run=None):
    """The hash of each file of a run, by default the latest, with its totals and controls."""
    run = run or json.loads((store / "manifest.json").read_text())["runs"][-1]["number"]
    manifest = json.loads((store / f"runs/{run:06d}/manifest.json").read_text())
    return {name: manifest[name] for name in ("as_of", "files", "totals", "controls")}


def named(store, **options):
    return [fault.file for fault in verify(store, **options).faults]


def contents(store):
    files = (path for path in Path(store).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(store).as_posix(): path.read_bytes() for path in files}


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def forge(store, number, change=lambda manifest: None, *, chain=True):
    """Change a run's manifest, and mend every hash as a forger would."""
    opened, runs = Store.open(store), []
    for run in opened.runs:
        manifest = json.loads((store / run.folder / "manifest.json").read_bytes())
        if run.number == number:
            change(manifest)
        for name, record in manifest["files"].items():
            if (file := store / run.folder / name).exists():
                record["sha256"] = sha256(file)
        if chain:
            manifest["previous"] = runs[-1].sha256 if runs else None
        (store / run.folder / "manifest.json").write_bytes(canonical_json(manifest))
        runs.append(
            Run.of(opened.manifest(run), sha256(store / run.folder / "manifest.json"), run.pruned)
        )
    derived = {name: sha256(store / name) for name in opened.derived}
    (store / "manifest.json").write_bytes(Store(store, tuple(runs), derived).to_json())
