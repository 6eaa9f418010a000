"""A small book with every product, feature and method that changes an account's entries."""

import csv
import io
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from books import converted, night

DOCS = Path(__file__).parents[2] / "docs" / "export.md"
COSTS = {"alpha": 0.03, "beta": 0.05, "gamma": 0.002}
ANNUITY = {"product": "annuity", "gamma": 0.01, "annuity_frequency": 12}
BILLING = {"eta": {"12": 0.04, "4": 0.03}, "policy_fee": 24, "waiver": 0.02, "premium_tax": 0.04}
DECLARED = [
    {"name": "money_back", "on": "survival", "of": "sum", "rate": 0.1, "years": [10, 20]},
    {"name": "coupon", "on": "survival", "of": "premiums_paid", "rate": 0.002},
    {"name": "funeral", "on": "death", "of": "amount", "rate": 2000, "to_year": 14},
]
TARIFFS = {
    "T": COSTS,
    "billing": COSTS | BILLING | {"premium_divisor": 0.98, "reserve_premium": "tariff"},
    "zillmer": COSTS | {"zillmer": {"rate": 0.4, "years": 11}, "beta_first_year": 0.3},
    "term": COSTS | {"product": "term", "sum_pattern": "linear", "phi": 0.1},
    "schedule": {"product": "term", "sum_schedule": [1, 0.9, 0.8], "gamma_interest": 0.01} | COSTS,
    "life": COSTS | {"product": "whole_life", "gamma_after_premiums": 0.004, "phi": 0.05},
    "gamma": COSTS
    | {"gamma_interest": 0.01, "gamma_after_premiums": 0.004, "gamma_bonus": 0.001}
    | {"policy_cost": 18, "policy_cost_first_year": 60},
    "pure": COSTS | {"product": "pure_endowment", "premium_refund": 1.0},
    "annuity": ANNUITY | {"guarantee_years": 10, "premium_refund": 0.5},
    "idle": ANNUITY | {"guarantee_years": 10, "interest": 0.0, "annuity_frequency": 4},
    "sickness": COSTS | {"product": "sickness", "sickness": {"a": 0.002, "b": 0.03}},
    "continuous": COSTS | {"timing": "continuous", "phi": 0.1},
    "early": COSTS | {"death_payment": "mid_year", "charges": "year_start", "phi": 0.1},
    "fraction": COSTS | {"instalment_pricing": "monthly", "instalment_reserve": "fractional"},
    "growing": COSTS | {"death_benefit": "increasing"},
    "level": COSTS | {"mortality": "udd", "charges": "level", "gamma_charges": "linear"},
    "natural": COSTS | {"charges": "natural", "gamma_charges": "natural", "remedy": "top_up"},
    "rebate": COSTS | {"charges": "year_start", "promise": "month", "remedy": "parameter"},
    "hold": COSTS | {"month_end": "hold", "zillmer": {"rate": 0.4, "years": 15}},
    "calendar": COSTS | {"month_end": "calendar", "zillmer": {"rate": 0.4, "years": 15}},
    "cents": COSTS | BILLING | {"round_entries": True},
    "declared": COSTS | {"payments": DECLARED, "maturity_factor": 0.8, "timing": "continuous"},
    "fix": COSTS | {"product": "term_fix", "gamma_after_death": 0.001},
    "rising": COSTS | BILLING | {"premium_growth": 0.03, "sum_growth": 0.02, "phi": 0.1},
    "couple": ANNUITY
    | {"lives": 2, "survivors": {"first": 1, "second": 0.6}, "annuity_growth": 0.01},
    "arrears": ANNUITY
    | {"annuity_timing": "arrears", "guarantee_years": 10, "risk_entries": "net"},
    "exact": COSTS | {"increases": "exact"},
    "approximate": COSTS | {"increases": "approximate"},
}
_OWN = {
    "billing": {"premium": 333.33},
    "life": {"term_years": "", "premium_years": 20},
    "gamma": {"bonus_sum": 7000, "premium_years": 18},
    "annuity": {"deferral_years": 8, "sum_insured": 6000},
    "arrears": {"deferral_years": 8, "sum_insured": 6000},
    "couple": {"deferral_years": 8, "sum_insured": 6000, "sex_2": "F", "entry_age_2": 37},
    "idle": {"deferral_years": 8, "sum_insured": 6000},
}
_ODD = [
    {"tariff": "life", "term_years": "", "entry_age": 100, "premium_years": 5},
    {"tariff": "annuity", "deferral_years": 0, "frequency": "single", "start_date": "2005-06-30"},
    {"policy_id": "paid up", "status": "paid_up", "frequency": 1},
    {"policy_id": "matures", "term_years": 11},
    {"policy_id": "future", "tariff": "zillmer", "start_date": "2026-08-31"},
    {"policy_id": "two", "cover_id": "1"},
    {"policy_id": "two", "cover_id": "2", "tariff": "term", "start_date": "2020-02-29"},
]
# Each tariff has one policy in its eleventh year, and one in its first.
POLICIES = [
    {"policy_id": f"{tariff}-{age}", "tariff": tariff} | terms | _OWN.get(tariff, {})
    for tariff in TARIFFS
    for age, terms in {
        "old": {"frequency": 12, "start_date": "2015-08-31"},
        "new": {"frequency": 4, "start_date": "2025-10-17"},
    }.items()
] + _ODD
EVENTS = [
    ("exact-old", "2026-01-05", "sum_change", 130_000),
    ("approximate-old", "2026-01-05", "sum_change", 130_000),
    ("zillmer-old", "2026-01-20", "premium_change", 400),
    ("level-old", "2026-02-01", "paid_up"),
    ("T-new", "2026-02-11", "death"),
]
TRANSACTIONS = {
    "gamma-old": {"event": "partial_surrender", "share": 0.4},
    "continuous-old": {"event": "term_change", "new_term_years": 30},
    "exact-new": {"event": "increase", "amount": 5000},
    "billing-old": {"event": "waiver_start"},
    "pure-old": {"event": "annuitisation", "new_tariff": "annuity"},
    "early-old": {"event": "lapse"},
}
EVENTS += [{"policy_id": name, "date": "2026-01-20"} | x for name, x in TRANSACTIONS.items()]
EVENTS += [("early-old", "2026-03-05", "reinstatement")]


def feature_store(folder):
    """As of 14 March 2026, after some changes of terms."""
    result = converted(folder, TARIFFS, POLICIES, partition_rows=30)
    assert result.totals["rows_rejected"] == 0
    assert night(result.store, "2026-03-14", *EVENTS).totals["events_applied"] == len(EVENTS)
    return result.store


def rolled(folder, day):
    """Each policy's value by the manual's recipe, in a Python that can import nothing of ours."""
    (recipe,) = re.findall(r"```python\n(.*?)```", DOCS.read_text(encoding="utf-8"), re.DOTALL)
    command = [sys.executable, "-I", "-S", "-X", "utf8", "-c", recipe, folder, day]
    printed = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    values = Counter()
    for policy, _, value in csv.reader(io.StringIO(printed)):
        values[policy] += float(value)
    return values
