"""What the legacy figure is. The old system's figures come from textbook.py."""

import pytest
from books import converted, latest, night, write_rows
from lifeconv.flows import LifeconvError, explain, sql
from textbook import ALPHA, TARIFF, annuity, endowment, gross, net, premium, rates, spread

SUM = 100_000
TERMS = [(40, 25, 25, 1), (35, 30, 20, 2), (50, 12, 3, 3), (30, 35, 35, 4), (45, 20, 20, 11)]
"""Age, term, premium term and years run."""
WOMEN = '[tables.women]\nfile = "tables/women.csv"'


def policies(value, terms=TERMS):
    return [
        {
            "start_date": f"{2026 - t}-01-01",
            "entry_age": x,
            "term_years": n,
            "premium_years": k,
            "legacy_reserve": round(SUM * value(x, n, k, t), 2),
        }
        for x, n, k, t in terms
    ]


FIGURES = {
    "as a net-premium reserve": ({"reserve": "net_premium"}, net),
    "as a full-preliminary-term reserve": (
        {"reserve": "full_preliminary_term"},
        lambda x, n, k, t: net(x + 1, n - 1, k - 1, t - 1),
    ),
    "as a net-premium reserve, zillmerised by 3.5 % of the sum": (
        {"reserve": "zillmerised", "zillmer_rate": 0.035},
        lambda *terms: net(*terms, zillmer=0.035),
    ),
    "as a net-premium reserve, zillmerised by 4 % of the premium sum": (
        {"reserve": "zillmerised", "zillmer_rate": 0.04, "zillmer_of": "premium_sum"},
        lambda x, n, k, t: net(x, n, k, t, zillmer=0.04 * k * premium(x, n, k)),
    ),
    "as a zillmerised net-premium reserve": (
        {"reserve": "zillmerised"},
        lambda x, n, k, t: net(x, n, k, t, zillmer=ALPHA * k * premium(x, n, k)),
    ),
    "with α spread over 5 years": (
        {"alpha_spread_years": 5, "alpha_spread_within": "term"},
        lambda *terms: spread(*terms, years=5),
    ),
    "at 1.75 % interest": ({"interest": 0.0175}, lambda *terms: gross(*terms, interest=0.0175)),
    "on table women": ({"table": "women"}, lambda *terms: gross(*terms, table="women")),
    "as a net-premium reserve at 4.5 % interest": (
        {"reserve": "net_premium", "interest": 0.045},
        lambda *terms: net(*terms, interest=0.045),
    ),
}


def test_each_figure_is_compared_with_our_value_of_it_and_moves_no_account(tmp_path):
    tariffs = {f"T{n}": TARIFF | {"legacy": keys} for n, (keys, _) in enumerate(FIGURES.values())}
    rows = [
        row | {"tariff": name, "policy_id": f"{name}-{n}"}
        for name, (_, value) in zip(tariffs, FIGURES.values(), strict=True)
        for n, row in enumerate(policies(value))
    ]
    result = converted(tmp_path, tariffs, rows, WOMEN + "\n[controls]\naggregate_tolerance = 0.1")
    table = latest(result.store)
    assert result.passed
    assert table["comparable"].to_list() == pytest.approx(table["legacy"].to_list(), abs=0.0051)
    reserves = [SUM * gross(*terms) for terms in TERMS] * len(FIGURES)
    assert table["universal"].to_list() == pytest.approx(reserves)
    assert "the full-preliminary-term reserve" in str(explain(result.store, "T1-1"))
    step = sum(gross(*terms) - net(*terms) for terms in TERMS) * SUM
    report = result.report.read_text("utf-8")
    line = report.rpartition("Legacy is the net-premium reserve<")[2].partition("</tr>")[0]
    assert f"{abs(step):,.2f}" in line


@pytest.mark.parametrize("phrase", FIGURES)
def test_a_figure_that_the_tariff_does_not_state_is_named(tmp_path, phrase):
    rows = policies(FIGURES[phrase][1], [(35, 30, 20, 2), (30, 35, 25, 4)])
    table = latest(converted(tmp_path, {"T": TARIFF}, rows, WOMEN).store)
    # Men on the women's table are also men of the wrong sex, which is the commoner fault.
    found = ("sex", "with the other sex") if "women" in phrase else ("figure", phrase)
    assert set(table["cause", "explanation"].rows()) == {(found[0], f"reconcile {found[1]}")}


