"""A column that a file has under another heading is never ignored in silence."""

from datetime import date

import pytest
from books import converted, night
from lifeconv.flows import sql
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.input_columns import Column
from lifeconv.transforms.inputs.configuration.extract import ColumnSettings
from lifeconv.transforms.inputs.files import InputFile
from lifeconv.transforms.inputs.readers.small_file import read_columns

SURRENDER = {"policy_id": "P", "date": "2026-01-02", "event": "surrender"}


@pytest.fixture
def store(tmp_path):
    covers = [{"policy_id": "P", "cover_id": cover} for cover in "12"]
    return converted(tmp_path, {"T": {}}, covers).store


def test_a_near_heading_in_an_events_file_stops_the_night(store):
    near = dict.fromkeys(["cover_no", "Cover No", "Cover #", "cover", "Scheibe-Nr"], "cover_id")
    near |= dict.fromkeys(["Rider", "tranche", "Deckung"], "cover_id")
    near |= {"id": "event_id", "Transaction ID": "event_id", "Amount EUR": "amount"}
    for heading, ours in near.items():
        with pytest.raises(LifeconvError, match=f'"{heading}" looks like {ours}'):
            night(store, "2026-01-05", SURRENDER | {heading: "2"})


def test_a_mapped_cover_is_surrendered_alone(store, tmp_path):
    (tmp_path / "later.toml").write_text('[events.columns]\ncover_id = "Cover No"')
    (tmp_path / "agreed.csv").write_text("policy_id,tariff,cause,limit,reason,who,until,Ticket\n")
    files = {"settings": tmp_path / "later.toml", "accepted": tmp_path / "agreed.csv"}
    night(store, "2026-01-05", SURRENDER | {"Cover No": "2", "Clerk": "x"}, **files)
    exits = sql(store, "SELECT cover_id, exit FROM accounts ORDER BY 1")
    assert exits.rows() == [("1", None), ("2", "surrender")]


def test_codes_and_constants_are_written_in_our_way_whatever_the_files_is(tmp_path):
    (tmp_path / "f.csv").write_text("Art;Betrag\nRK;1.234,50\nTOD;pauschal\nx;n/a\n")
    columns = [Column("event", "text"), Column("amount", "amount"), Column("date", "date")]
    settings = ColumnSettings(
        columns={"event": "Art", "amount": "Betrag"},
        codes={"event": {"RK": "surrender"}, "amount": {"pauschal": 12.125, "n/a": ""}},
        constants={"date": date(2026, 1, 2)},
    )
    read = read_columns(InputFile("f.csv", tmp_path / "f.csv"), columns, settings, "events")
    assert read.frame["event"].to_list() == ["surrender", "TOD", "x"]
    assert read.numbers("amount").to_list() == [1234.5, 12.125, None]
    assert read.frame["amount"][2] is None
    assert read.dates("date").to_list() == [date(2026, 1, 2)] * 3
