"""Payments that a tariff declares. Expected values are plain sums of cash flows."""

import math

import polars as pl
import pytest
from books import converted, latest, night, write_book
from export.features import rolled
from lifeconv.flows import LifeconvError, check, explain, export, quote, sql

V, BETA, GAMMA, AGE, TERM, SUM = 1 / 1.03, 0.05, 0.002, 40, 20, 100_000
BACK = {"name": "money_back", "on": "survival", "of": "sum", "rate": 0.2, "years": [5, 10, 15]}
TARIFF = {"table": "law", "beta": BETA, "gamma": GAMMA, "maturity_factor": 0.4}
# The conversion falls on the eve of the tenth anniversary.
POLICY = {"start_date": "2016-01-01", "term_years": TERM}


def q(t):
    a, b, c = 0.00022, 2.7e-6, 1.124
    return -math.expm1(-a - b * c ** (AGE + t) * (c - 1) / math.log(c))


def value(t, S, B, living, dying):
    """V(t), by recursion from the maturity. `living` and `dying` give the declared payments."""
    if t == TERM:
        return 0.4 * S
    later = q(t) * (S + dying(t, S, B)) + (1 - q(t)) * value(t + 1, S, B, living, dying)
    return living(t, S, B) + GAMMA * S - (1 - BETA) * B + V * later


def solved(t, S, savings, *payments):
    without, with_one = (value(t, S, B, *payments) for B in (0, 1))
    return (without - savings) / (without - with_one)


def nothing(t, S, B):
    return 0


def money_back(t, S, B):
    return 0.2 * S * (t in (5, 10, 15))


CASES = {
    "money back": (BACK, money_back, nothing),
    "premiums back": (
        {"on": "survival", "of": "premiums_paid", "rate": 0.1, "years": [8, 16]},
        lambda t, S, B: 0.1 * B * t * (t in (8, 16)),
        nothing,
    ),
    "coupon": (
        {"on": "survival", "of": "premium", "rate": 0.03, "from_year": 3},
        lambda t, S, B: 0.03 * B * (t >= 3),
        nothing,
    ),
    "funeral": (
        {"on": "death", "of": "amount", "rate": 3000, "to_year": 14},
        nothing,
        lambda t, S, B: 3000 * (t <= 14),
    ),
    "refund": (
        {"on": "death", "of": "premiums_paid", "rate": 0.5},
        nothing,
        lambda t, S, B: 0.5 * B * (t + 1),
    ),
    "rising": (
        {"on": "death", "of": "sum", "rate": [0.02 * t for t in range(TERM)]},
        nothing,
        lambda t, S, B: 0.02 * t * S,
    ),
}


def tariff(declared, **keys):
    return {"T": TARIFF | {"payments": [{"name": "own"} | declared]} | keys}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("methods", [{}, {"mortality": "udd", "charges": "level"}])
def test_it_is_priced_reserved_and_proved(tmp_path, case, methods):
    declared, *payments = CASES[case]
    B = solved(0, SUM, 0, *payments)
    policy = POLICY | {"legacy_reserve": value(10, SUM, B, *payments)}
    result = converted(tmp_path, tariff(declared, **methods), [policy])
    assert result.passed
    assert (result.totals["matches"], result.totals["exact"]) == (1, 1)
    assert latest(result.store)["universal"].item() == pytest.approx(policy["legacy_reserve"])
    quoted = quote(tmp_path / "book", "T", AGE, SUM, term=TERM)
    assert (quoted.premium, quoted.loss.mean) == pytest.approx((B, 0), abs=1e-6)
    values = quoted.present_values
    outgo = values.death_benefits + values.survival_benefits + values.expenses
    assert outgo == pytest.approx(values.premiums)


def test_a_money_back_endowment_is_booked_changed_explained_and_exported(tmp_path):
    store = converted(tmp_path, tariff(BACK), [POLICY]).store
    assert night(store, "2027-06-30", ("P1", "2027-01-01", "sum_change", 150_000)).passed
    savings = value(11, SUM, solved(0, SUM, 0, money_back, nothing), money_back, nothing)
    B = solved(11, 150_000, savings, money_back, nothing)
    assert sql(store, "SELECT premium FROM covers").item() == pytest.approx(B)

    text = str(explain(store, "P1"))
    assert "Money back" in text and "money_back" in text
    folder = export(store, tmp_path / "out").folder
    entries = pl.read_csv(folder / "entries.csv").filter(entry="money_back")
    assert entries.select("from_year", "to_year", "amount").rows() == [(15, 15, -30_000)]

    assert night(store, "2031-12-31").passed
    expected = value(16, 150_000, B, money_back, nothing)
    assert latest(store)["universal"].item() == pytest.approx(expected)
    assert rolled(folder, "2031-12-31")["P1"] == pytest.approx(expected)
    paid = sql(store, "SELECT year(month_end), money_back FROM ledger WHERE money_back <> 0")
    assert dict(paid.rows()) == {2026: -20_000, 2031: -30_000}
    assert "Money back" in (store / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"name": "premium"}, 'already has "premium"'),
        ({"name": "a b"}, "small letters"),
        ({"from_year": 2}, "keep one"),
        ({"rate": 3000}, 'of = "amount"'),
        ({"rate": [0.2, 0.2, 0.2]}, "list by policy year"),
    ],
)
def test_an_impossible_payment_is_refused_by_name(tmp_path, keys, message):
    with pytest.raises(LifeconvError, match=f"(?s)payments.*{message}"):
        check(write_book(tmp_path, tariff(BACK | keys), [POLICY]))
