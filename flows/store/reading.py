"""A stored run's tables and its portfolio, as frames."""

from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from ...transforms.book.accounts.book import Setting, book_of
from ...transforms.book.valuation.courses import needed
from ...transforms.book.valuation.lookups import LOOKUP_TABLES, Lookups
from ...transforms.inputs.extract.currencies import held_in
from ...transforms.inputs.files import InputFile, InputFolder
from ...transforms.inputs.portfolio import CONFIGURATION, Portfolio, load_portfolio
from ...transforms.inputs.readers.toml import read_toml
from ...transforms.reconciliation.rehearsals import keys_of
from ...transforms.schemas import SCHEMAS, completed
from .catalog import Run, Store, damaged, part_name
from .files import sha256_of


def read_part(run_folder: Path, table: str, part: int = 0, required: bool = True) -> pl.DataFrame:
    """One partition of a table; where there is no file, the table has no rows there."""
    path = run_folder / part_name(table, part)
    if not path.exists() and not (required and table in ("covers", "accounts", *LOOKUP_TABLES)):
        return pl.DataFrame(schema=SCHEMAS.get(table.removeprefix("open_")))
    return completed(table, read_stored(path))


def read_stored(path: Path, wanted: pl.Expr | None = None) -> pl.DataFrame:
    try:
        if wanted is not None:
            scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            return scan.filter(wanted).collect()
        return pl.read_parquet(path, glob=False, hive_partitioning=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, FileNotFoundError):
        raise damaged(path) from None


def read_book(run_folder: Path, part: int) -> pl.DataFrame:
    return book_of(read_part(run_folder, "covers", part), read_part(run_folder, "accounts", part))


def rate_parts(run_folder: Path) -> range:
    return range(max(len([*(run_folder / "bases").glob("part-*.parquet")]), 1))


def read_setting(run_folder: Path, portfolio: Portfolio, covers: pl.DataFrame) -> Setting:
    """With the tables that a run delivered. Every roll reads these files.

    Where they fill several parts, only those that `covers` may need are read.
    """
    if len(rate_parts(run_folder)) == 1:
        files = (run_folder / part_name(name, 0) for name in LOOKUP_TABLES)
        hashes = tuple(file.is_file() and sha256_of(file) for file in files)
        return Setting(portfolio, _lookups(run_folder, hashes))
    return Setting(portfolio, read_needed(run_folder, portfolio, covers))


def read_needed(run_folder: Path, portfolio: Portfolio, covers: pl.DataFrame) -> Lookups:
    bases = pl.concat(read_part(run_folder, "bases", part) for part in rate_parts(run_folder))
    return read_bases(run_folder, needed(bases, covers, portfolio)["basis_id"])


def read_bases(run_folder: Path, ids: pl.Series) -> Lookups:
    """The tables of these bases alone."""
    wanted, parts = pl.col("basis_id").is_in(ids.implode()), rate_parts(run_folder)
    held = [p for p in parts if len(read_part(run_folder, "bases", p).filter(wanted))] or [0]

    def rows(table: str) -> pl.DataFrame:
        files = (run_folder / part_name(table, part) for part in held)
        return pl.concat(completed(table, read_stored(file, wanted)) for file in files)

    frames = {table: rows(table) for table in LOOKUP_TABLES}
    if len(frames["bases"]) < ids.n_unique():
        raise damaged(run_folder / "bases")
    return Lookups.from_frames(frames)


@lru_cache(maxsize=1)
def _lookups(folder: Path, _hashes: tuple[object, ...]) -> Lookups:
    """Kept for the next partition, as long as the files are the same."""
    return Lookups.from_frames({name: read_part(folder, name) for name in LOOKUP_TABLES})


def stored_portfolio(store: Store, run: Run) -> Portfolio:
    """The configuration of all tranches, with the settings that held in `run`."""
    later = (store.inputs(run, kind) for kind in ("settings", "declarations"))
    return with_settings(store, store.configurations(run), *later)


def with_settings(
    store: Store, folders: list[InputFolder], settings: list[InputFile], declared: list[InputFile]
) -> Portfolio:
    tranches = [load_portfolio(folder) for folder in folders[1:]]
    portfolio = load_portfolio(folders[0], None, next(iter(settings), None), declared, tranches)
    return held_in(portfolio, store.manifest(store.conversion).currency)


def portfolio_keys(store: Store, run: Run) -> dict[str, Any]:
    """Each key as it takes effect in a run. A table's files stand there by their hashes."""
    tables: dict[str, Any] = {}
    for folder in store.configurations(run):
        declared = read_toml(folder.file(CONFIGURATION))["tables"]
        for name, table in load_portfolio(folder).tables.items():
            hashes = " ".join(sha256_of(folder.file(file).path)[:12] for file in table.files)
            tables.setdefault(name, declared[name] | {"sha256": hashes or None})
    return keys_of(stored_portfolio(store, run), tables)


def left_to_other_stores(store: Store) -> pl.Series:
    """The ids of the policies in other currencies. Files that name them may be shared."""
    foreign = (pl.col("disposition") == "other_currency").all().over("policy_id")
    found = (
        read_table(store, run, "policies", "policy_id", "disposition").filter(foreign)["policy_id"]
        for run in store.conversions
        if store.totals(run).rows_other_currency
    )
    return pl.concat([pl.Series(dtype=pl.String), *found])


def read_table(store: Store, run: Run, table: str, *columns: str) -> pl.DataFrame:
    """All partitions of one run's table."""
    names = (name for name in store.manifest(run).files if name.startswith(f"{table}/"))
    parts = (completed(table, read_stored(store.path / run.folder / name)) for name in names)
    return pl.concat(
        part.select(columns or "*") for part in chain([SCHEMAS[table].to_frame()], parts)
    )
