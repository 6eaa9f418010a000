"""Frames that one step of a run leaves on disk for the next, as Arrow files."""

from collections import deque
from concurrent.futures import Executor, Future
from pathlib import Path

import polars as pl


def write_scratch(path: Path, frame: pl.DataFrame) -> None:
    with path.open("wb") as file:
        frame.write_ipc(file, compat_level=pl.CompatLevel.newest())


class ScratchWriter:
    """Writes in the background, with a limit on the frames that wait in memory."""

    def __init__(self, thread: Executor, most_waiting: int) -> None:
        self._thread, self._most_waiting = thread, most_waiting
        self._waiting: deque[Future[None]] = deque()

    def write(self, path: Path, frame: pl.DataFrame) -> None:
        if len(self._waiting) >= self._most_waiting:
            self._waiting.popleft().result()
        self._waiting.append(self._thread.submit(write_scratch, path, frame))

    def wait(self) -> None:
        """Until all is written. A fault is raised here at the latest."""
        while self._waiting:
            self._waiting.popleft().result()


def read_scratch(path: Path) -> pl.DataFrame:
    """Through PyArrow: Polars would check all the text again, which takes five times as long."""
    import pyarrow as pa

    content = path.read_bytes()
    try:
        return pl.DataFrame(pa.ipc.open_file(content).read_all())
    except pa.ArrowNotImplementedError:
        return pl.read_ipc(content)  # It has types of its own, such as integers of 128 bits.


def read_scratch_column(path: Path, name: str) -> pl.Series:
    # Given a path, Polars would take brackets in a folder's name for a pattern.
    with path.open("rb") as file:
        return pl.read_ipc(file, columns=[name]).to_series()
