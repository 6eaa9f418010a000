"""What the old system paid, beside what we would."""

import re

import polars as pl
import pytest
from books import converted, latest, night, write_rows
from lifeconv.flows import explain, simulate, sql, verify
from lifeconv.transforms.inputs.configuration.controls import Controls
from lifeconv.transforms.reconciliation.payouts import payouts as compared

JANUARY = {"start_date": "2016-01-01"}
RULES = {"surrender": {"deduction": 0.5, "deduction_max": 200}}
AT_THE_START = '[events]\nexits = "start_of_day"'


def paid(policy, kind, legacy=None, day="2026-01-01"):
    return {"policy_id": policy, "date": day, "event": kind, "legacy_amount": legacy}


def payouts(store):
    return sql(store, "FROM payouts ORDER BY policy_id")


def test_a_payout_stands_beside_the_balance_with_what_lies_between(tmp_path):
    policies = [JANUARY] * 3 + [
        JANUARY | {"bonus_sum": 5000},
        {"start_date": "2001-01-02"},
        JANUARY,
    ]
    store = converted(tmp_path, {"T": RULES}, policies, AT_THE_START).store
    V = latest(store)["universal"]
    offered = sql(store, "FROM surrender_values")["conventional_paid_up_sum"][5]
    events = [paid("P1", "surrender", V[0] - 200), paid("P2", "surrender", V[0])]
    events += [paid("P3", "surrender"), paid("P4", "death", 105_000)]
    events += [paid("P5", "maturity", 100_000, "2026-01-02"), paid("P6", "paid_up", offered)]
    result = night(store, "2026-01-31", *events)
    assert [(c.name, c.found) for c in result.controls if not c.passed] == [("payouts", 1)]
    assert "4 match, 1 break, 1 not compared" in str(result)
    found = payouts(store)
    assert found["status"].to_list() == ["match", "break", "not_compared", *["match"] * 3]
    assert found["balance"].to_list() == pytest.approx([*V[:4], 100_000, V[5]])
    assert found["deduction"][:3].to_list() == pytest.approx([200] * 3)
    assert found["sum_at_risk"][3] == pytest.approx(105_000 - V[3])
    assert found["explanation"][1] == "the old system paid the balance as it stood"
    assert "paid the balance as it stood" in str(explain(store, "P2"))
    assert "Sum at risk" in result.report.read_text(encoding="utf-8")

    assert night(store, "2026-02-01").passed
    assert len(verify(store).open_findings) == 1
    assert night(store, "2026-02-02", paid("P2", "surrender", V[0] - 200)).passed
    assert (payouts(store)["status"][1], verify(store).open_findings) == ("match", [])
    assert not night(store, "2026-02-03", paid("P3", "surrender", 1)).passed


def test_a_late_event_restates_a_payout(tmp_path):
    store = converted(tmp_path, {"T": {}}, [JANUARY]).store
    assert not night(store, "2026-03-31", paid("P1", "death", 150_000, "2026-03-05")).passed
    assert night(store, "2026-04-01", ("P1", "2026-02-01", "increase", 50_000)).passed
    assert payouts(store)["status", "universal"].rows() == [("match", 150_000)]


def test_a_maturity_books_nothing_and_must_be_one(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{"start_date": "2001-02-01"}] * 3 + [{}]).store
    early = [paid("P1", "maturity", 1e5, "2026-01-31"), paid("P3", "surrender")]
    assert night(store, "2026-01-31", *early).passed
    night(store, "2026-03-10")
    late = [paid(f"P{n}", "maturity", 99_000, "2026-02-03") for n in (2, 3, 4)]
    assert night(store, "2026-03-11", *late).totals["events_rejected"] == 2
    assert payouts(store)["status"].to_list() == ["match", "break", "not_compared"]
    assert sql(store, "SELECT sum(maturity) FROM ledger").item() == pytest.approx(-200_000)


def test_a_payout_that_decides_a_share_is_not_compared_with_itself(tmp_path):
    both = '[events.columns]\namount = "paid"\nlegacy_amount = "paid"'
    store = converted(tmp_path, {"T": {}}, [JANUARY] * 2, both).store
    part = {"date": "2026-01-01", "event": "partial_surrender", "paid": 5000}
    night(store, "2026-01-31", part | {"policy_id": "P1"}, part | {"policy_id": "P2", "share": 0.5})
    assert payouts(store)["status"].to_list() == ["not_compared", "break"]
    mended = part | {"policy_id": "P2", "share": 0.5, "paid": payouts(store)["balance"][1]}
    assert night(store, "2026-02-01", mended).totals["events_repeated"] == 1
    assert payouts(store)["status"][1] == "match"


