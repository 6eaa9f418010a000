"""The extract of the night, breaks over time, and running a date again."""

from datetime import date

import polars as pl
import pytest
from books import AS_OF, POLICY, converted, failed, latest, night, write_rows
from lifeconv.flows import LifeconvError, reconcile, sql

NOT_IN_FORCE = "the account is not in force, but the extract holds the policy in force"


def extract(store, day, policies):
    rows = [{"policy_id": f"P{n}"} | POLICY | row for n, row in policies.items()]
    return write_rows(store.parent / f"extract-{day}.csv", rows)


def test_new_missing_and_changed_policies_are_each_reported(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}] * 6, partition_rows=2).store
    listed = {
        9: {},
        6: {"sum_insured": "lots"},
        5: {"legacy_reserve": 10},
        3: {"sum_insured": 90_000, "frequency": 2},
        1: {},
        8: {"start_date": "1990-01-01"},
    }
    file = extract(store, "2026-01-10", listed)
    deaths = [("P4", "2026-01-02", "death"), ("P5", "2026-01-02", "death")]
    result = night(store, "2026-01-10", *deaths, extract=file)
    assert latest(store)["policy_id", "status", "explanation"].rows() == [
        ("P1", "match", None),
        ("P2", "missing", "in force, but not in the extract"),
        ("P3", "break", "changed with no event: frequency 1 → 2, sum_insured 100000.0 → 90000.0"),
        ("P5", "break", NOT_IN_FORCE),
        ("P6", "missing", "its row in the extract is rejected"),
        ("P9", "new", "in the extract, but not among the accounts"),
    ]
    assert failed(result).keys() == {"rejects", "truncated", "unexpected", "breaks"}
    kinds = ("read", "valued", "rejected", "out_of_force", "unexpected")
    assert [result.totals[f"rows_{kind}"] for kind in kinds] == [6, 2, 1, 1, 2]


def test_a_maturity_hides_no_policy_that_the_extract_holds_in_force(tmp_path):
    matures = {"start_date": "2001-01-15", "legacy_reserve": ""}
    covers = [matures | {"policy_id": "P2", "cover_id": "a"}, {"policy_id": "P2", "cover_id": "b"}]
    store = converted(tmp_path, {"T": {}}, [matures, *covers, matures]).store
    listed = {1: matures | {"term_years": 30}, 2: covers[0], 3: covers[1], 4: matures}
    file = extract(store, "2026-01-31", listed)
    night(store, "2026-01-31", ("P2", "2026-01-20", "death"), extract=file)
    assert latest(store)["policy_id", "status", "explanation"].rows() == [
        ("P1", "break", NOT_IN_FORCE),
        ("P2", "break", NOT_IN_FORCE),
    ]


def test_an_extract_that_looks_truncated_fails_whatever_is_admitted(tmp_path):
    controls = "[controls]\nmax_unexpected_policies = 1000"
    store = converted(tmp_path, {"T": {}}, [{}] * 100, controls).store
    for rows, failures in ((98, set()), (97, {"truncated"})):
        file = extract(store, "2026-01-10", {n + 1: {} for n in range(rows)})
        assert failed(night(store, "2026-01-10", extract=file)).keys() == failures
    file.write_text(file.read_text().splitlines()[0])
    assert failed(night(store, "2026-01-10", extract=file)).keys() == {"truncated"}


