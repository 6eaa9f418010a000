"""Commutation numbers (Niittuinperä §5.2), as look-up tables.

A table has a row for each age and one more for the age after the last. The tables of all bases
stand end to end, so a cover finds its numbers for year t at `cover.row + t`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, ratio
from .year_values import YearValues

SURVIVAL_BOUND = 1e-4
"""A forward roll divides by survival, so its rounding error grows as 1/survival."""
GROWING = " growing by "
"""Between a column's name and a rate g: that column, with each age x weighted by (1 + g)^x."""


@dataclass(frozen=True)
class Table:
    """Arrays whose last axis runs over the rows."""

    @classmethod
    def end_to_end(cls, tables: Sequence[Self]) -> Self:
        columns = ([getattr(table, name) for table in tables] for name in cls.__dataclass_fields__)
        # Arrays in another order would have the roll compiled anew.
        return cls(*(np.ascontiguousarray(np.concatenate(parts, axis=-1)) for parts in columns))

    def column(self, name: str) -> Floats:
        return getattr(self, name)

    def known(self, name: str, figure: Callable[[Self], Floats]) -> Floats:
        """A figure that an explanation shows under this name, without its workings."""
        return figure(self)


@dataclass(frozen=True)
class Commutation(Table):
    """A `_shaped` column weights each year by `shape`, and serves sums that vary."""

    age: Ints
    q: Floats
    lives: Floats
    provable_years: Ints
    """How many years from this age survival stays within SURVIVAL_BOUND."""
    risk: Floats
    shape: Floats
    D: Floats
    N: Floats
    N_instalments: Floats
    """Shape (frequencies, rows): N̄ on a continuous tariff, N⁽ᵐ⁾ where instalments are priced."""
    M: Floats
    """For deaths paid when the tariff pays them: M̄ on a continuous tariff."""
    M_shaped: Floats
    M_by_age: Floats
    N_annuity: Floats
    N_annuity_shaped: Floats
    N_sickness: Floats
    N_sickness_shaped: Floats
    D_gamma: Floats
    N_gamma: Floats
    N_gamma_shaped: Floats

    @cached_property
    def deaths(self) -> Floats:
        """C/D: the value, at its start, of 1 for a death in the year."""
        return ratio(-np.diff(self.M, append=0.0), self.D)

    @cached_property
    def N_premiums(self) -> Floats:
        """`N_instalments`, and then N itself, for premiums that count as yearly in advance."""
        return np.vstack([self.N_instalments, self.N])

    @cached_property
    def N_shaped(self) -> Floats:
        return self._summed(self.D * self.shape)

    @cached_property
    def N_by_age(self) -> Floats:
        return self._summed(self.D * self.age)

    def column(self, name: str) -> Floats:
        plain, _, growth = name.partition(GROWING)
        if growth and name not in vars(self):
            by_age = -np.diff(getattr(self, plain), append=0.0)
            vars(self)[name] = self._summed(by_age * (1 + float(growth)) ** self.age)
        return getattr(self, name)

    def _summed(self, by_age: Floats) -> Floats:
        bases = np.split(by_age, np.flatnonzero(self.N == 0)[:-1] + 1, axis=-1)
        return np.concatenate([to_the_end(basis[..., :-1]) for basis in bases], axis=-1)


def with_last_row(by_age: Floats) -> Floats:
    """Add the row after the last age, in which everything is 0."""
    return np.concatenate([by_age, np.zeros((*by_age.shape[:-1], 1))], axis=-1)


def to_the_end(discounted: Floats) -> Floats:
    """The sum from each age to the last, as N is of D."""
    return np.cumsum(with_last_row(discounted)[..., ::-1], axis=-1)[..., ::-1]


def commutation(year: YearValues) -> Commutation:
    D, D_gamma = year.D[:-1], year.D_gamma[:-1]
    return Commutation(
        age=np.append(year.age, year.age[-1] + 1),
        q=with_last_row(year.q),
        lives=year.lives,
        provable_years=np.append(_provable_years(year.lives[:-1]), 0),
        risk=with_last_row(year.risk),
        shape=with_last_row(year.shape),
        D=year.D,
        N=to_the_end(D),
        N_instalments=to_the_end(D * year.instalments),
        M=to_the_end(D * year.death),
        M_shaped=to_the_end(D * year.death * year.shape),
        M_by_age=to_the_end(D * year.death * year.age),
        N_annuity=to_the_end(D * year.annuity),
        N_annuity_shaped=to_the_end(D * year.annuity * year.shape),
        N_sickness=to_the_end(D * year.sickness),
        N_sickness_shaped=to_the_end(D * year.sickness * year.shape),
        D_gamma=year.D_gamma,
        N_gamma=to_the_end(D_gamma * year.gamma),
        N_gamma_shaped=to_the_end(D_gamma * year.gamma * year.shape),
    )


def _provable_years(lives: Floats) -> Ints:
    """At least one. The table's last year divides by no survival, so it counts if it is reached."""
    beyond = np.searchsorted(-lives, -lives * SURVIVAL_BOUND, side="right")
    end = np.where(beyond == len(lives), beyond, beyond - 1)
    return np.maximum(end - np.arange(len(lives)), 1)
