"""A stored run's tables and its portfolio, as frames."""

from functools import lru_cache
from pathlib import Path

import polars as pl

from ...transforms.book.accounts.book import Setting, book_of
from ...transforms.book.valuation.lookups import LOOKUP_TABLES, Lookups
from ...transforms.inputs.portfolio import Portfolio, load_portfolio
from ...transforms.schemas import SCHEMAS, completed
from .catalog import Run, Store, damaged, part_name
from .files import sha256_of


def read_part(run_folder: Path, table: str, part: int = 0, required: bool = True) -> pl.DataFrame:
    """One partition of a table; where there is no file, the table has no rows there."""
    path = run_folder / part_name(table, part)
    if not path.exists() and not (required and table in ("covers", "accounts", *LOOKUP_TABLES)):
        return pl.DataFrame(schema=SCHEMAS.get(table.removeprefix("open_")))
    return completed(table, read_stored(path))


def read_stored(path: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(path, glob=False, hive_partitioning=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, FileNotFoundError):
        raise damaged(path) from None


def read_book(run_folder: Path, part: int) -> pl.DataFrame:
    return book_of(read_part(run_folder, "covers", part), read_part(run_folder, "accounts", part))


def read_lookups(run_folder: Path) -> Lookups:
    """The tables that a run delivered. Every roll reads these files."""
    files = (run_folder / part_name(name, 0) for name in LOOKUP_TABLES)
    return _lookups(run_folder, tuple(f.is_file() and sha256_of(f) for f in files))


@lru_cache(maxsize=1)
def _lookups(folder: Path, _hashes: tuple[object, ...]) -> Lookups:
    """Kept for the next partition, as long as the files are the same."""
    return Lookups.from_frames({name: read_part(folder, name) for name in LOOKUP_TABLES})


def stored_portfolio(store: Store, run: Run) -> Portfolio:
    """The configuration of the conversion, with the settings that held in `run`."""
    settings = store.inputs(run, "settings")
    return load_portfolio(store.configuration(), settings=settings[0] if settings else None)


def stored_setting(store: Store) -> Setting:
    lookups = read_lookups(store.path / store.rates_for(store.latest).folder)
    return Setting(stored_portfolio(store, store.latest), lookups)
