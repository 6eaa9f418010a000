"""The separate calculator, against the synthetic cases and against sums written out here."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from lifeconv.sample_portfolio.calculator import Calculator, value_portfolio

CASES = Path(__file__).parents[1] / "cases"
Q = {60: 0.1, 61: 0.2, 62: 0.3, 63: 0.6, 64: 1.0}
V = 1 / 1.05


@pytest.mark.parametrize("case", ["basic", "extended"])
def test_the_synthetic_cases(case):
    expected = pl.read_csv(CASES / case / "expected.csv", schema_overrides={"policy_id": pl.String})
    for day in expected.columns[3:]:
        values = value_portfolio(CASES / case, date.fromisoformat(day))
        assert values.select("policy_id", "entry_age").rows() == expected[:, :2].rows()
        for ours, theirs in [("tariff_instalment", "tariff_instalment"), ("reserve", day)]:
            np.testing.assert_allclose(values[ours], expected[theirs], rtol=0, atol=1e-4)


def test_it_imports_nothing_of_the_product():
    code = "import sys, lifeconv.sample_portfolio.calculator; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    folders = {name.split(".")[1] for name in modules if name.startswith("lifeconv.")}
    assert folders == {"sample_portfolio"}


@pytest.fixture
def value(tmp_path):
    """Value a cover of 1,000, begun on 2020-01-01 at age 60, on the table Q at 5 %."""

    def value(keys, as_of=date(2020, 12, 31), **columns):
        (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{x},{q}\n" for x, q in Q.items()))
        (tmp_path / "portfolio.toml").write_text(
            f'tables.q.file = "q.csv"\ntariffs.T = {{ table = "q", interest = 0.05, {keys} }}'
        )
        row = {"policy_id": "1", "tariff": "T", "sex": "M", "entry_age": 60, "frequency": "1"}
        row |= {"start_date": date(2020, 1, 1), "sum_insured": 1000.0}
        return Calculator(tmp_path).value(pl.DataFrame(row | columns), as_of).row(-1, named=True)

    return value


def test_premium_refund_is_not_loaded_by_phi(value):
    got = value('product = "endowment", premium_refund = 0.5, phi = 0.2', term_years=2)
    benefits = 1200 * (0.1 * V + 0.9 * 0.2 * V**2) + 1000 * 0.9 * 0.8 * V**2
    B = benefits / (1 + 0.9 * V - 0.5 * (0.1 * V + 2 * 0.9 * 0.2 * V**2))
    assert got["tariff_instalment"] == pytest.approx(B)
    assert got["reserve"] == pytest.approx(V * (0.2 * (1200 + 0.5 * 2 * B) + 0.8 * 1000) - B)


def test_an_annuity_refunds_premiums_only_while_deferred(value):
    got = value('product = "annuity", premium_refund = 1', term_years=3, deferral_years=1)
    assert got["tariff_instalment"] == pytest.approx(900 * V * (1 + 0.8 * V) / (1 - 0.1 * V))
    assert got["reserve"] == pytest.approx(1000 * (1 + 0.8 * V))


def test_guarantee_years_are_certain_once_payment_has_begun(value):
    keys = 'product = "annuity", guarantee_years = 2, annuity_frequency = 2'
    certain, third_year = 500 * (1 + V**0.5), 1000 * (1 - (1 - 0.4 * V) / 4)
    at_start = certain * (1 + V) + 0.8 * 0.7 * V**2 * third_year
    got = value(keys, term_years=4, deferral_years=1)
    assert got["tariff_instalment"] == pytest.approx(0.9 * V * at_start)
    assert got["reserve"] == pytest.approx(at_start)
    in_march = value(keys, date(2021, 3, 31), term_years=4, deferral_years=1)["reserve"]
    year_later = certain + 0.7 * V * third_year
    assert in_march == pytest.approx(0.75 * (at_start - certain) + 0.25 * year_later + 500)


def test_a_bonus_sum_is_outside_the_premium_and_bears_its_own_gamma(value):
    keys = 'product = "endowment", phi = 0.2, gamma = 0.01, gamma_bonus = 0.003'
    plain, more = value(keys, term_years=2), value(keys, term_years=2, bonus_sum=100.0)
    assert more["tariff_instalment"] == plain["tariff_instalment"]
    assert more["reserve"] - plain["reserve"] == pytest.approx(0.3 + V * (0.2 * 120 + 0.8 * 100))


def test_two_lives_end_at_the_first_death(value):
    got = value('product = "term", lives = 2', term_years=1, sex_2="F", entry_age_2=62)
    assert got["tariff_instalment"] == pytest.approx(1000 * V * (1 - 0.9 * 0.7))


def test_extra_mortality_ends_the_table_early(value):
    got = value('product = "whole_life"', frequency="single", extra_mortality=1.0)
    assert got["years_left"] == 3
    assert got["reserve"] == pytest.approx(1000 * V * (0.4 + 0.6 * V * (0.6 + 0.4 * V)))


def test_the_last_year_grows_into_the_death_benefit_at_simple_interest(value):
    keys = 'product = "whole_life", phi = 0.2, gamma = 0.01'
    days = date(2023, 12, 31), date(2024, 6, 30), date(2024, 12, 31), date(2025, 1, 1)
    got = [value(keys, day, status="paid_up")["reserve"] for day in days]
    assert got[:3] == pytest.approx([1200 * V + 10, 1000 * V * 1.025, 1000])
    assert got[3] is None


def test_an_increasing_death_benefit_follows_its_recursion_to_zero(value):
    keys = 'product = "whole_life", death_benefit = "increasing", beta = 0.1, gamma = 0.01'
    balance, B = 0.0, value(keys)["tariff_instalment"]
    for year, q in enumerate(Q.values()):
        balance = (balance + 0.9 * B - 10) * 1.05 - q * 1000
        assert value(keys, date(2020 + year, 12, 31))["reserve"] == pytest.approx(balance, abs=1e-9)
    assert balance == pytest.approx(0, abs=1e-9)


def test_the_two_term_rule_prices_instalments(value):
    got = value(
        'product = "pure_endowment", instalment_pricing = "two_term"', term_years=2, frequency="4"
    )
    survival = 0.9 * 0.8 * V**2
    quarterly = 1 + 0.9 * V - 3 / 8 * (1 - survival)
    assert got["tariff_instalment"] == pytest.approx(1000 * survival / quarterly / 4)


def test_only_an_increase_is_floored(value):
    keys, day = 'product = "term", alpha = 0.9, increases = "exact"', date(2021, 12, 31)
    later = date(2021, 1, 1)
    assert value(keys, day, term_years=3, start_date=later)["reserve"] < 0
    two_covers = {"policy_id": ["1", "1"], "start_date": [date(2020, 1, 1), later]}
    assert value(keys, day, term_years=3, **two_covers)["reserve"] == 0


def test_a_key_that_it_does_not_know_is_refused(value):
    with pytest.raises(NotImplementedError, match="policy_cost"):
        value('product = "term", policy_cost = 10')
