"""Parquet and Arrow files with a type that Polars refuses or clips, read through PyArrow."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from .as_read import mixed

Frames = tuple[pl.Schema, Iterator[pl.DataFrame]]


class _Opened(NamedTuple):
    schema: pa.Schema
    batches: Iterable[pa.RecordBatch]
    has_int96: bool = False
    """Spark's timestamps. In Polars' nanoseconds, 0001-01-01 and 9999-12-31 are both in 2262."""


def read_if_foreign(path: Path, batch_rows: int) -> Frames | None:
    try:
        with path.open("rb") as file:
            schema, _, has_int96 = _open(file, batch_rows)
    except (pa.ArrowException, OSError):
        return None  # Polars has types of its own, and its own words for damage.
    if not has_int96 and not any(map(_is_foreign, schema.types)):
        return None

    def frames() -> Iterator[pl.DataFrame]:
        try:
            with path.open("rb") as file:
                yield from map(_frame, _open(file, batch_rows).batches)
        except pa.ArrowException as error:
            raise OSError(str(error)) from None

    return _frame(schema.empty_table()).schema, frames()


def _open(file: BinaryIO, batch_rows: int) -> _Opened:
    magic = file.read(4)
    file.seek(0)
    if magic == b"PAR1":
        parquet = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
        has_int96 = any(column.physical_type == "INT96" for column in parquet.schema)
        return _Opened(parquet.schema_arrow, parquet.iter_batches(batch_rows), has_int96)
    if magic == b"ARRO":
        ipc = pa.ipc.open_file(file)
        return _Opened(ipc.schema, map(ipc.get_batch, range(ipc.num_record_batches)))
    stream = pa.ipc.open_stream(file)
    return _Opened(stream.schema, stream)


def _is_foreign(kind: pa.DataType) -> bool:
    has_offset = pa.types.is_timestamp(kind) and (kind.tz or "").startswith(("+", "-"))
    return has_offset or pa.types.is_decimal256(kind)


def _frame(batch: pa.RecordBatch | pa.Table) -> pl.DataFrame:
    return pl.DataFrame(dict(zip(batch.schema.names, map(_series, batch.columns), strict=True)))


def _series(cells: pa.Array) -> pl.Series:
    if pa.types.is_nested(cells.type):
        return pl.Series(dtype=pl.List(pl.Null)).clear(len(cells))
    if not _is_foreign(cells.type):
        return pl.Series(cells)
    if pa.types.is_timestamp(cells.type):
        # As text with its offset, it is read like any other timestamp.
        seconds = cells.cast(pa.timestamp("s", cells.type.tz), safe=False)
        return pl.Series(seconds.cast(pa.string()))
    digits = [cell if cell is None else f"{cell:f}" for cell in cells.to_pylist()]
    text = pl.Series(digits, dtype=pl.String).str.replace(r"\.0+$", "")
    # A whole number may be an id with more digits than a float holds.
    return mixed(text, text.str.extract(r"^.*\..*", 0).cast(pl.Float64))
