"""The tariff premium, and the instalment that is billed for it (Niittuinperä §7, §8, §10)."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Columns, Floats, ratio, used
from .basis.commutation import Commutation
from .covers import Covers
from .reserve import benefits, net_premium_value, premium_annuity, running_costs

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
        return self.on_premium + self.on_premium_sum * covers.premium_years

    def amount(self, covers: Covers) -> Floats:
        sums = self.on_sum * covers.sum_insured + self.fixed
        return sums + self.per_premium(covers) * covers.premium


def loaded(covers: Covers, numbers: Commutation, costs: IssueCosts) -> Covers:
    """The covers with the β and η that follow from their terms at issue.

    β grows by the spread costs over ä (§8.1). Instalments priced by monthly commutation numbers
    or the two-term rule imply η = ä / ä⁽ᵐ⁾ − 1 (§13.5.1).
    """

    def annuity(fractional: Bools | bool) -> Floats:
        paid_so = covers.replace(fractional=fractional)
        return premium_annuity(paid_so, numbers, AT_ISSUE, covers.premium_years)

    beta, eta = covers.beta, covers.eta
    if used(costs.beta_in_advance):
        beta = beta * np.where(costs.beta_in_advance, annuity(False) / annuity(True), 1)
    spread = costs.on_premium_spread + costs.on_premium_sum_spread * covers.premium_years
    if used(spread):
        beta = beta + spread / annuity(covers.fractional)
    if used(costs.implied_eta):
        eta = np.where(costs.implied_eta, annuity(False) / annuity(True) - 1, eta)
    return covers.replace(beta=beta, eta=eta)


def tariff_premium(covers: Covers, numbers: Commutation, costs: IssueCosts) -> Floats:
    """The B that makes V(0) minus the costs at issue; NaN where the loadings eat all of it.

    B = (benefits + γ·S·ä + α₁·S) / ((1 − β)·ä − α₂). A bonus sum is no part of it.
    """
    sold = covers.replace(bonus=0.0, refund_sum=0.0, premium=0.0)
    outgo = benefits(sold, numbers, AT_ISSUE) + running_costs(sold, numbers, AT_ISSUE)
    income = net_premium_value(sold, numbers, AT_ISSUE) - costs.per_premium(sold)
    return ratio(outgo + costs.amount(sold), np.maximum(income, 0), otherwise=np.nan)


def on_net_premium(covers: Covers, numbers: Commutation, maturity_share: Floats) -> Covers:
    """The covers as if they paid the net premium for S, and that share of it at maturity, alone."""
    unloaded = covers.replace(beta=0.0, extra_first_beta=0.0, zillmer=0.0)
    plain = unloaded.replace(bonus=0.0, phi=0.0, maturity_share=maturity_share)
    premium = ratio(benefits(plain, numbers, AT_ISSUE), net_premium_value(plain, numbers, AT_ISSUE))
    return unloaded.replace(premium=premium * (covers.premium > 0))


def instalment_for(covers: Covers, premium: Floats) -> Floats:
    """(B / divisor + fee) · (1 + waiver) · (1 + η) · (1 + tax) / m."""
    return (premium / covers.divisor + covers.policy_fee) * _surcharges(covers) / covers.frequency


def premium_for(covers: Covers, instalment: Floats) -> Floats:
    """The B for which `instalment` is billed."""
    yearly = instalment * covers.frequency / _surcharges(covers)
    return (yearly - covers.policy_fee) * covers.divisor


def _surcharges(covers: Covers) -> Floats:
    return (1 + covers.waiver) * (1 + covers.eta) * (1 + covers.tax)
