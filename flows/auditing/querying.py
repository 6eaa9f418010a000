"""`sql`: a query on a store's tables."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from ...transforms.errors import LifeconvError
from ...transforms.reconciliation.database import connect, literal
from ..store.catalog import Store
from ..store.views import runs_query, whole_store, with_views, without_wildcards


def sql(store: str | os.PathLike[str], query: str) -> pl.DataFrame:
    """The answer to one reading statement in DuckDB's SQL. docs/store.md lists the tables."""
    with answer(store, query) as relation:
        # A subquery makes repeated column names distinct, as a frame needs them.
        return pl.DataFrame(relation.query("answer", "FROM (FROM answer)"))


@contextmanager
def answer(store: str | os.PathLike[str], query: str) -> Iterator[duckdb.DuckDBPyRelation]:
    opened = Store.open(Path(store))
    folder = opened.path.resolve().as_posix()
    folders = [folder, without_wildcards(folder)]
    try:
        with with_views(connect(), opened, whole_store(opened)) as database:
            statements = database.extract_statements(query)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise LifeconvError("a store can only be read; give one SELECT statement")
            database.execute(f"CREATE VIEW runs AS {runs_query(opened)}")
            database.execute(f"SET allowed_directories = [{', '.join(map(literal, folders))}]")
            database.execute("SET enable_external_access = false")
            database.execute("SET lock_configuration = true")
            yield database.sql(query)
    except duckdb.Error as error:
        raise LifeconvError(f"the query failed: {error}") from None
