"""The old system's rates of bonus for the years to come, and the loans that it makes."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from .calculator import Calculator
from .events import EVENTS
from .population import AS_OF

BORROWERS = 0.25
_STEP = 0.0025
_MOVING = {"credited_rate": (0.02, 0.055), "reversionary_rate": (0.0, 0.02), "rate": (0.04, 0.07)}


def with_loans(
    calculator: Calculator, covers: pl.DataFrame, reserve: pl.Series, rng: np.random.Generator
) -> pl.DataFrame:
    """Some of those who may have borrowed up to a third of their reserve."""
    borrows = _may_borrow(calculator) & pl.Series(rng.random(covers.height) < BORROWERS)
    loan = (reserve * pl.Series(rng.uniform(0.05, 0.33, covers.height))).round(2)
    return covers.with_columns(loan=pl.when(borrows & (loan > 0)).then(loan))


def _may_borrow(calculator: Calculator) -> pl.Expr:
    return pl.col("tariff").is_in([name for name, t in calculator.tariffs.items() if t.loans])


def declare(calculator: Calculator, year: int, rng: np.random.Generator) -> str:
    """Move the calculator's rates for a calendar year. Returns that as a settings file has it."""
    lines = []
    for section, plans in calculator.declared.items():
        for name, terms in plans.items():
            for key in (key for key in _MOVING if key in terms):
                last = terms[key][max(terms[key])]
                rate = float(np.clip(last + _STEP * rng.integers(-2, 3), *_MOVING[key]).round(4))
                terms[key][str(year)] = rate
                lines.append(f"{section}.{name}.{key}.{year} = {rate}\n")
    return "".join(lines)


def write_declarations(
    calculator: Calculator, inbox: Path, dates: list[date], rng: np.random.Generator
) -> None:
    """Each year's rates come on the first night that needs them, from the second year on.

    That is 31 December at the earliest, when a policy begun on 1 January closes its year.
    """
    year = AS_OF.year + 2
    for day in dates:
        needed = range(year, day.year + 1 + ((day.month, day.day) == (12, 31)))
        if text := "".join(declare(calculator, each, rng) for each in needed):
            (inbox / f"settings-{day}.toml").write_text(text, encoding="utf-8", newline="\n")
            year = needed.stop


def draw_loans(
    calculator: Calculator, covers: pl.DataFrame, history: pl.DataFrame, rng: np.random.Generator
) -> pl.DataFrame:
    """For some policies an advance, of which half is later repaid, as long as they are in force."""
    rows = covers.filter(_may_borrow(calculator))
    amount = (rows["legacy_reserve"] * pl.Series(rng.uniform(0.05, 0.2, rows.height))).round()
    days = np.sort(rng.integers(1, 3650, (2, rows.height)), axis=0)
    advance, repayment = (pl.Series(np.datetime64(AS_OF) + x) for x in days)
    borrows = pl.Series(rng.random(rows.height) < 2 * BORROWERS) & (amount > 0)
    both = pl.concat(
        rows.with_columns(date=day, event=pl.lit(event), amount=x).filter(borrows)
        for day, event, x in ((advance, "loan", amount), (repayment, "loan_repayment", amount / 2))
    )
    both = both.filter(calculator.value(both, both["date"])["reserve"].is_not_null())
    ends = history.filter(sum_insured=0).select("policy_id", end="effective")
    both = both.join(ends, "policy_id", "left", maintain_order="left")
    return both.filter((pl.col("date") < pl.col("end")).fill_null(True)).select(EVENTS.names())
