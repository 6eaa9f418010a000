"""What a plan allots, in the account, against the old system and in what people get to see."""

import polars as pl
import pytest
from bonuses.plans import START, SUM, B, V, booked, price, sharing, standing
from books import (
    converted,
    failed,
    latest,
    night,
    toml,
    write_book,
    write_policies,
    write_rows,
)
from export.features import rolled
from lifeconv.flows import LifeconvError, check, explain, export, sql, verify

RATE = {"credited_rate": 0.05}
LAST_DAY = "2026-06-30"


def extract(store, *rows):
    return write_policies(store.parent / "extract.csv", [START | row for row in rows])


def settings(store, text):
    (path := store.parent / "settings.toml").write_text(text, encoding="utf-8")
    return path


def test_a_bonus_is_allotted_at_the_close_of_the_year_and_not_before(tmp_path):
    store = sharing(tmp_path, RATE, [{"bonus_deposit": 1000}]).store
    night(store, "2026-06-29")
    assert standing(store)["deposit"] == 1000
    assert night(store, LAST_DAY).passed
    assert standing(store)["deposit"] == pytest.approx(1050 + 0.02 * V(10))
    assert standing(store)["total"] == pytest.approx(V(11) + 1050 + 0.02 * V(10))


def test_an_extract_of_a_years_last_day_holds_that_years_bonus_and_interest(tmp_path):
    plan, stated = RATE | {"use": "additions"}, [{"bonus_sum": 5000, "loan": 700}]
    result = sharing(tmp_path, plan, stated, {"rate": 0.1}, as_of=LAST_DAY, crediting="monthly")
    now = standing(result.store)
    assert [now[n] for n in ("bonus_sum", "loan", "loan_interest", "surplus")] == [5000, 700, 0, 0]
    night(result.store, "2027-06-30")
    bonus = 0.02 * (V(11) + 5000 * price(11))
    assert standing(result.store)["bonus_sum"] == pytest.approx(5000 + bonus / price(12))
    assert standing(result.store)["loan"] == pytest.approx(770)


@pytest.mark.parametrize(
    ("plan", "name", "expected"),
    [
        ({"premium_rate": 0.1, "use": "cash"}, "cash_bonus", -0.1 * B),
        ({"sum_rate": 0.001, "expense_amount": -500, "least_bonus": 30}, "deposit_transfer", -30),
        ({"sum_rate": 0.001, "waiting_years": 11, "least_bonus": 30}, "deposit_transfer", 0),
        ({"credited_rate": {"2027": 0.05}}, "interest_bonus", 0),
        ({"credited_rate": 0.02, "deposit_rate": 0.01}, "deposit_transfer", -10),
        ({"reversionary_rate": 0.02}, "reversionary_bonus", 0.02 * SUM * price(11)),
        (RATE | {"round_to": 1, "additions_share": False}, "interest_bonus", round(0.02 * V(10))),
    ],
)
def test_a_source(tmp_path, plan, name, expected):
    store = sharing(tmp_path, plan, [{"bonus_sum": 4000, "bonus_deposit": 1000}]).store
    assert night(store, LAST_DAY).passed
    assert booked(store)[name] == pytest.approx(expected)


METHODS = {
    "plain": {},
    "udd": {"mortality": "udd", "charges": "level", "zillmer": {"rate": 0.5, "years": 15}},
    "held": {"month_end": "hold", "remedy": "top_up"},
    "calendar": {"month_end": "calendar", "round_entries": True, "remedy": "top_up"},
    "monthly": {"crediting": "monthly", "remedy": "top_up", "promise": "always"},
    "annuity": {"product": "annuity", "annuity_frequency": 12, "gamma_bonus": 0.01},
    "term": {"product": "term"},
    "term_fix": {"product": "term_fix"},
    "growing": {"premium_growth": 0.02},
}


