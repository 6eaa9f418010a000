"""Gatzert and Hoermann's figures, and the quadrature against a simulation."""

import re

import numpy as np
import pytest
from lifeconv.formulas.options import switch
from lifeconv.formulas.options.frailty import HEALTHY, IMPAIRED, Frailty, vasicek_prices
from options.books import CSO_1980_MALE, published

FACE = 100_000
FRAILTY = Frailty(2.0, 0.25, 0.5)
PRICES = vasicek_prices(0.30723, 0.037, 0.02258, 0.037, np.arange(56.0))
SCENARIOS = {
    "100% at 41": (41, 41, 1.0, 1.0),
    "10% at 25-41": (25, 41, 0.1, 0.1),
    "10-100% at 25-41": (25, 41, 0.1, 1.0),
    "10% at 5-15": (5, 15, 0.1, 0.1),
}


@pytest.fixture(scope="module")
def cover():
    """Age 45 on the 1980 CSO male table, at 3.5 %."""
    q = [
        float(rate)
        for rate in re.findall(r'<Y t="\d+">(.*?)</Y>', CSO_1980_MALE.read_text("utf-8"))
    ]
    return switch.Increasing.of(np.array(q[45:]), 0.035, 55)


def rates(first, last, rate, at_end, classes=(HEALTHY, IMPAIRED)):
    by_class = np.zeros((2, 55))
    by_class[list(classes), first : last + 1] = np.linspace(rate, at_end, last + 1 - first)
    return by_class


def after_switch(cover, mode, omit_last_age=False):
    if mode == "level":
        return switch.level_premiums(cover, omit_last_age)
    risk = switch.risk_premiums(cover)
    return switch.lapsing(risk, 0.1) if mode == "lapse" else risk


def values(cover, after, by_class, frailty=FRAILTY):
    return FACE * np.array(
        switch.switch_values(cover, after, frailty.alive(cover.q), by_class, PRICES)
    )


def test_the_minimum_premium_and_the_peak(cover):
    assert FACE * cover.premiums[0] == pytest.approx(5937, abs=0.5)
    assert cover.cash.argmax() == 41
    assert FACE * cover.cash.max() == pytest.approx(286_802.55, abs=0.005)
    rolled = (cover.cash[:-1] + cover.premiums) * 1.035 - cover.q
    assert cover.cash == pytest.approx([0, *rolled], abs=1e-13)


def test_vasicek():
    assert PRICES[10] == pytest.approx(0.70091166, abs=5e-9)
    assert vasicek_prices(0.3, 0.04, 0.0, 0.04, np.array([7.0])) == pytest.approx(np.exp(-0.28))


@pytest.mark.parametrize(
    ("frailty", "printed", "tolerance", "recomputed"),
    [
        (FRAILTY, 2866, 25, 2885.04),
        (Frailty(4, 0.125, 0.5), 1581, 20, 1594.38),
        (Frailty(1.5, 0.5, 0.25), 8507, 60, 8554.58),
    ],
)
def test_the_value_of_the_contract(cover, frailty, printed, tolerance, recomputed):
    found = FACE * switch.contract_value(cover, frailty.alive(cover.q), PRICES)
    assert found == pytest.approx(printed, abs=tolerance)
    assert found == pytest.approx(recomputed, abs=0.006)


def test_switching_at_once_to_risk_premiums(cover):
    found = values(cover, switch.risk_premiums(cover), rates(1, 1, 1, 1))[0, 0]
    assert found == pytest.approx(115, abs=3)


def test_table_1(cover):
    classes = {"all": (HEALTHY, IMPAIRED), "d>=1": (IMPAIRED,), "d<1": (HEALTHY,)}
    rows = published("gatzert_table1.csv")
    assert len(rows) == 36
    for row in rows:
        after = after_switch(cover, row["premium_mode"], omit_last_age=True)
        found = values(cover, after, rates(*SCENARIOS[row["scenario"]], classes[row["group"]]))
        tolerance = {"level": 9, "risk": 7, "lapse": 5}[row["premium_mode"]]
        assert found[0, 0] == pytest.approx(float(row["printed"]), abs=tolerance), row


def test_the_stated_level_premium(cover):
    """Not the printed row, but a separate recomputation of the paper's formula."""
    after = switch.level_premiums(cover)
    found = [values(cover, after, rates(*scenario))[0, 0] for scenario in SCENARIOS.values()]
    assert found == pytest.approx([-280.68, -702.75, -971.64, -1177.76], abs=0.006)


@pytest.mark.parametrize("mode", ["level", "risk", "lapse"])
def test_an_option_that_nobody_uses_is_worth_nothing(cover, mode):
    assert not values(cover, after_switch(cover, mode), np.zeros((2, 55))).any()


@pytest.mark.parametrize("mode", ["level", "risk"])
def test_on_the_tariffs_own_basis_a_switch_is_fair(cover, mode):
    alive = np.cumprod([1, *(1 - cover.q)]) * np.array([[0.4], [0.6]])
    after, prices = after_switch(cover, mode), 1.035 ** -np.arange(56.0)
    found = switch.switch_values(cover, after, alive, rates(25, 41, 0.1, 0.1), prices)
    assert np.abs(found).max() < 1e-12


def test_a_policy_that_should_have_switched_is_still_valued(cover):
    by_class = rates(3, 3, 1, 1) + rates(10, 20, 0.1, 0.1)
    after = switch.level_premiums(cover)
    later = values(cover, after, rates(10, 20, 0.1, 0.1))
    assert values(cover, after, by_class)[:, 4:10] == pytest.approx(later[:, 4:10])


@pytest.mark.parametrize("shape", [0.1, 0.5, 2.0, 1e4])
def test_the_quadrature_has_the_moments_of_the_gamma(shape):
    frailty, probability = Frailty(shape, 0.5 / shape, 0.5).quadrature(np.array([1.0, 1.7, 40.0]))
    assert probability @ frailty == pytest.approx(1, rel=1e-5)
    assert probability @ (frailty - 1) ** 2 == pytest.approx(0.25 / shape, rel=1e-5)


@pytest.mark.parametrize(("mode", "duration"), [("level", 0), ("lapse", 0), ("risk", 12)])
def test_a_simulation_of_lives_and_switches_agrees(cover, mode, duration):
    random, lives, years = np.random.default_rng(7), 200_000, np.arange(55)
    frailty = 0.5 + random.gamma(2.0, 0.25, lives)
    by_class = rates(5, 30, 0.15, 0.02, [HEALTHY]) + rates(10, 45, 0.03, 0.03, [IMPAIRED])
    death, switched = np.full(lives, 54), np.full(lives, 55)
    for year in years[-2::-1]:
        death[random.random(lives) < frailty * cover.q[year]] = year
        switched[random.random(lives) < by_class[(frailty >= 1).astype(int), year]] = year
    in_force = (death >= duration) & (switched >= duration)
    death, switched = death[in_force], switched[in_force]

    after, prices = after_switch(cover, mode), PRICES[np.maximum(np.arange(56) - duration, 0)]
    more = np.cumsum(np.triu(after.premiums - cover.premiums) * prices[:-1], axis=1)
    gains = more - (after.benefits - cover.benefits) * prices[1:]
    gain = FACE * np.where(switched <= death, gains[np.minimum(switched, 54), death], 0)
    error = gain.std() / np.sqrt(len(gain))
    exact = values(cover, after, by_class)[0, duration]
    assert abs(exact) > 10 * error
    assert gain.mean() == pytest.approx(exact, abs=3 * error)
