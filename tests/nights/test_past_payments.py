"""Payments of earlier months leave the journal, and are still known."""

import pytest
from books import converted, latest, night
from lifeconv.flows import LifeconvError, explain, prune, sql, verify


def paid(month, event_id=None, policy="P1", amount=100):
    day = f"2026-{month:02d}-05"
    return dict(policy_id=policy, date=day, event="payment", amount=amount, event_id=event_id)


@pytest.fixture
def store(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{"start_date": "2015-12-10"}] * 2).store
    for month in (1, 2, 3):
        night(store, f"2026-0{month}-10", paid(month, f"a{month}"), paid(month, policy="P2"))
    return store


def test_a_night_neither_reads_nor_writes_the_payments_of_earlier_months(store):
    night(store, "2026-04-01")
    assert not list(store.glob("runs/000005/events/*"))
    assert latest(store)["prepaid"].to_list() == [300, 300]
    assert sql(store, "SELECT count(*) FROM events WHERE state = 'applied'").item() == 6
    assert "2026-01-05" in str(explain(store, "P1"))

    files = sorted(store.glob("runs/*/past_events/*"))
    assert len(files) == 3
    files[1].chmod(0o644)
    files[1].write_bytes(files[2].read_bytes())
    assert night(store, "2026-04-09", paid(4, "a4")).passed, "it has not looked at them"
    with pytest.raises(LifeconvError, match=r"past_events.* does not match its hash"):
        night(store, "2026-04-10", paid(2, "a2"))


def test_they_are_booked_once_however_they_come_again(store):
    night(store, "2026-03-11")
    assert prune(store, keep=2) == []
    again = night(store, "2026-04-01", paid(1, "a1"), paid(2), paid(1, "b", "P2"))
    assert (again.passed, again.totals["events_repeated"]) == (True, 3)
    assert not night(store, "2026-04-02", paid(4, "a1")).passed
    assert "already stands for another" in sql(store, "FROM rejects")["reason"].item()
    night(store, "2026-05-01")
    assert prune(store, keep=2) == [4, 6]
    # January's payment of P2 has taken the id b, so one with another id is another payment.
    night(store, "2026-05-02", paid(1, "b", "P2"), paid(1, "c", "P2"), paid(2, "a2"))
    assert latest(store)["prepaid"].to_list() == [300, 400]
    assert sql(store, "SELECT count(*) FROM events WHERE state = 'applied'").item() == 7
    assert verify(store, replay=True).faults == []


def test_a_payment_that_was_mended_stays_so(store):
    night(store, "2026-03-20", paid(3, "x", amount="much"))
    assert verify(store).open_findings
    night(store, "2026-03-21", paid(3, "x", amount=5))
    night(store, "2026-04-01")
    assert not verify(store).open_findings
