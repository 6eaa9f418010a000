"""`diff` and `simulate`."""

import csv
from datetime import date

import pytest
from books import POLICY, converted, latest, night, write_rows
from lifeconv.flows import LifeconvError, diff, simulate, verify
from lifeconv.flows.cli import main
from lifeconv.sample_portfolio.calculator import value_portfolio

TARIFFS = {"T": {"gamma": 0.002}, "U": {"beta": 0.03}}
BOOK = [{}, {"tariff": "U"}, {"tariff": "U", "entry_age": 30}]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return converted(tmp_path_factory.mktemp("a"), TARIFFS, BOOK).store


def test_the_same_book_in_other_partitions_does_not_differ(store, tmp_path, capsys):
    other = converted(
        tmp_path, TARIFFS, BOOK[:], "[controls]\nmax_breaks = 3", partition_rows=1
    ).store
    night(other, "2025-12-31", target=latest(other).select("policy_id", "universal"))
    night(other, "2026-01-31")
    result = diff(store, other)
    assert (result.passed, len(result.tariffs), len(result.notes)) == (True, 0, 2)
    assert result.configuration.rows() == [("controls.max_breaks", "0", "3")]
    assert main(["diff", str(store), str(other)]) == 0
    assert capsys.readouterr().out.startswith("SAME")


def test_a_difference_is_shown_by_key_tariff_and_policy(store, tmp_path, capsys):
    book = [{}, {"tariff": "U", "sex": "F"}, {"policy_id": "P9", "tariff": "U"}]
    other = converted(
        tmp_path, TARIFFS | {"T": {"gamma": 0.002, "interest": 0.02}, "V": {}}, book
    ).store
    result = diff(store, other)
    assert result.configuration.rows() == [
        ("tariffs.T.interest", "0.03", "0.02"),
        ("tariffs.V", None, "present"),
    ]
    changed = {(row[0], row[2]): row[3:] for row in result.policies.rows()}
    assert changed["P2", "sex"] == ("M", "F", None)
    assert changed["P3", "listed"][:2] == changed["P9", "listed"][1::-1] == ("true", "false")
    gap = latest(other)["universal"][0] - latest(store)["universal"][0]
    assert changed["P1", "universal"][2] == gap
    assert result.tariffs["tariff", "policies"].rows() == [("T", 1), ("U", 3)]
    assert float(result.tariffs["universal"][0]) == pytest.approx(gap, abs=1e-5)
    assert main(["diff", str(store), str(other)]) == 1
    assert "4 policies differ" in capsys.readouterr().out
    assert main(["diff", str(store), str(other), "--csv"]) == 1
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    assert {row["of"] for row in rows} == {"configuration", "tariff", "policy"}


def test_stores_of_other_dates_are_not_compared(store, tmp_path):
    with pytest.raises(LifeconvError, match="no date in common"):
        diff(store, converted(tmp_path, TARIFFS, BOOK, as_of="2026-01-31").store)


def test_expected_values_of_another_calculator_are_met(store, tmp_path, capsys):
    days = (date(2026, 4, 9), date(2031, 7, 20))
    rows = [
        {
            "policy_id": "P1",
            "date": day,
            "value": value_portfolio(store.parent / "book", day)["reserve"][0],
        }
        for day in days
    ]
    rows.append({"policy_id": "P1", "date": "2041-01-01", "value": 0})
    before = verify(store).sha256
    result = simulate(store, "2041-01-01", expected=write_rows(tmp_path / "e.csv", rows))
    assert result.passed
    assert result.values["status"].to_list() == ["match"] * 3

    rows[1]["value"] += 0.02
    files = write_rows(tmp_path / "e.csv", rows[:2]), write_rows(tmp_path / "f.csv", rows[2:])
    expected = [f"--expected={file}" for file in files]
    assert main(["simulate", str(store), "--until", "2041-01-01", *expected]) == 1
    assert "2 of 3 values as expected" in capsys.readouterr().out
    assert (verify(store).passed, verify(store).sha256) == (True, before)


def test_trial_events_give_what_a_night_would(store, tmp_path):
    events = [("P1", "2025-11-01", "sum_change", 150_000), ("P2", "2027-02-01", "paid_up")]
    real = converted(tmp_path, TARIFFS, BOOK).store
    night(real, "2028-06-15", *events)
    result = simulate(store, "2028-06-15", events=tmp_path / "events-2028-06-15.csv")
    assert str(result).startswith("SIMULATED  2 policies")
    columns = ("policy_id", "universal", "sum_insured")
    assert result.values[columns].rows() == latest(real)[columns].rows()[:2]
    assert len(simulate(store, "2026-01-01").values) == 3


def test_a_correction_is_tried_on_the_terms_of_an_extract(store, tmp_path):
    def tried(**terms):
        rows = [POLICY | {"policy_id": "P1"} | terms, POLICY | {"policy_id": "P2", "sex": "?"}]
        return simulate(store, "2027-05-01", events=events, extract=write_rows(extract, rows))

    event, extract = (
        {"policy_id": "P1", "date": "2026-02-01", "event": "correction"},
        tmp_path / "x.csv",
    )
    events = write_rows(tmp_path / "t.csv", [event])
    right = converted(tmp_path, TARIFFS, [{"sex": "F", "entry_age": 51}], as_of="2027-05-01").store
    result = tried(sex="F", entry_age=51)
    assert result.passed
    assert result.values["universal"].item() == pytest.approx(latest(right)["universal"].item())
    assert tried(sex="?").rejects["file", "line"].rows() == [("t.csv", 2), ("x.csv", 2)]
    assert not simulate(store, "2027-05-01", events=events).passed


def test_what_cannot_be_tried_fails_the_simulation(store, tmp_path):
    rows = [("P1", "2030-01-01", 1), ("P1", "2025-01-01", 1), ("Q", "2026-01-01", 1), ("P1", "", 1)]
    expected = write_rows(
        tmp_path / "e.csv",
        [dict(zip(("policy_id", "date", "value"), r, strict=True)) for r in rows],
    )
    events = [
        {"policy_id": "P2", "date": day, "event": "death"} for day in ("2026-02-01", "2026-03-01")
    ]
    result = simulate(
        store, "2027-01-01", events=write_rows(tmp_path / "t.csv", events), expected=expected
    )
    assert not result.passed
    assert result.rejects["file", "line"].rows() == [
        *(("e.csv", n) for n in range(2, 6)),
        ("t.csv", 3),
    ]
    with pytest.raises(LifeconvError, match='no account for the policy "Q"'):
        simulate(store, "2027-01-01", policies=["Q"])


def test_policies_differ_in_what_they_offer_and_in_what_they_paid(tmp_path):
    stores = []
    for factor in (0.8, 0.4):
        store = converted(
            tmp_path / str(factor), {"T": {"surrender": {"factor": factor}}}, [{}] * 2
        )
        night(store.store, "2026-01-31", ("P1", "2026-01-31", "surrender"))
        stores.append(store.store)
    less = pytest.approx(-0.4 * latest(stores[0])["universal"].item())
    found = diff(*stores).policies["policy_id", "field", "difference"].rows()
    assert found == [("P1", "payout", less), ("P2", "surrender_value", less)]
