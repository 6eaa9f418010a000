"""`amount` is added to the sum insured: as a `sum_change`, or as a cover that is priced as new."""

import polars as pl

from .....formulas.arrays import MONTHS
from ....columns import ByPolicy, flags, floats, ints
from ....inputs.portfolio import Portfolio
from ....inputs.rider_states import advances
from ...accounts.book import Setting
from ...valuation.terms import TariffColumns
from ..effects.kind import ABOVE_ZERO, Applied, Kind, Timing
from ..effects.new_covers import admitted, begun_anew, priced, with_accounts_opened
from . import sum_change


def _new_covers(rows: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """One for each event on an anniversary of a paying cover whose tariff prices it so."""
    month = pl.col("at_month")
    fits = (
        pl.lit(TariffColumns(rows, portfolio)(lambda t: t.increase_priced == "as_new") | False)
        & (month % MONTHS == 0)
        & (pl.col("status") == "active")
        & (month // MONTHS < pl.col("premium_years")).fill_null(True)
        & (pl.col("tariff").n_unique().over("number") == 1)
    )
    first = rows.filter(pl.col("number").is_first_distinct() & fits)
    return admitted(begun_anew(first).with_columns(sum_insured="amount"), portfolio)


def _increase(rows: pl.DataFrame, setting: Setting) -> Applied:
    events, factor = ByPolicy(rows["number"]), setting.portfolio.controls.plausible_factor
    total = pl.Series(events.spread(events.sum(floats(rows["sum_insured"]))))
    amount = rows["amount"]
    # An increase in doubt goes the way of a `sum_change`, which refuses it.
    doubted = (total + amount > factor * total) & rows["confirmed_amount"].ne_missing(amount)
    doubted |= pl.Series(advances(rows, setting.portfolio) > 0)
    plain = rows.filter(~events.spread(events.any(flags(doubted & rows["fresh"]))))
    new = _new_covers(plain, setting.portfolio)
    others = rows.with_columns(pl.col("amount", "confirmed_amount") + total)
    others = others.join(new, "number", "anti", maintain_order="left")
    done = sum_change.change_sum(others, setting) if len(others) else Applied(others, [])
    covers, refusals = priced(new, setting)
    if len(covers):
        covers = with_accounts_opened(covers, ints(covers["day"]), setting)
        covers = covers.drop("waived").join(new.select("number", "waived"), "number")
        book = pl.concat([done.book, covers.with_columns(increase=True)], how="diagonal")
        done = done._replace(book=book)
    return done._replace(refusals=pl.concat([done.refusals, refusals]))


KIND = Kind(
    order=32,
    timing=Timing.NEXT_MONTH,
    apply=_increase,
    new_covers=_new_covers,
    faults=ABOVE_ZERO,
    takes_amount=True,
    adds_up=True,
    synonyms="inc indexation erh erhöhung erhoehung dyn dynamik",
)
