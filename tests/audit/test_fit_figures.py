"""`fit` on another legacy figure, and on mixed rows. The figures come from textbook.py."""

import numpy as np
import pytest
from books import AS_OF, write_book
from lifeconv.flows import fit
from textbook import TARIFF, gross, net, premium, spread

pytestmark = pytest.mark.long

WOMEN = '[tables.women]\nfile = "tables/women.csv"'


def fitted(folder, value, more=lambda n, t: {}):
    rng, rows = np.random.default_rng(3), []
    for number in range(200):
        x, n, t, sums = (
            int(rng.integers(*span)) for span in ((25, 55), (15, 35), (1, 15), (9, 99))
        )
        k = n - 5 * (number % 3 == 0)
        row = {"start_date": f"{2026 - t}-01-01", "entry_age": x, "term_years": n}
        row |= {"premium_years": k, "sum_insured": 1000 * sums}
        row["premium"] = round(1000 * sums * premium(x, n, k), 2)
        row["legacy_reserve"] = round(1000 * sums * value(number, x, n, k, t), 2)
        rows.append(row | more(number, t))
    return fit(write_book(folder, {"T": {"interest": 0.02}}, rows, WOMEN), "T", AS_OF)


@pytest.mark.parametrize(
    ("value", "legacy"),
    [
        (lambda *terms: spread(*terms, 5), {"alpha_spread_years": 5, "floor": "none"}),
        (
            lambda *terms: net(*terms, interest=0.0225, table="women"),
            {"reserve": "net_premium", "table": "women", "interest": 0.0225},
        ),
    ],
)
def test_the_figure_is_found_with_the_tariff(tmp_path, value, legacy):
    result = fitted(tmp_path, lambda _, *terms: value(*terms))
    assert result.keys["legacy"] == legacy
    assert result.keys["interest"] == TARIFF["interest"]
    assert result.residuals["reconciles"].all()
    assert not result.notes


def test_two_generations_under_one_name_are_told_apart(tmp_path):
    result = fitted(tmp_path, lambda _, x, n, k, t: (gross if t > 6 else net)(x, n, k, t))
    assert not result.passed
    assert "mixed population" in result.notes[0]
    assert "start_date after 2019-01-01" in result.notes[1]
    assert 'legacy = { reserve = "net_premium" }' in result.notes[2]


def test_rows_that_fit_no_tariff_are_told_apart_by_a_carried_column(tmp_path):
    result = fitted(
        tmp_path,
        lambda number, *terms: gross(*terms) * (1 - number / 1000 * (number % 4 == 1)),
        lambda number, _: {"dynamic": "JN"[number % 4 != 1]},
    )
    assert result.notes == [
        "The rows look like a mixed population: 50 do not share this tariff.",
        'They are, by and large, those with column dynamic "J".',
        "No second tariff fits them. If they have had increases, give the [history].",
    ]
