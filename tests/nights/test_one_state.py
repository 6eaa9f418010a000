"""Seeded histories of every kind of event: however they are delivered, they end in one state."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from books import POLICY, converted, latest, night, write_rows
from lifeconv.flows import explain, export, sql
from lifeconv.transforms.book.events.kinds import KINDS
from lifeconv.transforms.schemas import ENTRIES
from polars.testing import assert_frame_equal

PLAIN = {"alpha": 0.02, "beta": 0.05, "gamma": 0.002, "gamma_paid_up": 0.003, "policy_fee": 18}
PLAIN |= {"eta": {4: 0.03, 12: 0.04}, "zillmer": {"rate": 0.4, "years": 15}}
METHODS = [
    {"policy_cost": 30},
    {"mortality": "udd", "charges": "year_end", "eta_ledger": "costs_first", "policy_cost": 30},
    {"charges": "year_start", "gamma_charges": "level", "eta_ledger": "payment_period"},
    {"mortality": "balducci", "charges": "level", "gamma_charges": "linear", "phi": 0.1},
    {"timing": "continuous", "charges": "level", "premium_refund": 0.5},
    {"charges": "natural", "remedy": "top_up", "surrender": {"factor": 0.9}},
    {"month_end": "hold", "round_entries": True, "remedy": "on_demand"},
    {"mortality": "udd", "increases": "exact", "reserve_premium": "tariff"},
    {"increases": "exact", "increase_priced": "as_new", "alpha_premium_sum": 0.02},
    {"death_benefit": "increasing", "month_end": "calendar", "remedy": "parameter"},
]
TARIFFS = {f"T{n}": PLAIN | keys for n, keys in enumerate(METHODS)}
for n in (1, 3, 5, 6, 8):
    TARIFFS[f"T{n}"] |= {"bonuses": "PQ"[n in (3, 6)], "loans": "L"}
TARIFFS["T5"] |= {"crediting": "monthly"}
PLANS = """
[bonuses]
P = { credited_rate = 0.05, risk_rate = 0.2, use = "additions", terminal = { rate = 0.001 } }
Q = { credited_rate = 0.05, sum_rate = 0.001, on_death = { deposit = 1.02 } }
[loans]
L = { rate = 0.06 }
"""
TARIFFS["A"] = {"product": "annuity", "gamma": 0.01, "annuity_frequency": 12}
NIGHTS = [date(2026, 2, 11), date(2026, 6, 30), date(2026, 11, 1)]
CORRECTED, LAST = NIGHTS[1], date(2027, 3, 31)
DETAILS = {
    "sum_change": {"amount": 130_000},
    "premium_change": {"amount": 1100},
    "increase": {"amount": 8000},
    "partial_surrender": {"share": 0.3},
    "term_change": {"new_term_years": 28, "new_premium_years": 22},
    "annuitisation": {"new_tariff": "A"},
    "payment": {"amount": 900},
    "bonus": {"amount": 350},
    "loan": {"amount": 2000},
    "loan_repayment": {"amount": 700},
}
FOLLOWED_BY = {"lapse": "reinstatement", "paid_up": "reinstatement", "waiver_start": "waiver_end"}
BESIDE = ("premium_loan_start", "loan", "bonus", "premium_loan_end", "loan_repayment")


def history(seed):
    """Policies, their events, and the extract from which some are corrected."""
    rng, policies, events, listed = np.random.default_rng(seed), [], [], []
    apart = ("correction", "maturity", "first_death", *FOLLOWED_BY.values(), *BESIDE)
    drawn = [name for name in KINDS if name not in apart]
    for n in range(1, 61):
        start = date(2015, 1, 1) + timedelta(int(rng.integers(365)))
        policy = {"policy_id": f"P{n}", "tariff": f"T{n % 10}", "start_date": start}
        policy |= {"frequency": rng.choice([4, 12]), "term_years": 25 if n % 7 else 11}
        policies.append(policy)
        days = [date(2026, 1, 1) + timedelta(int(x)) for x in rng.choice(370, 6, replace=False)]
        kinds = rng.choice([k for k in drawn if k != "lapse" or n % 4], 3, replace=False)
        kinds = [each for kind in kinds for each in (kind, FOLLOWED_BY.get(kind)) if each]
        dated = list(zip(kinds, sorted(days), strict=False))
        if n % 7 == 0:
            dated.append(("maturity", start.replace(year=2026)))
        if n % 10 == 8:
            dated.insert(0, ("increase", start.replace(year=2026) - timedelta(n % 3)))
        if n % 4 == 0:
            dated.append(("correction", CORRECTED))
            listed.append(POLICY | policy | {"sex": "F", "entry_age": 42})
        events += [
            {"policy_id": f"P{n}", "date": day, "event": kind} | DETAILS.get(kind, {})
            for kind, day in dict.fromkeys(dated)
        ]
    for policy in policies[::2]:
        days = (date(2026, 1, 1) + timedelta(int(x)) for x in sorted(rng.choice(370, 5, False)))
        events += [
            {"policy_id": policy["policy_id"], "date": day, "event": kind} | DETAILS.get(kind, {})
            for kind, day in zip(BESIDE, days, strict=True)
            if "loans" in TARIFFS[policy["tariff"]]
        ]
    return policies, events, listed


def run(folder, seed, deliver):
    """`deliver` gives the nights on which an event comes."""
    policies, events, listed = history(seed)
    exits = f'[events]\nexits = "{("close_of_day", "start_of_day")[seed % 2]}"'
    store, nights = converted(folder, TARIFFS, policies, PLANS + exits).store, {LAST: []}
    for event in events:
        for day in [CORRECTED] if event["event"] == "correction" else set(deliver(event["date"])):
            nights.setdefault(day, []).append(event)
    for day in sorted(nights):
        extract = write_rows(folder / "extract.csv", listed) if day == CORRECTED else None
        failed = {
            c.name
            for c in night(store, day, *nights[day], extract=extract).controls
            if not c.passed
        }
        assert not failed & {"proof", "movement", "promise"}, day
    return store


def same(one, other, query):
    assert_frame_equal(sql(one, query), sql(other, query), rel_tol=0, abs_tol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
def test_night_by_night_one_jump_and_late_delivery_end_in_one_state(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def due(day):
        return [each for each in (*NIGHTS, LAST) if each >= day]

    stepped = run(tmp_path / "stepped", seed, lambda day: due(day)[:2])
    jumped = run(tmp_path / "jumped", seed, lambda day: [CORRECTED if day <= CORRECTED else LAST])
    # What came before an event that it depends on is rejected, so the last night has all again.
    late = run(tmp_path / "late", seed, lambda day: [rng.choice(due(day)), LAST])

    applied = "SELECT policy_id, date, event FROM events WHERE state = 'applied' ORDER BY ALL"
    assert set(sql(jumped, applied)["event"]) >= set(KINDS) - {"switch", "first_death"}
    figures = "policy_id, conventional, universal, remedy, sum_insured, billed_premium, prepaid"
    for other in (stepped, late):
        same(jumped, other, applied)
        same(jumped, other, "SELECT * EXCLUDE (allowance) FROM covers")
        same(jumped, other, f"SELECT {figures} FROM reconciliation WHERE as_of = '{LAST}'")
        same(jumped, other, f"FROM bonuses WHERE as_of = '{LAST}'")
        same(jumped, other, "SELECT * EXCLUDE (as_of) FROM payouts ORDER BY policy_id, date, event")
        paid = ", ".join(
            f"sum({name})" for name in ENTRIES if name in KINDS and name != "correction"
        )
        same(jumped, other, f"SELECT policy_id, {paid} FROM ledger GROUP BY ALL ORDER BY 1")
    for store in (stepped, jumped, late):
        rows = sql(store, "FROM ledger ORDER BY policy_id, month_end")
        gaps = rows.select(
            within=pl.col("opening") + pl.sum_horizontal(*ENTRIES) - pl.col("closing"),
            between=pl.col("opening") - pl.col("closing").shift().over("policy_id"),
        )
        assert gaps.select(pl.max_horizontal(pl.all().abs().max())).item() < 1e-6
        apart = f"""
            SELECT greatest(
                abs(sum(deposit_transfer) + coalesce(first(deposit), 0)),
                abs(sum(surplus_transfer) + coalesce(first(surplus), 0)),
                abs(sum(loan_transfer) - coalesce(first(bonuses.loan), 0))
            )
            FROM ledger LEFT JOIN (FROM bonuses WHERE as_of = '{LAST}') AS bonuses USING (policy_id)
            GROUP BY policy_id"""
        assert sql(store, apart).to_series().max() < 1e-6

    for policy in latest(late)["policy_id"][::9]:
        assert policy in str(explain(late, policy))
    export(late, tmp_path / "files")
