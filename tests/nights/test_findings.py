"""What failed once is not forgotten, and what was not compared does not read as agreeing."""

import json
from datetime import date

import openpyxl
import pytest
from books import POLICY, converted, failed, latest, night, write_rows
from lifeconv.flows import explain, export, prune, verify

RIGHT = {"legacy_reserve": 34_961.22}
ROWS = [POLICY | RIGHT | {"policy_id": f"P{n}"} for n in (1, 2, 3)]
BROKEN = [ROWS[0] | {"legacy_reserve": 1}, *ROWS[1:]]


def still_open(result):
    return [(each.control.name, each.control.found, each.run) for each in result.open_findings]


def agreed(folder, **row):
    terms = {"limit": 1e6, "reason": "known", "who": "Actuary", "until": ""}
    return write_rows(folder / "accepted.csv", [terms | row])


def exported(store):
    made = export(store, store.parent / f"files-{len(list(store.glob('runs/*')))}")
    return made, json.loads((made.folder / "manifest.json").read_bytes())


def test_rejected_rows_stay_open_wherever_a_verdict_is_shown(tmp_path):
    store = converted(tmp_path, {"T": {}}, [RIGHT, {"sex": "?"}, {"sex": "?"}]).store
    result = night(store, "2026-01-01")
    assert result.passed and still_open(result) == [("rejects", 2, 1)]
    made, manifest = exported(store)
    for shown in (result, verify(store), made):
        assert "Rows rejected: 2, against a limit of 0, in run 1 of 2025-12-31" in str(shown)
    assert manifest["run"]["passed"] is False and len(manifest["open_findings"]) == 1
    assert "<strong>Findings open" in result.report.read_text(encoding="utf-8")
    sheet = openpyxl.load_workbook(made.folder / "audit.xlsx")["Controls"]
    assert sheet["A1"].value.startswith("FINDINGS OPEN")


def test_rejected_rows_close_one_by_one_while_they_are_accepted(tmp_path):
    more = "[controls]\nmax_rejects = 1"
    store = converted(tmp_path, {"T": {}}, [RIGHT, {"sex": "?"}, {"sex": "?"}], more).store
    accepted = agreed(tmp_path, policy_id="P2", cause="rejected_row", until="2026-01-01")
    assert still_open(night(store, "2026-01-01", accepted=accepted)) == []
    assert exported(store)[1]["run"]["passed"] is True
    assert still_open(night(store, "2026-01-02")) == [("rejects", 2, 1)]


def test_an_extract_without_the_rejected_rows_does_not_mend_them(tmp_path):
    store = converted(tmp_path, {"T": {}}, [*ROWS, {"sex": "?"}]).store
    result = night(store, "2025-12-31", extract=write_rows(tmp_path / "night.csv", ROWS))
    assert result.passed and still_open(result) == [("rejects", 1, 1)]


def test_a_break_stands_until_an_extract_clears_it(tmp_path):
    store = converted(tmp_path, {"T": {}}, BROKEN).store
    assert still_open(night(store, "2026-01-01")) == [("breaks", 1, 1)]
    assert "an exception has stood since 2025-12-31" in str(explain(store, "P1"))
    mended = write_rows(tmp_path / "night.csv", ROWS)
    assert still_open(night(store, "2025-12-31", extract=mended, restate=True)) == []
    assert still_open(night(store, "2026-01-02")) == []


def test_an_extract_without_reserves_clears_no_break(tmp_path):
    store = converted(tmp_path, {"T": {}}, BROKEN, "[controls]\nmax_without_legacy = 3").store
    blank = write_rows(tmp_path / "night.csv", [row | {"legacy_reserve": ""} for row in ROWS])
    result = night(store, "2026-01-01", extract=blank)
    assert result.passed and still_open(result) == [("breaks", 1, 2)]


def test_a_finding_within_its_limit_is_not_open(tmp_path):
    store = converted(tmp_path, {"T": {}}, BROKEN, "[controls]\nmax_breaks = 1").store
    assert still_open(night(store, "2026-01-01")) == []


