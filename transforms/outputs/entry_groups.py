"""The ledger's entries in the few groups that a bookkeeper or a customer knows."""

from ...formulas.payments import Due
from ..book.valuation.terms import State, payments_of
from ..entries import ENTRIES, OF_BONUSES
from ..inputs.portfolio import Portfolio

GROUPS = {
    "premiums": "Premiums paid in",
    "premium_tax": "Premium tax",
    "charges": "Costs",
    "risk": "Cost of the insurance cover",
    "interest": "Interest",
    "bonuses": "Bonuses",
    "loans": "Loans",
    "benefits": "Paid out",
    "adjustments": "Changes and corrections",
}
"""Each with its name on a customer's statement."""
_MEMBERS = {
    "premiums": "premium premium_waived risk_paid arrears",
    "premium_tax": "tax",
    "charges": "policy_fee waiver payment_type rounding premium_margin eta_cost eta_transfer alpha "
    "alpha_compensation beta gamma gamma_interest gamma_correction policy_cost zillmer "
    "zillmer_settlement",
    "risk": "risk_premium advance_risk compensation phi sickness mortality_correction sum_at_risk",
    "interest": "interest eta_correction annuity_interest payment_correction annuity_correction",
    "benefits": "annuity maturity death surrender partial_surrender lapse annuitisation "
    "advance_repaid",
}


def groups_of_entries(portfolio: Portfolio) -> dict[str, str]:
    """Each entry's group, with those of the payments that only some tariff has."""
    groups = dict.fromkeys(ENTRIES, "adjustments")
    groups |= {name: "loans" if "loan" in name else "bonuses" for name in OF_BONUSES}
    groups |= {name: group for group, names in _MEMBERS.items() for name in names.split()}
    for tariff in portfolio.tariffs.values():
        for payment in payments_of(tariff, State()):
            benefit = "risk" if payment.due is Due.ON_DEATH else "benefits"
            groups.setdefault(payment.name, "charges" if payment.kind == "cost" else benefit)
    return groups
