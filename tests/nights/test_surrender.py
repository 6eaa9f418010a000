"""Surrender values between anniversaries."""

import pytest
from books import converted, latest, night
from lifeconv.flows import sql


def test_a_reserve_held_at_the_last_anniversary_holds_its_surrender_value_too(tmp_path):
    rules = {"alpha_spread_years": 5, "alpha_spread": "linear"}
    tariff = {"alpha": 0.04, "between_anniversaries": "last_anniversary", "surrender": rules}
    store = converted(tmp_path, {"T": tariff}, [{"start_date": "2025-01-01"}]).store
    first_reserve = latest(store)["conventional"].item()
    night(store, "2026-06-30")
    account = latest(store)["universal"].item()
    night(store, "2026-12-30")
    offers = sql(store, "FROM surrender_values ORDER BY as_of")
    assert offers["conventional_surrender"].to_list() == pytest.approx(
        [first_reserve + 4000 * 4 / 5] * 3
    )
    assert offers["universal_surrender"][1] == pytest.approx(account + 4000 * 3.5 / 5)
