"""The roll runs wherever lifeconv does, and only a command that rolls pays for numba."""

import os
import subprocess
import sys

import pytest
from books import AS_OF, converted, latest, run, write_book

TARIFFS = {"T": {"gamma": 0.002, "round_entries": True, "zillmer": {"rate": 0.4, "years": 15}}}
POLICIES = [{"frequency": 12, "term_years": 12}] * 2


def test_uncompiled_it_gives_the_same_figures(tmp_path):
    compiled = converted(tmp_path, TARIFFS, POLICIES).store
    arguments = "convert", tmp_path / "book", "--as-of", AS_OF, "--out", tmp_path / "plain"
    done = run(*arguments, "--direct", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0, done.stderr
    assert latest(tmp_path / "plain").equals(latest(compiled))


def test_it_compiles_where_no_cache_can_be_written():
    code = (
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        "from lifeconv.formulas.account.roll import compiling, month\n"
        "cents = compiling.compiled(month.cents)\n"
        "print(cents(1.005001, True), type(cents._cache).__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1.01 NullCache\n"


@pytest.mark.parametrize(
    "call",
    ["check('book')", "quote('book', 'T', 40, 1000, term=10)", "sql('store', 'FROM ledger')"],
)
def test_a_command_that_rolls_nothing_does_not_import_numba(tmp_path, call):
    if "store" in call:
        converted(tmp_path, TARIFFS, POLICIES)
    else:
        write_book(tmp_path / "book", TARIFFS, POLICIES)
    code = f"import sys; from lifeconv import flows; flows.{call}; print('numba' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert printed == "False\n"
