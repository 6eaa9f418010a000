"""DuckDB connections that fetch nothing, and the SQL files beside this one."""

import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path

import duckdb
import polars as pl

Connection = duckdb.DuckDBPyConnection


def connect(database: Path | str = ":memory:", **settings: str | int | bool) -> Connection:
    config: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        # A name in a query must never find a Python variable.
        "python_enable_replacements": False,
        **settings,
    }
    return _quiet(duckdb.connect(database, config=config))


def _quiet(connection: Connection) -> Connection:
    connection.execute("SET enable_progress_bar = false")
    return connection


def query_text(name: str, **values: float | date) -> str:
    return with_values(
        files(__name__.rpartition(".")[0]).joinpath(f"{name}.sql").read_text(encoding="utf-8"),
        values,
    )


def with_values(query: str, values: Mapping[str, float | date]) -> str:
    """Numbers and dates, written in for their $names. Binding makes DuckDB load pandas."""

    def written(found: re.Match[str]) -> str:
        value = values[found[1]]
        if isinstance(value, date):
            return f"DATE '{value}'"
        return str(value) if isinstance(value, int) else f"{value:.17e}"

    return re.sub(r"\$(\w+)", written, query)


def query_frame(query: str, name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """The answer to a query on one frame, in the calling thread and in the frame's order."""
    with in_memory(threaded=False) as database:
        database.register(name, _ArrowStream(frame))
        return pl.DataFrame(database.sql(query))


def register(database: Connection, name: str, frame: pl.DataFrame) -> None:
    """A small frame as a temporary table, which a query may read more than once."""
    database.register("stream", _ArrowStream(frame))
    database.execute(f"CREATE TEMP TABLE {name} AS FROM stream")


def in_memory(threaded: bool = True) -> Connection:
    """A connection for temporary views. It shares a database in memory, as a new one is slow."""
    return _quiet(_shared(threaded).cursor())


@cache
def _shared(threaded: bool) -> Connection:
    # A cache of files could outlive a draft whose files are written anew.
    database = connect(enable_external_file_cache=False)
    return database if threaded else database.execute("SET threads = 1")


class _ArrowStream:
    """A frame as a plain Arrow stream, for which DuckDB loads nothing more."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self._frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._frame.__arrow_c_stream__(requested_schema)


def literal(text: str) -> str:
    """Text for the places in which SQL takes no parameter, such as a view."""
    return "'" + text.replace("'", "''") + "'"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
