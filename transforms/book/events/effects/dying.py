"""A death: covers end and pay their benefit, or go on for whoever is left."""

import numpy as np
import polars as pl

from .....formulas.account.adjustments import balance_from_reserve
from .....formulas.arrays import MONTHS, ZERO, Floats, Ints
from .....formulas.payments import Due
from ....columns import flags, floats, ints
from ...accounts.book import Setting, revalued, roll
from ...accounts.proving import proved_again
from ...bonuses.leaving import on_top, years_closed
from ...valuation.offers import made_paid_up
from ...valuation.revalue import position_on
from ...valuation.terms import TariffColumns
from .exits import leave, with_remedy
from .kind import Applied, Reasons, first_reason, outcomes
from .new_terms import moved_to


def die(rows: pl.DataFrame, setting: Setting, life: pl.Expr, refusals: Reasons) -> Applied:
    """`life` is `first` or `second`. An event that one cover refuses changes none."""
    rows = rows.with_columns(died=life, event=pl.lit("death"), reason=first_reason(refusals))
    refused = rows.select("number", "reason").drop_nulls()
    rows = rows.join(refused, "number", "anti", maintain_order="left")
    of, first = TariffColumns(rows, setting.portfolio), flags(rows["died"] == "first")
    after = [of(lambda t, x=x: x in t.survivor_shares) for x in ("first", "second")]
    has_begun = ints(rows["at_month"]) >= 0
    goes_on = np.where(first, *after) & flags(rows["deceased"].is_null()) & has_begun
    ends = ~goes_on & (first | of(lambda t: t.lives == 2))

    done = Applied(rows.clear(), [])
    if ends.any():
        done = leave(rows.filter(ends), setting, _benefit, at_risk=True)
    if goes_on.any():
        left = _survived(rows.filter(goes_on), setting)
        book = pl.concat([done.book, left.book], how="diagonal")
        done = done._replace(book=book, pieces=done.pieces + left.pieces)
    # Where all goes on nothing is paid, and an old system that did pay must not pass.
    nothing = outcomes(rows, universal=np.zeros(len(rows)), balance=np.zeros(len(rows)))
    found = pl.concat([done.outcomes, nothing.join(done.outcomes, "number", "anti")])
    return done._replace(refusals=refused, outcomes=found)


def _benefit(rows: pl.DataFrame, setting: Setting, day: Ints) -> Floats:
    covers = setting.covers(rows)
    t = position_on(covers, day)[0] // MONTHS
    # What repays an advance goes to the rider's reserve, and not to the heirs.
    paid = (p for p in covers.payments if p.kind == "benefit" and p.name != "advance_risk")
    paid = (p for p in paid if p.due is not Due.AFTER_DEATH)
    benefit = sum((p.left_by_death(covers, setting.lookups.numbers, t) for p in paid), ZERO)
    benefit = benefit + with_remedy(rows, setting) * flags(rows["death_benefit"] == "increasing")
    bonuses = on_top(covers, "death", years_closed(rows), ints(rows["day"])).total
    return benefit + bonuses + floats(rows["surplus"].clip(0))


def _survived(rows: pl.DataFrame, setting: Setting) -> Applied:
    """The account is raised or lowered to the value of what goes on, by the entry `sum_at_risk`."""
    day, lookups = ints(rows["day"]), setting.lookups
    before, pieces = roll(rows, setting.covers(rows), setting, day)
    after = made_paid_up(before).with_columns(deceased="died", issue_cost=0.0, increase=False)
    after = after.with_columns(basis_id=lookups.basis_ids(after, setting.portfolio))
    balance = balance_from_reserve(setting.covers(after), lookups.rates, ints(after["month"]))
    after = after.with_columns(
        month_balance=balance,
        month_unrounded=balance,
        month_zillmer=0.0,
        month_eta_ledger=0.0,
        month_premiums_due="premiums_due",
    )
    after = revalued(proved_again(after, setting), setting)
    moved = moved_to(before, after, day, "sum_at_risk")
    return Applied(after, [*pieces, moved.take(flags(after["begun"]))])
