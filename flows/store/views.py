"""A store's tables for DuckDB, as views over its Parquet files."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from ...transforms.book.valuation.lookups import LOOKUP_TABLES
from ...transforms.reconciliation.database import Connection, connect, in_memory, literal
from ...transforms.schemas import DEFAULTS, MONEY, SCHEMAS
from .catalog import FORMAT, Run, Store

COPIED_UP_TO = 50_000
"""A table of no more rows is copied into the DuckDB file, and opens from any folder."""

_OF_THE_CONVERSION = ("policies", "proof", "premium_differences", "run_off")
_OF_EACH_DATE = ("reconciliation", "breaks", "rejects", "surrender_values", "option_reserves")
_OF_EACH_DATE += ("bonuses", "target_breaks")
_SQL_TYPES = {
    pl.String: "VARCHAR",
    pl.Date: "DATE",
    pl.Boolean: "BOOLEAN",
    pl.Float64: "DOUBLE",
    pl.Int8: "TINYINT",
    pl.Int16: "SMALLINT",
    pl.Int32: "INTEGER",
    pl.Int64: "BIGINT",
    MONEY.base_type(): "DECIMAL(38, 6)",
}

Sources = dict[str, list[tuple[Run, str]]]
"""For each view: the runs, and the table of each, that make it."""


def whole_store(store: Store) -> Sources:
    """Every date's latest run."""
    listed = [run for run in store.booked if run.holds("policies")]
    return run_alone(store, store.latest) | {
        **{name: [(run, name) for run in store.current] for name in (*_OF_EACH_DATE, "movement")},
        "rejects": [
            (run, "rejects") for run in store.booked if run in store.current or _shared(store, run)
        ],
        "ledger": [*((run, "ledger") for run in store.booked), (store.latest, "open_ledger")],
        "extract": [(run, "policies") for run in listed[-1:]],
        "target_rows": [(run, "target_rows") for run in store.booked if run.with_target][-1:],
        "events": [*((run, "past_events") for run in store.booked), (store.latest, "events")],
    }


def _shared(store: Store, run: Run) -> bool:
    """Whether a tranche was added on its date. Later runs of that date read its files no more."""
    return any(each.as_of == run.as_of for each in store.conversions[1:])


def run_alone(store: Store, run: Run) -> Sources:
    """One run, and what the conversion fixed for all. Its cost does not grow with the nights."""
    conversions = store.through(run).conversions
    return {
        **{name: [(each, name) for each in conversions] for name in _OF_THE_CONVERSION},
        **{name: [(store.rates_for(run), name)] for name in LOOKUP_TABLES},
        **{name: [(run, name)] for name in (*_OF_EACH_DATE, "movement")},
        **{name: [(run, name)] for name in ("covers", "accounts", "events", "payouts")},
        "ledger": [(run, "ledger"), (run, "open_ledger")],
        "extract": [(run, "policies")],
        "target_rows": [(run, "target_rows")],
    }


def open_views(store: Store, sources: Sources, only: Iterable[str] | None = None) -> Connection:
    """Views in memory, so that they are never stale and lock nothing."""
    return with_views(in_memory(), store, {name: sources[name] for name in only or sources})


def with_views(database: Connection, store: Store, sources: Sources) -> Connection:
    folder = without_wildcards(store.path.resolve().as_posix()) + "/"
    for name, runs in sources.items():
        database.execute(f"CREATE TEMP VIEW {name} AS {_query(store, name, runs, folder)}")
    return database


def write_database(store: Store, path: Path) -> None:
    """The DuckDB file. Its views have relative paths, so that the store can be moved."""
    path.unlink(missing_ok=True)
    folder = without_wildcards(store.path.resolve().as_posix()) + "/"
    # Most BI drivers are DuckDB 1.x, which cannot read a later format.
    layout = {"storage_compatibility_version": "v1.2.0", "default_block_size": 16_384}
    with connect(path, threads=1, **layout) as database:
        database.execute("BEGIN")
        for name, sources in whole_store(store).items():
            if sum(run.rows[table] for run, table in sources if run.holds(table)) <= COPIED_UP_TO:
                database.execute(f"CREATE TABLE {name} AS {_query(store, name, sources, folder)}")
            else:
                database.execute(f"SET file_search_path = {literal(folder)}")
                database.execute(f"CREATE VIEW {name} AS {_query(store, name, sources, '')}")
        database.execute(f"CREATE TABLE runs AS {runs_query(store)}")
        database.execute("COMMIT")


def runs_query(store: Store) -> str:
    current = {run.number for run in store.current}
    rows = ", ".join(
        f"({run.number:d}, DATE '{run.as_of}', {bool(run.passed)}, {run.number in current}, "
        f"{bool(run.pruned)}, {literal(run.sha256)})"
        for run in store.runs
    )
    return f"FROM (VALUES {rows}) AS runs(run, as_of, passed, current, pruned, sha256)"


def _query(store: Store, name: str, sources: list[tuple[Run, str]], folder: str) -> str:
    patterns = [f"{folder}{r.folder}/{table}/*.parquet" for r, table in sources if r.holds(table)]
    if not patterns:
        return _no_rows(name)
    files = f"[{', '.join(map(literal, patterns))}], hive_partitioning = false"
    table = "policies" if name == "extract" else name
    all_columns = f"FROM read_parquet({files}, union_by_name = true)"
    if table in SCHEMAS:
        all_columns = f"{_no_rows(name)} UNION ALL BY NAME {all_columns}"
    if name == "ledger":
        # A partition leaves out the entries that none of its policies has.
        keys = "policy_id, tariff, month_end"
        return f"SELECT {keys}, coalesce(COLUMNS(* EXCLUDE ({keys})), 0) FROM ({all_columns})"
    if name == "events":  # Each release's kinds of event have their columns.
        return all_columns
    if name == "movement":
        totals = "SELECT as_of, tariff, item, sum(amount) AS amount"
        return f"{totals} FROM read_parquet({files}) GROUP BY ALL ORDER BY ALL"
    if name == "run_off":
        totals = "SELECT years, sum(conventional) AS conventional, sum(universal) AS universal"
        return f"{totals} FROM read_parquet({files}) GROUP BY ALL ORDER BY ALL"
    # Otherwise even a new run may share an old one's file, or a tranche carry other columns.
    if store.conversion.format == FORMAT and (name != "policies" or len(patterns) == 1):
        return f"FROM read_parquet({files})"
    defaults = DEFAULTS.get(table, {})
    if table not in SCHEMAS:  # A table of rates, which is one run's alone.
        defaults = defaults if sources[0][0].format < FORMAT else {}
        added = (f', {value} AS "{column}"' for column, value in defaults.items())
        return f"SELECT *{''.join(added)} {all_columns}"
    filled = ", ".join(f'coalesce("{c}", {value}) AS "{c}"' for c, value in defaults.items())
    return f"SELECT * {f'REPLACE ({filled})' if filled else ''} FROM ({all_columns})"


def _no_rows(name: str) -> str:
    schema = SCHEMAS["policies" if name == "extract" else name]
    columns = (f'NULL::{_SQL_TYPES[kind.base_type()]} AS "{c}"' for c, kind in schema.items())
    return f"SELECT {', '.join(columns)} WHERE false"


def without_wildcards(path: str) -> str:
    return "".join(f"[{char}]" if char in "*?[" else char for char in path)
