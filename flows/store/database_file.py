"""The DuckDB file: whole or not at all, whatever the store's folder is called."""

import tempfile
from dataclasses import replace
from pathlib import Path

import duckdb

from ...transforms.reconciliation.database import connect
from .catalog import DATABASE, Store
from .files import copy_file, lend
from .views import write_database


def build_database(store: Store, path: Path) -> None:
    # DuckDB's search path takes no comma or wildcard, and its log's name no question mark.
    if not set(",?*[") & set(str(store.path.resolve())):
        _write(store, path)
        return
    with tempfile.TemporaryDirectory(prefix="lifeconv-") as temporary:
        plain = Path(temporary)
        lend(store.path.resolve() / "runs", plain / "runs")
        _write(replace(store, path=plain), plain / DATABASE)
        copy_file(plain / DATABASE, path)


def _write(store: Store, path: Path) -> None:
    try:
        write_database(store, path)
        # On closing, DuckDB says nothing if the disk had no room: the tables stay in its log.
        if path.with_name(f"{path.name}.wal").exists():
            with connect(path) as database:
                database.execute("CHECKPOINT")
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from error