def test_breaks_are_new_then_standing_then_cleared(tmp_path):
    wrong = {"legacy_reserve": 1}
    store = converted(tmp_path, {"T": {}}, [wrong, {}]).store

    def breaks_after(day, policies=None):
        night(store, day, extract=policies and extract(store, day, policies))
        rows = sql(store, f"FROM breaks WHERE as_of = '{day}' ORDER BY policy_id")
        return [
            (p, s, since.day, ok)
            for p, s, since, ok in rows["policy_id", "state", "since", "checked"].rows()
        ]

    assert breaks_after("2026-01-02", {1: wrong, 2: wrong, 7: {}}) == [
        ("P1", "standing", 31, True),
        ("P2", "new", 2, True),
        ("P7", "new", 2, True),
    ]
    assert {state[1::2] for state in breaks_after("2026-01-03")} == {("standing", False)}
    blank = breaks_after("2026-01-04", {1: {}, 2: wrong})
    assert blank[0] == ("P1", "standing", 31, False)
    right = {"legacy_reserve": latest(store)["conventional"][0]}
    assert breaks_after("2026-01-04", {1: right, 2: wrong}) == [
        ("P1", "cleared", 31, True),
        ("P2", "standing", 2, True),
        ("P7", "cleared", 2, True),
    ]
    assert breaks_after("2026-01-05", {1: wrong, 2: {}})[0] == ("P1", "new", 5, True)


def test_a_date_run_again_counts_once_and_keeps_the_earlier_run(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}] * 3).store
    first = night(store, "2026-01-31", ("P1", "2026-01-20", "death"))
    rows = sql(store, "SELECT count(*) FROM ledger").item()
    assert night(store, "2026-01-31").totals == first.totals
    assert sql(store, "SELECT count(*) FROM ledger").item() == rows
    assert sql(store, "FROM runs")["current"].to_list() == [True, False, True]
    assert list(store.glob("runs/000002/reconciliation/*"))

    more = [{"policy_id": "P2", "date": "2026-01-20", "event": "death"}]
    night(store, "2026-01-31", events=write_rows(tmp_path / "more.csv", more))
    assert latest(store)["policy_id"].to_list() == ["P3"]
    night(store, "2026-01-31", ("P3", "2026-01-20", "death"))
    assert latest(store)["policy_id"].to_list() == ["P1"], "a file stands in for that of its name"
    night(store, "2026-01-31", ("P2", "2026-01-20", "death"), replace_events=True)
    assert latest(store)["policy_id"].to_list() == ["P1", "P3"]


def test_an_earlier_date_is_refused(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    night(store, "2026-02-01")
    with pytest.raises(LifeconvError, match="booked through 2026-02-01, and 2026-01-15 is earlier"):
        night(store, "2026-01-15")


def test_the_conversion_date_can_be_run_again_with_other_settings(tmp_path):
    policies = [{"legacy_reserve": 1}, {"premium": 1}, {"start_date": "1980-01-01"}, {}]
    result = converted(tmp_path, {"T": {"policy_fee": 10}}, policies)
    assert failed(result).keys() == {"breaks", "rejects"}
    ledger = sql(result.store, "FROM ledger")
    settings = tmp_path / "settings.toml"
    settings.write_text("[controls]\nmax_breaks = 1\nmax_rejects = 1")
    again = reconcile(result.store, AS_OF, settings=settings, direct=True)
    assert again.passed
    for name in ("rows_rejected", "rows_out_of_force", "legacy", "universal", "opening"):
        assert again.totals[name] == result.totals[name]
    assert sql(result.store, "FROM ledger").equals(ledger)
    file = extract(result.store, "2026-01-01", {1: {"legacy_reserve": 1}, 4: {}})
    assert night(result.store, date(2026, 1, 1), extract=file).passed, "the settings still hold"

    settings.write_text("[tariffs.T]\ninterest = 0.05")
    with pytest.raises(LifeconvError, match=r"settings\.toml, tariffs: unknown key"):
        reconcile(result.store, "2026-01-02", settings=settings, direct=True)


def test_an_extract_may_be_a_frame(tmp_path):
    frame = pl.DataFrame([{"policy_id": "007"} | POLICY])
    result = converted(tmp_path, {"T": {}}, [{}], extract=frame)
    assert night(result.store, "2026-01-05", extract=frame.to_pandas()).passed
    assert latest(result.store)["policy_id"].to_list() == ["007"]
