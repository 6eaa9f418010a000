"""The DuckDB file: whole or not at all, whatever the store's folder is called."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb

from ...transforms.reconciliation.database import connect
from .catalog import DATABASE, Store
from .files import copy_file, lend
from .views import write_database


def build_database(store: Store, path: Path) -> None:
    with plainly_named(store.path) as plain:
        if plain == store.path.resolve():
            _write(store, path)
        else:
            _write(replace(store, path=plain), plain / DATABASE)
            copy_file(plain / DATABASE, path)


@contextmanager
def plainly_named(store: Path) -> Iterator[Path]:
    """A folder that has the store's runs: its own, if DuckDB can bear the name."""
    # DuckDB's search path takes no comma or wildcard, and its log's name no question mark.
    if not set(",?*[") & set(str(store := store.resolve())):
        yield store
        return
    with tempfile.TemporaryDirectory(prefix="lifeconv-") as temporary:
        lend(store / "runs", Path(temporary, "runs"))
        yield Path(temporary)


def _write(store: Store, path: Path) -> None:
    try:
        write_database(store, path)
        # On closing, DuckDB says nothing if the disk had no room: the tables stay in its log.
        if path.with_name(f"{path.name}.wal").exists():
            with connect(path) as database:
                database.execute("CHECKPOINT")
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from error
