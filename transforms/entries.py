"""The entries of a ledger, each with its title. A tariff's payments may add their own."""

from collections.abc import Iterable

MONTHLY_ENTRIES = {
    "premium": "Premiums",
    "premium_waived": "Premiums that the insurer pays under a waiver",
    "risk_paid": "Premiums for the risk alone, after a switch",
    "tax": "Premium tax",
    "policy_fee": "Policy fees",
    "waiver": "Waiver of premium",
    "payment_type": "Payment-type loading",
    "rounding": "Rounding of billed premiums",
    "premium_margin": "Billed premiums above or below the tariff's",
    "eta_cost": "Instalment surcharge η, to costs",
    "eta_transfer": "Instalment surcharge η, to the η-ledger",
    "eta_correction": "Interest on instalments, from the η-ledger",
    "alpha": "Acquisition costs α",
    "alpha_compensation": "α given back on increases",
    "beta": "Collection costs β",
    "gamma": "Administration costs γ",
    "gamma_interest": "Second interest rate on γ",
    "policy_cost": "Policy costs",
    "annuity": "Annuities paid",
    "annuity_interest": "Interest on annuity instalments",
    "sickness": "Sickness premiums",
    "interest": "Interest",
    "compensation": "Mortality compensation",
    "risk_premium": "Risk premiums",
    "advance_risk": "Risk premiums on advances",
    "phi": "Risk loading φ",
    "payment_correction": "Timing of premiums",
    "annuity_correction": "Timing of annuities",
    "gamma_correction": "Timing of γ",
    "mortality_correction": "Timing of death benefits",
    "zillmer": "Zillmer",
}
_OF_EVENTS = {
    "zillmer_settlement": "Zillmer settled on changes",
    "change_timing": "Timing of charges on changes",
    "paid_up_adjustment": "Terms of paid-up conversion",
    "terms_corrected": "Terms corrected",
    "arrears": "Arrears on reinstatement",
    "reinstatement": "Reinstatements",
    "correction": "Corrections for late events",
    "sum_at_risk": "Sums at risk, on covers that go on after a death",
    "remedy_paid": "Remedies added to payouts",
    "advance_repaid": "Advances repaid",
    "write_off": "Negative accounts written off",
    "maturity": "Maturities",
    "death": "Deaths",
    "surrender": "Surrenders",
    "partial_surrender": "Partial surrenders",
    "lapse": "Lapses",
    "annuitisation": "Balances turned into annuities",
}
OF_BONUSES = {
    "interest_bonus": "Interest bonuses",
    "risk_bonus": "Risk bonuses",
    "expense_bonus": "Expense bonuses",
    "sum_bonus": "Bonuses on the sum",
    "premium_bonus": "Bonuses on the premium",
    "reversionary_bonus": "Reversionary bonuses, at their value",
    "bonus_floor": "Bonuses raised to their floor",
    "bonus_rounding": "Rounding of additions",
    "bonus": "Bonuses that the old system worked out",
    "deposit_interest": "Interest on deposits",
    "excess_interest": "Excess interest, month by month",
    "surplus_transfer": "To or from the surplus",
    "deposit_transfer": "To or from the deposit",
    "cash_bonus": "Bonuses paid in cash",
    "deposit_adjustment": "What exits pay beyond the deposit",
    "terminal_bonus": "Terminal bonuses",
    "loan": "Loans paid out",
    "premium_loan": "Premiums lent",
    "loan_interest": "Interest on loans",
    "loan_interest_paid": "Interest on loans, paid in",
    "loan_repayment": "Loans repaid",
    "loan_transfer": "From or to the loan",
    "loan_written_off": "Loans that an exit did not cover",
}
"""Bonuses and loans pass through the account, so that the ledger shows where each went."""
ENTRIES = {"brought_in": "Accounts brought in"} | MONTHLY_ENTRIES | OF_BONUSES | _OF_EVENTS
"""Signed, so that they add up to the change in the balance."""

OTHER_COLUMNS = (
    *("policy_id", "cover_id", "tariff", "month_end", "date", "month", "opening", "closing"),
    *("eta", "eta_ledger", "conventional", "unbalanced"),
)
"""What stands beside the entries, in a ledger, a movement or an explanation's months."""


def entries_among(names: Iterable[str]) -> list[str]:
    """Of a ledger's columns or a movement's items: the ENTRIES, then the tariffs' own payments."""
    names = set(names) - set(OTHER_COLUMNS)
    return [name for name in ENTRIES if name in names] + sorted(names - set(ENTRIES))


def title_of(entry: str) -> str:
    """A tariff's own payment is called by its name."""
    return ENTRIES.get(entry) or entry.replace("_", " ").capitalize()
