"""Figures printed in Niittuinperä (2007), and the identities behind its formulas."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from books import as_converted, converted, latest
from lifeconv.formulas.account.state import open_accounts
from lifeconv.formulas.account.statements import by_insurance_month
from lifeconv.formulas.basis import within_year
from lifeconv.formulas.basis.charges import TIMINGS
from lifeconv.formulas.basis.commutation import commutation
from lifeconv.formulas.basis.laws import Finnish, Makeham, yearly_rates
from lifeconv.formulas.basis.life_table import LifeTable
from lifeconv.formulas.basis.lives import single_life
from lifeconv.formulas.basis.rates import RateMethods, derive_rates
from lifeconv.formulas.basis.year_values import Basis, year_values
from lifeconv.transforms.entries import ENTRIES
from scipy.integrate import quad

PRINTED = pl.read_csv(
    Path(__file__).parents[1] / "published" / "niittuinpera_13.csv",
    schema_overrides={"table": pl.String},
)
MODELS = ["linear_discount", "constant_force", "udd", "balducci", "continuous", "linear_dx"]
MAKEHAM = Makeham(0.00022, 2.7e-6, 1.124)


def table_of(law, last_age=120):
    return LifeTable(0, yearly_rates(law, 0, last_age), law=law)


def worked_example(folder, frequency, eta_ledger):
    """§13.3.5: age 60, 3.5 %, S = 50,000, B = 10,000, β = 10 %, from a balance of 0."""
    (folder / "q.csv").write_text("age,qx\n60,0.0159463\n61,0.02\n62,1\n")
    tariff = {
        "table": "paper",
        "interest": 0.035,
        "beta": 0.1,
        "phi": 1.035**0.5 - 1,
        "eta": {4: 0.04},
        "eta_ledger": eta_ledger,
    }
    policy = {"entry_age": 60, "term_years": 2, "sum_insured": 50_000, "frequency": frequency}
    policy |= {"start_date": "2025-12-01", "premium": {1: 10_000, 4: 2_600}[frequency]}
    more = f"[tables.paper]\nfile = '{folder / 'q.csv'}'"
    book, setting = as_converted(converted(folder, {"T": tariff}, [policy], more).store)
    covers = setting.covers(book)
    accounts = open_accounts(covers, np.array([0]), np.array([0.0]))
    (months,) = by_insurance_month(covers, setting.lookups.rates, accounts, np.array([12]))
    shown = {"reserve": months.after.value, "ledger": months.after.eta_ledger}
    return pl.DataFrame(dict.fromkeys(ENTRIES, 0.0) | months.entries | shown)


@pytest.mark.parametrize(
    ("table", "frequency", "eta_ledger"),
    [
        ("13.1", 1, "proportional"),
        ("13.2", 4, "costs_first"),
        ("13.3", 4, "payment_period"),
        ("13.4", 4, "proportional"),
    ],
)
def test_the_worked_example_to_the_cent(tmp_path, table, frequency, eta_ledger):
    months = worked_example(tmp_path, frequency, eta_ledger)
    ours = {
        "premium_net_of_beta": pl.col("premium") + pl.col("beta"),
        "ledger_out": pl.col("eta_transfer"),
        "ledger_in": pl.col("eta_correction"),
        "eta_cost": pl.col("eta_cost"),
        "risk_premium": pl.col("risk_premium") + pl.col("phi"),
        "compensation": pl.col("compensation"),
        "interest": pl.col("interest"),
        "compensation_and_interest": pl.col("compensation") + pl.col("interest"),
        "reserve": pl.col("reserve"),
    }
    printed = PRINTED.filter(pl.col("table") == table)
    compared = [name for name in ours if printed[name].count() == 12]
    assert len(compared) >= 5
    for name in compared:
        found = months.select(ours[name]).to_series()
        np.testing.assert_allclose(found, printed[name], rtol=0, atol=0.005, err_msg=name)
    assert months["ledger"][-1] == pytest.approx(0, abs=1e-9)


def test_the_continuity_corrections_of_6_4_5():
    life = single_life(table_of(Finnish()), 0)
    year = year_values(life, Basis(0.035, continuous_rule="euler"))
    rates = derive_rates(
        year, commutation(year), life.hazard, 0.035, RateMethods(charges="year_end")
    )
    assert rates.yearly.payment_correction[0, 89] == pytest.approx(0.138, abs=0.0005)
    ages = slice(20, 90)
    share = rates.monthly.mortality_correction[11, ages] / rates.monthly.risk_premium[11, ages]
    assert (round(share.min(), 4), round(share.max(), 4)) == (0.0171, 0.0180)


@pytest.mark.parametrize("rule", ["euler", "neill"])
def test_continuous_commutation_numbers_are_those_of_5_3(rule):
    numbers = commutation(
        year_values(single_life(table_of(MAKEHAM), 0), Basis(0.045, continuous_rule=rule))
    )
    delta, mu = np.log(1.045), MAKEHAM.force(numbers.age.astype(float))
    N_bar = numbers.N - numbers.D * (0.5 + (delta + mu) / 12 * (rule == "euler"))
    np.testing.assert_allclose(numbers.N_annuity, N_bar, rtol=1e-12)
    np.testing.assert_allclose(numbers.M, numbers.D - delta * N_bar, rtol=1e-11)


def test_the_force_is_estimated_where_the_table_is_no_law():
    """The mean of two years' hazards errs by μ″/6, which is 0.23 % of Makeham's exponential."""
    rates_only = LifeTable(0, table_of(MAKEHAM).q)
    ages = np.arange(30.0, 110)
    estimate = single_life(rates_only, 30).force[: len(ages)]
    np.testing.assert_allclose(estimate, MAKEHAM.force(ages), rtol=0.0023)


@pytest.mark.parametrize(("keys", "n"), [({}, 5), ({"exponent": 4}, 4)])
def test_sickness_cover_is_the_integral_of_9_3(tmp_path, keys, n):
    law = {"a": 0, "b": 4.0, "safety": 0.2} | keys
    tariff = {"product": "sickness", "table": "law", "interest": 0.025, "sickness": law}
    paid_up = {"start_date": "2025-01-01", "entry_age": 39, "term_years": 26, "status": "paid_up"}
    store = converted(tmp_path, {"T": tariff}, [paid_up]).store

    def claims(u):
        return (0.1 * u) ** n * 1.025 ** (40 - u) * np.exp(-MAKEHAM.hazard(np.array(40.0), u - 40))

    value = latest(store)["universal"].item() / 100_000
    assert value == pytest.approx(1.2 * 4 / 1000 * quad(claims, 40, 65)[0], rel=1e-7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("i", [-0.01, 0, 0.035, 0.12])
def test_twelve_months_compound_to_the_years_discount_factor(model, i):
    random = np.random.default_rng(1)
    q = np.concatenate([[0, 1e-9, 0.0005, 0.99], random.uniform(0, 0.6, 200)])
    monthly = within_year.monthly_rates(model, q, i, random.uniform(0.5, 1, (len(q), 12)))
    accumulation = ((1 + i) ** (1 / 12) / (1 - monthly)).prod(axis=1)
    np.testing.assert_allclose(accumulation, (1 + i) / (1 - q), rtol=1e-12)


def test_each_model_is_linear_in_what_defines_it():
    q, i = np.array([0.12]), 0.05
    discount = (1 + i) ** (-np.arange(13) / 12)

    def lives(model):
        monthly = within_year.monthly_rates(model, q, i, np.ones((1, 12)))[0]
        return np.cumprod([1, *(1 - monthly)])

    for straight in (
        lives("udd"),
        1 / lives("balducci"),
        np.log(lives("constant_force")),
        lives("linear_dx") * discount,
        1 / (lives("linear_discount") * discount),
    ):
        np.testing.assert_allclose(np.diff(straight, 2), 0, atol=1e-14)
    assert lives("udd")[9] / lives("udd")[3] == pytest.approx(0.91 / 0.97)


def test_continuous_mortality_follows_the_law_across_its_bend():
    life = single_life(table_of(Finnish()), 71)
    monthly = within_year.monthly_rates("continuous", life.q[:2], 0.03, life.hazard[:2]).ravel()
    hazards = [quad(Finnish().force, 71 + m / 12, 71 + (m + 1) / 12)[0] for m in range(24)]
    np.testing.assert_allclose(monthly, -np.expm1(-np.array(hazards)), rtol=1e-10)


def test_linear_discount_rates_may_be_negative():
    monthly = within_year.linear_discount(np.array([[0.0005]]), 0.035)[0]
    assert monthly[0] > 0 > monthly[-1]


@pytest.mark.parametrize("name", TIMINGS)
def test_each_timing_is_worth_the_charge_at_the_years_end(name):
    a = np.random.default_rng(2).uniform(0.99, 1.05, (12, 50))
    timing = TIMINGS[name](a)
    taken = timing.at_year_start
    for month in range(12):
        taken = taken * a[month] + timing.at_month_end[month]
    np.testing.assert_allclose(taken, 1, rtol=1e-13)
