"""Term-fix, arrears, growth and survivors, against LifeInsureR's figures and plain sums."""

import json
import math
import re
from pathlib import Path

import polars as pl
import pytest
from books import converted, latest, night, write_book, write_rows
from lifeconv.flows import LifeconvError, check, explain, fit, quote, sql

PUBLISHED = Path(__file__).parents[1] / "published" / "products.json"
CASES = {case["name"]: case for case in json.loads(PUBLISHED.read_text())}
ARREARS = {"product": "annuity", "annuity_timing": "arrears"}
RISING = {"premium_growth": 0.03, "sum_growth": 0.03}
LEVEL_BETA = {"name": "collection", "on": "survival", "of": "premium", "rate": 0.05}
KEYS = {
    "term_fix": {"product": "term_fix"},
    "term_fix_gamma_after_death": {"product": "term_fix", "gamma_after_death": 0.002},
    "annuity_arrears": ARREARS,
    "annuity_arrears_monthly": ARREARS | {"annuity_frequency": 12},
    "deferred_annuity_increasing": {"product": "annuity", "annuity_growth": 0.02},
    "endowment_increasing": RISING,
    "endowment_increasing_level_beta": RISING | {"beta": 0, "payments": [LEVEL_BETA]},
    "endowment_dynamics": {},
}


def published(name):
    given = CASES[name]["inputs"]
    tariff = {"table": "law", "interest": given["i"], "alpha_premium_sum": given["alpha"]}
    tariff |= {"beta": given["beta"], "gamma": given["gamma"]} | KEYS[name]
    policy = {"entry_age": given["x"], "term_years": given["n"], "premium_years": given["k"]}
    policy |= {"sum_insured": given["S"], "deferral_years": given.get("d", 0)}
    return {"T": tariff}, policy, given, CASES[name]["expected"]


def begun(years_ago):
    return {"start_date": f"{2026 - years_ago}-01-01"}


@pytest.mark.parametrize("name", list(KEYS)[:-1])
def test_premiums_and_reserves_are_lifeinsurer_s(tmp_path, name):
    tariffs, policy, given, expected = published(name)
    reserves = dict(zip(expected["t"][1:], expected["adequate"][1:], strict=True))
    result = converted(tmp_path, tariffs, [policy | begun(t) for t in reserves])
    assert result.passed and result.totals["exact"] == len(reserves)
    # Its reserve is after the anniversary's payment in arrears, and ours is before it.
    due = given["S"] / given.get("m", 1) * ("arrears" in name)
    found = latest(result.store)["universal"] - due
    assert found.to_list() == pytest.approx(list(reserves.values()), abs=1e-6)
    terms = {"term": given["n"], "premium_years": given["k"], "deferral": given.get("d", 0)}
    quoted = quote(tmp_path / "book", "T", given["x"], given["S"], **terms)
    assert (quoted.premium, quoted.loss.mean) == pytest.approx((expected["B"], 0), abs=1e-6)


def test_increases_as_slices_are_lifeinsurer_s(tmp_path):
    tariffs, policy, given, expected = published("endowment_dynamics")
    slices = [(0, given["S"]), (3, 5000), (7, 10_000)]
    rows = [
        policy
        | begun(t - u)
        | {"policy_id": f"{t:02}", "cover_id": u, "entry_age": given["x"] + u, "sum_insured": S}
        | dict.fromkeys(("term_years", "premium_years"), given["n"] - u)
        for t in expected["t"][1:]
        for u, S in slices
        if u < t
    ]
    found = latest(converted(tmp_path, tariffs, rows).store)["universal"]
    assert found.to_list() == pytest.approx(expected["adequate"][1:], abs=1e-6)


@pytest.mark.parametrize("delivered", ["2026-06-30", "2027-03-01"])
def test_a_term_fix_goes_on_after_death_and_pays_at_its_term(tmp_path, delivered):
    tariffs, policy, given, expected = published("term_fix")
    dead = {"deceased": "first"}
    store = converted(tmp_path, tariffs, [policy | begun(5), policy | begun(5) | dead]).store
    after_death = dict(zip(expected["t"], expected["after_death"], strict=True))
    assert latest(store)["universal"][1] == pytest.approx(after_death[5], abs=1e-6)
    night(store, "2026-02-01" if delivered < "2027" else "2027-02-01")
    assert night(store, delivered, ("P1", "2026-03-17", "death")).passed
    assert night(store, "2030-12-31").passed
    assert latest(store)["universal"].to_list() == pytest.approx([after_death[10]] * 2, abs=1e-6)
    assert not night(store, "2031-01-31", ("P1", "2031-01-05", "death")).passed
    night(store, "2039-01-01")
    paid = sql(store, "SELECT sum(maturity) FROM ledger GROUP BY policy_id").to_series()
    assert paid.to_list() == pytest.approx([-given["S"]] * 2)


