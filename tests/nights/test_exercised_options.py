"""The synthetic books of cases/options, through the nights on which money moves."""

import polars as pl
import pytest
from books import AS_OF, CASES, converted, latest, night
from export.features import rolled
from lifeconv.flows import convert, export, reconcile, sql


def store_of(tmp_path, case, *days):
    book = CASES / "options" / case
    store = convert(book, AS_OF, tmp_path / "store", direct=True).store
    for day in days:
        assert reconcile(store, day, events=book / "events.csv", direct=True).passed
    return store


def booked(store, entry):
    return dict(sql(store, f"SELECT policy_id, sum({entry}) FROM ledger GROUP BY 1").rows())


def test_an_advance_is_paid_once(tmp_path):
    store = store_of(tmp_path, "riders", "2026-01-01")
    held = -booked(store, "surrender + advance_repaid")["ILLSUR"]
    assert booked(store, "surrender")["ILLSUR"] == pytest.approx(25_000 - held)
    assert night(store, "2026-02-15").passed
    matured = booked(store, "maturity")
    assert (matured["H"], matured["ILLMAT"]) == pytest.approx((-100_000, -75_000))


def test_the_load_files_follow_the_rider_s_state(tmp_path):
    folder = export(store_of(tmp_path, "riders"), tmp_path / "out").folder
    entries = pl.read_csv(folder / "entries.csv")
    waived = set(entries.filter(policy_id="W_y_dec")["entry"])
    assert "premium_waived" in waived and "premium" not in waived
    risk = entries.filter(policy_id="ILLSUR", entry="risk_premium", timing="risk")
    assert risk["amount"].to_list() == [-75_000]


def test_a_raised_sum_matures_in_full_under_a_top_up(tmp_path):
    store = store_of(tmp_path, "remedy", "2034-12-31", "2036-01-02")
    matured = booked(store, "maturity")
    assert 100_000 <= -matured["A"] < 100_000.05
    assert 150_000 <= -matured["B"] < 150_000.05


@pytest.mark.parametrize("remedy", ["parameter", "on_demand", "none"])
def test_a_raised_sum_matures_in_full_or_the_night_fails(tmp_path, remedy):
    tariff = {"charges": "natural", "mortality": "constant_force", "remedy": remedy}
    store = converted(tmp_path, {"T": tariff}, [{}]).store
    result = night(store, "2040-05-01", ("P1", "2026-06-01", "sum_change", 150_000))
    assert result.passed == (-booked(store, "maturity")["P1"] >= 150_000 - 1e-6)
    assert result.passed == (remedy != "none")


def test_after_a_switch_each_tariff_keeps_its_own_rule_for_premiums(tmp_path):
    store = store_of(tmp_path, "switch")
    savings = latest(store)["universal"][1]
    events = CASES / "options" / "switch" / "events.csv"
    assert reconcile(store, "2026-01-01", events=events, direct=True).passed
    premiums = dict(sql(store, "SELECT policy_id, premium FROM covers").rows())
    assert premiums["L"] > 1000 and premiums["R"] == 0
    folder = export(store, tmp_path / "out").folder

    # Gatzert and Hoermann §3: no premium until the savings are used up, then each year's risk.
    q = sql(store, "SELECT DISTINCT age, q FROM commutation WHERE q > 0 AND age >= 55 ORDER BY 1")
    benefit, balance, balances = 100_000 + savings, savings, []
    for rate in q["q"][:-1]:
        balance = max(balance * 1.035 - rate * benefit, 0) / (1 - rate)
        balances.append(balance)
    first_paid = balances.index(0)
    assert 10 < first_paid < 35
    for passed in (first_paid - 1, first_paid, first_paid + 3):
        assert night(store, f"{2026 + passed}-12-31").passed
        assert latest(store)["universal"][1] == pytest.approx(balances[passed], abs=1e-5)
        assert (booked(store, "risk_paid")["R"] > 0) == (passed >= first_paid)
    assert rolled(folder, f"{2026 + passed}-12-31")["R"] == pytest.approx(0, abs=1e-5)
    assert night(store, "2072-01-01").passed
