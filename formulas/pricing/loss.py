"""The present value of the future loss at issue, and the premium principles (Sheu)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, ratio

_TIE = 1e-9


@dataclass(frozen=True)
class Loss:
    """L = outgo − B · income, for death in each period and, last, for survival."""

    probability: Floats
    outgo: Floats
    income: Floats

    def at(self, premium: float) -> Floats:
        return self.outgo - premium * self.income

    def mean(self, values: Floats) -> float:
        return float(self.probability @ values)

    def covariance(self, first: Floats, second: Floats) -> float:
        return self.mean((first - self.mean(first)) * (second - self.mean(second)))

    def variance(self, premium: float) -> float:
        return self.covariance(self.at(premium), self.at(premium))

    def equivalence_premium(self) -> float | None:
        """The B with E[L] = 0; None where costs take all of the premiums."""
        income = self.mean(self.income)
        return self.mean(self.outgo) / income if income > 0 else None

    def percentile_premium(self, policies: int, probability: float) -> float | None:
        """The B with P(ΣL < 0) = `probability` ≥ ½ for like, independent policies.

        By the normal approximation, −E[L] = z·√(Var L / N). The variance depends on B too, so
        this is a quadratic. It has no root where income is too uncertain for so few policies.
        """
        from scipy.special import ndtri

        fair, weight = self.equivalence_premium(), float(ndtri(probability)) ** 2 / policies
        a = self.mean(self.income) ** 2 - weight * self.covariance(self.income, self.income)
        if fair is None or a <= 0:
            return None
        b = weight * self.covariance(self.at(fair), self.income)
        return fair + (np.sqrt(b**2 + a * weight * self.variance(fair)) - b).item() / a

    def _profits(self, premium: float) -> Floats:
        """−L, with what is only rounding error set to 0."""
        loss = self.at(premium)
        return np.where(np.abs(loss) > 1e-12 * np.abs(self.outgo).max(), -loss, 0)

    def probability_of_profit(self, premium: float) -> float:
        return float(self.probability[self._profits(premium) > 0].sum())

    def probability_of_no_loss(self, premium: float, policies: int) -> float | None:
        """P(ΣL ≤ 0), by the binomial law; None unless a policy has just two outcomes.

        It does not rise steadily with the number of policies: each further claim that the book
        can bear makes it jump.
        """
        from scipy.special import bdtr

        loss = self.at(premium)
        if len(loss) != 2 or not loss.min() < 0 < loss.max():
            return None
        bearable = np.floor(policies * -loss.min() / np.ptp(loss) + _TIE)
        return float(bdtr(bearable, policies, self.probability[loss.argmax()]))

    def break_even(self, premium: float, interest: float, term: int) -> tuple[int, float] | None:
        """The outcome from which the loss keeps its sign, and the time at which it passes 0.

        The time is interpolated in v^t between the ends of two periods. For a whole life policy
        that is Sheu's τ: death brings a profit if K + 1 > τ.
        """
        possible = np.flatnonzero(self.probability > 0)
        profit = self._profits(premium)[possible]
        changes = np.flatnonzero(np.diff(profit > 0))
        if not len(changes):
            return None
        last = changes[-1]
        ends = np.minimum((possible[last : last + 2] + 1) / (len(self.outgo) - 1), 1) * term
        share, years = profit[last] / (profit[last] - profit[last + 1]), ends[1] - ends[0]
        force = np.log1p(interest)
        passed = -np.log1p(share * np.expm1(-force * years)) / force if force else share * years
        return int(possible[last + 1]), float(ends[0] + passed)

    def by_year_of_death(self, premium: float, term: int) -> Floats:
        """The mean loss on a death in each policy year."""
        loss, chance = (v[:-1].reshape(term, -1) for v in (self.at(premium), self.probability))
        # A year in which nobody dies still has a loss: its periods then count alike.
        chance = np.where(chance.sum(axis=1, keepdims=True) > 0, chance, 1.0)
        return ratio((loss * chance).sum(axis=1), chance.sum(axis=1))
