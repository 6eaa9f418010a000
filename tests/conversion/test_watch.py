"""The account is watched wherever it is rolled, and no entry is a plug."""

from dataclasses import replace

import polars as pl
import pytest
from books import converted, failed, latest, night
from lifeconv.flows import explain, sql
from lifeconv.formulas.account import proof, statements

LEVEL = {"mortality": "udd", "charges": "level"}


def with_interest_times(monkeypatch, module, factor):
    """Break the roll for one of its callers alone."""
    roll_block = module.roll_block

    def broken(covers, rates, *others, **named):
        monthly = replace(rates.monthly, interest=factor * rates.monthly.interest)
        return roll_block(covers, replace(rates, monthly=monthly), *others, **named)

    monkeypatch.setattr(module, "roll_block", broken)


def test_a_fault_of_the_ledger_alone_shows_once_it_crosses_an_anniversary(tmp_path, monkeypatch):
    with_interest_times(monkeypatch, statements, 2)
    result = converted(tmp_path, {"T": LEVEL}, [{"start_date": "2015-02-10"}])
    assert result.totals["exact"] == 1
    assert "proof" in failed(night(result.store, "2026-02-28"))
    assert latest(result.store)["cause"].item() == "conversion"
    assert "proof" in failed(night(result.store, "2026-03-31")), "it is not forgotten"


def test_a_maturity_is_watched_although_the_policy_leaves(tmp_path, monkeypatch):
    store = converted(
        tmp_path, {"T": LEVEL}, [{"start_date": "2015-02-10", "term_years": 11}]
    ).store
    with_interest_times(monkeypatch, statements, 0.5)
    assert failed(night(store, "2026-02-28")).keys() >= {"proof", "promise"}


def test_the_promise_is_checked_between_two_runs(tmp_path, monkeypatch):
    natural = {"mortality": "constant_force", "charges": "natural", "remedy": "top_up"}
    store = converted(tmp_path, {"T": natural}, [{"start_date": "2015-02-10"}]).store
    with_interest_times(monkeypatch, statements, -10)
    assert "promise" in failed(night(store, "2026-02-28"))


def test_an_account_on_natural_charges_cannot_drift_upwards_unseen(tmp_path, monkeypatch):
    with_interest_times(monkeypatch, statements, 2)
    natural = {"mortality": "constant_force", "charges": "natural", "remedy": "top_up"}
    assert "proof" in failed(converted(tmp_path, {"T": natural}, [{}]))


def test_a_fault_in_the_roll_fails_the_proof_itself(tmp_path, monkeypatch):
    with_interest_times(monkeypatch, proof, 2)
    result = converted(tmp_path, {"T": {}, "L": LEVEL}, [{}, {"tariff": "L"}])
    assert sql(result.store, "FROM proof")["failed"].all()
    assert "proof" in failed(result)


@pytest.mark.parametrize("billed", [2944.46, 3100, 2800])
def test_rounding_is_bounded_and_the_rest_is_a_margin(tmp_path, billed):
    policy = {"premium": billed, "start_date": "2015-12-10"}
    store = converted(tmp_path, {"T": {"reserve_premium": "tariff"}}, [policy]).store
    gap = sql(store, "SELECT tariff_instalment FROM covers").item() - billed
    booked = sql(store, "FROM ledger").row(0, named=True)
    assert abs(booked["rounding"]) == pytest.approx(min(abs(gap), 0.01))
    assert booked["rounding"] + (booked["premium_margin"] or 0) == pytest.approx(gap)


def test_the_proof_stops_where_precision_cannot_decide(tmp_path):
    tariff = {"product": "whole_life", "table": "law", "interest": 0.25}
    lagging = tariff | {"mortality": "constant_force", "charges": "natural"}
    policies = [{"tariff": name, "term_years": "", "entry_age": 5} for name in "TN"]
    result = converted(tmp_path, {"T": tariff, "N": lagging}, policies)
    found = sql(result.store, "FROM proof ORDER BY policy_id")
    assert found.select("outcome", "stopped_by").rows() == [
        ("exact", "precision"),
        ("lower", "precision"),
    ]
    assert sql(result.store, "SELECT max(allowance) FROM covers").item() <= 0.005
    assert "2 proofs stop where precision" in str(result)
    assert "precision" in str(explain(result.store, "P1"))
    assert "precision" in (result.store / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("delivered", ["2026-01-31", "2026-03-31"])
def test_a_negative_account_is_written_off_and_pays_nothing(tmp_path, delivered):
    store = converted(tmp_path, {"T": {"alpha": 0.06}}, [{"start_date": "2025-10-01"}]).store
    owed = night(store, "2026-01-15").totals["universal"]
    night(store, "2026-01-31" if delivered > "2026-01-31" else "2026-01-15")
    assert night(store, delivered, ("P1", "2026-01-15", "surrender")).passed
    booked = sql(store, "FROM ledger").select(pl.sum("surrender", "write_off"))
    assert owed < -2000
    assert booked.row(0) == pytest.approx((0, -float(owed)), abs=1e-5)
