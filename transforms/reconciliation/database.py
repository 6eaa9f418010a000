"""DuckDB connections that fetch nothing, and the SQL files beside this one."""

from importlib.resources import files
from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection


def connect(database: Path | str = ":memory:", **settings: str | int | bool) -> Connection:
    config: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        # A name in a query must never find a Python variable.
        "python_enable_replacements": False,
        **settings,
    }
    connection = duckdb.connect(database, config=config)
    connection.execute("SET enable_progress_bar = false")
    return connection


def query_text(name: str) -> str:
    return files(__name__.rpartition(".")[0]).joinpath(f"{name}.sql").read_text(encoding="utf-8")


def literal(text: str) -> str:
    """Text for the places in which SQL takes no parameter, such as a view."""
    return "'" + text.replace("'", "''") + "'"
