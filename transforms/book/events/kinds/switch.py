"""An increasing death benefit is fixed where it stands, at the level premium that this needs."""

from functools import partial

import numpy as np
import polars as pl

from .....formulas.arrays import MONTHS, ZERO
from .....formulas.changes import with_premium, yearly_premium_for
from .....formulas.premium import instalment_for
from .....formulas.surrender import premiums_remain
from ....columns import flags
from ....inputs.configuration.tariff import Tariff
from ..effects.changing import change
from ..effects.kind import Kind, Timing
from ..effects.new_terms import NO_PREMIUM_LEFT, Before, Changed, on_terms

_NOT_LEVEL = (
    "its tariff charges each year's risk after a switch, and an account can be held only on a "
    "level premium"
)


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
    premium = yearly_premium_for(new, old.numbers, month, old.savings)
    risk = old.tariff(_charges_risk) & flags(rows["fresh"])
    refusals = [
        (flags(old.rows["death_benefit"] == "level"), "its death benefit is already level"),
        (~premiums_remain(old.covers, month) | np.isnan(premium), NO_PREMIUM_LEFT),
        (risk, _NOT_LEVEL),
        (premium < 0, "the savings alone buy more than the fixed benefit"),
    ]
    new = with_premium(new, month, np.nan_to_num(premium))
    return Changed(on_terms(rows, new, instalment_for(new, new.premium), ZERO), refusals)


KIND = Kind(order=10, timing=Timing.NEXT_ANNIVERSARY, apply=partial(change, solve=_solve))
