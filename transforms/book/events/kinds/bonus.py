"""`amount` is a bonus that the old system worked out by rules of its own, such as asset shares."""

import numpy as np
import polars as pl

from .....formulas.account.statements import instant
from .....formulas.arrays import MONTHS, Floats, Ints, ratio
from .....formulas.bonuses.allotment import one_of_bonus_sum
from .....formulas.changes import savings
from ....columns import flags, floats, ints
from ....input_columns import Column
from ...accounts.book import Setting, replaced, revalued
from ...bonuses.leaving import years_closed
from ...valuation.revalue import conventional_on
from ..effects.beside import at_close
from ..effects.kind import (
    NEEDS_AMOUNT,
    Applied,
    Fault,
    Kind,
    Reasons,
    Timing,
    first_reason,
    has_ended,
    sifted,
)
from ..effects.new_terms import Changed, booked, moved_to

_USES = ("deposit", "additions", "cash", "bonus_sum")
_USE = pl.col("bonus_use")


def _out_of_reach(rows: pl.DataFrame, months_past_term: Ints) -> Reasons:
    yield months_past_term == 0, "the cover has matured by then; date the bonus the day before that"
    yield from has_ended(rows, months_past_term)


def _allot(rows: pl.DataFrame, setting: Setting) -> Applied:
    plans, tariffs = setting.portfolio.bonuses, setting.portfolio.tariffs
    uses = {name: plans[tariff.bonuses].use for name, tariff in tariffs.items() if tariff.bonuses}
    by_plan = pl.col("tariff").replace_strict(uses, default=None, return_dtype=pl.String)
    rows = rows.with_columns(bonus_use=_USE.str.to_lowercase().fill_null(by_plan))
    no_plan = "the tariff names no bonus plan; give it a bonus_use other than deposit"
    lacks_plan = pl.when(by_plan.is_null() & (_USE == "deposit").fill_null(True)).then(
        pl.lit(no_plan)
    )
    rolled, pieces, refusals = at_close(rows, setting, lacks_plan)
    if rolled.is_empty():
        return Applied(rolled, pieces, refusals)

    rows = rolled.filter(pl.col("number").is_first_distinct())
    _, added, saved, _ = _spent(rows, setting)
    left = np.minimum(floats(rows["bonus_sum"]) + added, floats(rows["deposit_held"]) + saved)
    rows, negative = sifted(rows, first_reason([(left < -1e-9, "it takes back more than is held")]))
    refusals = pl.concat([refusals, negative])
    if rows.is_empty():
        return Applied(rolled, pieces, refusals)

    money, added, saved, cash = _spent(rows, setting)
    day_begins = instant(setting.covers(rows), ints(rows["day"]) - 1) / MONTHS
    after = rows.with_columns(
        pl.col("deposit_held") + saved,
        pl.col("deposit_offset") + saved * np.maximum(day_begins - years_closed(rows), 0),
    )
    after = revalued(_with_additions(after, added, setting), setting)
    credited = floats(after["surplus"] - rows["surplus"])
    parts = {"bonus": money, "cash_bonus": -cash, "excess_interest": credited}
    moved = moved_to(rows, after, ints(rows["day"]), "change_timing", **parts)
    return Applied(replaced(rolled, after, ("policy", "cover")), [*pieces, moved], refusals)


def _spent(rows: pl.DataFrame, setting: Setting) -> tuple[Floats, Floats, Floats, Floats]:
    """The bonus in money, the bonus sum that it adds, what is deposited, and what is paid out."""
    covers, amount = setting.covers(rows), floats(rows["amount"])
    unit = one_of_bonus_sum(covers).replace(between_anniversaries=0)
    price = conventional_on(unit, setting.lookups.numbers, ints(rows["day"]))
    use = {name: flags(rows["bonus_use"] == name) for name in _USES}
    money, cash = np.where(use["bonus_sum"], amount * price, amount), amount * use["cash"]
    # Once the last year is closed, a bonus sum is as good as a deposit.
    runs_on = ints(rows["month"]) < covers.term * MONTHS
    buys = (use["additions"] | use["bonus_sum"]) & (price > 0) & runs_on
    added = np.where(use["bonus_sum"], amount, ratio(amount, price)) * buys
    return money, added, (money - cash) * ~buys, cash


def _with_additions(rows: pl.DataFrame, added: Floats, setting: Setting) -> pl.DataFrame:
    """An account is kept as of its month's start, so it gets their value at that instant."""
    before, added = rows.filter(added != 0), added[added != 0]
    if before.is_empty():
        return rows
    month, unit = ints(before["month"]), one_of_bonus_sum(setting.covers(before))
    worth = added * savings(unit, setting.lookups.numbers, month)
    changed = Changed(
        before.with_columns(pl.col("bonus_sum") + added), (), paid_up_adjustment=worth
    )
    after, _ = booked(before, changed, month, ints(before["day"]), setting)
    return replaced(rows, after, ("policy", "cover"))


KIND = Kind(
    order=60,
    timing=Timing.CLOSE_OF_DAY,
    apply=_allot,
    out_of_reach=_out_of_reach,
    columns=(
        Column(
            "bonus_use",
            "text",
            meaning="Where a bonus goes, in place of the plan's `use`: `deposit`, `additions` or "
            "`cash`. With `bonus_sum`, the amount is a sum to add, and not money.",
        ),
    ),
    faults=(
        NEEDS_AMOUNT,
        Fault(
            "bonus_use", ~_USE.str.to_lowercase().is_in(_USES), f"is not one of {', '.join(_USES)}"
        ),
    ),
    takes_amount=True,
    adds_up=True,
    synonyms="dividend terminal_bonus überschuss ueberschuss gewinnzuteilung",
)
