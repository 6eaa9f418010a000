"""A set of covers: their terms, their payments, their bill and their methods."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Bools, Floats, Ints, used
from .declarations import LoanTerms, Plan
from .payments import Payment
from .terms import Terms, geometric_sum

BETWEEN_ANNIVERSARIES = ("linear", "plain", "last_anniversary")
ETA_LEDGERS = ("proportional", "costs_first", "payment_period")
MONTH_ENDS = ("interpolate", "hold", "calendar")
PROMISES = ("anniversary", "maturity", "month", "always")
INCREASES = ("none", "exact", "approximate")


@dataclass(frozen=True)
class Covers(Terms):
    plan: Ints
    """Covers of one plan have the same tariff and the same payments."""
    plans: tuple[Payment, ...]
    """The payments of all plans, `side_by_side`."""

    gamma_interest_gap: Floats
    """(i′ − i) / (1 + i)."""
    issue_cost: Floats
    zillmer: Floats
    zillmer_years: Ints
    """min(years, k)."""

    # The bill.
    instalment: Floats
    """Of the first year, like B."""
    premium_growth: Floats
    divisor: Floats
    policy_fee: Floats
    waiver: Floats
    eta: Floats
    tax: Floats
    on_tariff_premium: Bools
    """B is the tariff's, so the instalment billed may differ from the one that B gives."""
    most_rounding: Floats
    """How much of that gap can be rounding."""

    increase: Ints
    """A place in INCREASES; the choices below are places in their tuples too."""
    first_month: Ints
    """The insurance month in which the cover began: 0, unless a change added it."""
    compensated_months: Ints

    # The methods of the conversion.
    between_anniversaries: Ints
    eta_ledger: Ints
    month_end: Ints
    promise: Ints
    rounds_entries: Bools
    nets_risk: Bools
    """The ledger shows the risk premium net of the compensation."""
    equal_every: Ints
    """The methods make account and reserve equal every so many months: 1, 12, or 0 for never."""

    # Bonuses and loans. The first two are places in the last two, and 0 stands for none.
    bonus_plan: Ints
    loan_plan: Ints
    credits_monthly: Bools
    stated_at: Floats
    """When the extract stated the bonuses and the loan, in insurance months from issue."""
    deposit: Floats
    deposit_offset: Floats
    """What joined the deposit within this year, times the part of the year that it has missed."""
    loan: Floats
    loan_interest: Floats
    """Accrued, and not yet due."""
    premiums_lent: Bools
    bonus_plans: tuple[Plan | None, ...] = (None,)
    loan_terms: tuple[LoanTerms | None, ...] = (None,)

    @cached_property
    def payments(self) -> list[Payment]:
        """Those that some of these covers have, with each cover's rate."""
        rated = ((payment, payment.rate[..., self.plan]) for payment in self.plans)
        return [replace(payment, rate=rate) for payment, rate in rated if used(rate)]

    @property
    def premiums_in_all(self) -> Floats:
        """How many times B is paid over the whole premium term."""
        return geometric_sum(np.log1p(self.premium_growth), self.premium_years)


def zillmer_at(covers: Covers, years: Floats | Ints) -> Floats:
    """Z(u) = rate · B · max(0, 1 − u / min(years, k)) (§12)."""
    if not used(covers.zillmer):
        return np.zeros(())
    return covers.zillmer * covers.premium * np.maximum(1 - years / covers.zillmer_years, 0)
