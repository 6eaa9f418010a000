"""Riders and options on falling sums and with refunds, against cash flows summed forwards."""

from itertools import product

import numpy as np
import pytest
from books import AS_OF, CASES, converted, latest, night, write_book
from lifeconv.flows import convert, quote, sql
from scipy.integrate import solve_ivp

TERM, SUM = 20, 100_000
LINEAR = 1 - np.arange(TERM) / TERM
SCHEDULE = [1.0] * 8 + [0.8] * 4 + [0.3]
SHAPES = {
    "linear": ({"product": "term", "sum_pattern": "linear"}, LINEAR),
    "schedule": ({"product": "term", "sum_schedule": SCHEDULE}, SCHEDULE + [0.3] * 7),
    "refund": ({"product": "pure_endowment", "premium_refund": 0.9}, np.ones(TERM)),
    "both": ({"product": "term", "sum_pattern": "linear", "premium_refund": 0.5}, LINEAR),
}
RIDERS = {
    "disabled": {"makeham": {"a": 0.004}, "annuity": 0.1, "mortality": 3.0},
    "ill": {"makeham": {"a": 0.002}, "benefit": 0.25, "accelerated": True, "mortality": 9.0},
    "accident": {"makeham": {"a": 0.001}, "benefit": 2.0, "ends_cover": True},
}
POLICY = {"start_date": "2016-01-01", "entry_age": 50, "term_years": TERM, "premium_years": 15}


def hazard(a, b, c, age, years):
    return a * years + b * c**age * (c**years - 1) / np.log(c)


def forwards(keys, shares, refunded, start, state, hazards):
    """The values of the benefits and of a premium of 1, by Kolmogorov's forward equations."""
    on_death, (disabling, illness, accident) = keys["product"] == "term", hazards
    now = np.append(np.eye(3)[state], [0.0, 0.0])
    for year in range(start, TERM):

        def slope(t, now, year=year):
            p, sums, v = now[:3], SUM * shares[year], 1.03 ** (start - t)
            dying = p * [1, 3, 9] * (0.00022 + 2.7e-6 * 1.124 ** (50 + t))
            paid = on_death * sums * dying @ [1, 1, 0.75] + refunded(year) * dying.sum()
            paid += sums * (0.1 * p[1] + p[0] * (0.25 * illness + 2 * accident))
            moved = p[0] * np.array([-sum(hazards), disabling, illness])
            return [*(moved - dying), v * paid, v * p.sum() * (year < 15)]

        now = solve_ivp(slope, (year, year + 1), now, rtol=1e-11, atol=1e-13).y[:, -1]
    return now[3] + (not on_death) * SUM * 1.03 ** (start - TERM) * now[:3] @ [1, 1, 0.75], now[4]


@pytest.mark.parametrize("shape", SHAPES)
def test_riders(tmp_path, shape):
    keys, shares = SHAPES[shape]
    tariff = keys | {"table": "law", "beta": 0.1, "options": {"riders": RIDERS}}
    rows = [POLICY | {"rider_state": state} for state in ("", "disabled", "ill")]
    rows.append(POLICY | {"status": "paid_up", "refund_sum": 20_000 * ("premium_refund" in keys)})
    result = converted(tmp_path, {"T": tariff}, rows)
    assert result.passed
    premium = sql(result.store, "SELECT max(yearly_premium) FROM covers").item()
    found = sql(result.store, "FROM option_reserves ORDER BY policy_id")
    refund, hazards, none = keys.get("premium_refund", 0), (0.004, 0.002, 0.001), (0, 0, 0)

    def values(*where):
        return forwards(keys, shares, lambda t: refund * premium * min(t + 1, 15), *where)

    def reserve(state, hazards):
        benefits, annuity = values(10, state, hazards)
        return benefits - annuity * np.divide(*values(0, 0, hazards))

    expected = [reserve(state, hazards) - reserve(0, none) for state in range(3)]
    paid_up = [forwards(keys, shares, lambda _: refund * 20_000, 10, 0, h) for h in (hazards, none)]
    assert found["reserve"].to_list() == pytest.approx([*expected, paid_up[0][0] - paid_up[1][0]])
    price = np.divide(*values(0, 0, hazards)) - np.divide(*values(0, 0, none))
    assert found["option_premium"][0] == pytest.approx(price)
    (quoted,) = quote(tmp_path / "book", "T", 50, SUM, term=TERM, premium_years=15).options
    assert [quoted.premium, quoted.reserves["ill"][10]] == pytest.approx([price, expected[2]])


def benefits_alone(law, age, interest, paid):
    """Of deaths that are paid at the year's end."""
    years = np.arange(len(paid) + 1)
    return -np.diff(np.exp(-hazard(*law, age, years))) * (1 + interest) ** -years[1:] @ paid


