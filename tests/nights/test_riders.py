"""Triggered riders, through the nights."""

import json

import polars as pl
import pytest
from books import POLICY, converted, latest, night, write_rows
from lifeconv.flows import export, sql

WAIVER = {"makeham": {"a": 0.0004, "b": 3e-6, "c": 1.1}, "waives_premium": True}
RIDERS = {
    "AI": WAIVER | {"annuity": 0.1},
    "ALI": {"weibull": {"a": 0.008, "b": 5.0}, "benefit": 0.25, "accelerated": True},
}
TARIFF = {"table": "law", "options": {"riders": RIDERS}}


def states(store):
    last = "as_of = (SELECT max(as_of) FROM runs)"
    return sql(store, f"SELECT state FROM option_reserves WHERE {last}")["state"].to_list()


def extract(folder, **row):
    return write_rows(folder / "night.csv", [POLICY | {"policy_id": "P1"} | row])


def test_only_an_extract_with_the_column_changes_a_state(tmp_path):
    store = converted(tmp_path, {"T": TARIFF}, [{"rider_state": "AI"}]).store
    night(store, "2026-01-01", extract=extract(tmp_path))
    assert states(store) == ["AI"]
    night(store, "2026-01-02", extract=extract(tmp_path, rider_state=""))
    assert states(store) == ["healthy"]


def test_an_added_increase_follows_its_covers_state(tmp_path):
    store = converted(tmp_path, {"T": TARIFF | {"increases": "exact"}}, [{}]).store
    night(store, "2026-01-31", ("P1", "2026-01-10", "sum_change", 200_000))
    night(store, "2026-02-01", extract=extract(tmp_path, sum_insured=200_000, rider_state="AI"))
    assert states(store) == ["AI", "AI"]


def test_a_change_is_refused_after_an_advance(tmp_path):
    store = converted(tmp_path, {"T": TARIFF}, [{"rider_state": "ALI"}]).store
    night(store, "2026-01-31", ("P1", "2026-01-10", "paid_up"))
    assert "advanced" in sql(store, "SELECT reason FROM rejects").item()


@pytest.mark.parametrize("more", [{}, {"maturity_sum": 150_000, "bonus_sum": 9000}])
@pytest.mark.parametrize(
    ("start", "frequency"), [("2016-01-01", 1), ("2015-12-30", 1), ("2015-07-01", 12)]
)
def test_a_waived_policy_is_worth_as_much_as_a_paid_up_one(tmp_path, more, start, frequency):
    keys = {
        "alpha": 0.035,
        "beta": 0.03,
        "gamma": 0.004,
        "phi": 0.2,
        "zillmer": {"rate": 0.4, "years": 15},
        "options": {"riders": {"W": WAIVER}},
    }
    terms = {"start_date": start, "frequency": frequency, "premium": 0} | more
    policies = [terms | {"rider_state": "W"}, terms | {"status": "paid_up"}]
    store = converted(tmp_path, {"T": TARIFF | keys}, policies).store
    waived, paid_up = latest(store)["conventional"]
    rider = sql(store, "SELECT reserve FROM option_reserves WHERE policy_id = 'P1'").item()
    assert waived + rider == pytest.approx(paid_up, abs=1e-4)


def test_so_is_a_late_one(tmp_path):
    store = converted(tmp_path, {"T": TARIFF}, [{}]).store
    night(store, "2026-02-20", extract=extract(tmp_path, rider_state="ALI"))
    result = night(store, "2026-02-21", ("P1", "2026-01-20", "paid_up"))
    assert result.totals["events_rejected"] == 1
    assert states(store) == ["ALI"]


def test_a_late_event_leaves_a_booked_change_standing(tmp_path):
    store = converted(tmp_path, {"T": TARIFF}, [{"rider_state": "ALI"}]).store
    night(store, "2026-01-05", extract=extract(tmp_path, rider_state=""))
    night(store, "2026-03-31", ("P1", "2026-01-20", "sum_change", 200_000))
    assert night(store, "2026-04-01", ("P1", "2026-03-01", "paid_up")).passed
    assert set(sql(store, "FROM events")["state"]) == {"applied"}


def test_a_surrender_value_is_net_of_an_advance(tmp_path):
    policies = [{}, {"rider_state": "ALI"}, {"rider_state": "ALI", "start_date": "2024-01-01"}]
    store = converted(tmp_path, {"T": TARIFF | {"surrender": {"factor": 0.9}}}, policies).store
    whole = 0.9 * latest(store)["conventional"][0]
    offers = sql(store, "FROM surrender_values ORDER BY policy_id")
    for side in ("conventional", "universal"):
        assert offers[f"{side}_surrender"].to_list() == pytest.approx([whole, whole - 25_000, 0])


def test_option_reserves_are_in_the_liability_wherever_it_is_stated(tmp_path):
    options = {"riders": RIDERS, "renewal": {"take_up": 0.5, "term_years": 5}}
    tariffs = {"T": TARIFF | {"options": options}, "PLAIN": {}}
    policies = [{"rider_state": "AI", "count": 3}, {"rider_state": "ALI"}, {"tariff": "PLAIN"}]
    result = converted(tmp_path, tariffs, policies)
    held = sql(result.store, "SELECT sum(count * reserve) FROM option_reserves").item()
    accounts = sql(result.store, "SELECT sum(count * universal) FROM reconciliation").item()
    assert held > 100_000
    for text in (str(result), result.report.read_text(encoding="utf-8")):
        assert f"{accounts + held:,.2f}" in text

    export(result.store, files := tmp_path / "files")
    covers, by_option, totals = (
        pl.read_csv(files / f"{name}.csv")
        for name in ("covers", "option_reserves", "control_totals")
    )
    assert (covers["option_reserve"] * covers["count"]).sum() == pytest.approx(held)
    assert (by_option["reserve"] * by_option["count"]).sum() == pytest.approx(held)
    stated = json.loads((files / "manifest.json").read_text())["totals"]["liability"]
    for liability in (stated, totals["liability"].sum(), result.totals["liability"]):
        assert float(liability) == pytest.approx(accounts + held)
