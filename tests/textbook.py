"""An endowment's values by the textbook's sums over the years, with no code of lifeconv."""

import csv
from functools import cache

from books import CASES

ALPHA, BETA, GAMMA = 0.02, 0.04, 0.002
TARIFF = {"interest": 0.03, "alpha_premium_sum": ALPHA, "beta": BETA, "gamma": GAMMA}


@cache
def rates(table):
    with (CASES / "basic" / "tables" / f"{table}.csv").open() as file:
        return [float(row["qx"]) for row in csv.DictReader(file)]


def alive(x, years, interest, table):
    """Discounted, after 0, 1, … years."""
    found = [1.0]
    for q in rates(table)[x : x + years]:
        found.append(found[-1] * (1 - q) / (1 + interest))
    return found


def annuity(x, years, interest=0.03, table="men"):
    return sum(alive(x, max(years, 0), interest, table)[:-1])


def endowment(x, n, interest=0.03, table="men"):
    return 1 - annuity(x, n, interest, table) * interest / (1 + interest)


def premium(x, n, k):
    """For a sum of 1, under TARIFF."""
    return (endowment(x, n) + GAMMA * annuity(x, n)) / ((1 - BETA) * annuity(x, k) - ALPHA * k)


def gross(x, n, k, t, **basis):
    later = endowment(x + t, n - t, **basis) + GAMMA * annuity(x + t, n - t, **basis)
    return later - (1 - BETA) * premium(x, n, k) * annuity(x + t, k - t, **basis)


def net(x, n, k, t, zillmer=0.0, **basis):
    level = (endowment(x, n, **basis) + zillmer) / annuity(x, k, **basis)
    return endowment(x + t, n - t, **basis) - level * annuity(x + t, k - t, **basis)


def spread(x, n, k, t, years):
    return gross(x, n, k, t) + ALPHA * k * premium(x, n, k) * annuity(x + t, years - t) / annuity(
        x, years
    )
