"""Work that a busy disk may hold up for a second, done in the background and in turn."""

import ctypes
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

_SYNC_FILE_RANGE_WRITE = 2


def start_storing(path: Path) -> None:
    """Send a file on its way to the disk, so that `sync`, which meets any fault, is quick."""
    if sys.platform == "linux":
        _thread(os.getpid()).submit(_start_storing, path)


def discard(folder: Path) -> None:
    _thread(os.getpid()).submit(shutil.rmtree, folder, ignore_errors=True)


def finish_chores() -> None:
    _thread(os.getpid()).submit(int).result()


@cache
def _thread(_process: int) -> ThreadPoolExecutor:
    """One for each process, as a fork takes no threads along."""
    return ThreadPoolExecutor(1)


def _start_storing(path: Path) -> None:
    # `posix_fadvise` would also drop the file from the cache, and the report reads it next.
    with path.open("rb") as file:
        from_start = to_end = ctypes.c_int64(0)
        ctypes.CDLL(None).sync_file_range(file.fileno(), from_start, to_end, _SYNC_FILE_RANGE_WRITE)
