"""Reserves on a premium of their own, which an old system may report in place of the tariff's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .arrays import MONTHS, ZERO, Floats, Ints, ratio
from .basis.commutation import Commutation
from .changes import savings
from .covers import Covers
from .payments import Payment
from .reserve import value_at


def net_premium_reserve(
    covers: Covers,
    numbers: Commutation,
    month: Ints,
    part: Floats,
    zillmerised: Floats = ZERO,
    preliminary_term: bool = False,
) -> Floats:
    """V(t) = benefits − P·ä, with no costs. P = (benefits + `zillmerised`) / ä at issue.

    Under a full preliminary term, P is that of a cover sold a year later, and the first year's
    premium pays for that year alone. A bonus sum is paid up, and so no part of P.
    """
    bare = covers.replace(zillmer=0.0, increase=0)
    benefits = _only(bare, lambda p: p.kind != "cost" and not _is_level_premium(p))
    sold = benefits.replace(bonus=0.0, refund_sum=0.0)
    premiums = _only(bare, _is_level_premium)
    premiums = premiums.replace(premium=(covers.premium > 0) * 1.0)

    def per_premium(amount: Floats, paid: Covers, at: Ints) -> Floats:
        return ratio(amount, -savings(paid, numbers, at))

    issue = covers.first_month + np.zeros_like(month)
    owed = savings(sold, numbers, issue) + zillmerised
    value = value_at(benefits, numbers, month, part)
    if not preliminary_term:
        return value + per_premium(owed, premiums, issue) * value_at(premiums, numbers, month, part)

    second = np.minimum(issue // MONTHS + 1, covers.premium_years)
    then = np.minimum(second, covers.term - 1) * MONTHS
    level = per_premium(savings(sold, numbers, then), premiums, then) * (second < covers.term)
    first = premiums.replace(premium_years=second)
    extra = per_premium(owed + level * savings(premiums, numbers, issue), first, issue)
    value = value + level * value_at(premiums, numbers, month, part)
    return value + extra * value_at(first, numbers, month, part)


def _is_level_premium(payment: Payment) -> bool:
    return payment.kind == "premium" and payment.base.on_premium


def _only(covers: Covers, kept: Callable[[Payment], bool]) -> Covers:
    return replace(covers, plans=tuple(filter(kept, covers.plans)))