def test_the_report_s_cut_list_of_payouts_has_a_line_for_the_rest(tmp_path):
    store = converted(tmp_path, {"T": {}}, [JANUARY] * 32).store
    deaths = [paid(f"P{n}", "death", 100_000 + n) for n in range(1, 33)]
    page = night(store, "2026-01-31", *deaths).report.read_text(encoding="utf-8")
    assert "2 more 200,003.00 200,000.00" in " ".join(re.sub("<[^>]+>", " ", page).split())


def test_a_payout_that_breaks_names_its_cause(tmp_path):
    tariff = RULES | {"between_anniversaries": "last_anniversary"}
    store = converted(tmp_path, {"T": tariff}, [JANUARY] * 5 + [{"start_date": "2016-03-10"}] * 2)
    store = store.store
    held = latest(store)["conventional"][0]
    night(store, "2026-03-09")
    V, before_premium = latest(store)["universal"].gather([0, 5])
    legacy = [V, V - 400, held - 200, 100 * round(V - 200, 2), V - 203]
    events = [paid(f"P{n}", "surrender", x, "2026-03-09") for n, x in enumerate(legacy, 1)]
    events.append(paid("P6", "surrender", before_premium - 200, "2026-03-10"))
    night(store, "2026-03-10", *events, paid("P7", "death", -100_000, "2026-03-10"))
    causes = ["balance", "deduction", "method", "scale", "unexplained", "exits", "scale"]
    assert payouts(store)["cause"].to_list() == causes


def test_a_payout_that_breaks_can_be_accepted_within_a_limit_and_until_a_date(tmp_path):
    store = converted(tmp_path, {"T": RULES}, [JANUARY] * 2, AT_THE_START).store
    V = latest(store)["universal"][0]

    def agreed(**row):
        terms = {"tariff": "T", "limit": 200, "reason": "Goodwill", "who": "Actuary"}
        return write_rows(tmp_path / "agreed.csv", [terms | {"until": "2026-02-28"} | row])

    assert not night(store, "2026-01-31", paid("P1", "surrender", V), accepted=agreed()).passed
    for row in ({"limit": 199}, {"cause": "method"}):
        night(store, "2026-02-01", accepted=agreed(side="payout", **row))
        assert len(verify(store).open_findings) == 1
    file = agreed(side="payout", cause="balance")
    result = night(store, "2026-02-02", paid("P2", "surrender", V), accepted=file)
    assert (result.passed, verify(store).open_findings) == (True, [])
    assert "1 accepted" in str(result)
    assert "Goodwill" in result.report.read_text(encoding="utf-8")

    assert night(store, "2026-03-01").totals["payout_breaks"] == 2
    assert night(store, "2026-03-02").passed
    checked = verify(store, replay=True)
    assert (checked.faults, [x.control.found for x in checked.open_findings]) == ([], [2])


def test_a_death_benefit_breaks_where_the_cover_goes_on(tmp_path):
    store = converted(tmp_path, {"T": {"product": "term_fix"}}, [JANUARY] * 2).store
    assert not night(store, "2026-01-31", paid("P1", "death", 1e5), paid("P2", "death", 0)).passed
    assert payouts(store)["status"].to_list() == ["break", "match"]


def test_a_trial_holds_its_payouts_against_their_legacy_amounts(tmp_path):
    store = converted(tmp_path, {"T": {}}, [JANUARY]).store
    for amount, verdict in ((100_000, "PASSED"), (90_000, "FAILED"), (None, "SIMULATED")):
        events = write_rows(tmp_path / "trial.csv", [paid("P1", "death", amount, "2027-05-05")])
        assert str(simulate(store, "2027-12-31", events=events)).startswith(verdict)


def test_a_stated_payout_is_listed_although_format_1_kept_no_result_for_its_event(tmp_path):
    store = converted(tmp_path, {"T": {}}, [JANUARY]).store
    night(store, "2026-01-31", paid("P1", "surrender", 1))
    journal = sql(store, "FROM events").with_columns(universal=pl.lit(None, pl.Float64))
    assert compared(journal, Controls())["legacy", "status"].rows() == [(1, "not_compared")]
