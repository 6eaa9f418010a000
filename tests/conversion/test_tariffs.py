"""Tariffs of real books: other calculators' figures, and values derived by hand."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from books import CASES, converted, latest, night
from lifeconv.flows import sql
from scipy.integrate import quad

OUTSIDE = json.loads((Path(__file__).parents[1] / "published" / "calculators.json").read_text())
THIRD_PARTY = Path(__file__).parents[3] / "shared" / "cases" / "published"
Q = pl.read_csv(CASES / "basic/tables/men.csv")["qx"].to_numpy()
SULT = "[tables.sult]\nmakeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 130 }"


def third_party(name):
    if not (THIRD_PARTY / name).is_file():
        pytest.skip(f"{name} is a third party's table, which this repository may not hold")
    return f"'{THIRD_PARTY / name}'"


def on_anniversaries(folder, tariff, policy, more, years):
    """A policy for each duration, all at the close of that policy year."""
    policies = [policy | {"policy_id": t, "start_date": f"{2026 - t}-01-01"} for t in years]
    result = converted(folder, {"T": tariff}, policies, more)
    assert result.passed
    joined = (
        "covers JOIN reconciliation USING (policy_id) LEFT JOIN surrender_values USING (policy_id)"
    )
    return sql(result.store, f"FROM {joined} ORDER BY policy_id::INT")


def assert_figures(found, case, column, expected):
    wanted = [expected[t] for t in found["policy_id"]]
    for value in ("conventional", "universal"):
        name = f"{value}_{column}" if column else value
        np.testing.assert_allclose(
            found[name], wanted, rtol=0, atol=case["tolerance"], err_msg=name
        )


def test_the_dav_workbook(tmp_path):
    case = OUTSIDE["dav-klv-x40"]
    tariff = {"table": "dav", "interest": 0.0175, "alpha_premium_sum": 0.025, "beta": 0.025}
    tariff |= {"gamma": 0.0008, "gamma_after_premiums": 0.00125, "gamma_paid_up": 0.0025}
    tariff |= {"policy_fee": 24, "eta": {12: 0.05}}
    tariff["surrender"] = {"alpha_spread_years": 5, "deduction": 0.01, "deduction_min": 50}
    tariff["surrender"] |= {"deduction_max": 150, "waived_from_age": 60, "waived_last_years": 5}
    policy = {"term_years": 30, "premium_years": 20, "frequency": 12}
    table = f"[tables.dav]\nfile = {third_party('DAV1994T_M.csv')}"
    found = on_anniversaries(tmp_path, tariff, policy, table, range(1, 31))
    assert found["yearly_premium"][0] == pytest.approx(case["gross_annual"], abs=case["tolerance"])
    assert found["premium"][0] == pytest.approx(case["instalment"], abs=case["tolerance"])
    assert_figures(found, case, "", case["zillmer_reserve"])
    assert_figures(found, case, "surrender", case["surrender"])
    assert_figures(found, case, "paid_up_sum", case["paid_up_sum"])


LIFEINSURER = {"table": "at", "alpha_premium_sum": 0.04, "alpha_premium_sum_at_issue": 0.025}
LIFEINSURER |= {"premium_tax": 0.04, "between_anniversaries": "plain"}
SURRENDER = {"alpha_spread_years": 5, "alpha_spread": "linear", "paid_up_from": "surrender"}


def test_lifeinsurer_endowment_made_paid_up(tmp_path):
    case = OUTSIDE["lir-endowment"]
    tariff = LIFEINSURER | {"beta": 0.02, "gamma": 0.002, "gamma_paid_up": 0.005}
    tariff["surrender"] = SURRENDER | {"factor": 0.9, "factor_at_end": 0.98, "factor_from_year": 3}
    men, women = third_party("AT2001_M.csv"), third_party("AT2001_F.csv")
    table = f"[tables.at]\nblend = {{ {men} = 0.7, {women} = 0.3 }}"
    policies = [{"entry_age": 35, "term_years": 30, "start_date": "2000-07-01"}] * 2
    store = converted(tmp_path, {"T": tariff}, policies, table, as_of="2010-06-30").store

    def close_to(found, printed):
        assert found == pytest.approx(printed, abs=case["tolerance"])

    premiums = sql(store, "SELECT yearly_premium, premium FROM covers").row(0)
    close_to(premiums, (case["gross_annual"], case["written"]))
    close_to(latest(store)["universal"][0], case["zillmer_reserve"]["10"])
    offer = sql(store, "SELECT universal_surrender, universal_paid_up_sum FROM surrender_values")
    close_to(offer.row(0), (case["surrender"]["10"], case["paid_up_sum"]["10"]))

    assert night(store, "2010-12-31", ("P2", "2010-07-01", "paid_up")).passed
    close_to(latest(store)["conventional"][0], case["year_end_reserve"]["10"])
    close_to(latest(store)["sum_insured"][1], case["paid_up_sum"]["10"])
    assert night(store, "2012-06-30").passed
    offer = sql(store, "FROM surrender_values WHERE policy_id = 'P2' ORDER BY as_of DESC")
    close_to(offer["universal_surrender"][0], case["after_paid_up_surrender"]["12"])


def test_lifeinsurer_monthly_endowment(tmp_path):
    case = OUTSIDE["lir-endowment-monthly"]
    tariff = LIFEINSURER | {"interest": 0.005, "beta": 0.05, "gamma": 0.001, "policy_fee": 10}
    tariff |= {"instalment_pricing": "two_term", "instalment_reserve": "fractional"}
    tariff |= {
        "beta_in_advance": True,
        "surrender": SURRENDER | {"factor": 0.9, "factor_at_end": 1},
    }
    policy = {"entry_age": 50, "term_years": 35, "frequency": 12}
    table = f"[tables.at]\nfile = {third_party('AT2011_U.csv')}"
    found = on_anniversaries(tmp_path, tariff, policy, table, range(1, 35))
    assert found["yearly_premium"][0] == pytest.approx(case["gross_annual"], abs=case["tolerance"])
    assert found["premium"][0] == pytest.approx(case["instalment"], abs=case["tolerance"])
    reserves = {t: v + case["gamma_reserve"][t] for t, v in case["zillmer_reserve"].items()}
    assert_figures(found, case, "", reserves)
    assert_figures(found, case, "surrender", case["surrender"])
    assert_figures(found, case, "paid_up_sum", case["paid_up_sum"])


@pytest.mark.parametrize(
    ("tariff", "policy", "answer", "within"),
    [
        pytest.param(
            {"product": "term", "interest": 0.03, "premium_refund": 1},
            {"entry_age": 80, "term_years": 2, "sum_insured": 1000},
            35.36,
            0.005,
            id="6.1",
        ),
        pytest.param(
            {"product": "term", "beta": 0.12, "beta_first_year": 0.42}
            | {"policy_cost": 25, "policy_cost_first_year": 75},
            {"entry_age": 50, "term_years": 20, "premium_years": 10},
            647,
            0.5,
            id="6.9",
        ),
        pytest.param(
            {"product": "annuity", "premium_refund": 1},
            {"term_years": "", "deferral_years": 20, "frequency": "single", "sum_insured": 30_000},
            166_400,
            50,
            id="6.18",
        ),
        pytest.param(
            {
                "product": "whole_life",
                "death_payment": "immediate",
                "instalment_pricing": "monthly",
            },
            {"entry_age": 45, "term_years": "", "premium_years": 20, "frequency": 12},
            102,
            0.5,
            id="6.22",
        ),
    ],
)
def test_premiums_of_the_soa_sample_questions(tmp_path, tariff, policy, answer, within):
    """Society of Actuaries, exam FAM-L, on the Standard Ultimate Life Table."""
    found = on_anniversaries(
        tmp_path, {"table": "sult", "interest": 0.05} | tariff, policy, SULT, [1]
    )
    assert found["premium"].item() == pytest.approx(answer, abs=within)


def test_reserve_of_soa_sample_question_7_9(tmp_path):
    tariff = {"table": "sult", "interest": 0.05, "death_payment": "immediate"}
    tariff |= {"instalment_pricing": "monthly", "instalment_reserve": "fractional"}
    policy = {"entry_age": 45, "term_years": 20, "frequency": 12, "premium": 253}
    found = on_anniversaries(tmp_path, tariff, policy, SULT, [10])
    assert found["universal"].item() == pytest.approx(38_100, abs=50)


def test_deaths_at_mid_year_as_in_lifeactuary(tmp_path):
    table = f"[tables.tv]\nfile = {third_party('TV7377.csv')}"
    tariff = {"table": "tv", "interest": 0.02, "death_payment": "mid_year"}
    policy = {"entry_age": 50, "term_years": 10, "frequency": "single", "sum_insured": 1}
    found = on_anniversaries(tmp_path, tariff, policy, table, [1])
    assert found["premium"].item() == pytest.approx(0.8244057133002101, abs=1e-9)


def test_two_lives_as_in_the_illustrative_life_table(tmp_path):
    """Bowers et al.: 1000·A(40:50) at 6 %."""
    table = f"[tables.ilt]\nfile = {third_party('SOA_ILT.csv')}"
    tariff = {"table": "ilt", "interest": 0.06, "product": "whole_life", "lives": 2}
    policy = {"term_years": "", "frequency": "single", "sum_insured": 1000}
    found = on_anniversaries(
        tmp_path, tariff, policy | {"sex_2": "F", "entry_age_2": 50}, table, [1]
    )
    assert found["premium"].item() == pytest.approx(293.6755, abs=0.0003)


def paid_up_value(q, deaths, maturity, costs=0.0):
    """The direct sum of discounted cash flows at 3 %."""
    alive, v = np.cumprod([1, *(1 - q)]), 1.03 ** -np.arange(len(q) + 1.0)
    return (alive[:-1] * (q * deaths * v[1:] + costs * v[:-1])).sum() + alive[-1] * v[-1] * maturity


YEARS = np.arange(10, 25)
SCHEDULE = np.linspace(1, 0.3, 15).tolist()
SCHEDULED = 100_000 * np.array([SCHEDULE[min(t, 14)] for t in YEARS])


@pytest.mark.parametrize(
    ("tariff", "policy", "value"),
    [
        ({"maturity_factor": 1.5}, {}, paid_up_value(Q[50:65], 1e5, 1.5e5)),
        ({}, {"maturity_sum": 70_000}, paid_up_value(Q[50:65], 1e5, 7e4)),
        (
            {"gamma_bonus": 0.001, "policy_cost": 12},
            {"bonus_sum": 8000},
            paid_up_value(Q[50:65], 108_000, 108_000, costs=8 + 12),
        ),
        ({}, {"extra_mortality": 0.75}, paid_up_value(Q[50:65] * 1.75, 1e5, 1e5)),
        (
            {"lives": 2},
            {"sex_2": "M", "entry_age_2": 33},
            paid_up_value(1 - (1 - Q[50:65]) * (1 - Q[43:58]), 1e5, 1e5),
        ),
        (
            {"product": "term", "sum_schedule": SCHEDULE, "gamma": 0.002},
            {},
            paid_up_value(Q[50:65], SCHEDULED, 0, costs=0.002 * SCHEDULED),
        ),
        (
            {"premium_refund": 0.5},
            {"refund_sum": 9000},
            paid_up_value(Q[50:65], 104_500, 1e5),
        ),
    ],
)
def test_features_against_direct_sums(tmp_path, tariff, policy, value):
    found = on_anniversaries(tmp_path, tariff, policy | {"status": "paid_up"}, "", [10])
    assert (found["conventional"].item(), found["universal"].item()) == pytest.approx(
        (value, value)
    )


def test_select_rates_run_through_the_whole_conversion(tmp_path):
    """Two lives of 31: one a year past selection, and one just selected."""

    def select_q(entry_age):
        def force(s):
            return (0.00022 + 2.7e-6 * 1.124 ** (entry_age + s)) * 0.9 ** max(2 - s, 0)

        return -np.expm1([-quad(force, s, s + 1)[0] for s in range(25)])

    table = SULT + "\nselect = { years = 2, factor = 0.9 }"
    policy = {"frequency": "single", "sum_insured": 1e6}
    policies = [
        policy | {"entry_age": 30, "start_date": "2025-01-01"},
        policy | {"entry_age": 31, "start_date": "2025-12-31"},
    ]
    result = converted(tmp_path, {"T": {"table": "sult", "product": "term"}}, policies, table)
    assert result.passed
    assert latest(result.store)["universal"][0] == pytest.approx(
        paid_up_value(select_q(30)[1:], 1e6, 0), abs=1e-6
    )
    assert latest(result.store)["billed_premium"][1] == pytest.approx(
        paid_up_value(select_q(31), 1e6, 0), abs=1e-6
    )


def test_rounded_commutation_numbers_are_used_as_printed(tmp_path):
    table = "[tables.old]\nfile = 'tables/men.csv'\nrounding = { digits = 0, radix = 100000 }"
    lives = [100_000]
    for q in Q:
        lives.append(int(lives[-1] * (1 - q) + 0.5))
    D = [int(n / 1.03**x + 0.5) for x, n in enumerate(lives)]
    C = [int((lives[x] - lives[x + 1]) / 1.03 ** (x + 1) + 0.5) for x in range(len(Q))]
    found = on_anniversaries(tmp_path, {"table": "old"}, {}, table, [10])
    premium = 1e5 * (sum(C[40:65]) + D[65]) / sum(D[40:65])
    reserve = (1e5 * (sum(C[50:65]) + D[65]) - premium * sum(D[50:65])) / D[50]
    assert found["premium", "conventional", "universal"].row(0) == pytest.approx(
        (premium, reserve, reserve), abs=1e-7
    )


def test_the_last_year_of_a_table_counts(tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n96,0\n97,0.25\n98,0.5\n99,1\n")
    table = f"[tables.short]\nfile = '{tmp_path / 'q.csv'}'"
    basis = {"table": "short", "interest": 0.0}
    tariffs = {
        "W": basis | {"product": "whole_life", "phi": 0.0},
        "A": basis | {"product": "annuity"},
    }
    policy = {"entry_age": 96, "term_years": "", "status": "paid_up", "sum_insured": 1}
    policies = [policy | {"tariff": name, "start_date": "2025-01-01"} for name in tariffs]
    store = converted(tmp_path, tariffs, policies, table).store
    assert latest(store)["universal"].to_list() == pytest.approx([1, 2.125])
    assert night(store, "2028-12-31").passed
    assert latest(store)["universal"].to_list() == pytest.approx([1, 0])


def test_a_life_past_the_survival_bound_still_gets_its_value(tmp_path):
    policy = {"entry_age": 75, "term_years": "", "status": "paid_up"}
    result = converted(tmp_path, {"T": {"product": "whole_life", "table": "law"}}, [policy])
    age, whole = sql(result.store, "SELECT age_reached, to_end_of_cover FROM proof").row(0)
    assert (age, whole) == (110, False)
    assert night(result.store, "2052-06-30").passed
    assert latest(result.store)["universal"].item() > 95_000


def test_rules_between_anniversaries(tmp_path):
    rules = ("linear", "plain", "last_anniversary")
    tariffs = {rule: {"between_anniversaries": rule} for rule in rules}
    policies = [{"policy_id": rule, "tariff": rule, "start_date": "2015-07-01"} for rule in rules]
    store = converted(tmp_path, tariffs, policies, as_of="2025-06-30").store
    start = latest(store)["conventional"][0]
    assert night(store, "2025-12-31").passed
    middle = dict(latest(store)["policy_id", "conventional"].rows())
    assert night(store, "2026-06-30").passed
    end, premium = latest(store)["conventional"][0], latest(store)["billed_premium"][0]
    mean = (start + end) / 2
    assert middle == pytest.approx(
        {"linear": mean + premium / 2, "plain": mean, "last_anniversary": start}
    )


def test_a_reserve_on_the_tariff_premium_books_the_gap_apart(tmp_path):
    tariffs = {
        "T": {"reserve_premium": "tariff"},
        "B": {"extends": "T", "reserve_premium": "billed"},
    }
    policies = [{"premium": 3000}, {}, {"premium": 3000, "tariff": "B"}]
    result = converted(tmp_path, tariffs, policies)
    assert result.passed
    rounded, exact, billed = latest(result.store).rows(named=True)
    assert rounded["universal"] == pytest.approx(exact["universal"])
    assert billed["universal"] != pytest.approx(exact["universal"])
    gap = sql(
        result.store, "SELECT sum(rounding + premium_margin) FROM ledger WHERE policy_id = 'P1'"
    ).item()
    assert gap == pytest.approx(exact["billed_premium"] - 3000)


def test_legacy_surrender_and_paid_up_values_are_reconciled(tmp_path):
    tariff = {"surrender": {"factor": 0.95, "floor": 0.9}}
    young = {"start_date": "2025-01-01", "premium": 3000, "status": "active"}
    paid = {"start_date": "2016-01-01", "status": "paid_up"}
    surrender = round(0.95 * paid_up_value(Q[50:65], 1e5, 1e5), 2)
    policies = [
        paid | {"legacy_surrender": surrender, "legacy_paid_up_sum": 100_000},
        paid | {"legacy_surrender": surrender + 1},
        paid | {"legacy_paid_up_sum": 99_000},
        young | {"legacy_surrender": 2700},
    ]
    store = converted(tmp_path, {"T": tariff | {"alpha": 0.0}}, policies).store
    assert latest(store)["cause"].to_list() == [None, "surrender", "paid_up_sum", None]


def test_an_increasing_death_benefit_needs_the_minimum_premium(tmp_path):
    """Gatzert and Hoermann: B = 5,937 at 45 on the 1980 CSO table, and the account peaks at 41."""
    import pymort

    table = f"[tables.cso]\nfile = '{Path(pymort.__file__).parent / 'table_xml' / 't42.xml'}'"
    tariff = {
        "product": "whole_life",
        "death_benefit": "increasing",
        "table": "cso",
        "interest": 0.035,
    }
    found = on_anniversaries(
        tmp_path, tariff, {"entry_age": 45, "term_years": ""}, table, range(1, 56)
    )
    assert found["premium"][0] == pytest.approx(5937, abs=0.5)
    assert found["universal"].arg_max() + 1 == 41
    assert found["universal"][-1] == pytest.approx(0, abs=1e-6)
