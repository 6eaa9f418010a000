"""Frames that one step of a run leaves on disk for the next, as Arrow files."""

from pathlib import Path

import polars as pl


def write_scratch(path: Path, frame: pl.DataFrame) -> None:
    with path.open("wb") as file:
        frame.write_ipc(file, compat_level=pl.CompatLevel.newest())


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
