"""One policy's benefits, expenses and premiums, valued at issue for each way that it can end."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..covers import Covers, beta_in_year, guaranteed_from, refund_in_year, sum_in_year
from ..premium import IssueCosts
from ..reserve import maturity_benefit
from .loss import Loss
from .timing import Timing


@dataclass(frozen=True)
class Assumptions:
    """What a quote adds to the tariff. Amounts grow by `inflation` on each anniversary."""

    initial_expense: float = 0.0
    first_instalment_expense: float = 0.0
    renewal_expense: float = 0.0
    claim_expense: float = 0.0
    inflation: float = 0.0
    bonus: float = 0.0


@dataclass(frozen=True)
class Stream:
    """Values at issue of what is paid on reaching a period, on dying in it, and on surviving."""

    living: Floats | float = 0.0
    dying: Floats | float = 0.0
    surviving: Floats | float = 0.0
    at_issue: Floats | float = 0.0

    def by_outcome(self, timing: Timing) -> Floats:
        """For death in each period, and then for survival."""
        so_far = self.at_issue + np.cumsum(self.living * np.ones(len(timing.year)))
        return np.append(so_far + self.dying, so_far[-1] + self.surviving)


@dataclass(frozen=True)
class Policy:
    """One cover, with β as its tariff states it: costs that are spread count when they are paid."""

    covers: Covers
    costs: IssueCosts
    shape: Floats
    timing: Timing
    assumed: Assumptions
    increasing: bool = False

    def _sums(self, with_bonus: bool = True) -> Floats:
        """Death in year t = 0, 1, … earns t bonuses; maturity earns n."""
        year = self.timing.year
        growth = (1 + self.assumed.bonus * with_bonus) ** year
        return sum_in_year(self.covers, self.shape, year) * growth

    def _paying(self) -> Floats:
        return self.timing.instalment * (self.timing.year < self.covers.premium_years)

    def _annuity(self) -> Floats:
        """The values of a yearly annuity of 1. Its guaranteed part is owed once it begins."""
        covers, timing = self.covers, self.timing
        for_life = timing.annuity * (timing.year >= covers.deferral + covers.guarantee_years)
        certain = guaranteed_from(covers.replace(sum_insured=1.0), covers.deferral)
        begins = timing.year_start * (timing.year == covers.deferral)
        return covers.as_annuity * (for_life + certain * begins)

    def _death_sums(self) -> Floats:
        return self.covers.on_death * self._sums() * self.timing.death

    def survival_benefits(self) -> Stream:
        covers, timing = self.covers, self.timing
        bonuses = (1 + self.assumed.bonus) ** covers.term
        return Stream(
            living=self._sums() * (self._annuity() + covers.on_sickness * timing.sickness),
            surviving=maturity_benefit(covers) * bonuses * timing.maturity,
        )

    def refunds(self) -> Stream:
        """For a yearly premium of 1."""
        refund = refund_in_year(self.covers.replace(premium=1.0), self.timing.year)
        return Stream(dying=refund * self.timing.death)

    def premiums(self) -> Stream:
        return Stream(living=self._paying())

    def running_costs(self) -> Floats:
        """γ and the policy cost, as amounts for each period's year."""
        covers, basic = self.covers, self._sums(with_bonus=False)
        paying = self.timing.year < covers.premium_years
        gamma = np.where(paying, covers.gamma, covers.gamma_after_premiums)
        return gamma * basic + covers.gamma_bonus * (self._sums() - basic) + covers.policy_cost

    def loadings(self) -> Stream:
        """The tariff's costs that do not depend on the premium."""
        return Stream(
            at_issue=self.costs.amount(self.covers.replace(premium=0.0)),
            living=self.running_costs() * self.timing.running_cost,
            dying=self.covers.phi * self._death_sums(),
        )

    def premium_loadings(self) -> Stream:
        """The tariff's costs for a yearly premium of 1."""
        covers, costs, timing = self.covers, self.costs, self.timing
        spread = costs.on_premium_spread + costs.on_premium_sum_spread * covers.premium_years
        yearly = timing.year_start * (timing.year < covers.premium_years)
        in_advance = costs.beta_in_advance * covers.beta * (yearly - self._paying())
        return Stream(
            at_issue=costs.per_premium(covers) + spread,
            living=beta_in_year(covers, timing.year) * self._paying() + in_advance,
        )

    def expenses(self) -> Stream:
        covers, timing, assumed = self.covers, self.timing, self.assumed
        prices = (1 + assumed.inflation) ** np.arange(covers.term.item() + 1.0)
        payments = covers.frequency * self._paying() + covers.annuity_frequency * self._annuity()
        pays_on_death = covers.on_death + self.refunds().dying > 0
        return Stream(
            at_issue=assumed.initial_expense,
            living=assumed.renewal_expense * prices[timing.year] * payments,
            dying=assumed.claim_expense * prices[timing.year] * pays_on_death * timing.death,
            surviving=assumed.claim_expense * prices[-1] * covers.on_maturity * timing.maturity,
        )

    def first_instalment_share(self) -> float:
        return self.assumed.first_instalment_expense / self.covers.frequency.item()

    def first_year_expenses(self, premium: float) -> float:
        """Those of a policy that lives through its first year, undiscounted."""
        covers, first = self.covers, np.asarray(0)
        is_paid_out = covers.as_annuity * (covers.deferral == 0)
        payments = covers.frequency + covers.annuity_frequency * is_paid_out
        fixed = self.loadings().at_issue + self.running_costs()[0] + self.assumed.initial_expense
        share = self.premium_loadings().at_issue + beta_in_year(covers, first)
        share = share + self.first_instalment_share()
        return (fixed + self.assumed.renewal_expense * payments + share * premium).item()

    def death_benefits(self, tariff_premium: float) -> Stream:
        """The sum and, where the benefit is increasing, the balance at the tariff's premium."""
        if not self.increasing:
            return Stream(dying=self._death_sums())
        timing, loadings, on_premium = self.timing, self.loadings(), self.premium_loadings()
        q = timing.dying / timing.alive[:-1]
        risk = q * (self._death_sums() + loadings.dying + tariff_premium * self.refunds().dying)
        saved = tariff_premium * (self._paying() - on_premium.living) - loadings.living - risk
        balance = np.cumsum(saved) - loadings.at_issue - tariff_premium * on_premium.at_issue
        return Stream(dying=self._death_sums() + balance)

    def losses(self, tariff_premium: float) -> tuple[Loss, Loss]:
        """The net loss, L = benefits − premiums, and the gross one, which adds the expenses."""

        def total(*streams: Stream) -> Floats:
            return np.sum([stream.by_outcome(self.timing) for stream in streams], axis=0)

        probability = np.append(self.timing.dying, self.timing.alive[-1])
        benefits = total(self.death_benefits(tariff_premium), self.survival_benefits())
        income = total(self.premiums()) - total(self.refunds())
        expenses = total(self.loadings(), self.expenses())
        costs = total(self.premium_loadings()) + self.first_instalment_share()
        net = Loss(probability, benefits, income)
        return net, Loss(probability, benefits + expenses, income - costs)
