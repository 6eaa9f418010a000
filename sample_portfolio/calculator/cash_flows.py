"""The yearly cash flows of one tariff's covers, discounted for interest and survival.

Covers with the same ages and terms share a column; a row is a policy year.
"""

from typing import NamedTuple

import numpy as np

from .basis import AGES, Tariff
from .dates import Floats, Ints

Covers = dict[str, np.ndarray]
SHAPE = (
    *("sex", "age", "sex_2", "age_2", "extra_mortality", "born", "born_2", "deceased"),
    *("term", "premium_term", "deferral", "paid_up", "single"),
)


class Value(NamedTuple):
    """What a stream of payments is worth at four moments, for each cover now in its year t."""

    at_issue: Floats
    anniversary: Floats
    """V(t), before that day's payments."""
    opened: Floats
    """After every entry of the year's start, with the whole year's instalments taken as paid."""
    year_end: Floats
    """V(t + 1)."""


class CashFlows:
    def __init__(self, tariff: Tariff, covers: Covers, year: Ints) -> None:
        _, extra = np.unique(covers["extra_mortality"], return_inverse=True)
        digits = [extra if name == "extra_mortality" else covers[name] for name in SHAPE]
        key = np.ravel_multi_index(digits, [int(digit.max(initial=0)) + 1 for digit in digits])
        _, leaders, self._column = np.unique(key, return_index=True, return_inverse=True)
        self._shape = shape = {name: covers[name][leaders] for name in SHAPE}
        self._tariff = tariff
        self._v = 1 / (1 + tariff.interest)

        longest = min(shape["term"].max(initial=1), (tariff.q < 1).sum(axis=1).max() + 1, AGES.size)
        self._u = u = np.arange(longest + 1)[:, None]
        age = np.minimum(shape["age"] + u, AGES[-1])
        q, force = _rates(tariff, shape["sex"], age, shape["born"]), tariff.force[shape["sex"], age]
        q = np.where(q == 1, 1, np.minimum(q * (1 + shape["extra_mortality"]), 1))
        force = force * (1 + shape["extra_mortality"])
        if tariff.lives == 2:
            age_2 = np.minimum(shape["age_2"] + u, AGES[-1])
            q = 1 - (1 - q) * (1 - _rates(tariff, shape["sex_2"], age_2, shape["born_2"]))
            force = force + tariff.force[shape["sex_2"], age_2]
        # A term-fix whose insured has died no longer depends on any life.
        q = np.where(shape["deceased"], 0, q)
        self._q, self._force = q, force
        # An increasing death benefit pays the reserve out too, so the dead leave none behind.
        self._p = np.ones_like(q) if tariff.death_benefit == "increasing" else 1 - q
        self._n = np.minimum(shape["term"], np.cumprod(q != 1, axis=0).sum(axis=0) + 1)
        self._k = np.minimum(shape["premium_term"], self._n)
        self._running = u < self._n

        self.term: Ints = self._n[self._column]
        self.premium_term: Ints = self._k[self._column]
        self._now = np.clip(year, 0, self.term - 1), self._column
        self.death_rate: Floats = q[self._now]

    def benefits(self, *, bonus: bool = False) -> Value:
        """The benefits for a sum insured of 1, or for a bonus sum of 1."""
        tariff = self._tariff
        share = 1.0 if bonus else self._share_of_sum()
        if tariff.product == "annuity":
            return self._annuity(share)
        if tariff.product == "term_fix":
            return self._sum(death=self._v ** (self._n - self._u - 1.0), maturity=1.0)
        if tariff.sickness:
            return self._sum(living=share * self._sickness(**tariff.sickness))
        death = 0.0 if tariff.product == "pure_endowment" else share
        per_death = self._v * self._q
        if tariff.timing == "continuous":
            delta = np.log1p(tariff.interest)
            per_death = 1 - self._v * self._p - delta * self._one_a_year(tariff.interest)
        return self._sum(
            death=death,
            per_death=(1 + tariff.phi) * per_death,
            maturity=float(tariff.product in ("endowment", "pure_endowment")),
        )

    def charges(self, *, bonus: bool = False) -> Value:
        """The γ charges for a sum insured of 1, or for a bonus sum of 1."""
        tariff = self._tariff
        after, paid_up = (
            tariff.gamma if rate is None else rate
            for rate in (tariff.gamma_after_premiums, tariff.gamma_paid_up)
        )
        rate = np.where(self._u < self._k, tariff.gamma, after)
        rate = np.where(self._shape["paid_up"], paid_up, rate) * self._share_of_sum()
        interest = tariff.interest if tariff.gamma_interest is None else tariff.gamma_interest
        living = (tariff.gamma_bonus if bonus else rate) * self._one_a_year(interest)
        return self._sum(living=living * ~self._shape["deceased"], v=1 / (1 + interest))

    def premiums(self) -> Value:
        """A yearly premium of 1."""
        year = np.where(self._shape["single"], 1, self._one_a_year(self._tariff.interest))
        return self._sum(living=(self._u < self._k) * year)

    def premiums_lost(self) -> Value:
        """1 − D(x+k)/D(x), the second term of the two-term rule."""
        return self._sum(living=(self._u < self._k) * (1 - self._v * self._p))

    def refunds(self) -> Value:
        """The premiums that death gives back, for a yearly premium of 1."""
        death = self._tariff.premium_refund * np.minimum(self._u + 1, self._k)
        if self._tariff.product == "annuity":
            death = death * (self._u < self._shape["deferral"])
        return self._sum(death=death)

    def share_of_sum(self) -> Floats:
        """This year's sum, as a share of the first."""
        return np.broadcast_to(self._share_of_sum(), self._q.shape)[self._now]

    def _share_of_sum(self) -> Floats | float:
        return 1 - self._u / self._n if self._tariff.sum_pattern == "linear" else 1.0

    def _one_a_year(self, interest: float) -> Floats | float:
        """The value at a year's start of 1 paid during it: in advance, or continuously (§5.3)."""
        if self._tariff.timing == "discrete":
            return 1.0
        lag = 1 / 2 + (np.log1p(interest) + self._force) / 12
        return 1 - lag + self._p / (1 + interest) * _next_year(lag)

    def _annuity(self, share: Floats | float) -> Value:
        tariff, v, m = self._tariff, self._v, self._tariff.annuity_frequency
        if tariff.timing == "continuous":
            for_life = self._one_a_year(tariff.interest)
            certain = (1 - v) / np.log1p(tariff.interest) if tariff.interest else 1.0
        else:
            for_life = 1 - (m - 1) / (2 * m) * (1 - v * self._p)
            certain = np.mean(v ** (np.arange(m) / m))
        paying = self._u >= self._shape["deferral"]
        end = np.minimum(self._shape["deferral"] + tariff.guarantee_years, self._shape["term"])
        years_left = np.maximum(end - self._u, 0) * paying
        # The heirs of one who dies within the guarantee receive its later years.
        annuity_certain = np.cumsum([0, 0, *(certain * v ** np.arange(tariff.guarantee_years))])
        living = share * paying * np.where(years_left > 0, certain, for_life)
        return self._sum(living=living, death=annuity_certain[years_left])

    def _sickness(self, a: float, b: float, safety: float = 0.0, exponent: float = 5) -> Floats:
        """a + b/1000 · ∫ (age/10)^n · D(age)/D(x) over the year, by Euler–Maclaurin (§9.3)."""
        decades = (self._shape["age"] + self._u) / 10
        height = decades**exponent
        slope = exponent / 10 * decades ** (exponent - 1) - height * (
            np.log1p(self._tariff.interest) + self._force
        )
        at_end = self._v * self._p * _next_year(height / 2 - slope / 12)
        return (1 + safety) * (a + b / 1000 * (height / 2 + slope / 12 + at_end))

    def _sum(
        self,
        *,
        living: Floats | float = 0.0,
        death: Floats | float = 0.0,
        per_death: Floats | None = None,
        maturity: float = 0.0,
        v: float | None = None,
    ) -> Value:
        """Σ v^u · (chance of reaching year u) · (that year's payments), added from the last year.

        `living` is valued at the year's start; `per_death` is the value there of 1 on death.
        """
        risk = death * (self._v * self._q if per_death is None else per_death)
        worth = np.where(self._running, living + risk, maturity * (self._u == self._n))
        discount = self._running * self._p * (self._v if v is None else v)
        for u in reversed(range(len(worth) - 1)):
            worth[u] += discount[u] * worth[u + 1]

        now = year, column = self._now
        year_end = worth[year + 1, column]
        opened = risk[now] + self._v * self._p[now] * year_end
        # Nobody survives the table's last year: the reserve grows into the death benefit.
        last = self._p[now] == 0
        year_end = np.where(last, np.broadcast_to(death, worth.shape)[now], year_end)
        opened = np.where(last, self._v * year_end, opened)
        return Value(worth[0, column], worth[now], opened, year_end)


def _rates(tariff: Tariff, sex: Ints, age: Ints, born: Ints) -> Floats:
    q, years = tariff.q[sex, age], born + age - tariff.base_year
    return np.where(q == 1, 1, np.minimum(q * np.exp(-tariff.trend[age] * years), 1))


def _next_year(by_year: Floats) -> Floats:
    """Each year's successor. The last row lies past every term, so its value is never used."""
    return np.roll(by_year, -1, axis=0)
