"""A store of each released format opens whole, and goes on."""

import zipfile
from pathlib import Path

import duckdb
import pytest
from books import latest, night
from lifeconv.flows import explain, export, sql, verify
from lifeconv.flows.store.catalog import FORMAT

KEPT = Path(__file__).parent / "formats"


@pytest.fixture(params=range(1, FORMAT + 1))
def kept(request, tmp_path):
    with zipfile.ZipFile(KEPT / f"format-{request.param}.zip") as archive:
        archive.extractall(tmp_path / "store")
    return tmp_path / "store"


def test_it_verifies_and_replays(kept):
    checked = verify(kept, replay=True)
    assert checked.passed, checked
    assert (checked.pruned, checked.replayed) == ((2,), (1, 4, 5, 6))


def test_every_table_of_its_database_is_still_there(kept):
    with duckdb.connect(kept / "reconciliation.duckdb", read_only=True) as stored:
        for (table,) in stored.sql("SHOW TABLES").fetchall():
            then, now = stored.sql(f"FROM {table} ORDER BY ALL"), sql(kept, f"FROM {table}")
            assert now.select(then.columns).sort(then.columns, nulls_last=True).rows() == (
                then.fetchall()
            ), table


def test_it_is_explained_and_exported(kept, tmp_path):
    assert "70,000.00" in str(explain(kept, "P2"))
    export(kept, tmp_path / "files")
    assert list((tmp_path / "files").glob("*.csv"))


def test_a_night_goes_on_from_its_balances_and_its_pending_event(kept):
    assert night(kept, "2026-12-31", ("P2", "2026-02-03", "paid_up")).passed
    found = latest(kept)
    assert found["policy_id"].to_list() == ["P1", "P2", "P3"]
    assert found["billed_premium"].to_list()[:2] == [0, 0]
    assert found["universal"].to_list()[:2] == pytest.approx(found["conventional"].to_list()[:2])
    assert sql(kept, "SELECT sum(maturity) FROM ledger").item() == pytest.approx(-30_000)
    assert verify(kept).passed
