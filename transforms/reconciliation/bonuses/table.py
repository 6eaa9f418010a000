"""The table `bonuses`: each policy that has a bonus plan or loan terms, on one date."""

from datetime import date

import numpy as np
import polars as pl

from ...book.accounts.book import Setting
from ...book.bonuses.leaving import on_top, years_closed
from ...book.valuation.offers import offers
from ...columns import ByPolicy, day_of, floats, full
from ...inputs.portfolio import Portfolio
from ...schemas import BONUSES

COMPARED = {
    "bonus_sum": ("bonus_sum", "bonuses"),
    "deposit": ("deposit_held", "bonuses"),
    "loan": ("loan_held", "loans"),
    "loan_interest": ("loan_interest_held", "loans"),
}
"""Each with its column among covers, and the tariff's key without which it does not count."""

col = pl.col


def has(portfolio: Portfolio, *keys: str) -> pl.Expr:
    """Whether a cover's tariff sets any of these keys."""
    names = [n for n, tariff in portfolio.tariffs.items() if any(getattr(tariff, k) for k in keys)]
    return col("tariff").is_in(names)


def bonus_table(
    valued: pl.DataFrame, extract: pl.DataFrame | None, setting: Setting, as_of: date
) -> pl.DataFrame:
    """`valued` are the covers in force, with `conventional`. A policy shows the sum of them all."""
    portfolio = setting.portfolio
    if not (portfolio.bonuses or portfolio.loans):
        return BONUSES.to_frame()
    rows = valued.filter(has(portfolio, "bonuses", "loans").any().over("policy"))
    if rows.is_empty():
        return BONUSES.to_frame()
    covers, day, years = setting.covers(rows), np.full(len(rows), day_of(as_of)), years_closed(rows)
    values = floats(rows["conventional"]), floats(rows["universal"] + rows["remedy"])
    amounts = {
        **{name: floats(rows[column]) for name, (column, _) in COMPARED.items()},
        **{name: floats(rows[name]) for name in ("surplus", "conventional", "universal")},
        "terminal_bonus": on_top(covers, None, years, day).terminal,
        "on_death": on_top(covers, "death", years, day).total,
        "on_surrender": on_top(covers, "surrender", years, day).total,
        "surrender_value": offers(rows, portfolio, setting.lookups, day, *values)[1].surrender,
    }
    policies = ByPolicy(rows["policy"])
    table = policies.first(rows.select("policy_id", "tariff", "count")).with_columns(
        full(policies.sum(x) + 0.0, len(rows)).alias(name) for name, x in amounts.items()
    )
    table = table.join(_legacy(extract, portfolio), "policy_id", "left", maintain_order="left")
    debt = col("loan") + col("loan_interest")
    # A deposit that the plan does not feed, and that is 0, needs no figure.
    saves = [
        n
        for n, t in portfolio.tariffs.items()
        if t.bonuses and portfolio.bonuses[t.bonuses].use == "deposit"
    ]
    lacks = col("legacy_deposit").is_null() & (col("tariff").is_in(saves) | (col("deposit") != 0))
    lacks |= col("legacy_loan").is_null() & (has(portfolio, "loans") | (debt != 0))
    return table.with_columns(
        as_of=pl.lit(as_of),
        conventional_total=col("conventional") + col("deposit") - debt,
        total=col("universal") + col("deposit") + col("surplus") - debt,
        loan_exceeds=debt > col("surrender_value") + portfolio.controls.tolerance,
        compared=col("legacy_bonus_sum").is_not_null() & ~lacks,
    ).select(BONUSES.names())


def _legacy(extract: pl.DataFrame | None, portfolio: Portfolio) -> pl.DataFrame:
    """The old system's figures, by policy; null where no cover that counts has one."""
    if extract is None:
        return BONUSES.to_frame().select("policy_id", "^legacy_.*$")
    rows = extract.filter(col("disposition") == "valued").select(
        "policy_id",
        *(
            pl.when(has(portfolio, key) | (name == "bonus_sum"))
            .then(column)
            .alias(f"legacy_{name}")
            for name, (column, key) in COMPARED.items()
        ),
    )
    policies = ByPolicy(rows["policy_id"])
    return policies.first(rows.select("policy_id")).with_columns(
        pl.when(pl.Series(policies.any(x.is_not_null().to_numpy())))
        .then(pl.Series(policies.sum(floats(x.fill_null(0)))))
        .alias(x.name)
        for x in rows.drop("policy_id")
    )
