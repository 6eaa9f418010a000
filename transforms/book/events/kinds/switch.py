"""An increasing death benefit is fixed at S plus the balance, on the tariff's rule for premiums."""

from functools import partial

import numpy as np
import polars as pl

from .....formulas.arrays import MONTHS, ZERO
from .....formulas.changes import risk_paid_from, with_premium, yearly_premium_for
from .....formulas.premium import instalment_for
from .....formulas.surrender import premiums_remain
from ....columns import flags
from ....inputs.configuration.tariff import Tariff
from ..effects.changing import change
from ..effects.kind import Kind, Timing
from ..effects.new_terms import NO_PREMIUM_LEFT, Before, Changed, on_terms


def _charges_risk(tariff: Tariff) -> bool:
    switch = tariff.options and tariff.options.switch
    return bool(switch and switch.premiums != "level")


def _solve(old: Before) -> Changed:
    setting, month = old.setting, old.month
    rows = old.rows.with_columns(
        death_benefit=pl.lit("level"),
        sum_insured=old.covers.sum_insured + old.savings,
        switch_year=pl.Series(month // MONTHS, dtype=pl.Int16),
    )
    rows = rows.with_columns(basis_id=setting.lookups.basis_ids(rows, setting.portfolio))
    new = setting.covers(rows).replace(maturity_share=old.covers.maturity_share)
    level = yearly_premium_for(new, old.numbers, month, old.savings)
    risk = old.tariff(_charges_risk) & np.full(len(rows), True)
    free = with_premium(new, month, ZERO)
    paid_from = risk_paid_from(free, old.numbers, month // MONTHS, old.savings)
    refusals = [
        (flags(old.rows["death_benefit"] == "level"), "its death benefit is already level"),
        (~premiums_remain(old.covers, month) | np.isnan(level), NO_PREMIUM_LEFT),
        (level < 0, "the savings alone buy more than the fixed benefit"),
        (risk & np.isnan(paid_from), "the savings do not cover the costs of the years to come"),
    ]
    new = with_premium(new, month, np.nan_to_num(level) * ~risk)
    rows = rows.with_columns(risk_paid_from=pl.when(pl.Series(risk)).then(np.nan_to_num(paid_from)))
    return Changed(on_terms(rows, new, instalment_for(new, new.premium) * ~risk, ZERO), refusals)


KIND = Kind(order=10, timing=Timing.NEXT_ANNIVERSARY, apply=partial(change, solve=_solve))