def alive(age, years):
    a, b, c = 0.00022, 2.7e-6, 1.124
    return math.exp(-a * years - b * c**age * (c**years - 1) / math.log(c)) * (age + years <= 120)


def yearly(amount, first=0):
    """The value of what is expected on each anniversary."""
    return sum(amount(t) / 1.03**t for t in range(first, 70))


COUPLE = {"entry_age": 65, "sex_2": "F", "entry_age_2": 61, "term_years": "", "frequency": "single"}
COUPLE |= {"sum_insured": 12_000} | begun(4)
SHARES = {
    "last survivor": (1, 1, 1),
    "widow's 60 %": (1, 1, 0.6),
    "reversionary": (0, 0, 1),
}


def two_lives(shares, **keys):
    survivors = dict(zip(("both", "first", "second"), shares, strict=True))
    return {"T": {"product": "annuity", "table": "law", "lives": 2, "survivors": survivors} | keys}


def expected_share(shares, x, y):
    def share(t):
        first, second = alive(x, t), alive(y, t)
        chances = first * second, first * (1 - second), second * (1 - first)
        return sum(each * chance for each, chance in zip(shares, chances, strict=True))

    return share


@pytest.mark.parametrize("kind", SHARES)
@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_an_annuity_on_two_lives_is_the_sum_of_its_expected_payments(tmp_path, kind, timing):
    keys = {"annuity_frequency": 12, "annuity_timing": timing, "mortality": "udd"}
    result = converted(tmp_path, two_lives(SHARES[kind], **keys), [COUPLE])
    assert result.passed and result.totals["exact"] == 1
    # The two-term rule. In arrears, today's instalment is due all the same.
    share = expected_share(SHARES[kind], 69, 65)
    expected = 12_000 * (yearly(share) - 11 / 24 * share(0))
    assert latest(result.store)["universal"].item() == pytest.approx(expected, abs=1e-6)
    assert "after the first life's death" in str(explain(result.store, "P1"))


def test_after_the_first_death_the_survivor_s_annuity_goes_on(tmp_path):
    tariffs = two_lives(SHARES["widow's 60 %"], gamma=0.01, annuity_growth=0.02)
    store = converted(tmp_path, tariffs, [COUPLE] * 3).store
    died = {"date": "2026-05-20", "event": "first_death"}
    events = [died | {"policy_id": "P1", "life": "first"}, died | {"policy_id": "P2", "life": 2}]
    unclear = died | {"policy_id": "P3", "event": "death"}
    result = night(store, "2027-12-31", *events, unclear)
    assert (result.totals["events_applied"], result.totals["conversion_faults"]) == (2, 0)
    assert "first_death" in sql(store, "FROM rejects")["reason"].item()
    expected = [
        12_000 * yearly(lambda t, age=age, x=x: alive(age, t) * (x * 1.02 ** (6 + t) + 0.01))
        for age, x in ((67, 0.6), (71, 1))
    ]
    assert latest(store)["universal"][:2].to_list() == pytest.approx(expected, abs=1e-6)

    rows = pl.read_csv(tmp_path / "book" / "policies.csv").to_dicts()
    for row, deceased, value in zip(rows, ("first", "second", ""), [*expected, ""], strict=True):
        row |= {"deceased": deceased, "legacy_reserve": value}
    night(store, "2027-12-31", *events, extract=write_rows(tmp_path / "extract.csv", rows))
    assert latest(store)["status"].to_list() == ["match"] * 3
    assert night(store, "2028-06-30", ("P1", "2028-03-01", "death")).totals["policies"] == 2


def test_a_reversionary_annuity_ends_with_the_one_who_would_get_it(tmp_path):
    store = converted(tmp_path, two_lives(SHARES["reversionary"]), [COUPLE]).store
    event = {"policy_id": "P1", "date": "2026-05-20", "event": "first_death", "life": "second"}
    result = night(store, "2026-06-30", event)
    assert result.passed and result.totals["policies"] == 0


