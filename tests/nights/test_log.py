"""The old system's own log: its headings and codes, and when it books an exit."""

import tomllib

import pytest
from books import converted, latest, night, write_book
from lifeconv.flows import LifeconvError, init, reconcile, sql
from lifeconv.flows.cli import main

LOG = """VSNR;GEVO;DATUM;BETRAG;TEXT
P1;STO;20.01.2026;35.000,00;
P2;SUM;20.01.2026;120.000,00;
P3;ADR;20.01.2026;;moved
UNKNOWN;adr;never;much;
P3;XYZ;20.01.2026;;
"""
MAPPING = """
[events.columns]
policy_id = "VSNR"
event = "GEVO"
date = "DATUM"
amount = "BETRAG"
legacy_amount = "BETRAG"
[events.codes.event]
STO = "surrender"
SUM = "sum_change"
ADR = "ignore"
"""


def test_a_log_is_read_by_its_own_headings_and_codes(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}] * 3, MAPPING).store
    (log := tmp_path / "log.csv").write_text(LOG)
    result = reconcile(store, "2026-02-28", events=log, direct=True)
    assert sql(store, "SELECT event, amount, legacy_amount FROM events").rows() == [
        ("surrender", None, 35_000),
        ("sum_change", 120_000, None),
    ]
    assert "2 events are ignored" in str(result)
    line, value, reason = sql(store, "SELECT line, value, reason FROM rejects").row(0)
    assert (line, value, result.totals["events_rejected"]) == (6, "XYZ", 1)
    assert "[events.codes.event]" in reason


def test_a_code_that_means_nothing_stops_the_run(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}], '[events.codes.event]\nS = "surender"').store
    with pytest.raises(LifeconvError, match=r'codes\.event\.S: .*did you mean "surrender"'):
        night(store, "2026-01-31", ("P1", "2026-01-05", "S"))


def test_an_exit_at_the_start_of_its_day_takes_the_balance_of_the_day_before(tmp_path):
    policies = [{"start_date": "2015-02-01", "premium": 3000}] * 3
    store = converted(tmp_path, {"T": {}}, policies, '[events]\nexits = "start_of_day"').store
    paid = []
    for policy, eve, day in (("P1", "01-31", "02-01"), ("P2", "02-13", "02-14")):
        night(store, f"2026-{eve}")
        paid.append(latest(store)["universal"][0])
        result = night(store, f"2026-{day}", (policy, f"2026-{day}", "surrender"))
        assert (result.passed, result.totals["events_late"]) == (True, 0)
    # A later setting does not move what is booked, when a late event rolls it again.
    (settings := tmp_path / "close.toml").write_text('[events]\nexits = "close_of_day"')
    night(store, "2026-02-20", ("P2", "2026-02-15", "death"), settings=settings)
    february = sql(store, "FROM ledger WHERE month_end = '2026-02-28' ORDER BY policy_id")
    assert (-february["surrender"]).to_list() == pytest.approx([*paid, 0])
    assert february["premium"].to_list() == [0, 3000, 3000]


def test_init_proposes_the_mapping_and_leaves_open_what_it_cannot_know(tmp_path):
    book = write_book(tmp_path / "book", {"T": {}}, [{}])
    (log := tmp_path / "log.csv").write_text(LOG.replace("never;much", ";"))
    arguments = ["init", tmp_path / "new", "--from", book / "policies.csv", "--events", log]
    assert main(list(map(str, arguments))) == 0
    text = (tmp_path / "new" / "portfolio.toml").read_text(encoding="utf-8")
    proposed = tomllib.loads(text)["events"]
    assert proposed["columns"] == tomllib.loads(MAPPING)["events"]["columns"]
    assert proposed["codes"]["event"] == {"STO": "surrender"} | dict.fromkeys(
        ("ADR", "SUM", "XYZ", "adr"), "?"
    )
    with pytest.raises(LifeconvError, match=r'codes\.event\.ADR is "\?"'):
        converted(tmp_path / "a", {"T": {}}, [{}], text[text.index("\n[events]") :])
    assert "[events]" not in init(tmp_path / "b", book / "policies.csv").read_text("utf-8")


def test_init_names_the_very_setting_that_a_log_s_dates_need(tmp_path):
    book = write_book(tmp_path / "book", {"T": {}}, [{}])
    (log := tmp_path / "log.csv").write_text("policy_id,date,event\nP1,2026-01-04T23:00:00Z,death")
    text = init(tmp_path / "new", book / "policies.csv", events=log).read_text("utf-8")
    assert [key for key, x in tomllib.loads(text)["events"].items() if x == "?"] == ["time_zone"]
