"""A synthetic store whose terms release ce8c5ad changed wrongly, on 2026-01-01.

It holds the books `remedy` and `switch` of cases/options, with R twice, rolled to 2026-03-01.
"""

from pathlib import Path

import pytest
from books import latest, night
from lifeconv.flows import export, sql, verify
from store.test_formats import unpacked


@pytest.fixture
def store(tmp_path):
    return unpacked(Path(__file__).with_name("changed-format-1.zip"), tmp_path / "store")


def test_a_raised_sum_gets_the_remedy_that_it_lacked(store):
    assert night(store, "2026-03-02").passed and night(store, "2036-01-02").passed
    paid = -sql(store, "SELECT sum(maturity) FROM ledger WHERE policy_id = 'B'").item()
    assert 150_000 <= paid < 150_000.05


def test_a_late_event_restates_a_switch_that_was_solved_wrongly(store, tmp_path):
    assert night(store, "2027-06-30").passed
    late = ("R", "2026-02-10", "surrender"), ("R2", "2027-02-10", "sum_change", 200_000)
    result = night(store, "2027-07-30", *late)
    # On its right terms R2 has no premium to solve, so that event alone is rejected.
    assert [(c.name, c.found) for c in result.controls if not c.passed] == [("events", 1)]
    (kept,) = latest(store).filter(policy_id="R2").rows(named=True)
    assert kept["universal"] == pytest.approx(kept["conventional"])
    export(store, tmp_path / "files")
    assert verify(store, replay=True).passed