def test_a_confirmed_reinstatement_reverses_a_first_death(tmp_path):
    store = converted(tmp_path, two_lives(SHARES["widow's 60 %"]), [COUPLE] * 3).store
    died = {"date": "2026-02-20", "event": "first_death", "life": "first"}
    night(store, "2026-03-31", died | {"policy_id": "P1"}, died | {"policy_id": "P2"})
    assert re.search(r"deceased +first", str(explain(store, "P1")))
    again = {"date": "2026-04-05", "event": "reinstatement"}
    events = again | {"policy_id": "P1", "confirmed_amount": 12_000}, again | {"policy_id": "P2"}
    assert night(store, "2027-12-31", *events).totals["events_rejected"] == 1
    both = yearly(expected_share(SHARES["widow's 60 %"], 71, 67))
    expected = [both, 0.6 * yearly(lambda t: alive(67, t)), both]
    assert (latest(store)["universal"] / 12_000).to_list() == pytest.approx(expected)


def test_fit_values_couples_and_survivors_each_as_they_are(tmp_path):
    shares, rows = SHARES["widow's 60 %"], []
    for x in range(55, 75, 2):
        paid, running = (expected_share(each, x + 4, 65) for each in (shares, (1, 1, 1)))
        couple = 12_000 * (yearly(paid) + 0.015 * yearly(running))
        widow = 12_000 * 0.615 * yearly(lambda t, x=x: alive(x + 4, t))
        rows += [
            COUPLE | {"entry_age": x, "legacy_reserve": couple},
            COUPLE | {"entry_age_2": x, "deceased": "first", "legacy_reserve": widow},
        ]
    found = fit(write_book(tmp_path, two_lives(shares, interest=0.02), rows), "T", "2025-12-31")
    assert found.residuals["reconciles"].all()
    gamma = found.keys.get("gamma_after_premiums", found.keys.get("gamma"))
    assert (found.keys["interest"], gamma) == (0.03, 0.015)


def test_a_guarantee_in_arrears_covers_its_last_payment(tmp_path):
    tariff = ARREARS | {"table": "law", "guarantee_years": 10}
    policy = {"entry_age": 70, "term_years": "", "frequency": "single"} | begun(4)
    result = converted(tmp_path, {"T": tariff}, [policy])
    assert result.passed and result.totals["exact"] == 1
    expected = 100_000 * yearly(lambda t: 1 if t <= 6 else alive(74, t))
    assert latest(result.store)["universal"].item() == pytest.approx(expected, abs=1e-6)


def test_a_guarantee_in_arrears_is_discounted_at_the_interest_of_each_basis(tmp_path):
    tariff = ARREARS | {"table": "law", "guarantee_years": 10, "interest": 0.05}
    policies = [
        {"entry_age": x, "term_years": "", "frequency": "single"}
        | {"legacy_reserve": 100_000 * yearly(lambda t, x=x: 1 if t <= 6 else alive(x + 4, t))}
        | begun(4)
        for x in range(60, 80)
    ]
    assert converted(tmp_path, {"T": tariff | {"legacy": {"interest": 0.03}}}, policies).passed
    found = fit(write_book(tmp_path / "lost", {"T": tariff}, policies), "T", "2025-12-31")
    assert found.keys["interest"] == 0.03 and found.residuals["reconciles"].all()


def test_a_zillmerised_premium_sum_holds_the_premiums_as_they_rise(tmp_path):
    def premiums(age, years):
        return yearly(lambda t: alive(age, t) * 1.02**t * (t < years))

    B = 100_000 * alive(40, 25) / 1.03**25 / premiums(40, 25)
    zillmerised = B + 0.04 * sum(B * 1.02**t for t in range(25)) / premiums(40, 25)
    value = 100_000 * alive(50, 15) / 1.03**15 - zillmerised * 1.02**10 * premiums(50, 15)
    legacy = {"reserve": "zillmerised", "zillmer_rate": 0.04, "zillmer_of": "premium_sum"}
    tariff = {"product": "pure_endowment", "table": "law", "premium_growth": 0.02, "legacy": legacy}
    assert converted(tmp_path, {"T": tariff}, [begun(10) | {"legacy_reserve": value}]).passed


