"""The synthetic cases, whose expected values come from a calculator that sums cash flows."""

import numpy as np
import polars as pl
import pytest
from books import AS_OF, CASES, expected, latest
from lifeconv.flows import convert, reconcile, sql
from lifeconv.transforms.entries import ENTRIES
from polars.testing import assert_frame_equal

DATES = [(case, day) for case in ("basic", "extended") for day in expected(case).columns[3:]]


def assert_values(store, case, day):
    both = latest(store).join(expected(case), "policy_id")
    assert len(both) == 210
    for value in ("conventional", "universal"):
        np.testing.assert_allclose(both[value], both[day], rtol=0, atol=1e-4)


@pytest.mark.parametrize(("case", "day"), DATES)
def test_conversion_on_each_date(tmp_path, case, day):
    store = convert(CASES / case, day, tmp_path / "store", direct=True).store
    assert_values(store, case, day)
    proof = sql(store, "FROM proof")
    assert proof["worst_month_difference"].max() < 0.005
    assert set(proof["outcome"]) == {"exact"}


@pytest.mark.parametrize("case", ["basic", "extended"])
def test_ages_and_premiums_and_later_dates_by_night(tmp_path, case):
    result = convert(CASES / case, AS_OF, tmp_path / "store", direct=True)
    assert result.passed
    covers = sql(result.store, "FROM covers").join(expected(case), "policy_id")
    assert (covers["entry_age"] == covers["entry_age_right"]).all()
    np.testing.assert_allclose(
        covers["tariff_instalment"], covers["tariff_instalment_right"], rtol=0, atol=1e-4
    )
    for day in expected(case).columns[4:]:
        assert reconcile(result.store, day, direct=True).passed
        assert_values(result.store, case, day)


@pytest.mark.parametrize("case", ["basic", "extended"])
def test_the_ledger_adds_up_and_runs_on_from_month_to_month(tmp_path, case):
    store = convert(CASES / case, "2026-01-15", tmp_path / "store", direct=True).store
    ledger = sql(store, "FROM ledger ORDER BY policy_id, month_end")
    moved = ledger.select(pl.col("opening") + pl.sum_horizontal(*ENTRIES)).to_series()
    np.testing.assert_allclose(moved, ledger["closing"], rtol=0, atol=1e-8)
    later = ledger.with_columns(before=pl.col("closing").shift().over("policy_id")).drop_nulls()
    assert (later["opening"] == later["before"]).all()
    last = ledger.unique("policy_id", keep="last", maintain_order=True)
    assert last["closing"].to_list() == latest(store)["universal"].to_list()


def test_partition_size_changes_no_result(tmp_path):
    whole = convert(CASES / "basic", AS_OF, tmp_path / "whole", direct=True)
    cut = convert(CASES / "basic", AS_OF, tmp_path / "cut", direct=True, partition_rows=37)
    assert len(list(cut.store.glob("runs/*/accounts/*"))) == 6
    assert cut.totals == whole.totals
    for table in ("reconciliation", "proof", "ledger", "accounts", "movement", "monthly_rates"):
        one, other = (sql(run.store, f"FROM {table} ORDER BY ALL") for run in (whole, cut))
        assert_frame_equal(one, other, check_exact=True)
