"""The old system's yearly run: it allots bonuses and capitalises loan interest, in cents."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from .dates import DAY, Floats, add_months, duration, whole_months

BALANCES = ("bonus_sum", "bonus_deposit", "loan")
Rates = dict[str, float]
_KNOWN = {"credited_rate", "interest_on", "risk_rate", "sum_rate", "reversionary_rate", "compound"}
_KNOWN |= {"use", "round_to", "rate"}
# These say what an exit pays, and change no balance.
_KNOWN |= {"terminal", "on_death", "on_surrender", "on_maturity"}


def check_terms(place: str, terms: dict[str, Any]) -> dict[str, Any]:
    unknown = sorted(terms.keys() - _KNOWN) + ["unrounded amounts"] * (
        terms.get("round_to") != 0.01
    )
    unknown += ["that interest_on"] * (terms.get("interest_on", "mean") not in ("opening", "mean"))
    if unknown:
        raise NotImplementedError(f"{place}: the calculator lacks {', '.join(unknown)}")
    return terms


def rate_in(rates: Rates, years: np.ndarray) -> Floats:
    found = np.zeros(years.size)
    for year in sorted(rates):
        found[years >= int(year)] = rates[year]
    return found


def cents(amounts: Floats) -> Floats:
    return np.floor(amounts * 100 + 0.500001) / 100


def carried_forward(
    calculator: Any,
    covers: pl.DataFrame,
    since: date,
    until: date,
    loans: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The covers, whose balances are those at the close of `since`, at the close of `until`.

    `loans` has the advances and, negative, the repayments between: `policy_id`, `date`, `amount`.
    """
    for name, tariff in calculator.tariffs.items():
        places = (covers["tariff"] == name).arg_true()
        if not (tariff.bonuses or tariff.loans) or places.is_empty():
            continue
        rows = covers[places].with_columns(pl.col(BALANCES).fill_null(0.0))
        start = rows["start_date"].to_numpy()
        first, last = (
            whole_months(start, np.full_like(start, day) + DAY) // 12 for day in (since, until)
        )
        last = np.minimum(last, rows["term_years"].to_numpy())
        for passed in range((last - first).max(initial=0)):
            year = np.minimum(first + passed, last - 1)
            closed = _year_closed(calculator, tariff, rows, year, loans)
            is_due = pl.Series(first + passed < last)
            rows = rows.with_columns(
                pl.when(is_due).then(pl.Series(x)).otherwise(n).alias(n) for n, x in closed.items()
            )
        rows = rows.with_columns(pl.col("loan") + _lent(rows, loans, last, until)[0])
        covers = covers.with_columns(
            covers[n].clone().scatter(places, rows[n].round(2).replace(0.0, None)) for n in BALANCES
        )
    return covers


def _year_closed(
    calculator: Any, tariff: Any, rows: pl.DataFrame, year: np.ndarray, loans: pl.DataFrame | None
) -> dict[str, Floats]:
    if tariff.product != "endowment" or tariff.sum_pattern != "level":
        raise NotImplementedError("the calculator has bonuses and loans for level endowments only")
    plan, start = tariff.bonuses or {}, rows["start_date"].to_numpy()
    S, F, deposit, loan = (rows[name].to_numpy() for name in ("sum_insured", *BALANCES))
    began = rows["start_date"].dt.year().to_numpy() + year
    eve, last_day = (pl.Series(add_months(start, 12 * t) - DAY) for t in (year, year + 1))

    def declared(key: str) -> Floats:
        return rate_in(plan.get(key, {}), began + 1)

    opening = calculator.value(rows, eve)["reserve"].fill_null(0).to_numpy()
    closing, q = calculator.value(rows, last_day)["reserve", "death_rate"].to_numpy().T
    with_more = calculator.value(rows.with_columns(bonus_sum=F + 1e6), last_day)["reserve"]
    price = (with_more.to_numpy() - closing) / 1e6

    invested = (opening + closing) / 2 if plan.get("interest_on") == "mean" else opening
    bonus = cents(
        np.maximum(declared("credited_rate") - tariff.interest, 0) * np.maximum(invested, 0)
    )
    bonus += cents(
        declared("risk_rate") * q * np.maximum(S + F - closing, 0) / (1 + tariff.interest)
    )
    bonus += cents(declared("sum_rate") * S)
    added = cents(declared("reversionary_rate") * (S + F * plan.get("compound", False)))
    lent, for_a_year = _lent(rows, loans, year, last_day.to_numpy())
    interest = cents(rate_in((tariff.loans or {}).get("rate", {}), began) * (loan + for_a_year))
    return {
        "bonus_sum": F + added + cents(bonus / price) * (plan.get("use") == "additions"),
        "bonus_deposit": deposit
        + cents(declared("credited_rate") * deposit)
        + bonus * (plan.get("use") == "deposit"),
        "loan": loan + lent + interest,
    }


def _lent(
    rows: pl.DataFrame, loans: pl.DataFrame | None, year: np.ndarray, until: Any
) -> tuple[Floats, Floats]:
    """Within a policy year and up to a day: in all, and weighted by the part of the year left."""
    if loans is None:
        return np.zeros(rows.height), np.zeros(rows.height)
    moves = rows.select("policy_id", "start_date").with_row_index("row")
    moves = moves.join(loans, "policy_id", maintain_order="left")
    row, start, day, amount = (moves[n].to_numpy() for n in ("row", "start_date", "date", "amount"))
    months, part = duration(start, day - DAY)
    left = year[row] + 1 - (months + part) / 12
    until = np.broadcast_to(np.asarray(until, "M8[D]"), rows.height)[row]
    amount = amount * (whole_months(start, day) // 12 == year[row]) * (day <= until)
    lent, for_a_year = (
        np.bincount(row, x, rows.height).astype(float) for x in (amount, amount * left)
    )
    return lent, for_a_year
