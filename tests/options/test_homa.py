"""Homa's tables, and Thiele's equations against direct integrals."""

import numpy as np
import pytest
from lifeconv.transforms.book.options.cells import Cell
from lifeconv.transforms.book.options.riders import RiderValuer
from options.books import HOMA_RIDERS, portfolio, published
from scipy.integrate import quad
from scipy.linalg import expm

HEALTHY, ALI, AI = 0, 1, 3
CELL = Cell(30, 0.0, 30, 30, False)
DELTA = np.log(1.05)


def valuer(book):
    tariff = book.tariffs["T"]
    return RiderValuer(tariff, tariff.options, book.life_table("T", "M"))


def reserves(book, cell=CELL):
    """The premium and the reserves by (duration, state): with riders, then without."""
    return [(P[0], (A - P * a)[0]) for P, A, a in valuer(book).model_values([cell])]


@pytest.mark.parametrize(("table", "product"), [("4", "term"), ("5", "pure_endowment")])
def test_tables_4_and_5(tmp_path, table, product):
    riders = HOMA_RIDERS.replace("annuity = 0.1, ", "")
    riders = riders.replace("accelerated = true", "accelerated = true, waives_premium = true")
    (_, by_state), (_, plain) = reserves(portfolio(tmp_path, product, "homa", 0.05, riders))
    rows = [row for row in published("homa_tables.csv") if row["table"] == table]
    compared = [row for row in rows if row["status"] in ("reproduced", "approximate")]
    assert len(compared) >= 16
    for row in compared:
        t = int(row["t"])
        found, tolerance = {
            "H": (plain[t, HEALTHY], 6e-4),
            "ALI": (by_state[t, ALI], 1e-6 if table == "4" else 6e-5),
            "AI": (by_state[t, AI], 1e-6 if table == "4" else 5e-5),
        }[row["state"]]
        assert found == pytest.approx(float(row["printed"]), abs=tolerance), row
    assert by_state[30, ALI] == (0.75 if product == "pure_endowment" else 0)


def test_all_four_riders(tmp_path):
    """Not from the paper: a separate calculation, by differential equations and by integrals."""
    (premium, by_state), _ = reserves(portfolio(tmp_path, "term", "homa", 0.05, HOMA_RIDERS))
    assert premium == pytest.approx(0.08194465, abs=5e-9)
    expected = [0.128707, -0.719853, 1.111342]
    assert by_state[15, [HEALTHY, ALI, AI]] == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("table", ["ultimate", "select"])
def test_with_riders_off_thiele_gives_the_continuous_reserve(tmp_path, table):
    def force(s):
        relief = 0.9 ** max(2 - s, 0) if table == "select" else 1
        return relief * (0.00022 + 2.7e-6 * 1.124 ** (50 + s))

    def integral(function, start, end):
        return quad(function, start, end, points=[2] if start < 2 < end else None)[0]

    def annuity(start, end):
        return integral(
            lambda u: np.exp(-DELTA * (u - start) - integral(force, start, u)), start, end
        )

    off = "[tariffs.T.options.riders]\noff = { makeham = {}, benefit = 1.0, annuity = 1.0 }"
    book, cell = portfolio(tmp_path, "endowment", table, 0.05, off), Cell(50, 0.0, 25, 15, False)
    (premium, by_state), _ = reserves(book, cell)
    assert premium == pytest.approx((1 - DELTA * annuity(0, 25)) / annuity(0, 15), abs=1e-10)
    for t in (1, 7, 20):
        expected = 1 - DELTA * annuity(t, 25) - premium * annuity(t, max(t, 15))
        assert by_state[t, HEALTHY] == pytest.approx(expected, abs=1e-10)
    assert np.abs(valuer(book)([cell])[0].reserve[:, HEALTHY]).max() < 1e-10


def test_recovery_and_a_table_without_a_law_agree_with_matrix_exponentials(tmp_path):
    riders = """
    [tariffs.T.options.riders.sick]
    makeham = { a = 0.02 }
    benefit = 0.1
    annuity = 0.2
    waives_premium = true
    mortality = 3.0
    moves = { healthy = { makeham = { a = 0.5 } }, terminal = { makeham = { a = 0.04 } } }
    [tariffs.T.options.riders.terminal]
    benefit = 0.8
    ends_cover = true
    """
    book = portfolio(tmp_path, "term", "fialka", 0.05, riders)
    (premium, by_state), _ = reserves(book, Cell(40, 0.5, 20, 20, False))
    value = np.array([0.0, 0.0, 1.0])
    for year in reversed(range(20)):
        mu = -np.log(1 - 1.5 * book.life_table("T", "M").q[year])
        healthy = [-DELTA - mu - 0.02, 0.02, mu + 0.02 * 0.1 - premium]
        sick = [0.5, -DELTA - 3 * mu - 0.54, 3 * mu + 0.2 + 0.04 * 0.8]
        value = expm(np.array([healthy, sick, [0, 0, 0]])) @ value
        assert by_state[year, :2] == pytest.approx(value[:2], abs=1e-10)


def test_an_advance_counts_towards_a_later_one(tmp_path):
    riders = """
    [tariffs.T.options.riders]
    late = { benefit = 1.0, accelerated = true, ends_cover = true }
    [tariffs.T.options.riders.early]
    makeham = { a = 0.01 }
    benefit = 0.25
    accelerated = true
    waives_premium = true
    moves = { late = { makeham = { a = 0.3 } } }
    """
    book = portfolio(tmp_path, "whole_life", "ultimate", 0.0, riders)
    (_, by_state), _ = reserves(book, Cell(60, 0.0, None, None, False))
    # Without interest, the other three quarters are owed in full whichever comes first.
    assert by_state[:, 2] == pytest.approx(0.75, abs=1e-9)