def test_additions_on_any_method_are_proved_rolled_exported_and_replayed(tmp_path):
    plan = RATE | {"risk_rate": 0.2, "reversionary_rate": 0.01, "round_to": 0.01}
    tariffs = {name: {"bonuses": "P", "gamma": 0.002} | keys for name, keys in METHODS.items()}
    ages = {"-long": {"frequency": 12, "start_date": "2015-01-31"}, "-last": {"term_years": 12}}
    policies = [
        {"policy_id": name + age, "tariff": name, "start_date": "2016-01-01"}
        | {"deferral_years": 5 * (name == "annuity")}
        | terms
        for name in tariffs
        for age, terms in ages.items()
    ]
    result = converted(tmp_path, tariffs, policies, f"[bonuses]\nP = {toml(plan)}")
    assert result.passed
    store = result.store
    assert night(store, "2026-12-31").passed
    folder = export(store, tmp_path / "out", policy="plain-last").folder
    assert night(store, "2027-12-31").passed
    assert sql(store, "SELECT min(bonus_sum) FROM bonuses WHERE as_of > '2027-01-01'").item() > 1000
    values = dict(latest(store).select("policy_id", "universal").rows())
    assert rolled(folder, "2027-12-31") == pytest.approx(values, abs=1e-6)
    assert export(store, tmp_path / "last day", policy="plain-last").passed
    assert night(store, "2028-03-15").passed
    assert verify(store, replay=True).passed


def test_the_proof_fails_where_only_the_additions_are_charged_wrongly(tmp_path, monkeypatch):
    from lifeconv.formulas.account import rolling

    def short(*arguments):
        found = sharing_as_it_is(*arguments)
        found.years["bought"] *= 0.999
        return found

    sharing_as_it_is = rolling.sharing
    monkeypatch.setattr(rolling, "sharing", short)
    assert "proof" in failed(sharing(tmp_path, RATE | {"use": "additions"}))


