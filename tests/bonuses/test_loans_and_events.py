"""Loans, bonuses that come as events, and what each exit pays."""

import pytest
from bonuses.plans import START, SUM, B, V, booked, price, sharing, standing
from books import POLICY, failed, night, write_rows
from lifeconv.flows import sql

SIX = {"rate": 0.06}
FUNERAL = {"name": "funeral", "on": "death", "of": "amount", "rate": 2000}


def refusals(store):
    return dict(sql(store, "SELECT policy_id, reason FROM rejects").rows())


def payouts(store):
    return dict(sql(store, "SELECT policy_id, universal FROM payouts").rows())


@pytest.mark.parametrize("interest", ["capitalised", "paid"])
def test_advances_and_repayments_bear_interest_for_their_part_of_the_year(tmp_path, interest):
    terms = {"rate": {"2020": 0.06, "2026": 0.08}, "interest": interest}
    store = sharing(tmp_path, loans=terms, policies=[{"loan": 1000}]).store
    assert standing(store)["loan_interest"] == pytest.approx(30)
    events = ("P1", "2026-01-01", "loan", 600), ("P1", "2026-04-01", "loan_repayment", 400)
    assert night(store, "2026-12-31", *events).passed
    due = 0.06 * (1000 + 600 / 2 - 400 / 4)
    loan, now = 1200 + due * (interest == "capitalised"), standing(store)
    assert (now["loan"], now["loan_interest"]) == pytest.approx((loan, loan * 0.04))
    assert now["total"] == pytest.approx(now["conventional"] - loan * 1.04)
    assert booked(store)["loan_interest"] == pytest.approx(-due)
    assert booked(store)["loan_interest_paid"] == pytest.approx(due * (interest == "paid"))

    too_much, all_of_it = (round(loan * 1.04, 2) + x for x in (0.05, 0))
    assert failed(night(store, "2027-01-01", ("P1", "2027-01-01", "loan_repayment", too_much)))
    assert "more than the loan" in refusals(store)["P1"]
    night(store, "2027-01-31", ("P1", "2027-01-01", "loan_repayment", all_of_it))
    assert (standing(store)["loan"], standing(store)["loan_interest"]) == (0, 0)


def test_an_advance_on_a_years_last_day_bears_that_days_interest(tmp_path):
    store = sharing(tmp_path, loans=SIX).store
    night(store, "2026-06-30", ("P1", "2026-06-30", "loan", 3600))
    assert standing(store)["loan"] == pytest.approx(3600 * (1 + 0.06 / 360))


def test_premiums_are_lent_until_the_loan_passes_the_surrender_value(tmp_path):
    policies = [{"frequency": 2, "premium_loan": "yes", "loan": 0}, {"frequency": 2}]
    store = sharing(tmp_path, loans=SIX, policies=policies, surrender={"factor": 0.3}).store
    events = [("P2", "2026-06-15", "premium_loan_start"), ("P2", "2026-07-02", "premium_loan_end")]
    assert night(store, "2027-06-30", *events, ("P2", "2026-01-01", "payment", B / 2)).passed
    first = B / 2 * 1.03
    assert standing(store)["loan"] == pytest.approx((first + B / 2) * 1.06 + first)
    assert standing(store, "P2")["loan"] == pytest.approx(B / 2 * 1.06)
    assert [standing(store, p)["prepaid"] for p in ("P1", "P2")] == pytest.approx([0, -B / 2])

    assert failed(night(store, "2031-06-30")) == {"loans": 1}
    now = standing(store)
    assert now["loan_exceeds"] and now["loan"] > 0.3 * V(16) == pytest.approx(
        now["surrender_value"]
    )
    assert "Loans above the surrender value" in (store / "report.html").read_text(encoding="utf-8")
    assert night(store, "2031-07-31", ("P1", "2031-07-01", "surrender")).passed
    assert payouts(store) == {"P1": 0}


def test_what_each_exit_pays(tmp_path):
    plan = {
        "terminal": {"rate": {"2000": 0.5 / 100, "2026": [0.0] * 10 + [0.02, 0.03]}},
        "on_death": {"deposit": 1.1},
        "on_surrender": {"terminal": 0.5, "bonus_sum": 0.75},
        "sum_rate": 0.001,
    }
    stated = {"bonus_sum": 4000, "bonus_deposit": 1000, "loan": 2000}
    policies = [stated, stated, stated, stated | {"term_years": 11}, stated]
    store = sharing(tmp_path, plan, policies, SIX).store
    events = [
        ("P1", "2026-06-30", "death"),
        ("P2", "2026-06-30", "surrender"),
        ("P3", "2026-07-01", "death"),
        ("P4", "2026-07-01", "maturity"),
        {"policy_id": "P5", "date": "2026-07-01", "event": "partial_surrender", "share": 0.25},
    ]
    assert night(store, "2026-07-31", *events).passed
    surrender = V(11) + 3000 * price(11) + 1100 + 1500 - 2120
    expected = {
        "P1": SUM + 4000 + 1.1 * 1000 + 2000 - 2120,
        "P2": surrender,
        "P3": SUM + 4000 + 1.1 * 1100 + 3000 - 2120 * (1 + 0.06 / 12 / 31),
        "P4": SUM + 4000 + 1100 + 3000 - 2120,
        "P5": surrender / 4,
    }
    assert payouts(store) == pytest.approx(expected)
    left = standing(store, "P5")
    assert [left[n] for n in ("bonus_sum", "deposit", "loan")] == pytest.approx([3000, 825, 1590])


