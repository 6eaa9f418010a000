"""A store on Windows or on a share, which refuse what a local POSIX disk allows."""

import errno
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from books import needs_posix, night
from lifeconv.flows import LifeconvError, prune, rebuild, sql, verify
from lifeconv.flows.cli import main
from lifeconv.flows.runtime import retries

LATER, DATABASE, REPORT = "2026-03-01", "reconciliation.duckdb", "report.html"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(retries, "RETRY_DELAYS", (0, 0, 0))


def refuse(*_, **__):
    raise PermissionError(errno.EACCES, "Access is denied")


def assert_booked_but_for(held, store, capsys):
    assert main(["reconcile", str(store), "--as-of", LATER, "--direct"]) == 0
    assert f"The run is booked, but {held} is out of date" in capsys.readouterr().out
    assert str(sql(store, "SELECT max(as_of) FROM runs").item()) == LATER
    assert {fault.file.removesuffix(".wal") for fault in verify(store).faults} == {held}
    assert not list(store.glob(".new-*"))
    for command in (rebuild, prune):
        with pytest.raises(LifeconvError, match=f"{held} is out of date.*close the program"):
            command(store)


@pytest.mark.parametrize("held", [DATABASE, REPORT])
def test_a_file_that_cannot_be_replaced_does_not_undo_a_night(held, store, monkeypatch, capsys):
    real = os.replace
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", lambda a, b: (refuse if Path(b).name == held else real)(a, b))
        assert_booked_but_for(held, store, capsys)
    rebuild(store)
    assert verify(store).passed


@pytest.mark.skipif(os.name != "nt", reason="needs Windows: an open file cannot be replaced")
@pytest.mark.parametrize("use", ["read_only=True)", ").execute('CREATE TABLE notes AS SELECT 1')"])
def test_a_night_beside_an_open_duckdb_client(use, store, capsys):
    script = f"import duckdb; c = duckdb.connect('{DATABASE}', {use}; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=store, **pipes) as client:
        assert client.stdout.readline()
        assert_booked_but_for(DATABASE, store, capsys)
        client.communicate(b"\n")
    rebuild(store)
    assert verify(store).passed


@pytest.mark.parametrize("name", ["store", "Bestand, alt"])
def test_a_night_and_its_replay_need_no_links(name, store, monkeypatch):
    monkeypatch.setattr(os, "symlink", refuse)
    monkeypatch.setattr(os, "link", refuse)
    store = store.rename(store.with_name(name))
    night(store, LATER)
    checked = verify(store, replay=True)
    assert (checked.faults, checked.replayed) == ([], (1, 2, 3))


def fail_to_sync(monkeypatch, number, chosen):
    def fsync(descriptor):
        if chosen(os.fstat(descriptor)):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTSUP])
def test_folders_need_not_be_synced_but_files_must(number, store, monkeypatch):
    fail_to_sync(monkeypatch, number, lambda found: stat.S_ISREG(found.st_mode))
    with pytest.raises(OSError):
        night(store, LATER)
    assert len(verify(store).runs) == 2
    fail_to_sync(monkeypatch, number, lambda found: stat.S_ISDIR(found.st_mode))
    result = night(store, LATER)
    assert result.run == 3 and "but" not in str(result.notes)
    assert verify(store).passed


@needs_posix("a folder can be synced")
def test_a_fault_of_the_disk_after_the_commit_is_told(store, monkeypatch):
    fail_to_sync(monkeypatch, errno.EIO, lambda found: os.path.samestat(found, store.stat()))
    assert "booked, but the disk did not confirm it" in night(store, LATER).notes[-1]
    assert verify(store).passed