@pytest.mark.parametrize(
    "faulty",
    [("P1", "32.01.2026", "death"), ("P1", "2026-01-03", "deth"), ("P1", "2014-01-03", "death")],
)
def test_a_rejected_death_is_open_until_it_is_delivered_again(tmp_path, faulty):
    store = converted(tmp_path, {"T": {}}, ROWS).store
    assert failed(night(store, "2026-01-05", faulty)).keys() == {"events"}
    others = ("P2", "2026-01-03", "death"), ("P1", "2026-01-02", "payment", 10)
    result = night(store, "2026-01-06", *others, ("P1", "2026-01-02", "sum_change", 90_000))
    assert result.passed and still_open(result) == [("events", 1, 2)]
    assert still_open(night(store, "2026-01-07", ("P1", "2026-01-03", "death"))) == []


def test_a_later_payment_does_not_mend_a_rejected_one_even_after_pruning(tmp_path):
    store = converted(tmp_path, {"T": {}}, ROWS).store
    night(store, "2026-01-05", ("P1", "2026-01-03", "payment", "ten"))
    night(store, "2026-01-06", ("P1", "2026-01-04", "payment", 10))
    night(store, "2026-01-07")
    prune(store, keep=2)
    assert still_open(verify(store)) == [("events", 1, 2)]
    accepted = agreed(tmp_path, policy_id="P1", cause="rejected_event")
    assert still_open(night(store, "2026-01-08", accepted=accepted)) == []


def test_the_export_names_terms_that_were_accepted_as_changed(tmp_path):
    store = converted(tmp_path, {"T": {}}, ROWS).store
    extract = write_rows(tmp_path / "night.csv", [ROWS[0] | {"sex": "F"}, *ROWS[1:]])
    accepted = agreed(tmp_path, policy_id="P1", cause="changed")
    assert night(store, "2025-12-31", extract=extract, accepted=accepted).passed
    made, manifest = exported(store)
    note = "Accepted as `changed`: 1 policy (P1). The load files hold the terms as converted"
    assert note in str(made) and note in manifest["notes"][0]


def test_a_policy_without_a_legacy_value_is_not_compared(tmp_path):
    covers = [{"policy_id": "Q", "cover_id": 1, "legacy_reserve": 999_999}]
    covers += [{"policy_id": "Q", "cover_id": 2}]
    result = converted(tmp_path, {"T": {}}, [RIGHT, {}, *covers])
    found = latest(result.store).select("status", "compared").rows()
    assert found == [("match", True), ("match", False), ("match", False)]
    assert "3 in force: 1 match, 2 not compared" in str(result)
    assert "1 policy has a legacy reserve for some covers and a blank for others" in str(result)
    assert "2 are not compared" in result.report.read_text(encoding="utf-8")
    assert "Not compared: some of its covers" in str(explain(result.store, "Q"))


@pytest.mark.parametrize("policy", [{"term_years": 2}, {"start_date": "2026-05-01"}])
def test_a_conversion_that_values_no_policy_fails(tmp_path, policy):
    assert failed(converted(tmp_path, {"T": {}}, [policy])).keys() == {"empty"}


# The tariff's yearly premium is near 2,900.
@pytest.mark.parametrize(
    ("premium", "factor", "passes"),
    [(290_000, 5, False), (29, 5, False), (11_000, 5, True), (11_000, 3, False)],
)
def test_a_premium_in_the_wrong_unit(tmp_path, premium, factor, passes):
    more = f"[controls]\nplausible_factor = {factor}"
    result = converted(tmp_path, {"T": {}}, [{"premium": premium}, {}], more)
    assert failed(result).keys() == (set() if passes else {"plausible_premiums"})
    assert still_open(night(result.store, "2026-01-01")) == [("plausible_premiums", 1, 1)][passes:]


def test_nothing_is_billed_once_the_premiums_have_ended(tmp_path):
    policies = [{"premium": 0, "premium_years": 5}, {"premium": 0, "status": "paid_up"}]
    assert converted(tmp_path, {"T": {}}, policies).passed


def test_a_run_dated_years_ahead_is_warned_of(tmp_path):
    year = date.today().year + 3
    result = converted(tmp_path, {"T": {}}, [{"start_date": f"{year}-01-01"}], "", f"{year}-12-31")
    assert "years after today. If it is mistyped, convert again" in str(result)
    store = converted(tmp_path / "other", {"T": {}}, [{}], as_of="2016-12-31").store
    assert "years after" not in str(night(store, "2017-12-31"))
    assert "3.0 years after the last run" in str(night(store, "2020-12-31"))
