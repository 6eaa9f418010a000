"""What bonuses add to an exit, and what a loan takes off it."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.account.state import Amounts
from ....formulas.arrays import MONTHS, ZERO, Floats, Ints, ratio
from ....formulas.basis.commutation import Commutation
from ....formulas.bonuses.allotment import one_of_bonus_sum
from ....formulas.bonuses.terminal import terminal_bonus
from ....formulas.calendar import calendar_year
from ....formulas.covers import Covers
from ....formulas.reserve import value_at
from ...columns import ByPolicy, floats, ints
from ...inputs.configuration.bonuses import BonusPlan

_PAYS_AS = {"death": "on_death", "maturity": "on_maturity", "annuitisation": "on_maturity"}


class OnTop(NamedTuple):
    """What an exit pays besides the guaranteed benefit, with the bonus sum in that."""

    deposit: Floats = ZERO
    terminal: Floats = ZERO

    @property
    def total(self) -> Floats:
        return self.deposit + self.terminal


def _plans(covers: Covers) -> list[tuple[BonusPlan, Floats]]:
    """Each plan, and 1 for the covers that have it."""
    places = enumerate(covers.bonus_plans)
    return [(p, 1.0 * (covers.bonus_plan == n)) for n, p in places if isinstance(p, BonusPlan)]


def on_top(covers: Covers, reason: str | None, years: Ints, day: Ints) -> OnTop:
    """After whole `years`, by the plan's shares for that exit; without one, all that has vested."""
    deposit = terminal = ZERO
    for plan, has_it in _plans(covers):
        shares = getattr(plan, _PAYS_AS.get(reason, "on_surrender")) if reason else None
        deposit = deposit + covers.deposit * has_it * (shares.deposit if shares else 1)
        if plan.terminal and reason != "lapse":
            vested = terminal_bonus(plan.terminal, covers, years, calendar_year(day))
            terminal = terminal + vested * has_it * (shares.terminal if shares else 1)
    return OnTop(deposit, terminal)


def kept_of_bonus_sum(covers: Covers, numbers: Commutation, month: Ints, part: Floats) -> Floats:
    """The value of the bonus sum that a surrender does not pay."""
    kept = sum(((1 - p.on_surrender.bonus_sum) * has_it for p, has_it in _plans(covers)), ZERO)
    if not kept.any():
        return ZERO
    return kept * covers.bonus * value_at(one_of_bonus_sum(covers), numbers, month, part)


def debt_of(rows: pl.DataFrame) -> Floats:
    return floats((rows["loan_held"] + rows["loan_interest_held"]).fill_null(0))


def repaid_from(rows: pl.DataFrame, payout: Floats) -> Floats:
    """Of each cover's debt. All that a policy is paid goes to its loans, and no more than that."""
    policies, debt = ByPolicy(rows["policy_id"]), debt_of(rows)
    covered = ratio(policies.sum(np.maximum(payout, 0)), policies.sum(debt))
    return debt * policies.spread(np.minimum(covered, 1))


def net_of_loan(rows: pl.DataFrame, payout: Floats) -> Floats:
    return payout - repaid_from(rows, payout)


def transfers(before: pl.DataFrame, after: pl.DataFrame) -> Amounts:
    """The entries that take deposit, surplus and loan from one state to another."""

    def change(name: str) -> Floats:
        was, now = (floats((x[name] * x["exit"].is_null()).fill_null(0)) for x in (before, after))
        return now - was

    moves = -change("deposit_held"), -change("surplus"), change("loan_held")
    named = zip(("deposit_transfer", "surplus_transfer", "loan_transfer"), moves, strict=True)
    return {name: amount for name, amount in named if amount.any()}


def exit_entries(
    rows: pl.DataFrame,
    covers: Covers,
    reason: str,
    day: Ints,
    balance: Floats,
    claim: Floats | None,
) -> Amounts:
    """The deposit and the terminal bonus join the balance, and the loan is repaid from it.

    A death repays it from its `claim`, so that what leaves the account may be negative.
    """
    paid, debt = on_top(covers, reason, years_closed(rows), day), debt_of(rows)
    repaid = repaid_from(rows, balance + paid.total if claim is None else claim)
    return {
        "deposit_transfer": covers.deposit,
        "deposit_adjustment": paid.deposit - covers.deposit,
        "terminal_bonus": paid.terminal,
        "loan_interest": -covers.loan_interest,
        "loan_transfer": -covers.loan,
        "loan_written_off": debt - repaid,
    }


def years_closed(rows: pl.DataFrame) -> Ints:
    return ints(rows["month"]) // MONTHS
