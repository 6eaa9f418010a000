"""Nothing is lost: kills, full disks, rivals, readers, moves and pruning."""

import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest
from books import AS_OF, converted, night
from lifeconv.flows import LifeconvError, conversion, export, prune, rebuild, sql, verify
from lifeconv.flows.cli import main
from lifeconv.flows.store import views
from store.stores import NIGHT, arguments, contents, figures, make

COMMANDS = ["convert", "reconcile"]
BETWEEN_PARTITIONS = r"open .*/reconciliation/part-00001"
BEFORE_THE_COMMIT = {
    "copying inputs": r"open .*/inputs/extract-",
    "staging": r"os\.mkdir .*/scratch/extract$",
    "between partitions": BETWEEN_PARTITIONS,
    "before the run's manifest": r"open .*/runs/\d+/manifest\.json",
    "before the report": r"open .*/\.new-report",
    "before the renames": r"os\.rename .*/\.new-manifest",
}
AFTER_THE_COMMIT = {
    "after one rename": r"os\.rename .*/\.new-reconciliation",
    "after two renames": r"os\.rename .*/\.new-report",
}


@pytest.fixture(scope="module")
def mishap():
    """Orders a run from mishaps.py, and returns its answer. With no order: its next answer."""
    if os.name != "posix":
        pytest.skip("needs POSIX: mishaps are forks, signals and limits on a file's size")
    script = [sys.executable, "-P", Path(__file__).with_name("mishaps.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(script, env=os.environ | {"LIFECONV_WORKERS": "1"}, **pipes) as process:

        def order(words=None, **details):
            if words:
                words = words + ["--direct"] * (words[0] in COMMANDS)
                print(json.dumps({"arguments": words} | details), file=process.stdin)
                process.stdin.flush()
            return json.loads(process.stdout.readline())

        yield order


def start(command, inputs, folder):
    """The store as it is before the command."""
    if command == "reconcile":
        shutil.copytree(inputs / "convert", folder / "store")
    return folder / "store"


def assert_last_good_state(command, inputs, store):
    if command == "convert":
        with pytest.raises(LifeconvError, match="is not a lifeconv store"):
            verify(store)
    else:
        assert contents(inputs / "convert").items() <= contents(store).items()
        assert verify(store).passed


def assert_recovered(command, inputs, store):
    assert figures(store) == figures(inputs / command)
    assert contents(store).keys() == contents(inputs / command).keys()
    assert verify(store).passed


def allowed_name(name):
    return re.sub('["*?]', "_", name) if os.name == "nt" else name


def finished_files(store):
    """Of the draft's finished partitions: each file, and when it was written."""
    return {
        name: (done.parents[1] / name).stat().st_mtime_ns
        for done in store.glob("runs/*/scratch/done-*.json")
        for name in json.loads(done.read_text())
    }


@pytest.mark.parametrize("stage", BEFORE_THE_COMMIT)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_killed_run_is_finished_by_the_next(command, stage, mishap, inputs, tmp_path):
    store = start(command, inputs, tmp_path)
    words = arguments(command, inputs, store)
    assert mishap(words, at=BEFORE_THE_COMMIT[stage], signal=9)["status"] == -signal.SIGKILL
    assert_last_good_state(command, inputs, store)
    if command == "reconcile":
        assert str(sql(store, "SELECT max(as_of) FROM reconciliation").item()) == AS_OF
    finished = finished_files(store)
    assert bool(finished) == (stage not in ("copying inputs", "staging"))

    folder = store / f"runs/{make(command, inputs, store).run:06d}"
    assert_recovered(command, inputs, store)
    assert {name: (folder / name).stat().st_mtime_ns for name in finished} == finished


@pytest.mark.parametrize("stage", AFTER_THE_COMMIT)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_run_killed_between_the_renames_stands(command, stage, mishap, inputs, tmp_path):
    store = start(command, inputs, tmp_path)
    words = arguments(command, inputs, store)
    assert mishap(words, at=AFTER_THE_COMMIT[stage], signal=9)["status"] == -signal.SIGKILL
    assert figures(store) == figures(inputs / command)
    faults = verify(store).faults
    assert all("lifeconv rebuild" in fault.problem for fault in faults)
    assert ("reconciliation.duckdb" in dict(faults)) == (stage == "after one rename")
    rebuild(store)
    assert_recovered(command, inputs, store)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("stage", ["between partitions", "before the report"])
def test_sigterm_ends_a_run_as_ctrl_c_does(stage, ending, mishap, inputs, tmp_path):
    store = start("reconcile", inputs, tmp_path)
    words = arguments("reconcile", inputs, store)
    outcome = mishap(words, at=BEFORE_THE_COMMIT[stage], signal=ending)
    said = [line for line in outcome["output"].splitlines() if " done after " not in line]
    assert (outcome["status"], said) == (2, ["lifeconv: interrupted"])
    assert not list(store.glob(".new-*"))
    assert_last_good_state("reconcile", inputs, store)


def test_a_task_that_runs_again_does_without_its_discarded_input(inputs, tmp_path, monkeypatch):
    convert_and_prove, left = conversion._convert_and_prove, []

    def twice(part, work):
        convert_and_prove(part, work)
        left.append(work.staged.parts[part].exists())
        return convert_and_prove(part, work)

    monkeypatch.setattr(conversion, "_convert_and_prove", twice)
    make("convert", inputs, tmp_path / "store")
    assert left == [False] * 3
    assert_recovered("convert", inputs, tmp_path / "store")


def test_a_draft_of_other_inputs_is_not_reused(mishap, inputs, tmp_path):
    store = start("reconcile", inputs, tmp_path)
    words = ["reconcile", str(store), "--as-of", NIGHT]
    assert mishap(words, at=BEFORE_THE_COMMIT["before the renames"], signal=9)["status"] == -9
    make("reconcile", inputs, store)
    assert_recovered("reconcile", inputs, store)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_disk_that_is_full_at_each_write_in_turn(command, tmp_path, monkeypatch, capsys):
    good = converted(tmp_path, {"T": {}}, [{}]).store
    store = tmp_path / "full"
    if command == "convert":
        words = ["convert", tmp_path / "book", "--out", store, "--as-of", AS_OF]
    else:
        words = ["reconcile", shutil.copytree(good, store), "--as-of", NIGHT]
        night(good, NIGHT)
    before, met, real_open = contents(store), set(), Path.open

    def full_once_for_each_file(path, mode="r", *more, **options):
        if "w" in mode and path.is_relative_to(store) and path not in met:
            met.add(path)
            with real_open(path, "wb") as file:
                file.write(b"PAR1")  # As much as there was room for.
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", full_once_for_each_file)
    for _ in range(99):
        if (status := main([*map(str, words), "--direct"])) != 2:
            break
        assert "the disk is full" in capsys.readouterr().err
        assert before.items() <= contents(store).items()
        assert (store / "manifest.json").exists() == bool(before)
    assert status == 0
    assert {".new-manifest.json", "manifest.json", "part-00000.parquet"} <= {p.name for p in met}
    assert figures(store) == figures(good)
    assert verify(store).passed


@pytest.mark.parametrize("command", COMMANDS)
def test_writes_that_the_system_refuses(command, mishap, inputs, tmp_path):
    """These limits stop Polars' scratch files, DuckDB's first block, and its last."""
    store = start(command, inputs, tmp_path)
    database = (inputs / command / "reconciliation.duckdb").stat().st_size
    for limit in (3000, 260_000, database // 2):
        outcome = mishap(arguments(command, inputs, store), file_limit=limit)
        assert outcome["status"] == 2, limit
        assert "too large" in outcome["output"] and "internal" not in outcome["output"]
        assert_last_good_state(command, inputs, store)
    make(command, inputs, store)
    assert_recovered(command, inputs, store)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_second_of_two_runs_is_refused(command, mishap, inputs, tmp_path):
    store = start(command, inputs, tmp_path)
    words = arguments(command, inputs, store)
    first = mishap(words, at=BETWEEN_PARTITIONS, signal=signal.SIGSTOP)["stopped"]
    try:
        with pytest.raises(LifeconvError, match="another run is at work"):
            make(command, inputs, store)
        assert_last_good_state(command, inputs, store)
    finally:
        os.kill(first, signal.SIGCONT)
    assert mishap()["status"] in (0, 1)
    assert_recovered(command, inputs, store)


@pytest.mark.parametrize("read_only", [True, False])
def test_an_auditor_with_the_database_open_blocks_nothing(read_only, mishap, inputs, tmp_path):
    store = start("reconcile", inputs, tmp_path)
    dates = "SELECT count(DISTINCT as_of) FROM reconciliation"
    with duckdb.connect(store / "reconciliation.duckdb", read_only=read_only) as auditor:
        if not read_only:
            auditor.execute("CREATE TABLE my_notes AS SELECT 1")
        assert mishap(arguments("reconcile", inputs, store))["status"] in (0, 1)
        assert auditor.execute(dates).fetchone() == (1,)
    assert_recovered("reconcile", inputs, store)
    with duckdb.connect(store / "reconciliation.duckdb") as auditor:
        assert auditor.execute(dates).fetchone() == (2,)
    assert verify(store).passed


@pytest.mark.parametrize("copied_up_to", [0, views.COPIED_UP_TO])
def test_a_store_can_be_moved(copied_up_to, inputs, tmp_path, monkeypatch):
    monkeypatch.setattr(views, "COPIED_UP_TO", copied_up_to)
    first = tmp_path / allowed_name('it\'s [1], "a*b" {x,y} ?')
    second = tmp_path / "as_of=1999-01-01" / "Lebensbestand (alt) 100% [ä]"
    own = shutil.copytree(inputs / "book", tmp_path / "own" / "book").parent
    make("convert", own, first)
    shutil.rmtree(own)
    second.parent.mkdir()
    make("reconcile", inputs, first.rename(second))
    store = second.rename(first)

    assert figures(store) == figures(inputs / "reconcile")
    assert verify(store, replay=True).passed
    assert export(store, tmp_path / "out").totals["covers"] == 12
    query = "SELECT * FROM ledger JOIN reconciliation USING (policy_id) ORDER BY ALL"
    expected = sql(inputs / "reconcile", query).rows()
    # Large tables are views with relative paths: the plain client starts in the store's folder.
    monkeypatch.chdir(tmp_path if copied_up_to else store)
    with duckdb.connect(store / "reconciliation.duckdb", read_only=True) as plain:
        assert plain.execute(query).fetchall() == expected


def test_the_database_has_a_format_that_duckdb_1_reads(store):
    header = (store / "reconciliation.duckdb").read_bytes()[8:20]
    assert header == b"DUCK" + (65).to_bytes(8, "little")  # Storage version 65 is DuckDB 1.2's.


def test_sql_reads_a_store_whose_path_has_brackets(store):
    moved = store.rename(store.with_name(allowed_name("it's [1] *")))
    assert sql(moved, "SELECT count(*) FROM accounts").item() == 12


def test_a_newer_format_is_refused_and_left_alone(store, tmp_path, capsys):
    manifest = store / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 3}))
    before = contents(store)
    for command, *more in (
        ["reconcile", "--as-of", "2026-03-01", "--direct"],
        ["schedule", "--inbox", tmp_path, "--once", "--direct"],
        ["export", tmp_path / "out"],
        ["sql", "FROM runs"],
        ["verify"],
        ["prune"],
        ["rebuild"],
    ):
        assert main([command, str(store), *map(str, more)]) == 2
        assert "install a newer lifeconv" in capsys.readouterr().err
    assert contents(store) == before


