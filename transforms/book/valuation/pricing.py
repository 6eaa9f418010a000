"""From policies as read to covers with the premium that their reserve is built on."""

import numpy as np
import polars as pl

from ....formulas.arrays import Floats, used
from ....formulas.changes import with_premium, yearly_premium_for
from ....formulas.premium import instalment_for, loaded, premium_for, tariff_premium
from ...columns import ByPolicy, flags, floats, full, ints
from ...inputs.portfolio import Portfolio
from .generations import LIFE_SUFFIXES, is_born_too_early
from .lookups import Lookups
from .terms import TariffColumns, issue_costs, unpriced_covers


def price(policies: pl.DataFrame, portfolio: Portfolio, lookups: Lookups) -> pl.DataFrame:
    """The policies, with `premium` filled in and what `covers_of` needs besides.

    `refused_field` and `refusal` say why a row cannot be valued. Such a row holds stand-in
    figures, and the caller must set it aside.
    """
    frame = policies.with_columns(basis_id=lookups.basis_ids(policies, portfolio))
    last_age = lookups.last_age[ints(frame["basis_id"])]
    too_old = ints(frame["entry_age"]) > last_age
    valued = frame.with_columns(entry_age=pl.Series(np.minimum(ints(frame["entry_age"]), last_age)))

    of = TariffColumns(frame, portfolio)
    costs, active = issue_costs(of), flags(frame["status"] == "active")
    covers = loaded(unpriced_covers(valued, of, lookups), lookups.numbers, costs)
    tariffs = tariff_premium(covers, lookups.numbers, costs)
    if used(joined := covers.first_month > 0):
        # An increase on its first cover's clock bears α₁ alone, in the month in which it begins.
        alpha = of(lambda t: t.alpha) * covers.sum_insured
        later = yearly_premium_for(
            covers, lookups.numbers, covers.first_month + 0 * covers.term, -alpha
        )
        tariffs = np.where(joined, later, tariffs)
        unpaid = with_premium(covers, covers.first_month, np.nan_to_num(later)).refund_sum
        frame = frame.with_columns(
            refund_sum=full(np.where(joined, unpaid * active, covers.refund_sum), len(frame))
        )
        costs = costs.replace(
            on_premium=costs.on_premium * ~joined,
            on_premium_sum=costs.on_premium_sum * ~joined,
            fixed=costs.fixed * ~joined,
        )
    unpriced, tariffs = active & np.isnan(tariffs), np.nan_to_num(tariffs) * active
    tariff_instalment = instalment_for(covers, tariffs) * active

    billed = floats(frame["premium"])
    stated = active & ~np.isnan(billed)
    premium = np.where(stated & ~covers.on_tariff_premium, premium_for(covers, billed), tariffs)
    covers = covers.replace(premium=premium)

    refusals = [
        *(
            (
                flags(frame.with_columns(early=is_born_too_early(portfolio, life))["early"]),
                f"birth_date{life}",
                "the table has no age shift for so early a year of birth",
            )
            for life in LIFE_SUFFIXES
        ),
        (
            too_old,
            "entry_age",
            "the table, with this cover's extra mortality, ends before this age",
        ),
        (
            unpriced,
            "premium_years",
            "the tariff's costs take all of the premiums over so short a premium term",
        ),
        (premium < 0, "premium", "the instalment does not cover the tariff's policy fee"),
    ]
    field = reason = pl.lit(None, pl.String)
    for refused, name, text in refusals[::-1]:
        if refused.any():
            field = pl.when(pl.Series(refused)).then(pl.lit(name)).otherwise(field)
            reason = pl.when(pl.Series(refused)).then(pl.lit(text)).otherwise(reason)

    increase = of(lambda t: t.increases != "none")
    if used(increase):
        # A cover that began with the policy increases nothing, whichever row it stands in.
        covers_by_policy = ByPolicy(frame["policy_id"])
        began = covers_by_policy.spread(covers_by_policy.reduce(np.minimum, covers.start))
        increase = increase & ((covers.start > began) | joined)
    if "history" not in frame.schema:
        frame = frame.with_columns(history=pl.lit(None, pl.String), history_leeway=0.0)
    return frame.with_columns(
        premium=pl.Series(np.where(stated, billed, tariff_instalment)),
        tariff_instalment=pl.Series(tariff_instalment),
        yearly_premium=pl.Series(premium),
        beta=full(covers.beta, len(frame)),
        eta=full(covers.eta, len(frame)),
        issue_cost=pl.Series(costs.amount(covers) * active),
        increase=full(increase, len(frame)),
        first_month=full(covers.first_month, len(frame)).cast(pl.Int16),
        by_event=False,
        waived=False,
        switch_year=pl.lit(None, pl.Int16),
        risk_paid_from=pl.lit(None, pl.Float64),
        refused_field=field,
        refusal=reason,
    )


def widest_premium_gap(priced: pl.DataFrame, policies: ByPolicy) -> Floats:
    """Billed less tariff instalment, of the cover of each policy in which they differ most."""
    gap = floats(priced["premium"] - priced["tariff_instalment"])
    highest, lowest = policies.reduce(np.maximum, gap), policies.reduce(np.minimum, gap)
    return np.where(highest >= -lowest, highest, lowest)
