"""A store of each released format opens whole, and goes on."""

import zipfile
from pathlib import Path

import duckdb
import polars as pl
import pytest
from books import converted, latest, night
from lifeconv.flows import explain, export, rebuild, sql, verify
from lifeconv.flows.auditing.corrections import Corrections
from lifeconv.flows.store.catalog import Store
from lifeconv.flows.store.reading import read_part, stored_portfolio
from lifeconv.transforms.schemas import DEFAULTS, LEDGER, SCHEMAS
from store.stores import forge

KEPT = Path(__file__).parent / "formats"


@pytest.fixture(params=sorted(KEPT.glob("format-*.zip")), ids=lambda file: file.stem)
def kept(request, tmp_path):
    return unpacked(request.param, tmp_path / "store")


@pytest.fixture
def first(tmp_path):
    return unpacked(KEPT / "format-1.zip", tmp_path / "store")


def unpacked(file, store):
    with zipfile.ZipFile(file) as archive:
        archive.extractall(store)
    return store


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


def test_a_column_that_a_file_lacks_reads_as_its_default(first, monkeypatch):
    added = {"twice": pl.Float64(), "unknown": pl.String()}
    monkeypatch.setitem(SCHEMAS, "accounts", pl.Schema({**SCHEMAS["accounts"], **added}))
    monkeypatch.setitem(DEFAULTS, "accounts", {"twice": "2 * universal"})
    for rows in (read_part(first / "runs/000006", "accounts"), sql(first, "FROM accounts")):
        assert rows.schema == SCHEMAS["accounts"]
        assert rows["twice"].equals(2 * rows["universal"]) and rows["unknown"].is_null().all()


def test_the_ledger_shows_an_entry_that_only_some_files_have(first):
    file = first / "runs/000001/ledger/part-00000.parquet"
    rows = pl.read_parquet(file).with_columns(pl.lit(-1.0).alias('select "x"'))
    rows.write_parquet(file)
    ledger = sql(first, "FROM ledger")
    assert ledger.columns == [*LEDGER, 'select "x"']
    assert (ledger['select "x"'].sum(), ledger.null_count().sum_horizontal()[0]) == (-len(rows), 0)


def altered(store, name, column, step, policy="P1"):
    """Replay after a stored figure was moved, and every hash mended."""
    for file in store.glob(f"runs/{name}/*.parquet"):
        rows = pl.read_parquet(file)
        file.unlink()
        rows.with_columns(pl.col(column) + step * (pl.col("policy_id") == policy)).write_parquet(
            file
        )
    forge(store, 0)
    rebuild(store)
    return verify(store, replay=True)


def test_a_corrected_figure_is_listed_and_is_no_damage(first):
    checked = altered(first, "000006/reconciliation", "conversion_difference", 0.001)
    assert checked.passed and "Corrected by a later release" in str(checked)
    assert any("`conversion_difference` of policy P1" in each.problem for each in checked.corrected)


@pytest.mark.parametrize(
    ("name", "column", "policy"),
    [("000006/accounts", "universal", "P2"), ("000001/ledger", "interest", "P1")],
)
def test_a_forged_figure_is_no_correction(first, name, column, policy):
    ((file, problem), *_) = altered(first, name, column, 0.01, policy).faults
    assert name in file and problem.startswith(f"`{column}` of policy {policy}")


def test_a_forged_total_or_verdict_is_no_correction(first):
    def change(manifest):
        manifest["totals"]["universal"] = "1.000000"
        manifest["controls"][0]["passed"] ^= True

    forge(first, 6, change)
    rebuild(first)
    assert [file for file, _ in verify(first, replay=True).faults] == 2 * [
        "runs/000006/manifest.json"
    ]


def test_a_policy_with_one_more_refused_event_than_before_is_corrected(first, tmp_path):
    refused = {"then": [("P1", 2), ("P2", 3)], "now": [("P1", 2), ("P2", 3), ("P2", 4)]}
    for name, rows in refused.items():
        (folder := tmp_path / name / "rejects").mkdir(parents=True)
        rows = [{"policy_id": policy, "line": line} for policy, line in rows]
        pl.DataFrame(rows, SCHEMAS["rejects"]).write_parquet(folder / "part-00000.parquet")
    opened = Store.open(first)
    portfolio = stored_portfolio(opened, opened.latest)
    corrections = Corrections(tmp_path / "then", tmp_path / "now", 0, portfolio)
    accounts = pl.DataFrame({"policy_id": ["P1", "P2"]})
    assert corrections.untouched("accounts", accounts)["policy_id"].to_list() == ["P1"]


def test_a_blank_whose_code_was_passed_over_is_corrected(tmp_path):
    policies = [{"status": "active"}, {}, {"status": "active", "frequency": ""}]
    codes = '[extract.codes]\nstatus = { "" = "paid_up" }\nfrequency = { "" = 12 }'
    then, now = (
        converted(tmp_path / name, {"T": {}}, policies, more).store
        for name, more in (("then", ""), ("now", codes))
    )
    opened = Store.open(now)
    portfolio, run = stored_portfolio(opened, opened.latest), opened.latest.folder
    left = Corrections(then / run, now / run, 0, portfolio).untouched
    assert left("accounts", read_part(now / run, "accounts"))["policy_id"].to_list() == ["P1"]
