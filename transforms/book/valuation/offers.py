"""Surrender values and paid-up sums of a book, from its reserves and from its accounts."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, ZERO, Bools, Floats, Ints, ratio, used
from ....formulas.changes import with_premium
from ....formulas.covers import Covers
from ....formulas.reserve import value_at
from ....formulas.surrender import premiums_remain, surrender_values
from ...columns import flags, floats
from ...inputs.portfolio import Portfolio
from ...inputs.rider_states import advances
from ..bonuses.leaving import kept_of_bonus_sum, on_top
from .lookups import Lookups
from .revalue import position_on
from .terms import TariffColumns, covers_of, surrender_terms


class Offer(NamedTuple):
    surrender: Floats
    paid_up_sum: Floats


def made_paid_up(frame: pl.DataFrame) -> pl.DataFrame:
    """The covers with no premium; their sums are still to be solved."""
    return frame.with_columns(
        status=pl.lit("paid_up"),
        premium=0.0,
        tariff_instalment=0.0,
        yearly_premium=0.0,
        risk_paid_from=pl.lit(None, pl.Float64),
    )


def offers(
    frame: pl.DataFrame,
    portfolio: Portfolio,
    lookups: Lookups,
    day: Ints,
    reserve: Floats,
    account: Floats,
    paid_on: Ints | None = None,
) -> tuple[Offer, Offer]:
    """What covers in force offer at the day's close, on the reserve and on the account.

    A surrender value includes the bonuses, and a loan is still to be taken off it. The day
    `paid_on` picks the scale of the terminal bonus, where that is another.
    """
    covers = covers_of(frame, portfolio, lookups)
    month, part, _ = position_on(covers, day)
    of = TariffColumns(frame, portfolio)
    terms, years, advanced = (
        surrender_terms(of),
        (month + part) / MONTHS,
        advances(frame, portfolio, month),
    )
    paying, scale = premiums_remain(covers, month + 1), np.maximum(covers.sum_insured, 1)
    paying = paying | flags(frame["risk_paid_from"].is_not_null())
    paid_up = covers_of(made_paid_up(frame), portfolio, lookups).replace(
        increase=0, refund_sum=with_premium(covers, month + 1, ZERO).refund_sum
    )

    kept = kept_of_bonus_sum(covers, lookups.numbers, month, part)
    bonuses = on_top(
        covers, "surrender", years.astype(np.int64), day if paid_on is None else paid_on
    ).total

    def price(these: Covers) -> list[Floats]:
        """The paid-up cover's value without a sum, and with the present one."""
        sums = (0.0, scale)
        return [value_at(these.replace(sum_insured=S), lookups.numbers, month, part) for S in sums]

    def offer(
        value: Floats, without: Floats, whole: Floats, *, given_back: Floats, held: Bools | bool
    ) -> Offer:
        found = surrender_values(covers, lookups.numbers, terms, years, value, held, given_back)
        bought = np.maximum(ratio(found.for_paid_up - without, whole - without) * scale, 0)
        surrender = np.maximum(found.surrender - advanced - kept, 0) + bonuses
        return Offer(surrender, np.where(paying, bought, covers.sum_insured))

    old = new = price(paid_up)
    if used(covers.between_anniversaries):
        # An account is of today, whatever rule the old system has between anniversaries.
        new = price(paid_up.replace(between_anniversaries=0))
    held = of(lambda t: t.between_anniversaries == "last_anniversary")
    floor = compensation = ZERO
    if used(covers.increase):
        unfloored = value_at(covers.replace(increase=0), lookups.numbers, month, part)
        floor = np.maximum(-unfloored, 0) * (covers.increase != 0)
        if "alpha_compensation" in frame.schema:
            compensation = floats(frame["alpha_compensation"])
    ours = offer(account, *new, given_back=compensation, held=False)
    if used(covers.credits_monthly):
        ours = ours._replace(surrender=np.maximum(ours.surrender + floats(frame["surplus"]), 0))
    return offer(reserve, *old, given_back=floor, held=held), ours