def test_monthly_crediting_earns_the_credited_rate_on_the_whole_balance(tmp_path):
    # Without deaths, a single premium and its deposit simply grow at the credited rate.
    tables = "[tables.none]\nmakeham = { a = 0.0, b = 1e-30, c = 1.1, last_age = 120 }"
    keys = {"table": "none", "gamma": 0.0, "crediting": "monthly", "mortality": "constant_force"}
    policy = {"frequency": "single", "bonus_deposit": 1000}
    result = sharing(tmp_path, RATE, [policy], more=tables, **keys)
    opening = SUM / 1.03**15 + 1000
    assert result.passed
    assert standing(result.store)["total"] == pytest.approx(opening * 1.05**0.5)
    night(result.store, "2028-06-30")
    assert standing(result.store)["total"] == pytest.approx(opening * 1.05**3)
    assert standing(result.store)["surplus"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("remedy", ["none", "top_up", "on_demand"])
def test_the_promise_is_on_the_total_value(tmp_path, remedy):
    # The old system credits interest on premiums that are not yet paid; the account does not.
    plan = RATE | {"interest_on": "opening_with_premium"}
    result = sharing(tmp_path, plan, [{"frequency": 12}], crediting="monthly", remedy=remedy)
    assert (result.totals["lower"], result.passed) == (1, remedy != "none")
    assert night(result.store, LAST_DAY).passed == (remedy != "none")
    now = standing(result.store)
    # Nor does it on γ, or on the risk premiums, which are below 200 a year on average.
    unearned = 0.96 * B * 11 / 24 + 0.002 * SUM
    assert 0.02 * unearned < -now["surplus"] < 0.02 * (unearned + 200)
    assert (now["total"] + now["remedy"] > now["conventional_total"] - 1e-6) == (remedy != "none")


def test_declarations_add_up_and_leave_booked_years_alone(tmp_path):
    store = sharing(tmp_path, RATE).store

    def declare(day, text):
        return night(store, day, settings=settings(store, text))

    assert "from 2026" in str(declare("2026-03-31", "bonuses.P.credited_rate = { 2026 = 0.04 }"))
    declare("2026-12-31", "[controls]\nmax_breaks = 1")
    with pytest.raises(LifeconvError, match=r"credited_rate.*2026.*policy P1.*from 2027"):
        declare("2027-01-31", "bonuses.P.credited_rate = { 2026 = 0.05 }")
    declare("2027-01-31", "bonuses.P.credited_rate = { 2028 = 0.06 }")
    assert night(store, "2028-06-30").passed
    expected = (0.01 * V(10) * 1.04 + 0.01 * V(11)) * 1.06 + 0.03 * V(12)
    assert standing(store)["deposit"] == pytest.approx(expected)
    assert verify(store, replay=True).passed

    refused = {
        'bonuses.P.use = "cash"': "bonuses.P.use: only rates",
        "bonuses.P.credited_rate = 0.04": "from which year",
        "bonuses.P.credited_rate = { 2031 = 4.0 }": "credited_rate.2031.*0.035",
        "bonuses.p.credited_rate = { 2031 = 0.04 }": "bonuses.p: the store has none",
        "loans.L.rate = { 2031 = 0.04 }": "new conversion",
    }
    for text, message in refused.items():
        with pytest.raises(LifeconvError, match=f"settings.toml.*{message}"):
            declare("2028-07-31", text)


def test_a_new_rate_is_proved_and_remedied(tmp_path):
    plan = {"credited_rate": 0.03, "interest_on": "opening_with_premium"}
    store = sharing(tmp_path, plan, [{"frequency": 12}], crediting="monthly", remedy="top_up").store
    assert standing(store)["remedy"] == 0
    with pytest.raises(LifeconvError, match="rate of 2025 cannot change"):
        night(store, LAST_DAY, settings=settings(store, "bonuses.P.credited_rate.2025 = 0.05"))
    declared = settings(store, "bonuses.P.credited_rate.2026 = 0.05")
    assert night(store, "2040-06-30", settings=declared).passed
    now = standing(store)
    assert now["surplus"] < -100
    assert now["total"] + now["remedy"] >= now["conventional_total"]


def test_the_old_systems_figures_are_compared_and_their_faults_named(tmp_path):
    plan = {"credited_rate": {"2020": 0.06, "2026": 0.05}}
    right = 1050 + 0.02 * V(10)
    reserve = (V(11) + 0.96 * B - 0.002 * SUM + V(12)) / 2
    cases = [
        ({"bonus_deposit": right}, None, None),
        ({"bonus_deposit": 1000}, "bonus", "without the last allotment"),
        ({"bonus_deposit": 1060 + 0.03 * V(10)}, "bonus", "rates of the year before"),
        ({"bonus_deposit": 1042.5 + 0.0125 * V(10)}, "bonus", "credited_rate of 0.0425"),
        ({"bonus_deposit": 1050 + 0.01 * (V(10) + V(11))}, "bonus", 'interest_on = "mean"'),
        ({"bonus_deposit": right + 0.37}, "bonus", "the old system's deposit is"),
        ({"bonus_deposit": ""}, "bonus", "deposit is 0.0"),
        ({"bonus_deposit": right, "bonus_sum": 1}, "bonus", "bonus_sum is 1.0"),
        ({"bonus_deposit": right, "loan": 111}, "loan", "loan is 111.0, and ours 110.0"),
        ({"bonus_deposit": right, "loan": 115.5}, "loan", "accrued interest"),
        ({"bonus_deposit": right, "legacy_reserve": reserve + right}, "bonus", "in the reserve"),
        ({"bonus_deposit": right, "legacy_reserve": reserve - 110}, "loan", "off the reserve"),
    ]
    stated = [{"bonus_deposit": 1000, "loan": 100}] * len(cases)
    store = sharing(tmp_path, plan, stated, {"rate": 0.1}).store
    result = night(
        store, "2026-12-31", extract=extract(store, *({"loan": 110} | c[0] for c in cases))
    )
    assert failed(result) == {"breaks": len(cases) - 1}
    for number, (_, cause, words) in enumerate(cases, start=1):
        row = standing(store, f"P{number}")
        assert row["cause"] == cause
        assert words is None or words in row["explanation"]

    accepted = [{"cause": "bonus", "limit": 1, "reason": "rounding", "who": "us", "until": ""}]
    again = night(store, "2026-12-31", accepted=write_rows(tmp_path / "accepted.csv", accepted))
    assert again.totals["accepted"] == 2
    without = night(store, "2027-01-31", extract=extract(store, *[{}] * len(cases)))
    assert "no column bonus_deposit or loan for 12 policies" in str(without)
    assert not sql(store, "SELECT compared FROM bonuses WHERE as_of = '2027-01-31'")[
        "compared"
    ].any()


def test_the_target_is_compared_in_each_balance(tmp_path):
    stated = [{"bonus_deposit": 1000, "loan": 100}] * 5
    plan = {"reversionary_rate": 0.01} | RATE
    store = sharing(
        tmp_path, plan, stated, {"rate": 0.1}, crediting="monthly", remedy="top_up"
    ).store
    night(store, "2026-12-31")
    covers = pl.read_csv(export(store, tmp_path / "out").folder / "covers.csv")
    names = ["deposit", "loan", "surplus", "bonus_sum"]
    wrong = covers.with_columns(
        pl.col(name) + (pl.col("policy_id") == f"P{n}") for n, name in enumerate(names, start=2)
    )
    wrong.write_csv(tmp_path / "target.csv")
    assert failed(night(store, "2026-12-31", target=tmp_path / "target.csv")) == {"target": 4}
    assert latest(store)["target_cause"].to_list() == [None, *names]


def test_explain_and_the_report_show_the_allotment(tmp_path):
    store = sharing(tmp_path, RATE | {"use": "additions"}, [{"loan": 500}], {"rate": 0.1}).store
    night(store, "2026-12-31")
    explanation = explain(store, "P1")
    for figure in (V(10), 0.02 * V(10), 0.02 * V(10) / price(11), 550, 27.5):
        assert f"{figure:,.2f}" in str(explanation)
    gaps = explanation.months["closing"] - explanation.months["conventional"]
    assert gaps.abs().max() < 1e-6 < explanation.months["interest_bonus"].sum()
    report = (store / "report.html").read_text(encoding="utf-8")
    assert "Bonuses and loans" in report and f"{0.02 * V(10) / price(11):,.2f}" in report


def test_without_terms_the_columns_are_carried_as_before(tmp_path):
    result = sharing(tmp_path / "none", policies=[{"loan": "yes", "bonus_deposit": 5}])
    assert result.passed and "loan is only carried" in str(result)
    assert sql(result.store, "SELECT loan, bonus_deposit FROM policies").row(0) == ("yes", "5")
    result = sharing(tmp_path / "other", policies=[{"loan": 9e9}], more="[loans.L]\nrate = 0.1")
    assert result.passed and result.totals["loan"] == 0
    assert "1 policy has a bonus_deposit or loan that is only carried" in str(result)
    assert "No tariff has [loans.L]" in str(result)


@pytest.mark.parametrize(
    ("plan", "keys", "message"),
    [
        ({"credited_rate": {"2020": 4.5}}, {}, "bonuses.P.credited_rate.2020.*0.035"),
        ({"credited_rate": 4.5}, {}, "bonuses.P.credited_rate: 4.5.*0.035"),
        ({"credited_rate": {"20": 0.04}}, {}, "bonuses.P.credited_rate.*no calendar year"),
        ({"compound": True}, {}, "bonuses.P.*compound needs reversionary_rate"),
        ({"use": "premiums"}, {}, "bonuses.P.use"),
        ({"terminal": {"rate": [0.1, 20]}}, {}, "bonuses.P.terminal.rate"),
        ({"on_death": {"terminal": 0.5}}, {}, "on_death.terminal"),
        ({"on_death": {"bonus_sum": 0.5}}, {}, "on_death.bonus_sum"),
        ({"risk_rate": 0.2}, {"death_benefit": "increasing"}, "tariffs.T.*risk_rate"),
        ({}, {"bonuses": "Q"}, "tariffs.T.bonuses"),
        ({}, {"loans": "L"}, "tariffs.T.loans"),
    ],
)
def test_an_impossible_setting_is_refused_by_name(tmp_path, plan, keys, message):
    book = write_book(
        tmp_path, {"T": {"bonuses": "P"} | keys}, [{}], f"[bonuses]\nP = {toml(plan)}"
    )
    with pytest.raises(LifeconvError, match=message):
        check(book)
