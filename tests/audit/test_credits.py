"""Agreed differences with a cause of the user's own, and those that are credited."""

import pytest
from books import AS_OF, converted, latest, night, write_policies, write_rows
from lifeconv.flows import LifeconvError, sql, verify
from textbook import TARIFF, gross, rates

ROW = {"start_date": "2015-01-01"}
RESERVE = [100_000 * gross(40, 25, 25, t) for t in range(25)]
A_YEAR = 1.03 / (1 - rates("men")[51])
"""What interest and survival make of 1 in the twelfth year."""


def agreed(folder, **cells):
    row = {"policy_id": "", "tariff": "T", "cause": "", "limit": 500, "reason": "old"}
    row |= {"who": "CA", "until": "", "own_cause": "<manual> booking", "credit_customer": "Yes"}
    return write_rows(folder / "agreed.csv", [row | cells])


def off_by(*differences, t=11):
    return [ROW | {"legacy_reserve": RESERVE[t] + x} for x in differences]


def extract(folder, rows):
    return write_policies(folder / "extract.csv", rows)


@pytest.mark.parametrize("remedy", ["none", "on_demand"])
def test_a_loss_is_credited_once_grows_and_is_raised_only_by_what_it_lacks(tmp_path, remedy):
    tariffs = {"T": TARIFF | {"remedy": remedy}}
    rows = off_by(123.451, -77, 0, 600, 200)
    result = converted(tmp_path, tariffs, rows, accepted=agreed(tmp_path))
    table = latest(result.store)
    assert table["status"].to_list() == ["accepted", "accepted", "match", "break", "accepted"]
    assert table["cause"][0] == "<manual> booking"
    assert table["explanation"][0] == "found: unexplained; accepted by CA, crediting any loss: old"
    assert table["remedy"].to_list() == pytest.approx([123.46, 0, 0, 0, 200], abs=1e-6)
    assert table["credit"].to_list() == pytest.approx([123.46, 0, 0, 0, 200])
    assert table["universal"].to_list() == pytest.approx([RESERVE[11]] * 5)
    assert "Accepted: &lt;manual&gt; booking" in result.report.read_text("utf-8")

    night(result.store, "2026-12-31", extract=extract(tmp_path, off_by(100, 0, 0, 0, 300, t=12)))
    table = latest(result.store)
    assert table["remedy"].to_list() == pytest.approx([123.46 * A_YEAR, 0, 0, 0, 300], abs=0.01)
    assert table["credit"].to_list() == pytest.approx([0, 0, 0, 0, 300 - 200 * A_YEAR], abs=0.01)
    assert verify(result.store, replay=True).passed


def test_a_credit_within_a_month_is_worth_the_difference_on_its_day(tmp_path):
    store = converted(tmp_path, {"T": TARIFF}, [ROW]).store
    night(store, "2026-03-17")
    rows = [ROW | {"legacy_reserve": latest(store)["conventional"][0] + 400}]
    night(store, "2026-03-17", extract=extract(tmp_path, rows), accepted=agreed(tmp_path))
    assert latest(store)["remedy"][0] == pytest.approx(400)


def test_a_credit_outlasts_a_late_event_and_is_paid_with_a_late_exit(tmp_path):
    store = converted(tmp_path, {"T": TARIFF}, off_by(100, 100)).store
    assert night(store, AS_OF, accepted=agreed(tmp_path)).passed
    night(store, "2027-03-31")
    before = latest(store)["remedy"][0]
    late = ("P1", "2026-06-01", "sum_change", 120_000), ("P2", "2026-12-31", "surrender")
    night(store, "2027-04-01", *late)
    assert latest(store)["remedy"].to_list() == pytest.approx([before], abs=0.02)
    paid = sql(store, "SELECT sum(remedy_paid) FROM ledger").item()
    assert paid == pytest.approx(100 * A_YEAR)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"credit_customer": "maybe"}, 'credit_customer: "maybe" is neither yes nor no'),
        ({"own_cause": "Conversion"}, "own_cause: .* is a cause of ours"),
        ({"cause": "missing", "own_cause": ""}, "credit_customer: .* is for a difference of value"),
        ({"cause": "manual"}, "yours goes under own_cause"),
    ],
)
def test_a_bad_row_is_refused(tmp_path, cells, message):
    with pytest.raises(LifeconvError, match=message):
        converted(tmp_path, {"T": {}}, [{}], accepted=agreed(tmp_path, **cells))


def test_a_correction_takes_no_credit_back(tmp_path):
    store = converted(tmp_path, {"T": TARIFF}, off_by(200), accepted=agreed(tmp_path)).store
    mended = ("P1", "2026-12-01", "correction")
    night(store, "2026-12-31", mended, extract=extract(tmp_path, [ROW | {"sex": "F"}]))
    assert latest(store)["remedy"].item() == pytest.approx(200 * A_YEAR, abs=0.02)
    night(store, "2027-01-01", ("P1", "2026-03-01", "waiver_start"))
    assert latest(store)["remedy"].item() == pytest.approx(200 * A_YEAR, abs=0.05)
