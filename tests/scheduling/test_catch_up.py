"""Catch-ups without Prefect. tests/orchestration/test_real_jobs.py has the scheduled one."""

import errno
import json
import shutil
import sys
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
from books import AS_OF, converted, latest, night, write_rows
from lifeconv.flows import LifeconvError, reconcile, sample, schedule, sql
from lifeconv.flows import convert as convert_book
from lifeconv.flows.cli import main
from lifeconv.flows.runtime import retries
from lifeconv.flows.scheduling import catching_up, inbox
from lifeconv.sample_portfolio.nights import write_nights


class Office:
    """A store of three policies, and its inbox."""

    def __init__(self, folder):
        self.store, self.inbox = folder / "store", folder / "inbox"
        self.policies = (folder / "book" / "policies.csv").read_text().splitlines()
        self.inbox.mkdir()

    def extract(self, day, rows=3, ending=".csv"):
        path = self.inbox / f"extract-{day}{ending}"
        path.write_text("\n".join(self.policies[: rows + 1]) + "\n")
        return path

    def payment(self, day, amount, ending=".csv"):
        row = {"policy_id": "P1", "date": day, "event": "payment", "amount": amount}
        return write_rows(self.inbox / f"events-{day}{ending}", [row])

    def catch_up(self, until="2026-01-31", **options):
        options = {"settle": 0, "once": True, "direct": True, "until": until} | options
        self.result = schedule(self.store, self.inbox, **options)
        self.notes = "\n".join(self.result.notes)
        return [str(run.as_of) for run in self.result.runs]

    def command(self, *more):
        words = ["schedule", self.store, "--inbox", self.inbox, *more]
        return main([*map(str, words), "--settle", "0", "--until", "2026-01-31"])

    def paid(self):
        return sql(self.store, "SELECT sum(payments) FROM accounts").item()

    def events_given(self):
        manifests = sorted(self.store.glob("runs/*/manifest.json"))[1:]
        return [
            [name for name, _ in json.loads(m.read_text())["inputs"]["events"]] for m in manifests
        ]


@pytest.fixture(scope="module")
def conversion(tmp_path_factory):
    return converted(tmp_path_factory.mktemp("office"), {"T": {}}, [{}] * 3).store.parent


@pytest.fixture
def office(conversion, tmp_path):
    return Office(shutil.copytree(conversion, tmp_path / "office"))


def test_missed_nights_of_the_sample_are_caught_up_in_order(tmp_path):
    book, store = sample(tmp_path / "book", 200), tmp_path / "store"
    convert_book(book, AS_OF, store, direct=True)
    days = [date(2026, 1, 20), date(2026, 2, 28), date(2026, 3, 1)]
    write_nights(book, tmp_path / "inbox", days)
    options = {"once": True, "direct": True, "settle": 0, "until": days[1]}
    result = schedule(store, tmp_path / "inbox", **options)
    assert [run.as_of for run in result.runs] == days[:2]
    assert result.passed and str(result).startswith("PASSED  2 nights")
    assert "Not due yet" in result.notes[0]
    assert str(schedule(store, tmp_path / "inbox", **options)).startswith("Nothing is due")


@pytest.mark.parametrize(
    ("zone", "due"), [("Europe/Helsinki", ["2026-01-02"]), ("America/New_York", [])]
)
def test_yesterday_is_that_of_the_zone(office, zone, due, monkeypatch):
    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2026, 1, 2, 23, 30, tzinfo=UTC).astimezone(tz)

    monkeypatch.setattr(catching_up, "datetime", Clock)
    office.extract("2026-01-02"), office.extract("2026-01-03")
    assert office.catch_up(until=None, timezone=zone) == due


