"""Other calculators' bonuses, through portfolio.toml. bonuses.json has their conventions."""

import json
from pathlib import Path

import pytest
from books import converted, night, toml
from lifeconv.flows import sql

FILE = Path(__file__).parents[1] / "published" / "bonuses.json"
CASES = {case["name"]: case["expected"] for case in json.loads(FILE.read_text(encoding="utf-8"))}

CREDITED = {"2010": 0.045, "2013": 0.04, "2015": 0.0325, "2018": 0.025, "2021": 0.02, "2023": 0.03}
TERMINAL = {"rate": 0.002, "discount": 0.07}
FOUR_SOURCES = {
    "credited_rate": CREDITED,
    "interest_on": "mean",
    "risk_rate": 0.3,
    "expense_rate": 0.0003,
    "sum_rate": 0.0005,
    "waiting_years": 2,
    "terminal": TERMINAL | {"pro_rata": True, "from_year": 10, "last_years": 5},
    "on_death": {"deposit": 1.02},
    "on_surrender": {"deposit": 1.01},
}
DIVIDEND = {
    "credited_rate": 0.06,
    "interest_on": "opening_with_premium",
    "risk_rate": 0.3,
    "risk_on": "expected_claims",
    "expense_amount": 25,
    "waiting_years": 1,
}
AUSTRIAN = (
    {"interest": 0.02, "alpha_premium_sum": 0.04, "beta": 0.03, "gamma": 0.001},
    40,
    15,
    100_000,
)
AMERICAN = {"interest": 0.04}, 45, 55, 100_000
BOOK = {
    "profit_deposit": (FOUR_SOURCES, *AUSTRIAN),
    "all_vested": (FOUR_SOURCES | {"terminal": TERMINAL}, *AUSTRIAN),
    "profit_opening_reserve": ({"credited_rate": CREDITED}, *AUSTRIAN),
    "us_deposit": (DIVIDEND, *AMERICAN),
    "us_paid_up_additions": (
        DIVIDEND | {"use": "additions", "additions_at_risk": "opening"},
        *AMERICAN,
    ),
    "not_participating": (DIVIDEND | {"use": "additions", "additions_share": False}, *AMERICAN),
    "uk_reversionary_terminal": (
        {"reversionary_rate": 0.015, "compound": True},
        {},
        35,
        25,
        20_000,
    ),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Each policy begins on 1 January 2010, and has the name of its tariff and plan."""
    tariffs = {name: {"table": "law", "bonuses": name} | x[1] for name, x in BOOK.items()}
    policies = [
        {"policy_id": name, "tariff": name, "start_date": "2010-01-01"}
        | {"entry_age": age, "term_years": term, "sum_insured": S}
        for name, (_, _, age, term, S) in BOOK.items()
    ]
    plans = "[bonuses]\n" + "\n".join(f"{name} = {toml(x[0])}" for name, x in BOOK.items())
    result = converted(tmp_path_factory.mktemp("cases"), tariffs, policies, plans, "2010-01-01")
    assert result.passed and result.totals["exact"] == len(BOOK)
    for t in sorted({t for case in CASES.values() for t in case["t"]}):
        assert night(result.store, f"{2009 + t}-12-31").passed
    assert night(result.store, "2065-01-01").passed
    return result.store


def check(store, case, figures, policy=None):
    """`figures` gives each of the case's figures as SQL, over the rows of a year's close."""
    expected, policy = CASES[case], policy or case
    found = sql(
        store,
        f"""SELECT year(as_of) - 2009 AS t, {", ".join(f"{x} AS {n}_" for n, x in figures.items())}
        FROM bonuses
        JOIN (SELECT as_of, policy_id, conventional, universal FROM reconciliation)
            USING (as_of, policy_id)
        JOIN (SELECT * EXCLUDE (terminal_bonus, loan) FROM ledger) AS booked
            ON booked.policy_id = bonuses.policy_id AND month_end = as_of
        WHERE bonuses.policy_id = '{policy}'""",
    ).rows_by_key("t", named=True, unique=True)
    for name in figures:
        given = {t: x for t, x in zip(expected["t"], expected[name], strict=True) if x is not None}
        assert {t: found[t][f"{name}_"] for t in given} == pytest.approx(given, rel=0, abs=1e-6), (
            name
        )


def matured(store, policy):
    return sql(store, f"SELECT -sum(maturity) FROM ledger WHERE policy_id = '{policy}'").item()


def test_four_sources_in_a_deposit_with_a_terminal_bonus(store):
    sources = {f"{name}_profit": f"{name}_bonus" for name in ("interest", "risk", "expense", "sum")}
    same = {name: name for name in ("deposit", "deposit_interest", "on_death", "on_surrender")}
    others = {"contractual": "conventional", "on_paid_up": "deposit + terminal_bonus"}
    check(store, "profit_deposit", sources | same | others)
    check(store, "profit_deposit", {"terminal_reserve": "terminal_bonus"}, "all_vested")
    expected = 100_000 + CASES["profit_deposit"]["at_maturity"]
    assert matured(store, "profit_deposit") == pytest.approx(expected, rel=0, abs=1e-6)


def test_interest_on_the_opening_reserve(store):
    check(
        store, "profit_opening_reserve", {"interest_profit": "interest_bonus", "deposit": "deposit"}
    )


@pytest.mark.parametrize("case", ["us_deposit", "us_paid_up_additions"])
def test_the_three_factor_dividend(store, case):
    # A death in year t pays what stood before that year's close.
    before = "deposit + deposit_transfer"
    figures = {"deposit": "deposit", "on_death": f"100000 + {before}"}
    if case == "us_paid_up_additions":
        figures = {"additions": "bonus_sum"}
        check(store, case, {"additions_if_not_participating": "bonus_sum"}, "not_participating")
        check(
            store,
            case,
            {"dividend_base": "interest_bonus + risk_bonus + expense_bonus"},
            "us_deposit",
        )
        check(store, case, {"cash_value": "conventional"}, "us_deposit")
    check(store, case, figures | {"on_surrender": "surrender_value"})
    check(store, case, {"on_surrender": "total"})
    assert matured(store, case) == pytest.approx(CASES[case]["at_maturity"], rel=0, abs=1e-6)


def test_a_compound_reversionary_bonus(store):
    check(store, "uk_reversionary_terminal", {"guaranteed": "20000 + bonus_sum"})
