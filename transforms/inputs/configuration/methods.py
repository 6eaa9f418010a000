"""`[conversion]`: the methods by which an account is rolled. A tariff may override each."""

from typing import Literal

from .section import Section

Mortality = Literal[
    "linear_discount", "constant_force", "udd", "balducci", "continuous", "linear_dx"
]
Charges = Literal["linear", "year_end", "year_start", "level", "natural"]


class Methods(Section):
    """Each of these keys may also stand in a tariff, and then holds for that tariff alone."""

    mortality: Mortality = "linear_discount"
    """How a year's deaths are [spread over its
    months](methods.md#mortality-within-the-year-mortality)."""
    charges: Charges = "linear"
    """[When the account is charged](methods.md#when-charges-are-taken-charges-and-gamma_charges)
    for the risk of death."""
    gamma_charges: Charges = "year_start"
    """When it is charged γ and the policy cost."""
    risk_entries: Literal["whole", "net"] = "whole"
    """Whether the risk premium is [shown](methods.md#how-risk-is-shown-risk_entries) on the whole
    death benefit, or net of the balance."""
    eta_ledger: Literal["proportional", "costs_first", "payment_period"] = "proportional"
    """When the insurer takes [its part of the instalment
    surcharge](methods.md#the-η-ledger-eta_ledger)."""
    month_end: Literal["interpolate", "hold", "calendar"] = "interpolate"
    """What the account shows [within an insurance month](methods.md#month-ends-month_end)."""
    promise: Literal["anniversary", "maturity", "month", "always"] = "anniversary"
    """The dates on which a customer [must be no worse off](methods.md#the-client-promise)."""
    remedy: Literal["none", "top_up", "parameter", "on_demand"] = "none"
    """How a shortfall on those dates is made good."""
    round_entries: bool = False
    """Whether each entry is [rounded to the cent](methods.md#rounding-round_entries)."""
    crediting: Literal["yearly", "monthly"] = "yearly"
    """Whether bonuses are [booked yearly or credited
    monthly](bonuses.md#yearly-or-monthly-crediting)."""
