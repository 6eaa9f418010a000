"""The tariff premium, and the instalment that is billed for it (Niittuinperä §7, §8, §10)."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Bools, Columns, Floats, Ints, ratio, used
from .basis.commutation import Commutation
from .covers import Covers
from .reserve import value_of

AT_ISSUE = np.asarray(0)


@dataclass(frozen=True)
class IssueCosts(Columns):
    """Costs of selling a cover. Those that are spread act like β; the rest make V(0) negative."""

    on_sum: Floats
    on_premium: Floats
    on_premium_spread: Floats
    on_premium_sum: Floats
    on_premium_sum_spread: Floats
    fixed: Floats
    beta_in_advance: Bools
    implied_eta: Bools

    def per_premium(self, covers: Covers) -> Floats:
        return self.on_premium + self.on_premium_sum * covers.premiums_in_all

    def amount(self, covers: Covers) -> Floats:
        sums = self.on_sum * covers.sum_insured + self.fixed
        return sums + self.per_premium(covers) * covers.premium


def loaded(covers: Covers, numbers: Commutation, costs: IssueCosts) -> Covers:
    """The covers with the β and η that follow from their terms at issue.

    β grows by the spread costs over ä (§8.1). Instalments priced by monthly commutation numbers
    or the two-term rule imply η = ä / ä⁽ᵐ⁾ − 1 (§13.5.1).
    """

    def annuity(fractional: Bools | bool) -> Floats:
        premiums = (payment for payment in covers.payments if payment.kind == "premium")
        unit = covers.replace(fractional=fractional, premium=1.0)
        return -value_of(premiums, unit, numbers, AT_ISSUE)

    def yearly_to_fractional() -> Floats:
        """1 for a cover that has no premiums, since a death has ended them."""
        return ratio(annuity(False), annuity(True), otherwise=1.0)

    beta, eta = covers.beta, covers.eta
    if used(costs.beta_in_advance):
        beta = beta * np.where(costs.beta_in_advance, yearly_to_fractional(), 1)
    spread = costs.on_premium_spread + costs.on_premium_sum_spread * covers.premiums_in_all
    if used(spread):
        beta = beta + ratio(spread, annuity(covers.fractional))
    if used(costs.implied_eta):
        eta = np.where(costs.implied_eta, yearly_to_fractional() - 1, eta)
    return covers.replace(beta=beta, eta=eta)


def tariff_premium(covers: Covers, numbers: Commutation, costs: IssueCosts) -> Floats:
    """The B that makes V(0) minus the costs at issue; NaN where the loadings eat all of it.

    B = (benefits + γ·S·ä + α₁·S) / ((1 − β)·ä − α₂). A bonus sum is no part of it.
    """
    sold = covers.replace(bonus=0.0, refund_sum=0.0, premium=1.0)
    outgo, per_premium = (
        value_of((p for p in sold.payments if p.base.on_premium == kind), sold, numbers, AT_ISSUE)
        for kind in (False, True)
    )
    income = np.maximum(-per_premium - costs.per_premium(sold), 0)
    return ratio(outgo + costs.amount(sold.replace(premium=0.0)), income, otherwise=np.nan)


class Surcharge(NamedTuple):
    """A step from B to the bill: the total so far is multiplied, and then an amount is added."""

    name: str
    factor: Any = 1.0
    amount: Any = 0.0
    share: Any = 0.0
    """The factor less 1, as a reader would write it."""


def surcharges(covers: Covers) -> list[Surcharge]:
    """They are billed with the premium, and are no part of the reserve (§10)."""
    return [
        Surcharge("payment_type", factor=1 / covers.divisor, share=1 / covers.divisor - 1),
        Surcharge("policy_fee", amount=covers.policy_fee * covers.bears_fixed_amounts),
        Surcharge("waiver", factor=1 + covers.waiver, share=covers.waiver),
        Surcharge("eta", factor=1 + covers.eta, share=covers.eta),
        Surcharge("tax", factor=1 + covers.tax, share=covers.tax),
    ]


def instalment_for(covers: Covers, premium: Floats) -> Floats:
    """(B / divisor + fee) · (1 + waiver) · (1 + η) · (1 + tax) / m."""
    for surcharge in surcharges(covers):
        premium = premium * surcharge.factor + surcharge.amount
    return premium / covers.frequency


def instalment_in(covers: Covers, t: Ints) -> Floats:
    """As it is billed in year t of the premium term. A policy fee does not grow."""
    if not used(covers.premium_growth):
        return covers.instalment
    grown = covers.premium * (1 + covers.premium_growth) ** t
    return (
        covers.instalment + instalment_for(covers, grown) - instalment_for(covers, covers.premium)
    )


def premium_for(covers: Covers, instalment: Floats) -> Floats:
    """The B for which `instalment` is billed."""
    premium = instalment * covers.frequency
    for surcharge in reversed(surcharges(covers)):
        premium = (premium - surcharge.amount) / surcharge.factor
    return premium
