"""The walk-throughs of docs/architecture.md, carried out on a copy of the source."""

import re

import pytest
from books import AS_OF, converted, latest, write_book, write_rows
from lifeconv.flows import sql
from planting import ROOT, Source

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
KEY, LOADING, _COLUMN, EVENT = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_a_loading_and_a_kind_of_event_take_one_file_each(tmp_path):
    source, store = Source(tmp_path / "source"), tmp_path / "store"
    (source.package / "transforms/book/events/kinds/halve.py").write_text(EVENT, encoding="utf-8")
    key, loading = "    policy_cost: Amount", "    yield from _beta(tariff)\n"
    book = write_book(tmp_path / "book", {"T": {"claim_cost": 0.02}}, [{"term_years": 45}])
    events = write_rows(
        tmp_path / "events.csv", [{"policy_id": "P1", "date": "2026-02-01", "event": "halve"}]
    )
    with (
        source.edited("transforms/inputs/configuration/tariff.py", key, f"    {KEY}{key}"),
        source.edited("formulas/products/loadings.py", loading, f"{loading}    {LOADING}"),
    ):
        for arguments in (
            ("convert", book, "--as-of", AS_OF, "--out", store),
            ("reconcile", store, "--as-of", "2026-06-30", "--events", events),
        ):
            done = source.run(*arguments, NUMBA_DISABLE_JIT="1")
            assert done.returncode == 0, done.stdout + done.stderr

    # φ is the same loading under another name.
    like_phi = converted(tmp_path / "phi", {"T": {"phi": 0.02}}, [{"term_years": 45}]).store
    first = sql(store, "FROM reconciliation ORDER BY as_of")["universal"][0]
    assert first == pytest.approx(latest(like_phi)["universal"].item())
    assert sql(store, "SELECT sum(claim_cost) FROM ledger").item() < 0
    assert latest(store)["sum_insured"].item() == 50_000