def test_late_events_go_into_the_next_run_once(office):
    office.extract("2026-01-05")
    office.catch_up()
    office.payment("2026-01-03", 70), office.extract("2026-01-03")
    assert office.catch_up() == []
    assert "events-2026-01-03.csv came after its date was booked, and waits" in office.notes
    assert "extract-2026-01-03.csv is not taken" in office.notes
    office.extract("2026-01-06"), office.extract("2026-01-07")
    assert office.catch_up() == ["2026-01-06", "2026-01-07"]
    office.extract("2026-01-08")
    office.catch_up()
    assert office.events_given() == [[], ["events-2026-01-03.csv"], [], []]
    assert office.paid() == 70


def test_the_latest_date_runs_again_when_its_delivery_changes(office):
    office.payment(AS_OF, 1), office.payment("2026-01-05", 10), office.extract("2026-01-05", rows=1)
    assert office.command("--once", "--direct") == 1
    office.extract("2026-01-05", rows=1)  # The same again is no change.
    assert office.catch_up() == []

    office.extract("2026-01-05")
    assert office.catch_up() == ["2026-01-05"] and office.result.passed
    office.payment("2026-01-05", 20), office.payment("2026-01-05", 300, ending="-2.csv")
    assert office.catch_up() == ["2026-01-05"]
    assert office.paid() == 321  # The corrected file stands in for the first; the late one stays.
    office.extract("2026-01-05", rows=1)  # Back to an earlier delivery.
    assert office.catch_up() == ["2026-01-05"] and not office.result.passed
    for file in office.inbox.iterdir():
        file.unlink()
    assert office.catch_up() == []


def test_a_correction_by_hand_is_not_undone(office):
    office.extract("2026-01-05", rows=1), office.payment("2026-01-05", 10)
    office.catch_up()
    whole = office.store.parent / "book" / "policies.csv"
    night(office.store, "2026-01-05", extract=whole, replace_events=True)
    assert office.catch_up() == []
    assert set(latest(office.store)["status"]) == {"match"}


def test_a_failed_night_fails_the_catch_up_and_the_next_still_runs(office, capsys):
    office.extract("2026-01-05", rows=1), office.extract("2026-01-06")
    assert office.command("--once", "--direct") == 1
    printed = capsys.readouterr().out
    assert printed.startswith("FAILED  2 nights") and "2026-01-06  run 3  passed" in printed


def test_a_night_that_cannot_be_read_holds_up_the_later_ones(office):
    office.extract("2026-01-05"), office.extract("2026-01-07")
    (office.inbox / "events-2026-01-06.csv").write_text("what,when\n1,2\n")
    with pytest.raises(
        LifeconvError, match=r"(?s)night of 2026-01-06 cannot be run: events-.*\n.*1 night"
    ):
        office.catch_up()
    office.payment("2026-01-06", 5)
    assert office.catch_up() == ["2026-01-06", "2026-01-07"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("extract-2026-01-05.csv.gz", "extract"),
        ("EXTRACT_20260105.TXT", "extract"),
        ("Events 05.01.2026.xlsx", "events"),
        ("2026_1_5-event.csv", "events"),
        ("events20260105T0230.csv", "events"),
        ("life.extract.2026.01.05 (2).csv", "extract"),
    ],
)
def test_usual_spellings(tmp_path, name, kind):
    (tmp_path / name).touch()
    (delivery,) = inbox.read_inbox(tmp_path).deliveries
    assert (delivery.kind, delivery.day) == (kind, date(2026, 1, 5))


@pytest.mark.parametrize(
    "name",
    [
        "extract.csv",
        "extract-2026-02-30.csv",
        "events-01-05-2026.csv",
        "events-260105.csv",
        "events-2026-01-05-2026-01-06.csv",
        "extract-events-2026-01-05.csv",
        "policyextract-2026-01-05.csv",
    ],
)
def test_a_name_in_doubt_stops_the_catch_up(tmp_path, name):
    (tmp_path / name).touch()
    with pytest.raises(LifeconvError, match="looks like a delivery"):
        inbox.read_inbox(tmp_path)


