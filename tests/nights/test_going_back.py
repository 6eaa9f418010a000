"""Mistakes that an operator must be able to undo, and damage that a night must not build on."""

import polars as pl
import pytest
from books import converted, copied, night, write_rows
from lifeconv.flows import LifeconvError, export, prune, rebuild, reconcile, sql, verify


@pytest.fixture(scope="module")
def conversion(tmp_path_factory):
    return converted(
        tmp_path_factory.mktemp("conversion"), {"T": {}}, [{}, {"frequency": 12}]
    ).store


@pytest.fixture
def store(conversion, tmp_path):
    return copied(conversion, tmp_path / "one")


def ledger(store):
    return sql(store, "FROM ledger ORDER BY policy_id, month_end")


def test_restating_withdraws_a_mistyped_date(store, conversion, tmp_path):
    other = copied(conversion, tmp_path / "other")
    for each in (store, other):
        night(each, "2026-01-15", ("P2", "2026-01-10", "paid_up"))
    night(store, "2062-01-31")
    with pytest.raises(LifeconvError, match="--restate"):
        night(store, "2026-01-31")
    assert night(store, "2026-01-31", restate=True).passed
    night(other, "2026-01-31")
    assert ledger(store).equals(ledger(other))
    assert sql(store, "SELECT run FROM runs WHERE NOT current")["run"].to_list() == [3]
    assert "2062" not in (store / "report.html").read_text(encoding="utf-8").split("Notes")[0]
    assert verify(store, replay=True).passed


def test_restating_takes_back_a_booked_event(store):
    night(store, "2026-01-05", ("P1", "2026-01-05", "death"))
    assert night(store, "2026-01-06").totals["policies"] == 1
    mended = night(store, "2026-01-05", ("P2", "2026-01-05", "payment", 170), restate=True)
    assert mended.totals["policies"] == 2
    assert sql(store, "SELECT event FROM events")["event"].to_list() == ["payment"]
    assert night(store, "2026-01-06").passed


def test_a_pruned_date_is_not_restated_and_a_months_last_is_kept(store):
    for day in ("2026-01-29", "2026-01-30", "2026-02-02", "2026-02-03", "2026-02-04"):
        night(store, day)
    assert prune(store, keep=2) == [2, 4]
    with pytest.raises(LifeconvError, match="2026-02-02 is pruned"):
        night(store, "2026-02-03", restate=True)
    assert night(store, "2026-02-01", restate=True).passed
    assert verify(store).passed


@pytest.mark.parametrize(
    "pattern", ["000002/events/*", "000002/accounts/*", "000001/inputs/configuration-1-*"]
)
def test_a_night_does_not_build_on_a_damaged_file(store, pattern):
    night(store, "2026-01-15", ("P1", "2026-02-05", "death"))
    (file,) = store.glob(f"runs/{pattern}")
    file.write_bytes(file.read_bytes() + b"\n")
    with pytest.raises(LifeconvError, match="does not match its hash"):
        night(store, "2026-02-28")
    file.unlink()
    with pytest.raises(LifeconvError, match="is missing"):
        night(store, "2026-02-28")


def test_pruning_hides_no_damage(store):
    for day in ("2026-01-01", "2026-01-02", "2026-01-03"):
        night(store, day)
    next(store.glob("runs/000002/accounts/*")).unlink()
    with pytest.raises(LifeconvError, match="is missing"):
        prune(store, keep=2)


def test_an_unclear_events_file_names_the_way_to_a_stores_settings(store, tmp_path):
    row = {"policy_id": "P1", "date": "05/01/2026", "event": "death"}
    with pytest.raises(LifeconvError, match=r"(?s)date_order.*reconcile --settings"):
        reconcile(store, "2026-06-30", events=write_rows(tmp_path / "e.csv", [row]), direct=True)


def test_a_night_names_the_settings_that_a_new_file_drops(store, tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text("[controls]\ntolerance = 0.001\nmax_breaks = 1")
    night(store, "2026-01-31", settings=file)
    file.write_text("[controls]\nmax_breaks = 2")
    assert "lacks controls.tolerance. " in str(night(store, "2026-02-01", settings=file))
    assert "lacks" not in str(night(store, "2026-02-02", settings=file))


def test_a_withdrawn_run_lends_no_limits_and_is_not_pruned(store, tmp_path):
    (tmp_path / "loose.toml").write_text("[controls]\nmax_rejected_events = 50")
    night(store, "2026-02-02")
    night(store, "2026-02-03", ("P1", "2026-02-03", "death"), settings=tmp_path / "loose.toml")
    assert not night(store, "2026-02-02", ("P9", "2026-02-02", "death"), restate=True).passed
    assert prune(store, keep=2) == []
    assert verify(store, replay=True).replayed == (1, 2, 3, 4)


@pytest.mark.parametrize("table", ["proof", "ledger", "policies"])
def test_a_damaged_table_that_only_the_report_reads_is_named(store, table):
    (file,) = store.glob(f"runs/000001/{table}/*")
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(LifeconvError, match=f"{table}.part-00000.parquet does not match its hash"):
        night(store, "2026-01-31")


@pytest.mark.parametrize("lost", ["000002/ledger", "000002/rejects", "000003/reconciliation"])
def test_no_paper_is_made_of_a_store_that_has_lost_rows(store, tmp_path, lost):
    night(store, "2026-01-31", ("P9", "2026-01-05", "death"))
    night(store, "2026-02-28")
    file = next(store.glob(f"runs/{lost}/*"))
    pl.read_parquet(file).slice(1).write_parquet(file)
    commands = [lambda: export(store, tmp_path / "out"), lambda: rebuild(store)]
    commands += [lambda: night(store, "2026-03-31")] * lost.endswith("rejects")
    for command in commands:
        with pytest.raises(LifeconvError, match="does not match its hash"):
            command()
