"""The rate tables that the target system is given, and that every account is rolled on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, Bools, Floats, ratio
from .charges import TIMINGS, Timing, m
from .commutation import Commutation, Table, with_last_row
from .within_year import monthly_rates
from .year_values import YearValues


class RateMethods(NamedTuple):
    mortality: str = "linear_discount"
    charges: str = "linear"
    gamma_charges: str = "year_start"
    risk_entries: str = "whole"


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
    numbers: Commutation
    """Of the same bases. The entries need them only to value what a death leaves to a survivor."""

    @cached_property
    def in_any_month(self) -> dict[str, Bools]:
        """For each monthly rate, the rows in which it is ever other than 0."""
        return {name: rates.any(axis=0) for name, rates in vars(self.monthly).items()}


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
    if methods.risk_entries == "net":
        # §7.6: interest is the plain rate, and what the deaths add to it counts as compensation.
        interest, compensation = interest * (1 - q), compensation + interest * q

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
        numbers,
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
