"""Parquet and Arrow files. Numbers and dates keep their types; a row's line is its number."""

from collections.abc import Iterator
from datetime import date
from itertools import count, takewhile

import polars as pl

from .as_read import MIXED, trimmed
from .source import Grid, Source, too_large, with_lines

_PARQUET, _ARROW, _ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
BATCH_ROWS = 131_072
_MILLISECONDS = (-62_135_596_800_000, 253_402_214_400_000)
"""0001-01-01 and 9999-12-31."""
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def is_columnar(magic: bytes) -> bool:
    return magic.startswith((_PARQUET, _ARROW, _ARROW_STREAM))


def read_columnar(source: Source, magic: bytes) -> Grid:
    from .foreign_types import read_if_foreign

    source.detected["format"] = "parquet" if magic.startswith(_PARQUET) else "arrow"
    try:
        foreign = read_if_foreign(source.file.path, BATCH_ROWS)
        schema, frames = foreign or _by_polars(source, magic)
    except _UNREADABLE as error:
        raise _damaged(source, error) from None
    if nested := [name for name, kind in schema.items() if kind.is_nested() and kind != MIXED]:
        source.detected["columns_left_out"] = nested
    flat = [name for name in schema if name not in nested]
    if not flat:
        raise source.error("the file has no columns of text, numbers or dates")
    return Grid(flat, _batches(source, frames, flat))


def _by_polars(source: Source, magic: bytes) -> tuple[pl.Schema, Iterator[pl.DataFrame]]:
    path = source.file.path.absolute()
    if magic.startswith(_PARQUET):
        table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    elif magic.startswith(_ARROW):
        _check_arrow_file(source)
        table = pl.scan_ipc(path, glob=False, hive_partitioning=False)
    else:
        with path.open("rb") as stream:
            table = pl.read_ipc_stream(stream).lazy()
    slices = (table.slice(first, BATCH_ROWS).collect() for first in count(0, BATCH_ROWS))
    return table.collect_schema(), takewhile(len, slices)


def _check_arrow_file(source: Source) -> None:
    """Polars trusts a file's index of batches, and prints a panic if that points past the end."""
    import pyarrow as pa

    try:
        with pa.memory_map(str(source.file.path)) as file:
            reader = pa.ipc.open_file(file)
            for number in range(reader.num_record_batches):
                reader.get_batch(number).validate()
    except pa.ArrowNotImplementedError:
        return  # Polars has types of its own, such as integers of 128 bits.
    except pa.ArrowException as error:
        raise _damaged(source, error) from None


def _plain(column: pl.Series) -> pl.Series:
    kind, cells = column.dtype, pl.first()
    if kind in (pl.Float64, MIXED) or kind.is_integer() or kind.is_decimal():
        return column
    if kind.is_float():
        # By way of text, the single-precision 0.1 becomes 0.1 and not 0.10000000149.
        return column.cast(pl.String).cast(pl.Float64)
    if kind == pl.Binary:
        return _plain(_decoded(column))
    if kind == pl.Date:
        # Databases write "infinity" as the largest number, which is no day that can be shown.
        cells = cells.clip(date.min, date.max)
    elif isinstance(kind, pl.Datetime):
        milliseconds = cells.cast(pl.Int64) // {"ms": 1, "us": 1000, "ns": 10**6}[kind.time_unit]
        cells = milliseconds.clip(*_MILLISECONDS).cast(pl.Datetime("ms", kind.time_zone))
    else:
        cells = cells.dt.to_string() if kind.is_temporal() else trimmed(cells.cast(pl.String))
    return column.to_frame().select(cells).to_series()


def _decoded(cells: pl.Series) -> pl.Series:
    """Older writers store text as bytes. Other bytes, such as a row's hash, become hex digits."""

    def text(cell: bytes) -> str:
        try:
            return cell.hex() if b"\0" in cell else cell.decode()
        except UnicodeError:
            return cell.hex()

    return pl.Series([cell if cell is None else text(cell) for cell in cells], dtype=pl.String)


def _batches(
    source: Source, frames: Iterator[pl.DataFrame], names: list[str]
) -> Iterator[pl.DataFrame]:
    rows = size = 0
    try:
        for batch in frames:
            size += batch.estimated_size()
            if size > source.most_bytes:
                raise too_large(source.file, source.most_bytes)
            cells = {str(n): _plain(batch.get_column(name)) for n, name in enumerate(names)}
            yield with_lines(pl.DataFrame(cells), rows + 1)
            rows += batch.height
    except _UNREADABLE as error:
        raise _damaged(source, error) from None


def _damaged(source: Source, error: BaseException) -> Exception:
    is_panic = isinstance(error, pl.exceptions.PanicException)
    cause = "it is damaged" if is_panic else str(error).partition("\n")[0][:200]
    return source.error(f"the file cannot be read ({cause}); get a whole copy, or export it again")