def test_the_usual_faults_are_tried_on_the_stated_figure(tmp_path):
    rows = policies(lambda x, n, k, t: net(x + 1, n, k, t), TERMS[-1:]) + policies(
        gross, TERMS[-1:]
    )
    store = converted(tmp_path, {"T": TARIFF | {"legacy": {"reserve": "net_premium"}}}, rows).store
    assert latest(store)["cause", "explanation"].rows() == [
        ("age", "reconcile at an entry age one year higher"),
        ("figure", "reconcile as the tariff's own reserve"),
    ]


def test_a_floor_holds_for_the_policy_or_for_each_cover(tmp_path):
    young, old = SUM * gross(40, 25, 25, 0), 0.01 * SUM * gross(40, 25, 25, 3)
    assert young < young + old < 0 < old
    held = TARIFF | {"between_anniversaries": "last_anniversary"}
    tariffs = {name: held | {"legacy": {"floor": name}} for name in ("cover", "none", "policy")}
    covers = [
        {"cover_id": 1, "start_date": "2022-07-01", "sum_insured": 0.01 * SUM},
        {"cover_id": 2, "start_date": "2025-07-01"},
    ]
    rows = [cover | {"policy_id": name, "tariff": name} for name in tariffs for cover in covers]
    table = latest(converted(tmp_path, tariffs, rows).store)
    assert table["comparable"].to_list() == pytest.approx([old, young + old, 0])


def test_within_a_year_and_on_later_nights(tmp_path):
    """Half way from V(t) + P to V(t+1). A preliminary term holds half its risk."""
    tariffs = {"N": {"reserve": "net_premium"}, "P": {"reserve": "full_preliminary_term"}}
    tariffs = {name: TARIFF | {"legacy": keys} for name, keys in tariffs.items()}
    rows = [{"tariff": name, "start_date": "2025-07-01"} for name in tariffs]
    store = converted(tmp_path, tariffs, rows).store
    level = endowment(40, 25) / annuity(40, 25)
    means = [(level + net(40, 25, 25, 1)) / 2, rates("men")[40] / 1.03 / 2]
    assert latest(store)["comparable"].to_list() == pytest.approx([SUM * x for x in means])
    night(store, "2026-06-30", ("P2", "2026-02-01", "surrender"))
    assert latest(store)["comparable"].to_list() == pytest.approx([SUM * net(40, 25, 25, 1)])


def test_a_floored_increase_is_given_its_alpha_back_once(tmp_path):
    keys = {"increases": "exact", "alpha": 0.2, "surrender": {"alpha_spread_years": 9}}
    covers = [
        {"cover_id": 1, "start_date": "2015-01-01"},
        {"cover_id": 2, "start_date": "2025-01-01"},
    ]
    store = converted(tmp_path, {"T": keys}, [c | {"policy_id": "P"} for c in covers]).store
    young, old = (net(40, 25, 25, t, zillmer=0.2) for t in (1, 11))
    assert young < 0
    due = SUM * (old + young + 0.2 * annuity(41, 8) / annuity(40, 9))
    found = sql(store, "SELECT conventional_surrender, universal_surrender FROM surrender_values")
    assert found.row(0) == pytest.approx((due, due))


def test_a_term_fix_on_another_basis(tmp_path):
    """Its sum is certain, and its premiums end with a death."""
    tariff = {"product": "term_fix", "legacy": {"reserve": "net_premium", "interest": 0.02}}
    rows = [{"start_date": "2015-01-01"}, {"start_date": "2015-01-01", "sex": "F"}]
    table = latest(converted(tmp_path, {"T": tariff}, rows).store)
    expected = [
        SUM * (1.02**-14 - 1.02**-25 * annuity(51, 14, 0.02, who) / annuity(40, 25, 0.02, who))
        for who in ("men", "women")
    ]
    assert table["comparable"].to_list() == pytest.approx(expected)


def test_a_life_that_the_figure_s_table_lacks_never_matches(tmp_path):
    write_rows(tmp_path / "old.csv", [{"age": x, "qx": (x / 100) ** 9} for x in range(45, 101)])
    more = f'[tables.old]\nfile = "{(tmp_path / "old.csv").as_posix()}"'
    rows = policies(gross, TERMS[:1])
    store = converted(tmp_path, {"T": TARIFF | {"legacy": {"table": "old"}}}, rows, more).store
    assert latest(store)["status", "cause"].rows() == [("break", "basis")]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"table": "lav"}, 'legacy.table: there is no table "lav"; .*law'),
        ({"zillmer_rate": 0.03}, 'needs reserve = "zillmerised"'),
        ({"reserve": "net_premium", "alpha_spread_years": 5}, "bears no α to spread"),
    ],
)
def test_keys_that_cannot_work(tmp_path, keys, message):
    with pytest.raises(LifeconvError, match=message):
        converted(tmp_path, {"T": {"legacy": keys}}, [{}])
