"""Files of a store, written so that they last, and the record by which each is checked."""

import hashlib
import io
import json
import os
import shutil
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

if TYPE_CHECKING:
    import polars as pl

_CHUNK = 1 << 22


class FileRecord(TypedDict):
    sha256: str
    bytes: int
    rows: NotRequired[int]


def write_file(path: Path, chunks: Iterable[bytes | memoryview]) -> FileRecord:
    """The file is not safe from a power cut until `sync` has been called on it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The path may be a hard link into an earlier run, which must not be written through.
    path.unlink(missing_ok=True)
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for chunk in chunks:
            digest.update(chunk)
            file.write(chunk)
        file.flush()
        if hasattr(os, "posix_fadvise") and file.tell() > _CHUNK:
            # This starts the writing to disk without waiting for it, so that `sync` is quick.
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return {"sha256": digest.hexdigest(), "bytes": file.tell()}


def write_table(path: Path, table: "pl.DataFrame") -> FileRecord:
    buffer = io.BytesIO()
    table.write_parquet(buffer, compression="lz4", statistics=False, row_group_size=131_072)
    return {**write_file(path, [buffer.getbuffer()]), "rows": len(table)}


def copy_file(source: Path, path: Path) -> FileRecord:
    with source.open("rb") as file:
        return write_file(path, iter(lambda: file.read(_CHUNK), b""))


def share_file(source: Path, path: Path) -> None:
    """The same bytes under a second name, without a second copy where the disk allows."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    try:
        os.link(source, path)
    except OSError:
        copy_file(source, path)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync(path: Path) -> None:
    """Put a file, or a folder's list of names, on the disk. Windows cannot open a folder."""
    if path.is_file() or os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def canonical_json(document: Any) -> bytes:
    """One spelling for one content, so that a hash of the bytes is a hash of the content."""

    def exact(value: Any) -> str:
        if isinstance(value, Decimal):
            return f"{value:f}"
        return str(value)

    return json.dumps(document, indent=1, sort_keys=True, default=exact).encode() + b"\n"


def lend(folder: Path, link: Path) -> None:
    """A folder under a second name, for reading."""
    try:
        link.symlink_to(folder, target_is_directory=True)
    except OSError:  # Windows grants links to few.
        shutil.copytree(folder, link, copy_function=lambda a, b: share_file(Path(a), Path(b)))
