"""Small portfolios for tests, and ways to run them."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from lifeconv.flows import convert, reconcile, sql
from lifeconv.flows.cli import main
from lifeconv.flows.store.catalog import Store
from lifeconv.flows.store.reading import read_book, read_setting, stored_portfolio

CASES = Path(__file__).parent / "cases"
AS_OF = "2025-12-31"
COMMAND = [sys.executable, "-c", "import sys, lifeconv.flows.cli as cli; sys.exit(cli.main())"]

TABLES = """
[tables.by_sex]
M = "tables/men.csv"
F = "tables/women.csv"
[tables.law]
makeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 120 }
"""
POLICY = {
    "tariff": "T",
    "sex": "M",
    "start_date": "2015-04-10",
    "entry_age": 40,
    "term_years": 25,
    "frequency": 1,
    "sum_insured": 100_000,
}


def needs_posix(what):
    return pytest.mark.skipif(os.name != "posix", reason=f"needs POSIX: {what}")


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {toml(x)}' for key, x in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_policies(path, policies):
    """An extract of P1, P2 and so on. Each need only say how it differs from a plain policy."""
    rows = [{"policy_id": f"P{n}"} | POLICY | row for n, row in enumerate(policies, start=1)]
    return write_rows(path, rows)


def write_book(folder, tariffs, policies, more=""):
    """A portfolio folder. Tariffs and policies need only say how they differ from plain ones."""
    shutil.copytree(CASES / "basic" / "tables", folder / "tables")
    plain = {"product": "endowment", "table": "by_sex", "interest": 0.03}
    sections = [
        f'[tariffs."{name}"]\n' + "\n".join(f"{k} = {toml(x)}" for k, x in (plain | keys).items())
        for name, keys in tariffs.items()
    ]
    (folder / "portfolio.toml").write_text("\n".join([TABLES, *sections, more]), encoding="utf-8")
    write_policies(folder / "policies.csv", policies)
    return folder


def converted(folder, tariffs, policies, more="", as_of=AS_OF, **options):
    """The result of converting such a portfolio; its `store` lies in `folder`."""
    book = write_book(folder / "book", tariffs, policies, more)
    return convert(book, as_of, folder / "store", direct=True, **options)


def copied(store, folder):
    """A copy of what `converted` has made, for one test to change."""
    return shutil.copytree(store.parent, folder, dirs_exist_ok=True) / "store"


def night(store, as_of, *events, **options):
    """Reconcile, with events given as (policy_id, date, event[, amount]) or as dicts."""
    names = ("policy_id", "date", "event", "amount")
    rows = [e if isinstance(e, dict) else dict(zip(names, e, strict=False)) for e in events]
    if rows:
        options["events"] = write_rows(store.parent / f"events-{as_of}.csv", rows)
    return reconcile(store, as_of, direct=True, **options)


def latest(store):
    """The reconciliation of the store's last date."""
    last = "as_of = (SELECT max(as_of) FROM runs WHERE current)"
    return sql(store, f"FROM reconciliation WHERE {last} ORDER BY policy_id")


def failed(result):
    """What each control that failed has found."""
    return {control.name: control.found for control in result.controls if not control.passed}


def expected(case):
    return pl.read_csv(CASES / case / "expected.csv", schema_overrides={"policy_id": pl.String})


def command(capsys, *arguments):
    """The command line, in this process: its status, standard output and standard error."""
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def run(*arguments, **options):
    """The command line, in a process of its own."""
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, encoding="utf-8", check=False, **options)


def as_converted(store):
    """The first partition's book, and what it is valued on."""
    opened = Store.open(store)
    book = read_book(run := opened.path / opened.conversion.folder, 0)
    return book, read_setting(run, stored_portfolio(opened, opened.latest), book)
