"""Books with bonuses and loans, and an endowment's values by the textbook."""

import polars as pl
import textbook
from books import converted, toml
from lifeconv.flows import sql

AGE, TERM, SUM = 40, 25, 100_000
START = {"start_date": "2015-07-01"}
"""A conversion as of 31 December 2025 falls in the middle of its policy year 10."""
B = SUM * textbook.premium(AGE, TERM, TERM)


def V(t):
    return SUM * textbook.gross(AGE, TERM, TERM, t)


def price(t):
    return textbook.endowment(AGE + t, TERM - t)


def sharing(folder, plan=None, policies=({},), loans=None, more="", as_of="2025-12-31", **keys):
    """A conversion of one tariff, with a plan `P` and loan terms `L` if they are given."""
    tariff = textbook.TARIFF | keys
    for section, name, terms in (("bonuses", "P", plan), ("loans", "L", loans)):
        if terms is not None:
            tariff, more = tariff | {section: name}, f"[{section}]\n{name} = {toml(terms)}\n{more}"
    return converted(folder, {"T": tariff}, [START | row for row in policies], more, as_of)


def standing(store, policy="P1"):
    """A policy's latest rows of `reconciliation` and `bonuses`."""
    both = "FROM reconciliation NATURAL JOIN (SELECT * EXCLUDE (compared) FROM bonuses)"
    return sql(store, f"{both} WHERE policy_id = '{policy}' ORDER BY as_of").row(-1, named=True)


def booked(store, policy="P1"):
    """The total of each entry."""
    ledger = sql(store, f"FROM ledger WHERE policy_id = '{policy}'")
    return ledger.select(pl.col(pl.Float64).sum()).row(0, named=True)
