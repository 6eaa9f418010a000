"""`[conversion]`: the methods by which an account is rolled. A tariff may override each."""

from typing import Literal

from .section import Section

Mortality = Literal[
    "linear_discount", "constant_force", "udd", "balducci", "continuous", "linear_dx"
]
Charges = Literal["linear", "year_end", "year_start", "level", "natural"]


class Methods(Section):
    mortality: Mortality = "linear_discount"
    charges: Charges = "linear"
    gamma_charges: Charges = "year_start"
    risk_entries: Literal["whole", "net"] = "whole"
    eta_ledger: Literal["proportional", "costs_first", "payment_period"] = "proportional"
    month_end: Literal["interpolate", "hold", "calendar"] = "interpolate"
    promise: Literal["anniversary", "maturity", "month", "always"] = "anniversary"
    remedy: Literal["none", "top_up", "parameter", "on_demand"] = "none"
    round_entries: bool = False
    crediting: Literal["yearly", "monthly"] = "yearly"
