"""The loss at issue against the conversion's premium, direct sums and a simulation."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from lifeconv.flows.quoting import quote
from options.books import write
from scipy.integrate import quad
from scipy.stats import norm

CASES = Path(__file__).parents[1] / "cases"
LOADED = "alpha = 0.03\nbeta = 0.06\ngamma = 0.002\npolicy_fee = 20\n"
MONTHLY = 'instalment_pricing = "monthly"\n'
FRACTIONAL = 'instalment_reserve = "fractional"\n'
ROUNDED = '[tables.rounded]\nfile = "t42.xml"\nrounding = { digits = 0, radix = 100000 }'
YEARLY = [
    ("endowment", "eta = { 12 = 0.04 }\nwaiver = 0.02\npremium_divisor = 1.02\npremium_tax = 0.04"),
    ("endowment", "alpha_premium = 0.3\nbeta_first_year = 0.4\nmaturity_factor = 1.5"),
    ("endowment", 'alpha_premium = 0.3\nalpha_premium_charged = "at_issue"\nphi = 0.1'),
    ("endowment", "alpha_premium_sum = 0.04\nalpha_premium_sum_at_issue = 0.025"),
    ("endowment", "gamma_interest = 0.01\ngamma_after_premiums = 0.001"),
    ("endowment", "policy_cost = 30\npolicy_cost_first_year = 400\nzillmer = {rate=0.5, years=5}"),
    ("term", 'sum_pattern = "linear"\ndeath_payment = "mid_year"'),
    ("term", 'sum_schedule = [0.5, 1.0, 0.8]\ndeath_payment = "immediate"'),
    ("term", "lives = 2"),
    ("whole_life", "phi = 0.2"),
    ("pure_endowment", "premium_refund = 1.0"),
    ("annuity", "guarantee_years = 10\npremium_refund = 0.9"),
]
OTHERS = [
    ("endowment", MONTHLY),
    ("endowment", 'instalment_pricing = "two_term"\nalpha_premium = 0.2'),
    ("endowment", MONTHLY + FRACTIONAL + "beta_in_advance = true\nbeta_first_year = 0.3"),
    ("endowment", 'timing = "continuous"\nphi = 0.1'),
    ("whole_life", 'timing = "continuous"\ncontinuous_rule = "neill"'),
    ("annuity", "annuity_frequency = 12\nguarantee_years = 5"),
    ("annuity", 'timing = "continuous"\nguarantee_years = 5'),
    ("sickness", "sickness = { a = 0.002, b = 0.004, safety = 0.2 }"),
    ("whole_life", 'death_benefit = "increasing"\ngamma_interest = 0.02\nphi = 0.1'),
    ("endowment", 'death_benefit = "increasing"\npremium_refund = 0.5\n' + MONTHLY + FRACTIONAL),
]


def quoted(folder, product, keys, table="select", interest=0.03, **more):
    terms = {"whole_life": {}, "annuity": {"deferral": 20}}.get(product, {"term": 25})
    terms |= {"age_2": 38, "sex_2": "F"} if "lives" in keys else {}
    write(folder, product, table, interest, f"{LOADED}{keys}\n{ROUNDED}")
    return quote(folder, "T", 42, 50_000, **terms, **more)


@pytest.mark.parametrize("case", ["basic", "extended"])
def test_the_premium_is_the_separate_calculators(case):
    policies = pl.read_csv(CASES / case / "policies.csv", infer_schema=False)
    expected = pl.read_csv(CASES / case / "expected.csv", infer_schema=False)
    expected = expected.select("policy_id", "tariff_instalment", age="entry_age").unique(
        "policy_id"
    )
    active = policies.join(expected, "policy_id", maintain_order="left").filter(
        pl.col("tariff_instalment").cast(float) > 0
    )
    rows = active.group_by("tariff", maintain_order=True).head(2)
    assert len(rows) >= 10
    for row in rows.iter_rows(named=True):
        given = {
            "term": "term_years",
            "premium_years": "premium_years",
            "deferral": "deferral_years",
        }
        terms = {name: int(row[column]) for name, column in given.items() if row.get(column)}
        frequency = row["frequency"] if row["frequency"] == "single" else int(row["frequency"])
        age, sum_insured = int(row["age"]), float(row["sum_insured"])
        found = quote(
            CASES / case,
            row["tariff"],
            age,
            sum_insured,
            sex=row["sex"],
            frequency=frequency,
            **terms,
        )
        assert found.premium == pytest.approx(float(row["tariff_instalment"]), abs=1e-5), row
        assert found.loss.mean == pytest.approx(0, abs=1e-11 * sum_insured), row


@pytest.mark.parametrize(("product", "keys"), YEARLY + OTHERS)
def test_the_mean_loss_is_0_at_the_conversions_premium(tmp_path, product, keys):
    for table, interest, terms in [
        ("select", 0.03, {"frequency": 12, "premium_years": 15}),
        ("rounded", 0.03, {"frequency": "single"}),
        ("cso", 0.0, {"frequency": 4, "extra_mortality": 0.5, "extra_force": 0.002}),
    ]:
        found = quoted(tmp_path, product, keys, table, interest, **terms)
        values = found.present_values
        assert found.premium == found.tariff_premium
        assert found.loss.mean == pytest.approx(0, abs=1e-11 * values.premiums), table
        outgo = values.death_benefits + values.survival_benefits + values.expenses
        assert outgo == pytest.approx(values.premiums)
        assert found.loss.variance > 0


@pytest.mark.parametrize(("product", "keys"), YEARLY)
def test_uniform_deaths_agree_with_commutation_numbers(tmp_path, product, keys):
    found = quoted(tmp_path, product, keys + '\npricing.within_year = "udd"', premium_years=15)
    assert found.premium == pytest.approx(found.tariff_premium, rel=1e-9)


def test_instalments_valued_as_paid_replace_the_implied_surcharge(tmp_path):
    keys = MONTHLY + 'pricing.within_year = "udd"'
    write(tmp_path, "endowment", "select", 0.03, keys)
    found = quote(tmp_path, "T", 42, 50_000, term=25, frequency=12)
    assert found.premium == pytest.approx(found.tariff_premium, rel=1e-12)


def survival(age, years, added=0.0):
    return np.exp(
        -(0.00022 + added) * years - 2.7e-6 * 1.124**age * (1.124**years - 1) / np.log(1.124)
    )


def test_expenses_grow_with_inflation(tmp_path):
    keys = "pricing = { renewal_expense = 40, claim_expense = 300, inflation = 0.06 }"
    found = quote(write(tmp_path, "endowment", "ultimate", 0.03, keys), "T", 50, 1000, term=20)
    t = np.arange(21)
    alive, v, prices = survival(50, t), 1.03**-t, 1.06**t
    claims = -np.diff(alive) * v[1:] @ (1000 + 300 * prices[:-1])
    claims += alive[-1] * v[-1] * (1000 + 300 * prices[-1])
    annuity = (alive * v)[:-1]
    assert found.premium == pytest.approx((claims + 40 * annuity @ prices[:-1]) / annuity.sum())


def test_exact_timing_for_two_lives_with_an_added_force_on_the_first(tmp_path):
    keys = 'lives = 2\npricing = { within_year = "exact", death_payment = "immediate" }'
    write(tmp_path, "term", "ultimate", 0.04, keys)
    terms = {"term": 15, "frequency": 4, "age_2": 55, "sex_2": "M", "extra_force": 0.01}
    found = quote(tmp_path, "T", 70, 1, **terms)

    def discounted(t):
        return 1.04**-t * survival(70, t, 0.01) * survival(55, t)

    insurance = 1 - discounted(15) - np.log(1.04) * quad(discounted, 0, 15)[0]
    assert found.premium == pytest.approx(insurance / discounted(np.arange(60) / 4).sum(), rel=1e-8)


def test_an_increasing_benefit_leaves_only_the_sum_at_risk(tmp_path):
    write(tmp_path, "term", "ultimate", 0.04, 'death_benefit = "increasing"')
    found = quote(tmp_path, "T", 60, 1000, term=10)
    q, v = 1 - survival(np.arange(60, 70), 1), 1.04 ** -np.arange(1, 11)
    assert found.loss.on_death == pytest.approx(1000 * (v - np.cumsum(q * v)))


def test_an_annuity_turns_to_a_loss(tmp_path):
    found = quote(write(tmp_path, "annuity", "ultimate", 0.0), "T", 65, 1000, frequency="single")
    payments = survival(65, np.arange(66)).sum()
    assert found.loss.break_even_time == pytest.approx(payments)
    assert found.loss.break_even_year == np.ceil(payments)
    assert found.loss.profit_after_break_even is False


def test_a_simulated_portfolio_makes_a_profit_as_often_as_asked(tmp_path):
    write(tmp_path, "whole_life", "ultimate", 0.04)
    found = quote(tmp_path, "T", 60, 1000, policies=400, percentile=0.8)
    deaths = -np.diff(survival(60, np.arange(72)))
    v = 1.04 ** -np.arange(1, 72)
    loss = 1000 * v - found.percentile.premium * (1 - v) * 1.04 / 0.04
    mean = deaths @ loss
    assert norm.cdf(-mean * np.sqrt(400 / (deaths @ (loss - mean) ** 2))) == pytest.approx(0.8)
    books = np.random.default_rng(3).multinomial(400, deaths / deaths.sum(), 20_000)
    assert (books @ loss < 0).mean() == pytest.approx(0.8, abs=0.01)
