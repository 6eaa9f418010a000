"""Amounts of two currencies never make one total."""

import json

import polars as pl
import pytest
from books import AS_OF, converted, latest, night, write_book
from lifeconv.flows import LifeconvError, check, compare, export, verify

MIXED = [
    {"currency": "EUR", "sum_insured": 1000},
    {"currency": "chf", "sum_insured": 20_000, "legacy_reserve": 5},
    {"currency": "EUR", "sum_insured": 300_000},
]


def test_a_mixed_extract_makes_a_store_for_each_currency(tmp_path):
    with pytest.raises(LifeconvError, match='1 in "CHF", 2 in "EUR"'):
        converted(tmp_path / "all", {"T": {}}, MIXED)
    with pytest.raises(LifeconvError, match="several currencies"):
        compare(tmp_path / "all" / "book", AS_OF)
    assert "several currencies" in check(tmp_path / "all" / "book").notes[-1]
    result = converted(tmp_path, {"T": {}}, MIXED, currency="eur")
    assert result.passed
    assert (result.totals.sum_insured, result.totals.legacy, result.currency) == (301_000, 0, "EUR")
    assert "2 valued, 1 in other currencies" in str(result)
    assert "Amounts in EUR" in result.report.read_text("utf-8")

    # The stores share each night's files.
    store, extract = result.store, tmp_path / "book" / "policies.csv"
    assert night(store, "2026-01-31", ("P2", "2026-01-10", "surrender"), extract=extract).passed
    target = latest(store).select("policy_id", "universal")
    target = pl.concat([target, pl.DataFrame({"policy_id": "P2", "universal": 1.0})])
    assert night(store, "2026-01-31", target=target).passed
    assert export(store, tmp_path / "load").totals["sum_insured"] == 301_000
    assert json.loads((tmp_path / "load" / "manifest.json").read_text())["currency"] == "EUR"
    assert verify(store, replay=True).faults == []


@pytest.mark.parametrize("blank", ["NULL", "\\N"])
def test_a_database_s_blank_is_no_currency_of_its_own(tmp_path, blank):
    rows = [MIXED[0], MIXED[2] | {"currency": blank}]
    assert converted(tmp_path, {"T": {}}, rows, currency="EUR").totals.sum_insured == 301_000


def test_another_currency_cannot_appear_later(tmp_path):
    store = converted(tmp_path, {"T": {}}, MIXED[:1]).store
    extract = write_book(tmp_path / "later", {}, MIXED[:2]) / "policies.csv"
    result = night(store, "2026-01-31", extract=extract)
    assert [control.name for control in result.controls if not control.passed] == ["other_currency"]
    assert result.totals.legacy == 0


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([{"Währung": "EUR"}, {"Währung": "CHF"}], {}, "seems to name several currencies"),
        ([*MIXED, {}], {"currency": "EUR"}, "and 1 with none"),
        (MIXED, {"currency": "USD"}, 'no row in "USD"'),
    ],
)
def test_a_doubt_about_the_currency_stops_the_run(tmp_path, rows, options, message):
    with pytest.raises(LifeconvError, match=message):
        converted(tmp_path, {"T": {}}, rows, **options)