def test_a_loan_is_repaid_from_all_covers_and_what_they_lack_is_written_off(tmp_path):
    def covers(policy, loan):
        first = {"policy_id": policy, "cover_id": "A", "loan": loan}
        return [first, {"policy_id": policy, "cover_id": "B"}]

    policies = [*covers("P1", 1.5 * V(11)), *covers("P2", 3 * V(11))]
    result = sharing(tmp_path, None, policies, {"rate": 0})
    assert failed(result) == {"loans": 1}
    night(result.store, "2026-07-31", *((p, "2026-06-30", "surrender") for p in ("P1", "P2")))
    assert payouts(result.store) == pytest.approx({"P1": V(11) / 2, "P2": 0}, abs=1e-6)
    written_off = [booked(result.store, p)["loan_written_off"] for p in ("P1", "P2")]
    assert written_off == pytest.approx([0, V(11)])


def test_a_loan_that_the_death_benefit_does_not_cover_is_written_off(tmp_path):
    refund = {"product": "pure_endowment", "payments": [FUNERAL]}
    store = sharing(tmp_path, None, [{"loan": 5000}, {"loan": 1500}], {"rate": 0}, **refund).store
    night(store, "2026-06-29")
    value = standing(store)["universal"]
    night(store, "2026-07-31", *((p, "2026-06-29", "death") for p in ("P1", "P2")))
    assert payouts(store) == pytest.approx({"P1": 0, "P2": 500})
    assert [booked(store, p)["loan_written_off"] for p in ("P1", "P2")] == pytest.approx([3000, 0])
    at_risk = sql(store, "SELECT sum_at_risk FROM payouts").to_series().to_list()
    assert at_risk == pytest.approx([2000 - value] * 2)


@pytest.mark.parametrize("methods", [{}, {"mortality": "udd", "charges": "year_start"}])
def test_a_bonus_event_is_spent_by_its_use(tmp_path, methods):
    def bonus(policy, day, amount, use=""):
        return {
            "policy_id": policy,
            "date": day,
            "event": "bonus",
            "amount": amount,
            "bonus_use": use,
        }

    policies = [{}] * 5 + [{"term_years": 11}] * 2
    store = sharing(tmp_path, {"deposit_rate": 0.04}, policies, **methods).store
    events = [
        bonus("P1", "2026-04-01", 500),
        bonus("P2", "2026-06-30", 500, "additions"),
        bonus("P3", "2026-02-17", 500, "bonus_sum"),
        bonus("P4", "2026-02-17", 500, "cash"),
        bonus("P5", "2026-02-17", -500),
        bonus("P6", "2026-06-30", 500, "additions"),
        bonus("P7", "2026-07-01", 500),
    ]
    assert failed(night(store, "2027-06-30", *events)) == {"events": 2}
    assert standing(store)["deposit"] == pytest.approx(505 * 1.04)
    assert standing(store, "P2")["universal"] == pytest.approx(V(12) + 500 / price(11) * price(12))
    assert standing(store, "P3")["universal"] == pytest.approx(V(12) + 500 * price(12))
    assert booked(store, "P4")["cash_bonus"] == -500
    assert booked(store, "P6")["maturity"] == pytest.approx(-SUM - 500)
    assert "takes back" in refusals(store)["P5"] and "day before" in refusals(store)["P7"]
    if not methods:
        assert booked(store, "P3")["change_timing"] == pytest.approx(0, abs=1e-8)


def test_a_tariff_without_terms_refuses_these_events(tmp_path):
    store = sharing(tmp_path, policies=[{}] * 5).store
    kinds = ("bonus", "loan", "loan_repayment", "premium_loan_start")
    events = [(f"P{n}", "2026-01-05", kind, 100) for n, kind in enumerate(kinds, start=1)]
    added = {"policy_id": "P5", "date": "2026-01-05", "event": "bonus", "bonus_use": "bonus_sum"}
    assert failed(night(store, "2026-02-28", *events, added | {"amount": 100})) == {"events": 4}
    assert all("the tariff names no" in reason for reason in refusals(store).values())
    assert sql(store, "SELECT bonus_sum FROM covers WHERE policy_id = 'P5'").item() == 100


def test_a_correction_keeps_the_balances_that_the_extract_does_not_state(tmp_path):
    store = sharing(tmp_path, {}, [{"bonus_deposit": 1000, "loan": 2000}], SIX).store
    row = {"policy_id": "P1"} | POLICY | START | {"bonus_deposit": 1200}
    extract = write_rows(tmp_path / "extract.csv", [row])
    assert night(store, "2026-03-31", ("P1", "2026-03-31", "correction"), extract=extract).passed
    now = standing(store)
    assert [now[n] for n in ("deposit", "loan", "loan_interest")] == pytest.approx([1200, 2000, 90])
    assert booked(store)["terms_corrected"] == pytest.approx(200)
