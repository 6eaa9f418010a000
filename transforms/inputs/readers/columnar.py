"""Parquet and Arrow files. Numbers and dates keep their types; a row's line is its number."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from .cells import trimmed
from .source import Grid, Source, too_large, with_lines

PARQUET, ARROW, ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
BATCH_ROWS = 131_072
_UNREADABLE = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)


def read_columnar(source: Source, magic: bytes) -> Grid:
    source.detected["format"] = "parquet" if magic.startswith(PARQUET) else "arrow"
    path = source.file.path.absolute()
    try:
        if magic.startswith(PARQUET):
            table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        elif magic.startswith(ARROW):
            _check_arrow_file(source)
            table = pl.scan_ipc(path, glob=False, hive_partitioning=False)
        else:
            with path.open("rb") as stream:
                table = pl.read_ipc_stream(stream).lazy()
        schema = table.collect_schema()
    except _UNREADABLE as error:
        raise _damaged(source, error) from None
    if nested := [name for name, kind in schema.items() if kind.is_nested()]:
        source.detected["columns_left_out"] = nested
    flat = [(index, name) for index, name in enumerate(schema) if name not in nested]
    if not flat:
        raise source.error("the file has no columns of text, numbers or dates")
    cells = [
        _plain(pl.nth(index), schema[name]).alias(str(position))
        for position, (index, name) in enumerate(flat)
    ]
    return Grid([name for _, name in flat], _batches(source, table, cells))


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


def _plain(cells: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if kind == pl.Float64 or kind.is_integer() or kind.is_decimal():
        return cells
    if kind.is_float():
        # By way of text, the single-precision 0.1 becomes 0.1 and not 0.10000000149.
        return cells.cast(pl.String).cast(pl.Float64)
    if kind in (pl.Date, pl.Datetime):
        # Databases write "infinity" as the largest number, which is no day that can be shown.
        days = cells if kind == pl.Date else cells.dt.date()
        return pl.when(cells.is_not_null()).then(days.fill_null(date.min).clip(date.min, date.max))
    return cells.dt.to_string() if kind.is_temporal() else trimmed(cells.cast(pl.String))


def _batches(source: Source, table: pl.LazyFrame, cells: list[pl.Expr]) -> Iterator[pl.DataFrame]:
    rows = size = 0
    try:
        while (batch := table.slice(rows, BATCH_ROWS).collect()).height:
            size += batch.estimated_size()
            if size > source.most_bytes:
                raise too_large(source.file, source.most_bytes)
            yield with_lines(batch.select(cells), rows + 1)
            rows += batch.height
    except _UNREADABLE as error:
        raise _damaged(source, error) from None


def _damaged(source: Source, error: BaseException) -> Exception:
    is_panic = isinstance(error, pl.exceptions.PanicException)
    cause = "it is damaged" if is_panic else str(error).partition("\n")[0][:200]
    return source.error(f"the file cannot be read ({cause}); get a whole copy, or export it again")
