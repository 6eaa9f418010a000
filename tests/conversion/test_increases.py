"""Increases that bear α₁, in the exact and the approximate model."""

import numpy as np
import polars as pl
import pytest
from books import converted, latest, night
from lifeconv.flows import sql

COVERS = [
    {"start_date": "2010-04-10", "entry_age": 35, "term_years": 30},
    {"start_date": "2024-04-10", "entry_age": 49, "term_years": 16, "sum_insured": 20_000},
    {"start_date": "2025-04-10", "entry_age": 50, "term_years": 15, "sum_insured": 30_000},
]


def increases(folder, model):
    keys = {"alpha": 0.06, "gamma": 0.002}
    together = [
        cover | {"policy_id": "ONE", "cover_id": n, "tariff": "I", "frequency": 12}
        for n, cover in enumerate(COVERS)
    ]
    apart = [cover | {"frequency": 12} for cover in COVERS]
    return converted(folder, {"T": keys, "I": keys | {"increases": model}}, [*together, *apart])


def test_one_account_is_the_sum_of_its_covers_each_increase_floored(tmp_path):
    result = increases(tmp_path, "exact")
    floored = []
    for day in (None, "2026-03-02", "2026-09-30", "2027-12-31"):
        assert (night(result.store, day) if day else result).passed
        one, base, *later = latest(result.store).rows(named=True)
        total = base["conventional"] + sum(max(cover["conventional"], 0) for cover in later)
        assert (one["conventional"], one["universal"]) == pytest.approx((total, total), abs=1e-7)
        floored.append(later[1]["conventional"] < 0)
    assert floored == [True, True, False, False]
    ledger = sql(result.store, "FROM ledger WHERE policy_id = 'ONE'")
    assert ledger["alpha"].sum() == pytest.approx(-0.06 * 30_000)
    assert ledger["alpha_compensation"].max() > 1000
    assert sql(result.store, "SELECT sum(alpha_compensation) FROM accounts").item() == 0


def test_a_cover_that_began_with_its_policy_is_no_increase(tmp_path):
    keys = {"alpha": 0.06, "increases": "exact"}
    new = {"start_date": "2025-04-10"}
    policies = [
        new | {"policy_id": policy or tariff, "cover_id": tariff, "tariff": tariff}
        for policy, order in (("", "TR"), ("rider first", "RT"), ("rider last", "TR"))
        for tariff in order
    ]
    store = converted(tmp_path, {"T": keys, "R": keys | {"product": "term"}}, policies).store
    rider, main, *together = latest(store)["conventional"]
    assert max(rider, main) < 0
    assert together == pytest.approx([rider + main] * 2)


def test_the_approximate_model_gives_back_alpha_for_the_first_year(tmp_path):
    """§11.5.4.3: one year, where 19 or fewer are left to maturity."""
    result = increases(tmp_path, "approximate")
    assert result.passed
    for day, given_back in (
        (None, 0.06 * 30_000),
        ("2026-04-09", 0.06 * 30_000),
        ("2026-04-10", 0),
    ):
        if day:
            night(result.store, day)
        values = latest(result.store)
        apart = values.filter(pl.col("policy_id") != "ONE")["universal"].sum()
        np.testing.assert_allclose(values["universal"][0] - apart, given_back, atol=1e-7)
    assert sql(result.store, "SELECT outcome FROM proof WHERE policy_id = 'ONE'").item() == "higher"
