"""A synthetic store that release ce8c5ad converted from files which it misread.

It holds decimal ids, a decomposed one, a count of 0, and a start that had lost its leading 0.
"""

from pathlib import Path

import pytest
from books import latest, night
from lifeconv.flows import sql, verify
from store.test_formats import altered, unpacked


@pytest.fixture
def store(tmp_path):
    return unpacked(Path(__file__).with_name("misread-format-1.zip"), tmp_path / "store")


def test_what_is_now_read_otherwise_is_no_damage(store):
    checked = verify(store, replay=True)
    assert (checked.passed, checked.replayed, bool(checked.corrected)) == (True, (1,), True)
    assert altered(store, "000001/accounts", "universal", 0.01, "SOUND").faults


def test_its_accounts_keep_their_ids(store):
    extract = sorted(store.glob("runs/000001/inputs/extract-*"))
    result = night(store, "2026-01-31", ("Mü1", "2026-01-05", "death"), extract=extract)
    assert result.totals["rows_read"] == 6
    found = dict(latest(store)["policy_id", "status"].rows())
    assert (found["1.0000000000"], found["2.0000000000"], found["SOUND"]) == ("match",) * 3
    assert sql(store, "SELECT policy_id, state FROM events").rows() == [("Mu\u03081", "applied")]
