"""A bonus is a base, a rate and a use. Bases are read from the conventional reserve.

Year t ends on anniversary t + 1, whose calendar year gives the rates. W is the reserve net of
zillmer, and F the bonus sum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Floats, Ints, ratio, rounded
from ..basis.commutation import Commutation
from ..calendar import calendar_year
from ..covers import Covers, zillmer_at
from ..declarations import Plan, declared
from ..payments import SUM, Due
from ..reserve import reserve


class Source(NamedTuple):
    """`rate` times `base` is booked as the entry `name`."""

    name: str
    rate: Floats
    base: Floats


class Allotted(NamedTuple):
    """By (year, cover). The two balances have one more row: they run from the first opening."""

    bonus_sum: Floats
    deposit: Floats
    price: Floats
    """Of a bonus sum of 1, at the year's close."""
    sources: list[list[Source]]
    """For each year."""
    entries: dict[str, Floats]
    """What the close books. Together they are the price of the additions."""


class _Year(NamedTuple):
    """What bases are made of."""

    opening: Floats
    closing: Floats
    net_premium: Floats
    at_risk: Floats
    sum_insured: Floats
    premium: Floats


def one_of_bonus_sum(covers: Covers) -> Covers:
    """The covers with a bonus sum of 1 and nothing else. All values are linear in it."""
    nothing = ("sum_insured", "premium", "instalment", "refund_sum", "bears_fixed_amounts")
    return covers.replace(bonus=1.0, issue_cost=0.0, increase=0, **dict.fromkeys(nothing, 0.0))


def is_open(covers: Covers, t: Ints) -> Floats:
    """Whether year t is still to be allotted. The extract has stated the bonuses of the others."""
    return ((t + 1) * MONTHS > covers.stated_at) * 1.0


def allot(plan: Plan, covers: Covers, numbers: Commutation, t: Ints) -> Allotted:
    """The years t, by (year, cover), one after the other from the state as last allotted."""
    own, unit = (
        _year(x, numbers, t) for x in (covers.replace(bonus=0.0), one_of_bonus_sum(covers))
    )
    if plan.additions_at_risk == "opening":
        unit = unit._replace(at_risk=unit.at_risk + unit.closing - unit.opening)
    bonus_sum, deposit = np.zeros((2, len(t) + 1, t.shape[1]))
    bonus_sum[0], deposit[0] = covers.bonus, covers.deposit
    all_sources, entries = [], dict[str, Floats]()

    for y, year in enumerate(t):
        F, price, q = bonus_sum[y], unit.closing[y], numbers.q.take(covers.row + year)
        both = _Year(
            *(a[y] + b[y] * F * plan.additions_share for a, b in zip(own, unit, strict=True))
        )
        calendar, counts = calendar_year(covers.start) + year + 1, is_open(covers, year)
        shares = counts * (year >= plan.waiting_years)
        sources = [
            s._replace(rate=s.rate * shares) for s in _sources(plan, covers, both, q, calendar)
        ]
        booked = _amounts(sources, plan)
        booked["bonus_floor"] = np.maximum(plan.least_bonus * shares - sum(booked.values()), 0)

        # Where a bonus sum has no value left, as at the end of a term cover, none can be bought.
        bonus = sum(booked.values(), ZERO)
        spent = bonus * (plan.use == "additions") * (price > 0)
        cash = bonus * (plan.use == "cash")
        bought = rounded(ratio(spent, price), plan.round_to)

        earning = deposit[y] - covers.deposit_offset * (y == 0)
        interest = Source(
            "deposit_interest", declared(plan.deposit_earns, calendar) * counts, earning
        )
        on_sum = declared(plan.reversionary_rate, calendar) * shares
        reversionary = Source("reversionary_bonus", on_sum, both.sum_insured + F * plan.compound)
        earned, added = _amounts([interest, reversionary], plan).values()

        saved = bonus - spent - cash + earned
        bonus_sum[y + 1], deposit[y + 1] = F + bought + added, deposit[y] + saved
        booked |= {"deposit_interest": earned, "reversionary_bonus": added * price}
        booked |= {"deposit_transfer": -saved, "cash_bonus": -cash}
        if plan.round_to:
            booked["bonus_rounding"] = bought * price - spent
        for name, amount in booked.items():
            entries.setdefault(name, np.zeros(t.shape))[y] = amount
        all_sources.append([*sources, interest, reversionary])
    return Allotted(bonus_sum, deposit, unit.closing, all_sources, entries)


def _sources(
    plan: Plan, covers: Covers, year: _Year, q: Floats, calendar: Ints
) -> Iterator[Source]:
    """Those that are money, which the plan's `use` then spends."""
    invested = {
        "opening": year.opening,
        "mean": (year.opening + year.closing) / 2,
        "opening_with_premium": year.opening + year.net_premium,
    }[plan.interest_on]
    excess = declared(plan.credited_rate, calendar) - covers.interest
    if plan.credited_rate:
        excess = np.maximum(excess, 0) * (calendar >= min(plan.credited_rate))
        yield Source("interest_bonus", excess, np.maximum(invested, 0))
    discount = 1 / (1 + covers.interest) if plan.risk_on == "risk_premium" else 1.0
    for name, rates, base in (
        ("risk_bonus", plan.risk_rate, discount * q * np.maximum(year.at_risk, 0)),
        ("expense_bonus", plan.expense_rate, year.sum_insured),
        ("expense_bonus", plan.expense_amount, covers.bears_fixed_amounts),
        ("sum_bonus", plan.sum_rate, year.sum_insured),
        ("premium_bonus", plan.premium_rate, year.premium),
    ):
        if rates:
            yield Source(name, declared(rates, calendar), base)


def _amounts(sources: list[Source], plan: Plan) -> dict[str, Floats]:
    amounts: dict[str, Floats] = {}
    for name, rate, base in sources:
        amounts[name] = amounts.get(name, ZERO) + rounded(rate * base, plan.round_to)
    return amounts


def _year(covers: Covers, numbers: Commutation, t: Ints) -> _Year:
    opening, closing = (reserve(covers, numbers, u) - zillmer_at(covers, u) for u in (t, t + 1))
    benefits = (p for p in covers.payments if p.kind == "benefit")
    death = sum((p.left_by_death(covers, numbers, t) for p in benefits), ZERO)
    due = [p for p in covers.payments if p.due is Due.WITH_PREMIUM]
    net, gross = (
        -sum((p.in_year(covers, numbers, t) for p in some), ZERO)
        for some in (due, [p for p in due if p.kind == "premium"])
    )
    parts = opening, closing, net, death - closing, SUM.in_year(covers, numbers, t), gross
    return _Year(*(np.broadcast_to(part, t.shape) for part in parts))
