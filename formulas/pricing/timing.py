"""When a policy's payments fall, and when the life may die.

The term is cut into periods. Each array gives, for a life that reaches the period, the value at
issue of that period's part of a yearly amount of 1.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import MONTHS, Floats, Ints, ratio
from ..basis.commutation import Commutation
from ..basis.life_table import LifeTable
from ..covers import Covers
from ..instalments import slot

DAYS = 360
"""Periods in a year where deaths are paid at once; every instalment falls on the start of one."""


@dataclass(frozen=True)
class Timing:
    year: Ints
    """The policy year of each period, from 0."""
    alive: Floats
    """The chance of reaching each period, and then the end of the term."""
    year_start: Floats
    instalment: Floats
    annuity: Floats
    running_cost: Floats
    sickness: Floats
    death: Floats
    """The value of 1 paid on a death in the period."""
    maturity: float

    @property
    def dying(self) -> Floats:
        return -np.diff(self.alive)


def _survival(covers: Covers, numbers: Commutation) -> Floats:
    lives = numbers.lives[covers.row.item() :][: covers.term.item() + 1]
    return lives / lives[0]


def by_year(covers: Covers, numbers: Commutation, increasing: bool) -> Timing:
    """One cover's years as its commutation numbers value them, so that the premium is the tariff's.

    Payments spread over a year count at their expected value for a life that begins the year.
    The columns of an increasing death benefit hold no survival, so none is divided out.
    """
    rows, alive = covers.row.item() + np.arange(covers.term.item() + 1), _survival(covers, numbers)
    held = np.ones_like(alive) if increasing else alive

    def each_year(N: Floats, D: Floats = numbers.D) -> Floats:
        return -np.diff(N[rows]) / D[rows[0]] / held[:-1]

    instalments = numbers.N_instalments[slot(covers.frequency).item()]
    return Timing(
        year=np.arange(len(rows) - 1),
        alive=alive,
        year_start=each_year(numbers.N),
        instalment=each_year(instalments if covers.fractional.item() else numbers.N),
        annuity=each_year(numbers.N_annuity),
        running_cost=each_year(numbers.N_gamma, numbers.D_gamma),
        sickness=each_year(numbers.N_sickness),
        death=ratio(each_year(numbers.M), -np.diff(alive) / alive[:-1]),
        maturity=float(ratio(numbers.D[rows] / numbers.D[rows[0]], held)[-1]),
    )


def periods_in_year(death_payment: str) -> int:
    return DAYS if death_payment == "immediate" else MONTHS


def law_hazards(table: LifeTable, entry_age: int, years: int, periods: int) -> Floats:
    """The integral of the law's force by (policy year, period), select years included."""
    assert table.law
    duration = np.arange(years * periods, dtype=float).reshape(years, periods) / periods
    hazards = table.law.hazard(entry_age + duration, 1 / periods)
    if selection := table.selection:
        early = duration[: selection.years]
        age = np.full_like(early, entry_age)
        hazards[: selection.years] = selection.hazard(table.law, age, early, 1 / periods)
    return hazards


def within_year(
    covers: Covers, numbers: Commutation, death_payment: str, hazards: Floats | None = None
) -> Timing:
    """Each payment when it falls due. Deaths follow `hazards` within a year, or are uniform.

    Uniform deaths give Ā = (i/δ)·A and ä⁽ᵐ⁾ = α(m)·ä − β(m)·(1 − ₙE). They always hold in the
    table's last year, whose q of 1 no law gives.
    """
    periods, lives = periods_in_year(death_payment), _survival(covers, numbers)
    survives, part = (lives[1:] / lives[:-1])[:, None], np.arange(periods) / periods
    within = 1 - part * (1 - survives)
    if hazards is not None:
        passed = ratio(np.cumsum(hazards, axis=1) - hazards, hazards.sum(axis=1, keepdims=True))
        within = np.where(survives > 0, survives**passed, within)

    year, period = np.divmod(np.arange(within.size), periods)
    time, growth = year + period / periods, 1 + covers.interest.item()
    paid = {
        "year_end": year + 1,
        "mid_year": year + 0.5,
        "month_end": time + 1 / periods,
        "immediate": time + 0.5 / periods,
    }[death_payment]

    def in_advance(frequency: int) -> Floats:
        return (period % (periods // frequency) == 0) * growth**-time / frequency

    return Timing(
        year=year,
        alive=np.append(lives[:-1, None] * within, lives[-1]),
        year_start=in_advance(1),
        instalment=in_advance(covers.frequency.item()),
        annuity=in_advance(covers.annuity_frequency.item()),
        running_cost=in_advance(1) * (1 + covers.gamma_interest_gap) ** -year,
        sickness=np.zeros(within.size),
        death=growth**-paid,
        maturity=growth ** -len(survives),
    )
