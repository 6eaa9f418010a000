"""One policy's benefits, expenses and premiums, valued at issue for each way that it can end."""

from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np

from ..arrays import Floats
from ..basis.commutation import Commutation
from ..covers import Covers
from ..payments import AMOUNT, BONUS, SUM, Due, Payment
from ..premium import IssueCosts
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

    def __add__(self, other: "Stream") -> "Stream":
        return Stream(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def by_outcome(self, timing: Timing) -> Floats:
        """For death in each period, and then for survival."""
        so_far = self.at_issue + np.cumsum(self.living * np.ones(len(timing.year)))
        return np.append(so_far + self.dying, so_far[-1] + self.surviving)


@dataclass(frozen=True)
class Policy:
    """One cover, with β as its tariff states it: costs that are spread count when they are paid."""

    covers: Covers
    costs: IssueCosts
    numbers: Commutation
    timing: Timing
    assumed: Assumptions
    increasing: bool = False

    def _amounts(self, payment: Payment) -> Floats:
        """For each period's year, at B = 1. Death in year t earns t bonuses; maturity earns n."""
        year, growth = self.timing.year, 1 + self.assumed.bonus
        if payment.due is Due.AT_MATURITY:
            return payment.in_year(self.covers, self.numbers, year[-1]) * growth**self.covers.term
        bonus = SUM.in_year(self.covers, self.numbers, year) * (growth**year - 1)
        unit = self.covers.replace(premium=1.0, bonus=bonus)
        return payment.in_year(unit, self.numbers, year) * np.ones(len(year))

    def _stream(self, payment: Payment) -> Stream:
        timing, amounts = self.timing, self._amounts(payment)
        match payment.due:
            case Due.ON_DEATH:
                return Stream(dying=amounts * timing.death)
            case Due.AFTER_DEATH:  # At its expected value when the year ends.
                left = payment.left_by_death(self.covers, self.numbers, timing.year)
                return Stream(dying=left * (1 + self.covers.interest) ** -(timing.year + 1.0))
            case Due.AT_MATURITY:
                return Stream(surviving=amounts * timing.maturity)
            case Due.AS_ANNUITY_CERTAIN:  # All of it is owed once it begins.
                first = payment.years(self.covers)[0]
                begins = timing.year_start * (timing.year == first)
                return Stream(living=payment.certain_from(self.covers, first) * begins)
        values = {
            Due.AS_ANNUITY: timing.annuity,
            Due.ON_SICKNESS: timing.sickness,
            Due.ON_ANNIVERSARY: timing.year_start,
            Due.AS_RUNNING_COST: timing.running_cost,
            Due.WITH_PREMIUM: timing.instalment,
        }
        return Stream(living=amounts * values[payment.due])

    def _of(self, kind: str, on_premium: bool) -> list[Payment]:
        payments = self.covers.payments
        return [p for p in payments if (p.kind, p.base.on_premium) == (kind, on_premium)]

    def _total(self, payments: Iterable[Payment]) -> Stream:
        return sum(map(self._stream, payments), Stream())

    def _due(self, test: Callable[[Payment], bool]) -> list[Payment]:
        return [p for p in self.covers.payments if p.kind == "benefit" and test(p)]

    def benefits(self) -> Stream:
        """Those that do not depend on the premium."""
        return self._total(self._of("benefit", on_premium=False))

    def refunds(self) -> Stream:
        """The other benefits, for a yearly premium of 1."""
        return self._total(self._of("benefit", on_premium=True))

    def premiums(self) -> Stream:
        timing = self.timing
        paying = timing.instalment * (timing.year < self.covers.premium_years)
        return Stream(living=paying * (1 + self.covers.premium_growth) ** timing.year)

    def loadings(self) -> Stream:
        """The tariff's costs that do not depend on the premium."""
        at_issue = self.costs.amount(self.covers.replace(premium=0.0))
        return self._total(self._of("cost", on_premium=False)) + Stream(at_issue=at_issue)

    def premium_loadings(self) -> Stream:
        """The tariff's costs for a yearly premium of 1."""
        covers, costs, timing = self.covers, self.costs, self.timing
        spread = costs.on_premium_spread + costs.on_premium_sum_spread * covers.premiums_in_all
        yearly = timing.year_start * (timing.year < covers.premium_years)
        yearly = yearly * (1 + covers.premium_growth) ** timing.year
        in_advance = costs.beta_in_advance * covers.beta * (yearly - self.premiums().living)
        others = Stream(living=in_advance, at_issue=costs.per_premium(covers) + spread)
        return self._total(self._of("cost", on_premium=True)) + others

    def _annuities(self) -> list[Payment]:
        """Those of the cover, for a yearly amount of 1."""
        annuities = self._due(lambda p: p.due in (Due.AS_ANNUITY, Due.AS_ANNUITY_CERTAIN))
        return [
            replace(p, base=AMOUNT, rate=1.0, growth=0.0) for p in annuities if p.base is not BONUS
        ]

    def expenses(self) -> Stream:
        covers, timing, assumed = self.covers, self.timing, self.assumed
        prices = (1 + assumed.inflation) ** np.arange(covers.term.item() + 1.0)
        payments = covers.frequency * timing.instalment * (timing.year < covers.premium_years)
        payments = payments + covers.annuity_frequency * self._total(self._annuities()).living
        on_death = sum(self._amounts(p) for p in self._due(lambda p: p.due is Due.ON_DEATH)) > 0
        matures = bool(self._due(lambda p: p.due is Due.AT_MATURITY))
        return Stream(
            at_issue=assumed.initial_expense,
            living=assumed.renewal_expense * prices[timing.year] * payments,
            dying=assumed.claim_expense * prices[timing.year] * on_death * timing.death,
            surviving=assumed.claim_expense * prices[-1] * matures * timing.maturity,
        )

    def first_instalment_share(self) -> float:
        return self.assumed.first_instalment_expense / self.covers.frequency.item()

    def first_year_expenses(self, premium: float) -> float:
        """Those of a policy that lives through its first year, undiscounted."""

        def first_year(payments: Iterable[Payment]) -> float:
            return sum(self._amounts(p)[0] for p in payments if p.due is not Due.ON_DEATH)

        covers = self.covers
        payments = covers.frequency + covers.annuity_frequency * first_year(self._annuities())
        fixed = self.loadings().at_issue + first_year(self._of("cost", on_premium=False))
        fixed = fixed + self.assumed.initial_expense + self.assumed.renewal_expense * payments
        share = self.premium_loadings().at_issue + first_year(self._of("cost", on_premium=True))
        return (fixed + (share + self.first_instalment_share()) * premium).item()

    def balance_on_death(self, tariff_premium: float) -> Stream:
        """What an increasing death benefit pays besides the sum, at the tariff's premium."""
        if not self.increasing:
            return Stream()
        fixed, unit = self.benefits() + self.loadings(), self.refunds() + self.premium_loadings()
        q = self.timing.dying / self.timing.alive[:-1]
        risk = q * (fixed.dying + tariff_premium * unit.dying)
        saved = tariff_premium * (self.premiums().living - unit.living) - fixed.living - risk
        return Stream(dying=np.cumsum(saved) - fixed.at_issue - tariff_premium * unit.at_issue)

    def losses(self, tariff_premium: float) -> tuple[Loss, Loss]:
        """The net loss, L = benefits − premiums, and the gross one, which adds the expenses."""

        def total(*streams: Stream) -> Floats:
            return np.sum([stream.by_outcome(self.timing) for stream in streams], axis=0)

        probability = np.append(self.timing.dying, self.timing.alive[-1])
        benefits = total(self.benefits(), self.balance_on_death(tariff_premium))
        income = total(self.premiums()) - total(self.refunds())
        expenses = total(self.loadings(), self.expenses())
        costs = total(self.premium_loadings()) + self.first_instalment_share()
        net = Loss(probability, benefits, income)
        return net, Loss(probability, benefits + expenses, income - costs)
