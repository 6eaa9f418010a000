"""A run in the making. It lies in its final folder, but no manifest names it yet.

A run that is stopped leaves its draft behind. The next one keeps the partitions that were
finished, if its inputs are the same, and clears the draft away if not.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from ...transforms.book.accounts.ledger import Ledger
from ...transforms.errors import LifeconvError
from ...transforms.inputs.files import InputFile
from ...transforms.manifest import FileRecord, run_folder
from .catalog import part_name
from .files import (
    canonical_json,
    copy_file,
    sha256_of,
    share_file,
    sync,
    write_file,
    write_table,
)
from .ledger_file import write_ledger

LOCK = ".lock"
SCRATCH = "scratch"
_ALWAYS_WRITTEN = ("covers", "accounts", "target_rows")

Records = dict[str, FileRecord]
Tables = Mapping[str, pl.DataFrame | Ledger]


@contextmanager
def locked(store: Path) -> Iterator[None]:
    """The operating system frees the lock when its process ends, however that happens."""
    lock = FileLock(store / LOCK, timeout=2, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise LifeconvError(
            f"{store}: another run is at work on it; try again when it has ended"
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def made_and_locked(store: Path) -> Iterator[None]:
    """A new folder goes again if it stays empty. Windows allows that only once the lock is free."""
    existed = store.exists()
    store.mkdir(parents=True, exist_ok=True)
    try:
        with locked(store):
            yield
    finally:
        with suppress(OSError):
            if not existed and {path.name for path in store.iterdir()} <= {LOCK}:
                (store / LOCK).unlink(missing_ok=True)
                store.rmdir()


@dataclass(frozen=True)
class Draft:
    folder: Path
    number: int
    inputs: dict[str, list[tuple[str, str]]]
    """By kind: each file's own name, and its copy's within the folder."""
    input_records: Records

    @classmethod
    def begin(
        cls, store: Path, number: int, inputs: Mapping[str, Sequence[InputFile]], terms: Any
    ) -> "Draft":
        """Copy the inputs in. From here on the run reads the copies, which cannot change under it.

        `terms` is whatever else the results depend on.
        """
        folder = store.resolve() / run_folder(number)
        shutil.rmtree(folder / "inputs", ignore_errors=True)
        copies: dict[str, list[tuple[str, str]]] = {kind: [] for kind in inputs}
        records: Records = {}
        for kind, files in inputs.items():
            for place, file in enumerate(files, start=1):
                name = re.sub(r"[^\w.-]", "_", re.split(r"[/\\]", file.name)[-1])[-100:]
                copy = f"inputs/{kind}-{place}-{name}"
                records[copy] = copy_file(file.path, folder / copy)
                copies[kind].append((file.name, copy))
        draft = cls(folder, number, copies, records)
        draft._keep_what_fits(canonical_json([version("lifeconv"), copies, records, terms]))
        return draft

    def _keep_what_fits(self, description: bytes) -> None:
        key, file = hashlib.sha256(description).hexdigest().encode(), self.scratch / "key"
        same = file.is_file() and file.read_bytes() == key
        shutil.rmtree(self.staging, ignore_errors=True)
        for path in self.folder.iterdir() if self.folder.is_dir() and not same else ():
            if path.name != "inputs":
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        write_file(file, [key])
        self.staging.mkdir()

    @property
    def scratch(self) -> Path:
        return self.folder / SCRATCH

    @property
    def staging(self) -> Path:
        return self.scratch / "extract"

    def files(self, kind: str) -> list[InputFile]:
        return [InputFile(name, self.folder / copy) for name, copy in self.inputs.get(kind, [])]

    def write(self, tables: Tables, part: int = 0) -> Records:
        def write(path: Path, table: pl.DataFrame | Ledger) -> FileRecord:
            if isinstance(table, Ledger):
                return write_ledger(path, table)
            return write_table(path, table)

        return {
            part_name(name, part): write(self.folder / part_name(name, part), table)
            for name, table in tables.items()
            if len(table) or name in _ALWAYS_WRITTEN
        }

    def share(self, earlier: Path, name: str, records: Records) -> Records:
        """Take over a file of an earlier run unchanged, if that run has it."""
        if name not in records:
            return {}
        share_file(earlier / name, self.folder / name)
        return {name: records[name]}

    def finish_part(self, part: int, records: Records) -> Records:
        write_file(self.scratch / f"done-{part}.json", [canonical_json(records)])
        return records

    def finished_part(self, part: int) -> Records | None:
        """What an earlier attempt wrote for this partition, if it is whole."""
        try:
            records: Records = json.loads((self.scratch / f"done-{part}.json").read_bytes())
            whole = all(sha256_of(self.folder / n) == r["sha256"] for n, r in records.items())
        except (FileNotFoundError, ValueError):
            return None
        return records if whole else None

    def tidy(self, records: Records) -> None:
        """Remove table files that an earlier attempt left and this one did not write."""
        for path in self.folder.glob("*/part-*.parquet"):
            if path.relative_to(self.folder).as_posix() not in records:
                path.unlink()

    def sync(self, records: Records) -> None:
        """Put these files on the disk. The scratch copy of the extract need not go there."""
        shutil.rmtree(self.staging, ignore_errors=True)
        folders = [path for path in self.folder.iterdir() if path.is_dir()]
        for path in (*(self.folder / name for name in records), *folders):
            sync(path)
