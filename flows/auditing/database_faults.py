"""`verify --replay`: the store's DuckDB file, set beside one that is built anew."""

import shutil
import tempfile
from pathlib import Path

import duckdb

from ...transforms.reconciliation.database import Connection, connect, literal, quoted
from ..store.catalog import DATABASE, FORMAT, MANIFEST, Store, read_manifest
from ..store.database_file import build_database, plainly_named
from ..store.integrity import REBUILD, Fault
from .corrections import FIRST_TABLES


def database_faults(store: Store) -> list[Fault]:
    """The DuckDB file holds copies of small tables, which must be those of the Parquet files."""
    with tempfile.TemporaryDirectory(prefix="lifeconv-replay-") as temporary:
        # The copy can be opened while an auditor has the store's own file open.
        stored, again = Path(temporary, "stored.duckdb"), Path(temporary, "again.duckdb")
        shutil.copyfile(store.path / DATABASE, stored)
        build_database(store, again)
        with plainly_named(store.path) as plain, connect() as database:
            try:
                for file in (stored, again):
                    database.execute(f"ATTACH {literal(str(file))} AS {file.stem} (READ_ONLY)")
                # A forged view must read nothing but the store's own tables.
                inside = (literal(f"{each}/runs/") for each in (plain, store.path.resolve()))
                database.execute(f"SET file_search_path = {literal(str(plain))}")
                database.execute(f"SET allowed_directories = ['runs/', {', '.join(inside)}]")
                database.execute("SET enable_external_access = false")
                earlier = read_manifest(store.path / MANIFEST)["format"] < FORMAT
                names = _differing_tables(database, earlier)
            except duckdb.Error:
                return [Fault(DATABASE, f"cannot be read; {REBUILD}")]
    return [Fault(DATABASE, f"`{n}` is not what the Parquet files hold; {REBUILD}") for n in names]


def _differing_tables(database: Connection, of_earlier_format: bool) -> list[str]:
    listing = """
        SELECT table_name, NULL FROM duckdb_tables() WHERE database_name = $1
        UNION ALL SELECT view_name, sql FROM duckdb_views() WHERE database_name = $1"""
    stored, again = (dict(database.execute(listing, [n]).fetchall()) for n in ("stored", "again"))

    def agrees(name: str) -> bool:
        if name not in stored or name not in again:
            return of_earlier_format and name not in stored and name not in FIRST_TABLES
        if not of_earlier_format and (stored[name] or again[name]):
            return stored[name] == again[name]
        one, other = f'FROM stored."{name}"', f'FROM again."{name}"'
        if of_earlier_format:
            columns = ", ".join(map(quoted, database.sql(one).columns))
            one, other = f"SELECT {columns} {one}", f"SELECT {columns} {other}"
        either = f"({one} EXCEPT ALL {other}) UNION ALL ({other} EXCEPT ALL {one})"
        return not database.execute(f"FROM ({either}) LIMIT 1").fetchall()

    return [name for name in sorted(stored | again) if not agrees(name)]