def test_a_mortgage_cover_whose_premium_is_waived_is_worth_its_benefits(tmp_path):
    result = convert(CASES / "options" / "falling-sum", AS_OF, tmp_path / "store", direct=True)
    assert result.passed
    expected = benefits_alone((0.0005, 2.4e-5, 1.1), 50, 0.02, SUM * LINEAR[10:])
    assert float(result.totals["liability"]) == pytest.approx(expected, abs=1e-5)


def test_waived_premiums_are_still_refunded(tmp_path):
    riders = {"W": {"makeham": {"a": 0.004}, "waives_premium": True}}
    keys = SHAPES["both"][0] | {"table": "law", "beta": 0.1, "options": {"riders": riders}}
    result = converted(tmp_path, {"T": keys}, [POLICY | {"rider_state": "W", "premium": 500}])
    paid = SUM * LINEAR[10:] + 0.5 * 500 * np.minimum(np.arange(11, 21), 15)
    expected = benefits_alone((0.00022, 2.7e-6, 1.124), 60, 0.03, paid)
    assert float(result.totals["liability"]) == pytest.approx(expected, abs=1e-5)


def test_an_advance_falls_with_the_sum(tmp_path):
    riders = {"ill": RIDERS["ill"] | {"benefit": 0.01}}
    keys = SHAPES["linear"][0] | {"table": "law", "surrender": {}, "options": {"riders": riders}}
    row = POLICY | {"entry_age": 65, "premium_years": 5, "rider_state": "ill"}
    store = converted(tmp_path, {"T": keys}, [row], as_of="2026-03-31").store
    offered = sql(store, "SELECT universal_surrender FROM surrender_values").item()
    assert offered == pytest.approx(latest(store)["universal"][0] - 0.01 * SUM / 2)
    night(store, "2026-04-30", ("P1", "2026-04-10", "surrender"))
    assert sql(store, "SELECT sum(advance_repaid) FROM ledger").item() == pytest.approx(-500)


def net_outgo(keys, shares, age, issue, heads, select_until, premium):
    """Fialka's groups, followed from duration `issue`: the value then, and the survivors."""
    value, g = 0.0, np.array([0.7, 2, 48 / 7])
    for t in range(issue, TERM):
        q = 1 - np.exp(-hazard(0.00022, 2.7e-6, 1.124, age + t, 1))
        a, b, c = (0.0189, 0.0021, 0.16) if t < select_until else (13 / 60 * q, q / 12, 2 * q)
        paid = shares[t] + keys.get("premium_refund", 0) * premium * (t + 1 - issue)
        value += 1.03 ** (issue - t) * (heads @ g * q * paid / 1.03 - heads.sum() * premium)
        heads = heads @ (np.array([[1 - a - b, a, b], [0, 1 - c, c], [0, 0, 1]]) - np.diag(g * q))
    return value, heads


def new_business(keys, shares, age, issue):
    free, paid = (
        net_outgo(keys, shares, age, issue, np.eye(3)[0], issue + 5, P)[0] for P in (0, 1)
    )
    return free / (free - paid)


@pytest.mark.parametrize(
    ("shape", "option"), [*product(["schedule", "both"], ["renewal", "increase"])]
)
def test_renewal_and_increase(tmp_path, shape, option):
    keys, shares = SHAPES[shape]
    terms = {"take_up": 0.3} | ({"years": [TERM // 2], "rate": 0.4} if option == "increase" else {})
    book = write_book(tmp_path, {"T": keys | {"table": "law", "options": {option: terms}}}, [{}])
    (quoted,) = quote(book, "T", 30, 1, term=TERM).options
    assert quoted.cover_premium == pytest.approx(new_business(keys, shares, 30, 0))
    year = TERM if option == "renewal" else TERM // 2
    # The last years of a cover that began earlier leave the head counts of that year.
    _, heads = net_outgo(keys, shares, 10 + year, TERM - year, np.eye(3)[0], TERM - year + 5, 0)
    age, issue, size = (50, 0, shares[-1]) if option == "renewal" else (30, year, 0.4)
    premium = new_business(keys, shares, age, issue)
    loss, _ = net_outgo(keys, shares, age, issue, heads * [0.3, 1, 1], 0, premium)
    assert quoted.cost == pytest.approx(size * loss / 1.03**year)


def test_a_falling_sum_with_an_earlier_increase_holds_the_option_on_both(tmp_path):
    increase = {"every": 5, "rate": 0.2, "take_up": 0.1}
    keys = SHAPES["linear"][0] | {"increases": "exact", "options": {"increase": increase}}
    first = POLICY | {"entry_age": 35, "premium_years": TERM}
    later = {"start_date": "2021-01-01", "entry_age": 40, "term_years": 15, "premium_years": 15}
    rows = [first | {"policy_id": "both", "cover_id": 1}, first | {"sum_insured": 120_000}]
    rows.insert(1, later | {"policy_id": "both", "cover_id": 2, "sum_insured": 15_000})
    store = converted(tmp_path, {"T": keys}, rows).store
    both, one = sql(store, "SELECT reserve FROM option_reserves")["reserve"]
    assert both == pytest.approx(one) and abs(one) > 1
