"""The switch, through the night on which it is exercised."""

import pytest
from books import converted, night
from lifeconv.flows import sql

CERTAIN = [{"from_year": 10, "to_year": 10, "rate": 1.0}]
POLICY = {"start_date": "2016-01-01", "entry_age": 45, "term_years": ""}
SWITCH = ("P1", "2026-01-01", "switch")


def book(folder, **keys):
    tariff = {"product": "whole_life", "death_benefit": "increasing", "options": {"switch": keys}}
    return converted(folder, {"T": tariff}, [POLICY]).store


def reserves(store):
    return sql(store, "FROM option_reserves ORDER BY as_of")["reserve"].to_list()


def test_a_switch_is_reserved_as_one_that_was_certain_in_its_year(tmp_path):
    certain = book(tmp_path / "a", rates=CERTAIN)
    possible = book(tmp_path / "b", rates=[{"rate": 0.05}])
    for store in (certain, possible):
        assert night(store, "2026-01-01", SWITCH).passed
    before, after = reserves(certain)
    assert abs(before) > 500
    assert after == pytest.approx(before, rel=1e-3), "one day has passed"
    assert reserves(possible)[1] == pytest.approx(after)
