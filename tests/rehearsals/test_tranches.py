"""`convert --into`: a store of several tranches is the store of one book."""

import polars as pl
import pytest
from books import AS_OF, converted, latest, night, write_book, write_rows
from lifeconv.flows import LifeconvError, convert, explain, export, prune, sql, verify
from polars.testing import assert_frame_equal

FIRST, SECOND = {"T": {"gamma": 0.002}}, {"U": {"interest": 0.02, "beta": 0.03, "table": "law"}}
OLD = [{"frequency": 12}, {"sex": "F"}]
NEW = [
    {"policy_id": "N1", "tariff": "U", "region": "north"},
    {"policy_id": "N2", "start_date": "2019-11-01", "region": "south"},
]


def add(store, as_of, tariffs=FIRST | SECOND, policies=NEW, more="", name="tranche", **options):
    book = write_book(store.parent / name, tariffs, policies, more)
    return convert(book, as_of, into=store, direct=True, **options)


def open_(result):
    return [(finding.run, finding.control.name) for finding in result.open_findings]


@pytest.mark.parametrize("day", [AS_OF, "2026-02-10"])
def test_tranches_end_as_one_conversion_of_all_does(tmp_path, day):
    whole = converted(tmp_path / "whole", FIRST | SECOND, OLD + NEW).store
    store = converted(tmp_path / "parts", FIRST, OLD).store
    result = add(store, day, partition_rows=1)
    assert result.passed
    assert (result.tranche.policies, result.totals.policies, result.totals.proved) == (2, 4, 4)
    assert str(result).startswith("PASSED  Tranche")

    late = [("N1", "2026-03-01", "paid_up"), ("P1", "2026-03-05", "surrender")]
    extract = tmp_path / "whole" / "book" / "policies.csv"
    for each in (whole, store):
        assert night(each, day).passed
        assert night(each, "2026-03-31", extract=extract).passed
        assert night(each, "2026-05-15", *late).passed
    assert_frame_equal(latest(store), latest(whole), abs_tol=1e-7)
    ledger = "SELECT policy_id, month_end, closing, interest FROM ledger ORDER BY ALL"
    assert_frame_equal(sql(store, ledger), sql(whole, ledger), abs_tol=1e-7)
    assert sql(store, "SELECT region FROM policies ORDER BY policy_id")["region"].count() == 2
    assert all("Calendar ledger" in str(explain(store, policy)) for policy in ("N1", "P2"))
    assert export(store, tmp_path / "load", policy="N1").totals["covers"] == 3
    journal = pl.read_csv(tmp_path / "load" / "journal.csv").filter(account="policy_accounts")
    held = (journal["credit"] - journal["debit"]).sum()
    assert held == pytest.approx(latest(store)["universal"].sum(), abs=0.006)
    assert night(store, "2026-05-15", target=tmp_path / "load" / "covers.csv").passed
    checked = verify(store, replay=True)
    assert (checked.faults, len(checked.replayed)) == ([], len(sql(store, "FROM runs")))
    prune(store, 2)
    assert night(store, "2026-06-01", ("N2", "2026-04-01", "paid_up")).passed


def test_a_tranche_keeps_what_its_date_had_found_and_takes_its_own_policies(tmp_path):
    store = converted(tmp_path, FIRST, OLD).store
    listed = write_book(tmp_path / "all", {}, [*OLD, {"policy_id": "N2"}, {"policy_id": "X"}])
    night(store, "2026-01-31", ("nobody", "2026-01-05", "death"), extract=listed / "policies.csv")
    result = add(store, "2026-01-31")
    assert result.passed
    assert latest(store).filter(status="new")["policy_id"].to_list() == ["X"]
    assert latest(store)["policy_id"].is_unique().all()
    assert sorted(open_(result)) == [(2, "events"), (2, "unexpected")]
    assert len(sql(store, "FROM rejects")) == 1
    assert sorted(open_(night(store, "2026-02-15"))) == [(2, "events"), (2, "unexpected")]


def test_a_tranche_is_judged_by_its_own_controls(tmp_path):
    store = converted(tmp_path, FIRST, OLD, "[controls]\nmax_rejects = 5").store
    faulty = [NEW[0] | {"legacy_reserve": 1.23}, NEW[1] | {"entry_age": "x"}]
    result = add(store, AS_OF, policies=faulty)
    assert [control.name for control in result.controls if not control.passed] == [
        "rejects",
        "breaks",
    ]
    assert sorted(open_(night(store, "2026-01-31"))) == [(2, "breaks"), (2, "rejects")]
    rows = [
        {
            "policy_id": "N2",
            "cause": "rejected_row",
            "limit": 0,
            "reason": "void",
            "who": "QA",
            "until": "",
        }
    ]
    agreed = write_rows(tmp_path / "agreed.csv", rows)
    assert open_(night(store, "2026-02-01", accepted=agreed)) == [(2, "breaks")]


def test_restating_an_earlier_date_withdraws_a_tranche(tmp_path):
    store = converted(tmp_path, FIRST, OLD).store
    add(store, "2026-02-10")
    assert night(store, "2026-01-31", restate=True).totals.proved == 2
    assert add(store, "2026-02-10", {"U": {}}, NEW[:1], name="mended").totals.policies == 3
    assert verify(store, replay=True).faults == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tariffs": {"T": {"gamma": 0.003}} | SECOND}, "tariffs.T.gamma is 0.003 in the tranche"),
        ({"policies": [{"policy_id": "P2"}]}, "already has 1 of the tranche's policies"),
        ({"policies": [NEW[1] | {"currency": "CHF"}]}, "the store is in EUR"),
        ({"policies": [NEW[1] | {"term_years": 1}]}, "no policy in force"),
        ({"as_of": "2025-06-30"}, "booked through 2025-12-31"),
    ],
)
def test_a_tranche_that_does_not_fit_leaves_the_store_as_it_was(tmp_path, keys, message):
    store = converted(tmp_path, FIRST, [row | {"currency": "EUR"} for row in OLD]).store
    before = sorted(path.name for path in store.iterdir())
    with pytest.raises(LifeconvError, match=message):
        add(store, **{"as_of": "2026-01-31"} | keys)
    assert sorted(path.name for path in store.iterdir()) == before
    assert sql(store, "FROM runs").select(pl.len()).item() == 1
