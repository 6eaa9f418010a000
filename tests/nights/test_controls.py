"""Nights that must not pass."""

import pytest
from books import POLICY, converted, failed, latest, night, write_rows
from lifeconv.flows import sql

ROWS = [POLICY | {"policy_id": f"P{n}", "legacy_reserve": 34_961.22} for n in (1, 2, 3)]
AGREED = {"reason": "known", "who": "Actuary", "until": ""}


def again(tmp_path, rows, more="", day="2025-12-31", agreed=None, first=ROWS):
    store = converted(tmp_path, {"T": {}}, first, more).store
    accepted = agreed and write_rows(tmp_path / "accepted.csv", [agreed | AGREED])
    extract = write_rows(tmp_path / "night.csv", rows)
    return night(store, day, extract=extract, accepted=accepted)


def test_the_same_extract_passes(tmp_path):
    assert again(tmp_path, ROWS).passed


def test_an_extract_that_has_lost_its_reserves(tmp_path):
    rows = [row | {"legacy_reserve": ""} for row in ROWS]
    assert failed(again(tmp_path, rows)).keys() == {"without_legacy"}


def test_accepting_missing_policies_does_not_accept_a_truncated_extract(tmp_path):
    result = again(tmp_path, ROWS[:1], agreed={"cause": "missing", "limit": 1e6})
    assert failed(result).keys() == {"truncated"}


def test_a_missing_policy_counts_in_the_aggregate(tmp_path):
    limits = "aggregate_tolerance = 1\nmax_unexpected_policies = 1\nmin_extract_share = 0.5"
    assert failed(again(tmp_path, ROWS[:2], f"[controls]\n{limits}")).keys() == {"aggregate"}


def test_a_matured_policy_that_keeps_its_reserve(tmp_path):
    row = POLICY | {"policy_id": "P1", "start_date": "2001-01-10", "legacy_reserve": 100_000}
    result = again(tmp_path, [row], day="2026-03-31", first=[row])
    assert failed(result).keys() == {"out_of_force"}


def test_an_accepted_reserve_hides_no_surrender_value(tmp_path):
    rows = [ROWS[0] | {"legacy_reserve": 34_963, "legacy_surrender": 5}, *ROWS[1:]]
    result = again(tmp_path, rows, agreed={"policy_id": "P1", "limit": 2})
    assert failed(result).keys() == {"breaks"}


def test_a_further_cover_that_changes(tmp_path):
    covers = [POLICY | {"policy_id": "P", "cover_id": cover} for cover in "AB"]
    result = again(tmp_path, [covers[0], covers[1] | {"sex": "F"}], first=covers)
    assert "cover B: sex M → F" in latest(result.store)["explanation"].item()


def test_an_accepted_break_keeps_its_date(tmp_path):
    rows = [ROWS[0] | {"legacy_reserve": 1}]
    store = converted(tmp_path, {"T": {}}, rows).store
    agreed = {"policy_id": "P1", "limit": 1e6} | AGREED | {"until": "2026-01-02"}
    files = {"accepted": write_rows(tmp_path / "accepted.csv", [agreed])}
    files["extract"] = write_rows(tmp_path / "night.csv", rows)
    for day, given in (("2026-01-01", files), ("2026-01-02", {}), ("2026-01-03", files)):
        night(store, day, **given)
    history = sql(store, "SELECT state, since::TEXT FROM breaks ORDER BY as_of").rows()
    assert history == [(state, "2025-12-31") for state in ("new", "accepted", "accepted", "new")]


@pytest.mark.parametrize(("amount", "left"), [(500, 1), ("", 0)])
def test_a_surrender_is_never_partial(tmp_path, amount, left):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    result = night(store, "2026-01-05", ("P1", "2026-01-05", "surrender", amount))
    assert (result.totals["policies"], result.totals["events_rejected"]) == (left, left)
