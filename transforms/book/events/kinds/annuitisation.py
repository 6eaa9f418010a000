"""The covers end, and their balance is the single premium of an annuity that begins at once."""

import numpy as np
import polars as pl

from .....formulas.arrays import Ints
from .....formulas.calendar import AGE_RULES
from ....columns import ByPolicy, flags, floats, ints
from ....input_columns import Column
from ....inputs.portfolio import Portfolio
from ....inputs.readers.codes import CodeBook, translate
from ....text import HALF_A_CENT
from ...accounts.book import Setting, paid_out
from ..effects.changing import at_month_start
from ..effects.kind import ENDED, Applied, Fault, Kind, Reasons, Timing, first_reason, outcomes
from ..effects.new_covers import TERMS, admitted, begun_anew, priced, with_accounts_opened
from . import term_change

_TRIAL_SUM = 10_000.0


def _out_of_reach(rows: pl.DataFrame, months_past_term: Ints) -> Reasons:
    """A cover can be annuitised on the day of its maturity too."""
    yield flags(rows["exit"].is_not_null()) | (months_past_term > 0), ENDED


def _annuities(rows: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """One for each event, on the lives of its first cover, from the day when the last has ended."""
    first = rows.with_columns(pl.max("day").over("number"))
    first = first.filter(pl.col("number").is_first_distinct())
    offered = {name: t for name, t in portfolio.tariffs.items() if t.product == "annuity"}
    first = first.with_columns(
        new_tariff=translate(first["new_tariff"], CodeBook({name: name for name in offered}))
    )
    is_offered = pl.col("new_tariff").is_not_null()
    joint = pl.col("new_tariff").is_in([name for name, t in offered.items() if t.lives == 2])
    new = begun_anew(first).with_columns(
        pl.when(joint).then(pl.col("sex_2", "birth_date_2", "entry_age_2")),
        tariff=pl.when(is_offered).then("new_tariff").otherwise("tariff"),
        term_years="new_term_years",
        premium_years=1,
        deferral_years=0,
        frequency=1,
        single_premium=True,
        status=pl.lit("active"),
        death_benefit=pl.lit("level"),
        rider_state=None,
        premiums_lent=False,
        extra_mortality=0.0,
    )
    rules = [AGE_RULES[portfolio.tariffs[name].age_rule] for name in new["tariff"]]
    for life in ("", "_2"):
        ages, days = new[f"entry_age{life}"].to_list(), ints(new["day"])
        for row, born in enumerate(new[f"birth_date{life}"].to_physical()):
            if born is not None:
                ages[row] = int(rules[row](np.array([born]), days[[row]])[0])
        new = new.with_columns(pl.Series(f"entry_age{life}", ages, pl.Int16))
    reasons = [
        (flags(new["deceased"].is_not_null()), "an insured has died"),
        (~flags(new.select(is_offered).to_series()), "new_tariff is none of the annuity tariffs"),
        (
            flags(new.select(joint & pl.col("sex_2").is_null()).to_series()),
            "the annuity needs a second life",
        ),
    ]
    return admitted(new.with_columns(reason=first_reason(reasons)).cast(TERMS), portfolio)


def _annuitise(rows: pl.DataFrame, setting: Setting) -> Applied:
    new, refusals = priced(_annuities(rows, setting.portfolio), setting)
    rows = rows.join(new, "number", "semi", maintain_order="left")
    if rows.is_empty():
        return Applied(rows, [], refusals)
    rolled, pieces = at_month_start(rows, setting)
    everyone = np.full(len(rows), True)
    ended, left = paid_out(rolled, everyone, "annuitisation", setting, ints(rows["day"]))
    balance = ByPolicy(rows["number"]).sum(-left.amounts["annuitisation"])

    def bought(sums: float | pl.Series, premium: pl.Series | None = None) -> pl.DataFrame:
        return priced(
            new.with_columns(sum_insured=sums, premium=pl.lit(premium, pl.Float64)), setting
        )[0]

    # The single premium is linear in the annuity.
    one, two = (floats(bought(_TRIAL_SUM * n)["premium"]) for n in (1, 2))
    yearly = _TRIAL_SUM * (1 + (balance - one) / (two - one))
    if (too_little := yearly < HALF_A_CENT).any():
        refused = new.filter(too_little).select(
            "number", reason=pl.lit("the balance buys no annuity")
        )
        others = _annuitise(rows.join(refused, "number", "anti", maintain_order="left"), setting)
        return others._replace(refusals=pl.concat([refusals, refused, others.refusals]))
    new = bought(pl.Series(yearly), pl.Series(balance))
    # Nobody is to pay this premium, so it must not look outstanding.
    new = with_accounts_opened(new, ints(new["day"]), setting).with_columns(
        premiums_before_conversion="premium"
    )
    found = outcomes(new, universal=yearly, balance=balance)
    return Applied(pl.concat([ended, new], how="diagonal"), [*pieces, left], refusals, found)


KIND = Kind(
    order=50,
    timing=Timing.NEXT_MONTH,
    apply=_annuitise,
    out_of_reach=_out_of_reach,
    new_covers=_annuities,
    columns=(
        Column("new_tariff", "text", meaning="The tariff of the annuity that the balance buys."),
        term_change.NEW_TERM,
    ),
    faults=(
        Fault("new_tariff", pl.col("new_tariff").is_null(), "is blank; name the annuity's tariff"),
        term_change.years_in_range("new_term_years"),
    ),
    result="yearly annuity",
    synonyms="annuitization vesting verrentung rentenbeginn",
    befalls_one_policy=True,
)