def test_a_declared_share_of_the_sum_grows_with_it(tmp_path):
    back = {"name": "back", "on": "survival", "of": "sum", "rate": 0.2, "years": [11, 20]}
    tariff = {"product": "pure_endowment", "table": "law", "sum_growth": 0.02, "payments": [back]}
    result = converted(tmp_path, {"T": tariff}, [begun(10) | {"frequency": "single"}])
    assert result.passed and result.totals["exact"] == 1
    due = {1: 0.2 * 1.02**11, 10: 0.2 * 1.02**20, 15: 1.02**24}
    expected = 100_000 * yearly(lambda t: alive(50, t) * due.get(t, 0))
    assert latest(result.store)["universal"].item() == pytest.approx(expected)
    night(result.store, "2027-01-31")
    paid = sql(result.store, "SELECT -sum(back) FROM ledger").item()
    assert paid == pytest.approx(100_000 * due[1])


def test_gamma_may_be_valued_by_the_instalment_annuity(tmp_path):
    annuity = {"product": "annuity", "annuity_frequency": 12, "gamma_timing": "with_annuity"}
    paying = {"product": "pure_endowment", "gamma_timing": "with_premium"}
    paying |= {"instalment_pricing": "two_term", "instalment_reserve": "fractional"}
    tariffs = {n: k | {"table": "law", "gamma": 0.02} for n, k in (("A", annuity), ("T", paying))}
    policies = [
        {"tariff": "A", "term_years": "", "frequency": "single"} | begun(30),
        {"frequency": 12, "premium_years": 10} | begun(15),
    ]
    result = converted(tmp_path, tariffs, policies)
    assert result.passed and result.totals["exact"] == 2
    ends = alive(55, 10) / 1.03**10
    running = yearly(lambda t: alive(55, t) * (t < 10)) - 11 / 24 * (1 - ends)
    expected = [1.02 * (yearly(lambda t: alive(70, t)) - 11 / 24), ends + 0.02 * running]
    assert (latest(result.store)["universal"] / 100_000).to_list() == pytest.approx(expected)


def test_rising_premiums_are_billed_as_they_rise(tmp_path):
    tariff = RISING | {"policy_fee": 12, "alpha_premium": 0.3, "beta": 0.04}
    store = converted(tmp_path, {"T": tariff}, [begun(10) | {"premium": 4012}]).store
    assert night(store, "2027-06-30").passed
    billed = sql(store, "SELECT premium FROM ledger WHERE premium > 0 ORDER BY month_end")
    assert billed["premium"].to_list() == pytest.approx([4000 * 1.03**t + 12 for t in (9, 10, 11)])


def test_net_entries_are_plain_interest_and_a_premium_on_the_sum_at_risk(tmp_path):
    """Niittuinperä §13.7: V′ = V·r − q·(S − V′), with the month's own q."""
    natural = {"mortality": "constant_force", "charges": "natural", "remedy": "top_up"}
    tariffs = {
        "T": natural | {"table": "law", "risk_entries": "net"},
        "W": natural | {"table": "law"},
    }
    store = converted(tmp_path, tariffs, [begun(10), begun(10) | {"tariff": "W"}]).store
    net, whole = sql(store, "FROM ledger WHERE month(month_end) = 6 ORDER BY 1").to_dicts()
    q = 1 - alive(49, 1) ** (1 / 12)
    assert net["closing"] == pytest.approx(whole["closing"])
    assert (net["compensation"], net["interest"], net["risk_premium"]) == pytest.approx(
        (0, net["opening"] * (1.03 ** (1 / 12) - 1), -q * (100_000 - net["closing"]))
    )


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"annuity_growth": 0.02}, "annuity_growth"),
        ({"product": "annuity", "survivors": {"second": 1}}, "lives = 2"),
        ({"premium_growth": 0.02, "premium_refund": 1}, "premium_growth"),
        ({"sum_growth": 3}, "sum_growth"),
        ({"gamma_after_death": 0.001}, "gamma_after_death"),
        ({"gamma_timing": "with_premium"}, "fractional"),
    ],
)
def test_an_impossible_setting_is_refused_by_name(tmp_path, keys, named):
    with pytest.raises(LifeconvError, match=named):
        check(write_book(tmp_path, {"T": keys}, [{}]))
