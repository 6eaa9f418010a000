"""Sheu's examples, each from portfolio.toml. Lives are select, and interest is 5 %."""

import pytest
from lifeconv.flows.quoting import quote
from options.books import write

PRICING = "[tariffs.T.pricing]\n"
AT_ONCE = 'death_payment = "immediate"\n'
EXACT, UDD = 'within_year = "exact"\n', 'within_year = "udd"\n'


@pytest.fixture
def sheu(tmp_path):
    def quoted(product, keys, age, sum_insured, table="select", **terms):
        return quote(write(tmp_path, product, table, 0.05, keys), "T", age, sum_insured, **terms)

    return quoted


def test_endowment_paid_at_once(sheu):
    keys = "beta = 0.025\nbeta_first_year = 0.5\n" + PRICING + "initial_expense = 2000\n" + AT_ONCE
    exact = sheu("endowment", keys + EXACT, 30, 100_000, term=25)
    values = exact.present_values
    assert exact.premium == pytest.approx(2295.04, abs=0.005)
    assert values.premium_annuity == pytest.approx(14.73113, abs=1e-5)
    assert (values.death_benefits + values.survival_benefits) / 1e5 == pytest.approx(
        0.298732, abs=1e-6
    )
    assert exact.net_premium == pytest.approx(29873.2 / 14.73113, abs=0.01)
    assert exact.first_year.expenses == pytest.approx(3147.52, abs=0.005)
    assert exact.first_year.strain == pytest.approx(3147.52 - 2295.04, abs=0.005)
    assert sheu("endowment", keys + UDD, 30, 100_000, term=25).premium == pytest.approx(
        2295.06, abs=0.005
    )


def test_monthly_term(sheu):
    keys = "beta = 0.01\nbeta_first_year = 0.1\n" + PRICING + "initial_expense = 500\n" + AT_ONCE
    exact, udd = (
        sheu("term", keys + rule, 55, 50_000, term=10, frequency=12) for rule in (EXACT, UDD)
    )
    one_year = sheu("term", keys + EXACT, 55, 50_000, term=1, frequency=12)
    assert exact.premium == pytest.approx(18.99, abs=0.005)
    assert (exact.premium, udd.premium) == pytest.approx((18.9871, 18.9944), abs=5e-5)
    assert exact.present_values.premium_annuity == pytest.approx(7.8341, abs=5e-5)
    assert one_year.present_values.premium_annuity == pytest.approx(0.9773, abs=5e-5)
    assert udd.present_values.death_benefits / 50_000 == pytest.approx(0.024954, abs=1e-6)
    assert exact.present_values.death_benefits / 50_000 == pytest.approx(0.0249416, abs=5e-8)


def test_one_year_term(sheu, tmp_path):
    (tmp_path / "flat.csv").write_text("age,qx\n40,0.01\n41,0.02\n42,1\n")
    table = '[tables.flat]\nfile = "flat.csv"\n'
    of_100, of_99 = (sheu("term", table, 40, 1000, "flat", term=1, policies=n) for n in (100, 99))
    assert of_100.premium == pytest.approx(9.52, abs=0.005)
    assert of_100.loss.on_death == pytest.approx([942.86], abs=0.005)
    assert of_100.loss.probability_of_profit == pytest.approx(0.99)
    assert of_100.percentile.probability_of_no_loss == pytest.approx(0.73576, abs=5e-6)
    assert of_99.percentile.probability_of_no_loss == pytest.approx(0.99**99)


@pytest.mark.parametrize(
    "keys",
    [
        PRICING + "initial_expense = 1000\nrenewal_expense = 50",
        "policy_cost = 50\npolicy_cost_first_year = 1050",
    ],
)
def test_whole_life_breaks_even(sheu, keys):
    found = sheu("whole_life", keys, 30, 100_000)
    assert found.premium == pytest.approx(498.45, abs=0.005)
    assert found.loss.break_even_time == pytest.approx(52.5695, abs=5e-5)
    assert (found.loss.break_even_year, found.loss.profit_after_break_even) == (53, True)
    assert found.loss.probability_of_profit == pytest.approx(0.70704, abs=5e-6)
    assert found.loss.on_survival is None


def test_endowment_with_compound_bonus(sheu):
    keys = (
        "beta = 0.01\nbeta_first_year = 0.4\n" + PRICING + "initial_expense = 1200\nbonus = 0.025"
    )
    found = sheu("endowment", keys, 30, 250_000, term=25)
    assert found.premium == pytest.approx(9764.44, abs=0.005)
    assert found.present_values.death_benefits == pytest.approx(3099.37, abs=0.005)
    assert found.present_values.survival_benefits == pytest.approx(134295.43, abs=0.005)
    assert (found.loss.on_death[24], found.loss.on_survival) == pytest.approx(
        (-4517, -1179), abs=0.5
    )
    assert found.loss.probability_of_profit == pytest.approx(0.98297, abs=5e-6)
    assert found.loss.standard_deviation == pytest.approx(12115.55, abs=0.005)
    assert found.loss.break_even_year == 25


def test_percentile_premium(sheu):
    keys = "beta = 0.04\nalpha_premium = 0.15\n" + PRICING + 'death_payment = "month_end"\n'
    found = sheu("whole_life", keys + EXACT, 30, 100_000, frequency=12, policies=10_000)
    assert found.premium == pytest.approx(36.39, abs=0.005)
    assert found.percentile.premium == pytest.approx(36.99, abs=0.005)
    assert found.present_values.death_benefits == pytest.approx(7866.18, abs=0.005)
    scale = 100_000 + 0.96 * found.premium / (1 - 1.05 ** (-1 / 12))
    assert found.loss.variance / scale**2 == pytest.approx(0.0053515, abs=1e-7)
    larger = sheu("whole_life", keys + EXACT, 30, 100_000, frequency=12, policies=100_000)
    assert larger.percentile.premium == pytest.approx(36.58, abs=0.005)


def test_added_force(sheu):
    keys = "beta = 0.02\nbeta_first_year = 0.4\n" + PRICING + "initial_expense = 2000"
    found = sheu("endowment", keys, 30, 200_000, term=20, extra_force=0.01)
    assert found.premium == pytest.approx(7600.84, abs=0.005)


def test_multiplied_rates(sheu):
    keys = "beta = 0.03\n" + PRICING + "initial_expense = 1000\nfirst_instalment_expense = 0.47\n"
    terms = {"term": 10, "frequency": 12, "extra_mortality": 0.1}
    found = sheu("term", keys + UDD + AT_ONCE, 50, 100_000, **terms)
    assert (found.yearly_premium, found.premium) == pytest.approx((345.18, 28.76), abs=0.005)


def test_age_rating(sheu):
    rated = sheu("term", "", 40, 100_000, term=10, age_rating=5)
    assert (rated.age, rated.premium) == (40, sheu("term", "", 45, 100_000, term=10).premium)
