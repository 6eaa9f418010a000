"""Events that are implausible, share a day, contradict each other, or come with a new id."""

import itertools
from datetime import date

import polars as pl
import pytest
from books import converted, latest, night, write_rows
from lifeconv.flows import export, reconcile, sql
from lifeconv.transforms.book.events.delivery import JOURNAL
from lifeconv.transforms.book.events.journal import entered

DAY = "2026-01-05"


def event(policy, kind, amount=None, day=DAY, **more):
    return {"policy_id": policy, "date": day, "event": kind, "amount": amount} | more


def sums(store):
    return sql(store, "FROM covers ORDER BY policy_id")["sum_insured"].to_list()


def test_an_amount_in_the_wrong_unit_is_not_booked_until_it_is_confirmed(tmp_path):
    policies = [{"frequency": 12, "premium": 37.15, "sum_insured": 15_000}] * 2
    store = converted(tmp_path, {"T": {}}, [*policies, {"start_date": "2025-06-10"}]).store
    cents, sixfold = event("P1", "premium_change", 3715), event("P2", "sum_change", 90_000)
    tenth = event("P3", "sum_change", 10_000, confirmed_amount=100_000)
    assert not night(store, "2026-01-31", cents, sixfold, tenth).passed
    reasons = sql(store, "FROM rejects")["reason"]
    assert reasons.str.contains("more than plausible_factor, 5").to_list() == [True] * 3
    assert sums(store) == [15_000, 15_000, 100_000]

    fivefold = event("P3", "sum_change", 500_000)
    mended = night(store, "2026-02-01", sixfold | {"confirmed_amount": 90_000}, fivefold)
    assert (mended.totals["events_applied"], sums(store)) == (2, [15_000, 90_000, 500_000])

    # Under a stricter factor, a late event and the export roll these changes again.
    (settings := tmp_path / "strict.toml").write_text("[controls]\nplausible_factor = 2")
    late = night(
        store, "2026-03-01", event("P3", "sum_change", 600_000, "2026-01-20"), settings=settings
    )
    assert (late.totals["events_rejected"], sums(store)[2]) == (0, 600_000)
    export(store, tmp_path / "files", policy="P3")


def test_changes_of_one_day_give_one_sum_in_any_order_of_rows_or_of_nights(tmp_path):
    changes = [("premium_change", 5000), ("sum_change", 130_000), ("paid_up",)]
    orders = list(itertools.permutations(changes))
    store = converted(tmp_path, {"T": {}}, [{}] * 13).store
    at_once = [event(f"P{n}", *c) for n, order in enumerate(orders, 1) for c in order]
    # The last policy has the same changes on days that order them.
    at_once += [event("P13", *c, day=f"2026-01-0{n}") for n, c in enumerate(changes, 5)]
    for turn in range(3):
        one_each = [event(f"P{n}", *order[turn]) for n, order in enumerate(orders, 7)]
        assert night(store, f"2026-01-2{turn}", *at_once * (turn == 0), *one_each).passed
    assert sums(store) == pytest.approx(
        [sql(store, "FROM covers WHERE policy_id = 'P13'")["sum_insured"].item()] * 13, abs=1e-6
    )
    assert set(sql(store, "FROM covers")["status"]) == {"paid_up"}


def test_two_that_contradict_are_both_rejected_unless_something_orders_them(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}] * 5).store
    events = [event("P1", "sum_change", amount) for amount in (120_000, 130_000)]
    events += [event("P2", "sum_change", x, event_id=n) for n, x in ((10, 120_000), (9, 130_000))]
    events += [event("P3", "sum_change", x, event_id=n) for n, x in (("a", 1.2e5), ("b", 1.3e5))]
    events += [event("P4", "sum_change", 130_000), event("P5", "surrender"), event("P5", "death")]
    assert not night(store, "2026-01-31", *events).passed
    rejects = sql(store, "FROM rejects ORDER BY line")
    assert rejects["line"].to_list() == [2, 3, 6, 7, 9]
    assert rejects["reason"].str.contains("contradicts").sum() == 4
    night(store, "2026-02-01", event("P4", "sum_change", 120_000))
    assert sums(store)[:4] == [100_000, 120_000, 100_000, 120_000]
    assert sql(store, "SELECT exit FROM accounts WHERE policy_id = 'P5'").item() == "death"


def test_events_booked_in_another_order_keep_it():
    """As the first release left them: in the order of their file, contradictions and all."""

    def rows(state, *events):
        fixed = {"policy_id": "P", "date": date(2026, 1, 5), "state": state, "occurrence": 0}
        return pl.DataFrame([fixed | {"event": e, "amount": x} for e, x in events], JOURNAL)

    booked = [("sum_change", 2), ("sum_change", 1), ("premium_change", 3)]
    old = rows("applied", *booked).drop("confirmed_amount")
    journal = entered(old, rows("pending", ("paid_up", None), ("switch", None)), date(2026, 2, 1))
    assert journal["event", "amount"].rows() == [("switch", None), *booked, ("paid_up", None)]
    assert journal["state"].to_list() == ["pending", *["applied"] * 3, "pending"]


def test_an_event_with_and_without_an_id_is_booked_once(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}] * 4).store

    def paid(policy, *ids):
        return [event(policy, "payment", 100, event_id=each) for each in ids]

    first = [*paid("P1", None), *paid("P2", "a"), *paid("P3", None, "a"), event("P4", "death")]
    night(store, "2026-01-05", *first)
    again = [*paid("P1", "a"), *paid("P2", None), *paid("P3", "b", "a")]
    assert night(store, "2026-01-06", *again, event("P4", "death", event_id="d")).passed
    assert latest(store)["prepaid"].to_list() == [100, 100, 200]

    # Another id is another payment, and so is a second row of one file.
    files = [
        write_rows(tmp_path / "1.csv", [*paid("P1", "b"), *paid("P2", "a", None)]),
        write_rows(tmp_path / "2.csv", [*paid("P1", None, None), *paid("P3", None, None, None)]),
    ]
    reconcile(store, "2026-01-07", events=files, direct=True)
    assert latest(store)["prepaid"].to_list() == [200, 200, 300]


def test_an_id_that_a_spreadsheet_has_rewritten_is_the_same(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    for day, written in (("2026-01-05", "7"), ("2026-01-06", "7.0")):
        night(store, day, event("P1", "payment", 100, event_id=written))
    assert latest(store)["prepaid"].item() == 100


def test_a_far_date_and_the_death_of_a_group_are_warned_of(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{"count": 1}, {"count": 40}, {"count": 1}]).store
    near = event("P1", "paid_up", day="2027-01-31")
    quiet = night(store, "2026-01-31", near, event("P3", "death"))
    assert not [note for note in quiet.notes if "event" in note]
    warned = str(
        night(store, "2026-02-01", event("P1", "death", day="2062-01-05"), event("P2", "death"))
    )
    assert "1 event is dated more than a year ahead" in warned
    assert "the death of policy P1 on 2062-01-05: events-2026-02-01.csv, line 2." in warned
    assert "1 event is on a row with a count" in warned
    assert "policy P2 on 2026-01-05" in warned
