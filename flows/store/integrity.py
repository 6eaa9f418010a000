"""A store's files, checked against its manifests."""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ...transforms.errors import LifeconvError
from ...transforms.manifest import KEPT_WHEN_PRUNED, Manifest
from .catalog import DATABASE, FORMAT, MALFORMED, MANIFEST, REPORT, Run, Store
from .files import canonical_json, sha256_of

RESTORE = "restore it from a backup"
REBUILD = "`lifeconv rebuild` writes it anew"


class Fault(NamedTuple):
    file: str
    """Within the store."""
    problem: str


class Corrected(Fault):
    """A figure of an earlier release that this one gives otherwise. It is no damage."""


class Refused(Corrected):
    """An input of an earlier release that this one refuses or reads otherwise."""


def opened_if_sound(path: Path) -> Store | Fault:
    """The store, or what is wrong with its manifest. Raises LifeconvError where there is none."""
    file = path / MANIFEST
    if not file.is_file():
        if (path / DATABASE).is_file() and (path / "runs").is_dir():
            return Fault(MANIFEST, f"is missing; {RESTORE}")
        return Store.open(path)
    content = file.read_bytes()
    if not _bears_own_hash(content) and not _is_foreign(path, content):
        return Fault(MANIFEST, f"does not match its own hash; {RESTORE}")
    store = Store.open(path)
    if not store.runs or [run.number for run in store.runs] != [*range(1, len(store.runs) + 1)]:
        return Fault(MANIFEST, f"leaves out a run; {RESTORE}")
    if (formats := [run.format for run in store.runs]) != sorted(formats):
        return Fault(MANIFEST, f"has a run of an earlier format after a later one; {RESTORE}")
    whole = store.kept_whole(keep=2)
    if any(run.pruned and run.as_of in whole for run in (store.conversion, *store.current)):
        return Fault(MANIFEST, f"calls a run pruned that is always kept whole; {RESTORE}")
    return store


def _bears_own_hash(content: bytes) -> bool:
    try:
        document = json.loads(content)
        rest = {key: value for key, value in document.items() if key != "sha256"}
    except (ValueError, AttributeError):
        return False
    own_hash = hashlib.sha256(canonical_json(rest)).hexdigest()
    return content == canonical_json(rest | {"sha256": own_hash})


def _is_foreign(path: Path, content: bytes) -> bool:
    """Whether this is another program's manifest, or a newer format's, with rules of its own."""
    if not (path / "runs").is_dir():
        return True
    # One changed digit must not pass for a newer format.
    for known in range(1, FORMAT + 1):
        if _bears_own_hash(re.sub(rb'"format": \d,', b'"format": %d,' % known, content, count=1)):
            return False
    try:
        return json.loads(content)["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        return False


def derived_faults(store: Store) -> Iterator[Fault]:
    for name in (DATABASE, REPORT):
        try:
            if problem := changed(store.path / name, store.derived.get(name)):
                yield Fault(name, f"{problem}; {REBUILD}")
        except PermissionError:  # On Windows, a DuckDB client may have its file to itself.
            yield Fault(name, "cannot be read, so it is not checked; close what has it open")
    # DuckDB would lay the changes in this log over the file.
    if (store.path / f"{DATABASE}.wal").exists():
        yield Fault(f"{DATABASE}.wal", f"holds changes to the DuckDB file; {REBUILD}")


def require_sound(store: Store, run: Run, only: tuple[str, ...] = ("",)) -> None:
    """Stop at a damaged file among those whose names begin so, before anything is built on it."""
    for fault in run_faults(store, run, only):
        raise LifeconvError(f"{store.path / fault.file} {fault.problem}")


def require_sound_book(store: Store) -> None:
    """What the report and an export show: the latest run, and what earlier ones booked."""
    for run in store.booked:
        is_shown = run.is_conversion or run == store.latest
        require_sound(store, run, ("",) if is_shown else KEPT_WHEN_PRUNED)


def run_faults(store: Store, run: Run, only: tuple[str, ...] = ("",)) -> Iterator[Fault]:
    name = f"{run.folder}/{MANIFEST}"
    if problem := changed(store.path / name, run.sha256):
        yield Fault(name, f"{problem}; {RESTORE}")
        return
    try:
        manifest = store.manifest(run)
        agrees = Run.of(manifest, run.sha256, run.pruned) == run and _stays_inside(manifest)
    except (LifeconvError, *MALFORMED):
        manifest, agrees = None, False
    if not (manifest and agrees):
        yield Fault(MANIFEST, f"its line for run {run.number} is not what {name} gives; {RESTORE}")
        return
    previous = store.runs[run.number - 2].sha256 if run.number > 1 else None
    if manifest.previous != previous:
        yield Fault(name, f"breaks the chain: the run before is not the one it names; {RESTORE}")
    yield from _file_faults(store, run, only)


def _file_faults(store: Store, run: Run, only: tuple[str, ...]) -> Iterator[Fault]:
    folder, records = store.path / run.folder, store.manifest(run).files
    for name, record in records.items():
        pruned = run.pruned and name.partition("/")[0] not in KEPT_WHEN_PRUNED
        if not name.startswith(only) or (pruned and not (folder / name).exists()):
            continue
        if problem := changed(folder / name, record["sha256"]):
            yield Fault(f"{run.folder}/{name}", f"{problem}; {RESTORE}")
    for path in sorted(folder.glob("*/*.parquet")):
        if (name := path.relative_to(folder).as_posix()) not in records:
            yield Fault(
                f"{run.folder}/{name}", "is in no manifest, yet queries would read it; remove it"
            )


def changed(path: Path, sha256: str | None) -> str | None:
    if not path.is_file():
        return "is missing"
    return None if sha256_of(path) == sha256 else "does not match its hash"


def _stays_inside(manifest: Manifest) -> bool:
    """Whether each file lies in the run's folder, and each input is one of them."""
    names = manifest.files
    copies = (dict(copies).values() for copies in manifest.inputs.values())
    paths = [PurePosixPath(name.replace("\\", "/")) for name in names]
    return all(copy in names for kind in copies for copy in kind) and not any(
        path.is_absolute() or ".." in path.parts for path in paths
    )
