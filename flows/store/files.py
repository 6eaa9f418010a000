"""Files of a store, written so that they last, and the record by which each is checked."""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from ...transforms.manifest import FileRecord

if TYPE_CHECKING:
    import polars as pl

_CHUNK = 1 << 18
_NOT_FOR_FOLDERS = {errno.EACCES, errno.EPERM, errno.EBADF, errno.EINVAL, errno.EISDIR}
_NOT_FOR_FOLDERS |= {errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
"""The ways in which Windows, and many shares, say that a folder cannot be synced."""


class _Recorded:
    """A new file, hashed as it is written."""

    closed = False  # PyArrow asks.

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self.fault: OSError | None = None

    def write(self, chunk: bytes) -> int:
        self._digest.update(chunk)
        try:
            return self._file.write(chunk)
        except OSError as error:
            self.fault = error
            raise

    def flush(self) -> None:
        """Left to `record`."""

    def record(self) -> FileRecord:
        self._file.flush()
        return {"sha256": self._digest.hexdigest(), "bytes": self._file.tell()}


@contextmanager
def created(path: Path) -> Iterator[_Recorded]:
    """The file is not safe from a power cut until `sync` has been called on it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The path may be a hard link into an earlier run, which must not be written through.
    path.unlink(missing_ok=True)
    with path.open("wb") as file:
        recorded = _Recorded(file)
        try:
            yield recorded
        except Exception as error:
            # Polars would pass a fault of the disk on as its own, without the number.
            raise recorded.fault or error from None


def write_file(path: Path, chunks: Iterable[bytes]) -> FileRecord:
    with created(path) as file:
        for chunk in chunks:
            file.write(chunk)
        return file.record()


def write_table(path: Path, table: "pl.DataFrame") -> FileRecord:
    with created(path) as file:
        stream = cast(BinaryIO, file)
        table.write_parquet(stream, compression="lz4", statistics=False, row_group_size=131_072)
        return {**file.record(), "rows": len(table)}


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
    """Put a file, or a folder's list of names, on the disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _NOT_FOR_FOLDERS or not path.is_dir():
            raise


def canonical_json(document: Any) -> bytes:
    """One spelling for one content, so that a hash of the bytes is a hash of the content."""

    def exact(value: Any) -> str:
        if isinstance(value, Decimal):
            return f"{value:f}"
        return str(value)

    return json.dumps(document, indent=1, sort_keys=True, default=exact).encode() + b"\n"


def lend(folder: Path, link: Path) -> None:
    """A folder under a second name, for reading."""
    with suppress(OSError):  # Windows grants links to few.
        link.symlink_to(folder, target_is_directory=True)
    if not link.is_dir():
        shutil.copytree(folder, link, copy_function=lambda a, b: share_file(Path(a), Path(b)))
