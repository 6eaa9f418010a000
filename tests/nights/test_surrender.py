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


def test_a_tariff_may_spare_a_paid_up_policy_the_deduction(tmp_path):
    rules = {"deduction_min": 50}
    tariffs = {"T": {"surrender": rules}, "U": {"surrender": rules | {"waived_when_paid_up": True}}}
    policies = [{"status": "paid_up"}, {"tariff": "U"}, {"tariff": "U", "status": "paid_up"}]
    store = converted(tmp_path, tariffs, policies).store
    night(store, "2026-01-31", *((f"P{n}", "2026-01-10", "surrender") for n in (1, 2, 3)))
    deductions = sql(store, "FROM payouts ORDER BY policy_id")["deduction"]
    assert deductions.to_list() == pytest.approx([50, 50, 0])