def test_pruning_keeps_the_ledger_and_the_last_date(mishap, store):
    for day in ("2026-02-28", "2026-04-01", "2026-04-02", "2026-04-03"):
        night(store, day)
    whole = ("ledger", "movement", "accounts", "events")
    before = {name: sql(store, f"FROM {name} ORDER BY ALL") for name in whole}
    words = ["prune", str(store), "--keep", "2"]
    killed = mishap(words, at=r"shutil\.rmtree .*000004", signal=9)
    assert killed["status"] == -signal.SIGKILL
    assert verify(store).passed
    prune(store, keep=2)

    assert not list(store.glob("runs/00000[24]/accounts"))
    assert all(sql(store, f"FROM {name} ORDER BY ALL").equals(before[name]) for name in whole)
    dates = sql(store, "SELECT DISTINCT as_of::TEXT FROM reconciliation ORDER BY 1").to_series()
    assert list(dates) == [AS_OF, "2026-02-28", "2026-04-02", "2026-04-03"]
    night(store, "2026-04-03")
    assert figures(store, 7) == figures(store, 6)
    checked = verify(store, replay=True)
    assert (checked.passed, checked.pruned, checked.replayed) == (True, (2, 4), (1, 6, 7))
    assert "Pruned        2 runs: 2, 4" in str(checked)
