"""The folder of an export, whose files take their places only when all are whole."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl

from ...transforms.errors import LifeconvError
from ...transforms.manifest import FileRecord
from ...transforms.outputs.export.load_files import guarded
from ..store.catalog import Store
from ..store.files import sha256_of, sync

_UNFINISHED = ".unfinished"


def require_room(out: Path, store: Store) -> None:
    if (out / _UNFINISHED).exists():
        raise LifeconvError(f"{out} holds an export that has not finished; choose a new folder")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise LifeconvError(f"{out} is not an empty folder; choose a new folder for the export")
    if out.resolve().is_relative_to(store.path.resolve() / "runs"):
        raise LifeconvError(f"{out} lies among the store's runs; choose a folder outside them")


class NewFiles:
    """The files of an export. Each is made anew: none that exists is ever opened."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.made: dict[str, dict[str, Any]] = {}

    def write(self, name: str, content: bytes) -> None:
        with self.created(name) as file:
            file.write(content)

    @contextmanager
    def table(self, stem: str, format: str) -> Iterator[Callable[[pl.DataFrame], None]]:
        name, writer, begun = f"{stem}.{format}", None, False
        with self.created(name) as file, ExitStack() as stack:
            self.made[name]["rows"] = 0

            def add(frame: pl.DataFrame) -> None:
                nonlocal writer, begun
                if format == "csv":
                    guarded(frame).write_csv(file, include_header=not begun)
                else:
                    from pyarrow.parquet import ParquetWriter

                    rows = frame.to_arrow()
                    writer = writer or stack.enter_context(ParquetWriter(file, rows.schema))
                    writer.write_table(rows)
                begun = True
                self.made[name]["rows"] += len(frame)

            yield add

    @contextmanager
    def created(self, name: str) -> Iterator[Any]:
        with (self.folder / name).open("xb") as file:
            self.made[name] = {}
            yield file
        sync(self.folder / name)

    def records(self) -> dict[str, FileRecord]:
        return {
            name: FileRecord(sha256=sha256_of(path), bytes=path.stat().st_size, **counts)
            for name, counts in self.made.items()
            for path in [self.folder / name]
        }


@contextmanager
def new_files(folder: Path) -> Iterator[NewFiles]:
    """They take their places once all are whole, so that not even a kill leaves half a file."""
    existed, files, placed = folder.exists(), NewFiles(folder / _UNFINISHED), []
    files.folder.mkdir(parents=True)
    try:
        yield files
        for name in files.made:
            placed.append(folder / name)
            (files.folder / name).rename(folder / name)
        files.folder.rmdir()
        sync(folder)
    except BaseException:
        shutil.rmtree(files.folder, ignore_errors=True)
        for path in placed:
            path.unlink(missing_ok=True)
        if not existed:
            with suppress(OSError):
                folder.rmdir()
        raise