def test_other_files_are_named_if_they_bear_a_date(office):
    for name in ("extrct-2026-01-05.csv", "README.txt", "extract-2026-01-05.csv.md5"):
        (office.inbox / name).touch()
    office.payment("2025-12-01", 5)
    assert office.catch_up() == []
    assert [note.split()[0] for note in office.result.notes] == [
        "extrct-2026-01-05.csv",
        "events-2025-12-01.csv",
        "Nothing",
    ]


def test_a_file_that_is_being_written_holds_up_its_night(office, monkeypatch):
    office.extract("2026-01-05"), office.payment("2026-01-06", 5), office.extract("2026-01-07")
    unfinished = office.extract("2026-01-06", rows=1, ending=".csv.part")
    assert office.catch_up() == ["2026-01-05"]
    assert "extract-2026-01-06.csv.part is still being written" in office.notes

    growing = unfinished.rename(unfinished.with_suffix(""))
    if sys.platform in ("linux", "win32"):
        with growing.open("a"):
            assert office.catch_up() == []
    with monkeypatch.context() as patch:
        patch.setattr(inbox.time, "sleep", lambda seconds: seconds and office.extract("2026-01-06"))
        assert office.catch_up(settle=60) == []
    assert office.catch_up() == ["2026-01-06", "2026-01-07"] and office.result.passed


def test_passing_faults_are_tried_again(office, monkeypatch):
    office.extract("2026-01-05")
    faults = {"extract-2026-01-05.csv": 2, "manifest.json": 2, ".new-report.html": 1}
    real_open = Path.open

    def flaky(path, *more, **options):
        if faults.get(path.name):
            faults[path.name] -= 1
            raise OSError(errno.ESTALE, "Stale file handle")
        return real_open(path, *more, **options)

    monkeypatch.setattr(retries, "RETRY_DELAYS", (0, 0, 0))
    monkeypatch.setattr(Path, "open", flaky)
    assert office.catch_up() == ["2026-01-05"]
    assert not any(faults.values())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--direct"], "add --once"),
        (["--cron", "30 2 * * *"], "needs its times"),
        (["--once", "--timezone", "Europe/Helsinky"], 'did you mean "Europe/Helsinki"'),
        (["--once", "--timezone", "../x"], "is not a time zone"),
        (["--once", "--inbox", "nowhere"], "no such folder"),
    ],
)
def test_bad_arguments(office, flags, message, capsys):
    assert office.command(*flags) == 2
    assert message in capsys.readouterr().err


def test_a_backup_is_no_delivery(office):
    office.payment("2026-01-05", 10)
    office.payment("2026-01-05", 200, ending=".csv.bak"), office.payment("2026-01-05", 3, ".csv~")
    assert office.catch_up() == ["2026-01-05"]
    assert office.paid() == 10
    assert sum("backup" in note for note in office.result.notes) == 2


def test_the_deliveries_of_withdrawn_runs_are_taken_again(office):
    office.payment("2026-01-05", 10), office.payment("2026-01-06", 200)
    office.catch_up()
    office.payment("2026-01-04", 3000), office.payment("2026-01-07", 4)
    office.catch_up()
    reconcile(office.store, "2026-01-05", restate=True, direct=True)
    assert office.paid() == 10
    assert office.catch_up() == ["2026-01-06", "2026-01-07"]
    assert office.paid() == 3214


def test_a_silent_inbox_is_warned_of_and_can_be_made_to_fail(office, capsys):
    office.extract("2026-01-10")
    office.catch_up("2026-01-17")
    assert "Warning" not in str(office.result)
    night(office.store, "2026-01-30")  # A run by hand is no delivery.
    assert office.command("--once", "--direct") == 0
    assert "Warning: Nothing has been taken from the inbox for 21 days" in capsys.readouterr().out
    assert office.command("--once", "--direct", "--max-silence", 21) == 0
    assert "21 days" not in capsys.readouterr().out
    assert office.command("--once", "--direct", "--max-silence", 20) == 1
    assert capsys.readouterr().out.startswith("FAILED  Nothing has been taken")
    office.extract("2026-01-31")
    assert office.command("--once", "--direct", "--max-silence", 0) == 0
