"""`sql`: a query on a store's tables."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl

from ...transforms.errors import LifeconvError
from ...transforms.reconciliation.database import Connection, connect, literal
from ..arguments import PathLike
from ..store.catalog import Store
from ..store.views import runs_query, whole_store, with_views, without_wildcards


def sql(store: PathLike, query: str) -> pl.DataFrame:
    """The answer to one reading statement in DuckDB's SQL. docs/store.md lists the tables."""
    with answer(store, query) as relation:
        # A subquery makes repeated column names distinct, as a frame needs them.
        return pl.DataFrame(relation.query("answer", "FROM (FROM answer)"))


@contextmanager
def answer(store: PathLike, query: str) -> Iterator[duckdb.DuckDBPyRelation]:
    opened = Store.open(Path(store))
    folder = opened.path.resolve().as_posix()
    folders = [folder, without_wildcards(folder)]
    try:
        with with_views(connect(), opened, whole_store(opened)) as database:
            query = _reading(database, query)
            database.execute(f"CREATE VIEW runs AS {runs_query(opened)}")
            database.execute(f"SET allowed_directories = [{', '.join(map(literal, folders))}]")
            database.execute("SET enable_external_access = false")
            database.execute("SET lock_configuration = true")
            yield database.sql(query)
    except duckdb.Error as error:
        raise LifeconvError(f"the query failed: {error}") from None


def _reading(database: Connection, query: str) -> str:
    kinds = [statement.type for statement in database.extract_statements(query)]
    if _copies(query):
        kinds = []
    if kinds == [duckdb.StatementType.SELECT]:
        return query
    if kinds == [duckdb.StatementType.MULTI]:
        # Any statement with a PIVOT in it has this type, but only one that reads is a subquery.
        subquery = f"FROM ({query.strip().rstrip(';')}\n)"
        with suppress(duckdb.ParserException):
            database.extract_statements(subquery)
            return subquery
    raise LifeconvError("a store can only be read; give one SELECT statement")


def _copies(query: str) -> bool:
    """`WITH x AS (COPY ... TO ...)` counts as a SELECT, and could overwrite the store's files."""
    text, tokens = query.encode(), duckdb.tokenize(query)
    starts = (start for start, kind in tokens if kind != duckdb.token_type.comment)
    words = b" ".join(re.findall(rb"\w+|.", text[start : start + 16], re.S)[0] for start in starts)
    return bool(re.search(rb"\b(as|materialized) \( copy\b", words.lower()))
