"""The columns of `covers` that hold bonuses and loans, and their fields in `Covers`."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ....formulas.account.state import Amounts
from ....formulas.account.statements import instant
from ....formulas.arrays import MONTHS, ZERO, Ints, used
from ....formulas.covers import Covers
from ....formulas.loans import rate_in
from ...columns import flags, floats, full, ints
from ...inputs.portfolio import Portfolio

_FIELDS = {
    "stated_at": "stated_at",
    "deposit": "deposit_held",
    "deposit_offset": "deposit_offset",
    "loan": "loan_held",
    "loan_interest": "loan_interest_held",
}
_CHANGING = _FIELDS | {
    "bonus": "bonus_sum",
    "bonus_before": "bonus_sum_before",
    "deposit_before": "deposit_before",
}
BALANCES = tuple(_CHANGING[name] for name in _CHANGING if name not in ("stated_at", "bonus"))
"""Besides the bonus sum. A part of a cover has that part of each."""


def fields_of(frame: pl.DataFrame, portfolio: Portfolio) -> dict[str, Any]:
    """For `Covers`. A frame whose accounts are not open yet has plans, but no state."""
    found: dict[str, Any] = dict.fromkeys(_FIELDS, ZERO)
    found |= dict.fromkeys(("bonus_plan", "loan_plan"), np.asarray(0))
    found |= dict.fromkeys(("credits_monthly", "premiums_lent"), np.asarray(False))
    if not (portfolio.bonuses or portfolio.loans):
        return found
    tariffs = portfolio.tariffs.values()
    plans, loans = {None: None, **portfolio.bonuses}, {None: None, **portfolio.loans}
    by_tariff = {
        "bonus_plan": [list(plans).index(t.bonuses) for t in tariffs],
        "loan_plan": [list(loans).index(t.loans) for t in tariffs],
        "credits_monthly": [t.crediting == "monthly" for t in tariffs],
    }
    tariff = ints(frame["tariff"].cast(pl.Enum(list(portfolio.tariffs))))
    found |= {name: np.array(values)[tariff] for name, values in by_tariff.items()}
    if "stated_at" in frame.schema:
        found |= {name: floats(frame[column]) for name, column in _FIELDS.items()}
        found["premiums_lent"] = flags(frame["premiums_lent"])
    return found | {"bonus_plans": (*plans.values(),), "loan_terms": (*loans.values(),)}


def as_stated(
    priced: pl.DataFrame, covers: Covers, day: Ints, portfolio: Portfolio
) -> tuple[pl.DataFrame, Covers]:
    """The state that an extract gives at a day's close. It counts where the tariff has terms.

    Without `loan_interest`, the loan is taken to have run since the last anniversary.
    """
    has_plan, has_terms = (full(x != 0, len(priced)) for x in (covers.bonus_plan, covers.loan_plan))
    stated_at = accrual = ZERO
    if has_plan.any() or has_terms.any():
        stated_at = np.maximum(instant(covers, day), 0) * flags(has_plan | has_terms)
    for place, terms in enumerate(covers.loan_terms):
        if terms:
            rate = rate_in(terms, covers, stated_at.astype(np.int64)) * (covers.loan_plan == place)
            accrual = accrual + rate * (stated_at % MONTHS) / MONTHS
    loan = pl.col("loan_held").fill_null(0) * has_terms
    stated = priced.with_columns(
        stated_at=full(stated_at, len(priced)),
        deposit_held=pl.col("deposit_held").fill_null(0) * has_plan,
        deposit_offset=0.0,
        loan_held=loan,
        loan_interest_held=pl.col("loan_interest_held").fill_null(loan * full(accrual, len(priced)))
        * has_terms,
        premiums_lent=pl.col("premiums_lent").fill_null(False) & has_terms,
        bonus_sum_before=pl.lit(None, pl.Float64),
        deposit_before=pl.lit(None, pl.Float64),
    )
    return stated, replace(covers, **fields_of(stated, portfolio))


def with_changes(book: pl.DataFrame, changes: list[tuple[Ints, Amounts]]) -> pl.DataFrame:
    """The book after a roll, from each block's places and `Moved.changed`. NaN is no change."""
    columns: Amounts = {}
    for places, changed in changes:
        for name, values in changed.items():
            if name == "lent" and not used(values):
                continue
            column = "premiums_before_conversion" if name == "lent" else _CHANGING[name]
            held = columns.setdefault(column, np.array(floats(book[column])))
            if name == "lent":  # These premiums are paid, so they must not look outstanding.
                values = held[places] + values
            held[places] = np.where(np.isnan(values), held[places], values)
    return book.with_columns(pl.Series(name, x, nan_to_null=True) for name, x in columns.items())
