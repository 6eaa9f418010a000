"""The rate tables that the target system is given, and that every account is rolled on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Bools, Floats, Ints, ratio, used
from ..instalments import FREQUENCIES, share_not_yet_due
from .charges import TIMINGS, Timing, m
from .commutation import Commutation, Table, with_last_row
from .within_year import monthly_rates
from .year_values import YearValues


class RateMethods(NamedTuple):
    mortality: str = "linear_discount"
    charges: str = "linear"
    gamma_charges: str = "year_start"


@dataclass(frozen=True)
class MonthlyRates(Table):
    """Shape (12, rows). Charges are positive, for an amount of 1."""

    q: Floats
    interest: Floats
    compensation: Floats
    risk_premium: Floats
    mortality_correction: Floats
    gamma_month_start: Floats
    gamma_month_end: Floats


@dataclass(frozen=True)
class YearlyRates(Table):
    """Shape (rows,): what is booked at the year's start, for an amount of 1."""

    shape: Floats
    risk_premium: Floats
    phi: Floats
    """What φ is taken on here: the risk premium, or the last year's certain death."""
    mortality_correction: Floats
    gamma: Floats
    gamma_correction: Floats
    annuity_correction: Floats
    payment_correction: Floats
    """Shape (frequencies, rows)."""
    sickness: Floats
    D_gamma: Floats
    N_gamma: Floats
    N_gamma_shaped: Floats


@dataclass(frozen=True)
class Rates:
    monthly: MonthlyRates
    yearly: YearlyRates

    @cached_property
    def growth(self) -> Floats:
        """a(m) − 1: interest and compensation together."""
        return self.monthly.interest + self.monthly.compensation

    @cached_property
    def accumulation(self) -> Floats:
        """a(m)."""
        return self.growth + 1

    @cached_property
    def eta_corrections(self) -> Floats:
        """Shape (frequencies, rows): a year's η-corrections on a net premium of 1."""
        total = np.zeros((len(FREQUENCIES), self.growth.shape[1]))
        for month in range(MONTHS):
            total += np.outer(share_not_yet_due(np.array(FREQUENCIES), month), self.growth[month])
        return total

    def any_monthly(self, name: str, entry_row: Ints) -> bool:
        """Whether covers that entered at these rows ever meet a monthly rate other than 0."""
        return used(self._monthly_in_use[name][entry_row])

    def at(self, name: str, entry_row: Ints, row: Ints) -> Floats:
        """A yearly rate at `row`, or a single 0 if the covers never meet another."""
        return vars(self.yearly)[name][row] if used(self._yearly_in_use[name][entry_row]) else ZERO

    @cached_property
    def _monthly_in_use(self) -> dict[str, Bools]:
        return {
            name: self._in_basis(rates.any(axis=0)) for name, rates in vars(self.monthly).items()
        }

    @cached_property
    def _yearly_in_use(self) -> dict[str, Bools]:
        rates = vars(self.yearly).items()
        return {name: self._in_basis(rate != 0) for name, rate in rates if rate.ndim == 1}

    def _in_basis(self, found: Bools) -> Bools:
        """For each row, whether any row of its basis is `found`. A basis ends where N is 0."""
        ends = np.flatnonzero(self.yearly.N_gamma == 0) + 1
        starts = np.insert(ends[:-1], 0, 0)
        return np.repeat(np.logical_or.reduceat(found, starts), ends - starts)


def derive_rates(
    year: YearValues, numbers: Commutation, hazard: Floats, i: float, methods: RateMethods
) -> Rates:
    """With r = (1 + i)^(1/12), interest is (r − 1)/(1 − q(m)) and compensation q(m)/(1 − q(m))."""
    last = year.q == 1
    # Nobody survives the last year, and an increasing benefit pays the balance out on death.
    pooled = ~last & ((year.q != 0) | (year.risk == 0))
    q = monthly_rates(methods.mortality, year.q * pooled, i, hazard[: len(last)]).T * pooled
    interest = np.expm1(np.log1p(i) / MONTHS) / (1 - q)
    if methods.mortality == "linear_discount":
        interest = np.where(pooled, interest, i / (MONTHS + m * i))
    compensation = q / (1 - q)
    a = 1 + interest + compensation
    accumulation = (1 + i) / (1 - year.q * pooled)

    # What the tariff charges for a death beyond the plain risk premium, at the year's end.
    correction = _beyond(year.death * accumulation, np.where(last, 1.0, year.risk))
    if methods.charges == "natural":
        # It takes deaths in their month, which is what the correction would be for.
        correction = correction * last
        monthly_risk = np.where(pooled, compensation, year.risk / MONTHS)
        timing = Timing(np.zeros(len(last)), ratio(monthly_risk, year.risk, 1 / MONTHS))
    else:
        timing = TIMINGS[methods.charges](a)
        monthly_risk = year.risk * timing.at_month_end
    gamma_yearly, gamma_month_start, gamma_month_end = _gamma(
        methods.gamma_charges, a, accumulation
    )

    monthly = {
        "q": q,
        "interest": interest,
        "compensation": compensation,
        "risk_premium": monthly_risk,
        "mortality_correction": correction * timing.at_month_end * ~last,
        "gamma_month_start": gamma_month_start,
        "gamma_month_end": gamma_month_end,
    }
    yearly = {
        "shape": year.shape,
        "risk_premium": year.risk * timing.at_year_start,
        "phi": np.where(last, 1 / (1 + i), year.risk * timing.at_year_start),
        "mortality_correction": correction * np.where(last, 1 / (1 + i), timing.at_year_start),
        "gamma": gamma_yearly,
        "gamma_correction": (1 - year.gamma) * (methods.gamma_charges != "natural"),
        "annuity_correction": 1 - year.annuity,
        "payment_correction": 1 - year.instalments,
        "sickness": year.sickness,
    }
    return Rates(
        MonthlyRates(**{name: with_last_row(rates) for name, rates in monthly.items()}),
        YearlyRates(
            **{name: with_last_row(rates) for name, rates in yearly.items()},
            D_gamma=numbers.D_gamma,
            N_gamma=numbers.N_gamma,
            N_gamma_shaped=numbers.N_gamma_shaped,
        ),
    )


def _gamma(charges: str, a: Floats, accumulation: Floats) -> tuple[Floats, Floats, Floats]:
    """A yearly γ of 1, as taken at the year's start, at each month's start and at its end."""
    never, in_no_month = np.zeros(a.shape[1]), np.zeros_like(a)
    if charges == "natural":
        return never, np.full_like(a, 1 / MONTHS), in_no_month
    if charges == "year_start":
        return np.ones(a.shape[1]), in_no_month, in_no_month
    return never, in_no_month, accumulation * TIMINGS[charges](a).at_month_end


def _beyond(charge: Floats, plain: Floats) -> Floats:
    """charge − plain, and exactly 0 where the two differ only by floating-point rounding."""
    return np.where(np.abs(charge - plain) <= 1e-14 * np.abs(plain), 0.0, charge - plain)
