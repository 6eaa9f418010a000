"""What every runner shares, tried on the direct one."""

import errno
import io
import os
import threading
import time
from pathlib import Path

import duckdb
import polars as pl
import pytest
from lifeconv.flows.runtime import launch, progress, retries, workers
from lifeconv.flows.runtime.launch import run_job
from lifeconv.flows.runtime.retries import WINDOWS
from lifeconv.flows.runtime.runner import DirectRunner
from lifeconv.flows.runtime.workers import worker_count
from lifeconv.transforms.errors import LifeconvError
from orchestration import toy_jobs


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(retries, "RETRY_DELAYS", (0, 0, 0))


def test_results_come_in_the_items_order():
    def slowest_first(item, scale):
        time.sleep(0.05 if item == 0 else 0)
        return item * scale

    assert DirectRunner().map(slowest_first, range(5), 10) == [0, 10, 20, 30, 40]
    assert DirectRunner().map(slowest_first, [], 10) == []


def test_no_more_tasks_run_at_once_than_workers(monkeypatch):
    def thread(item):
        time.sleep(0.01)
        return threading.get_ident()

    monkeypatch.setenv("LIFECONV_WORKERS", "1")
    assert len(set(DirectRunner().map(thread, range(8)))) == 1
    monkeypatch.setenv("LIFECONV_WORKERS", "9999")
    assert worker_count() <= os.cpu_count()


@pytest.mark.parametrize(
    ("own", "files", "count"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/pod/box", {"pod/cpu.max": "400000 100000", "pod/box/cpu.max": "max 100000"}, 4),
        ("0::/pod", {"pod/memory.max": 4 << 30}, 5),
        ("0::/", {"memory.max": 1 << 28}, 1),
        (
            "2:cpu,cpuacct:/box",
            {"cpu,cpuacct/cpu.cfs_quota_us": 200, "cpu,cpuacct/cpu.cfs_period_us": 100},
            2,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
        ("4:memory:/box", {"memory/box/memory.limit_in_bytes": 3 << 30}, 4),
    ],
)
def test_a_container_s_limits_size_the_pool(own, files, count, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(workers, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(workers, "ALL_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("LIFECONV_WORKERS", raising=False)
    assert worker_count() == count


@pytest.mark.parametrize("setting", ["0", "-1", "two"])
def test_a_bad_number_of_workers_is_refused(monkeypatch, setting):
    monkeypatch.setenv("LIFECONV_WORKERS", setting)
    with pytest.raises(LifeconvError, match="LIFECONV_WORKERS"):
        run_job("toy", toy_jobs.squares, {"folder": None}, direct=True)


def test_the_first_error_cancels_the_rest(tmp_path, monkeypatch):
    monkeypatch.setenv("LIFECONV_WORKERS", "2")
    with pytest.raises(LifeconvError, match="line 2: refused"):
        run_job("toy", toy_jobs.refuses, {"folder": tmp_path}, direct=True)
    assert len(list(tmp_path.glob("started-*"))) < 10


@pytest.mark.parametrize(
    ("error", "attempts"),
    [
        (OSError(errno.EIO, "I/O error"), 4),
        (TimeoutError(), 4),
        (OSError(errno.ENOSPC, "No space left on device"), 1),
        (FileNotFoundError(errno.ENOENT, "No such file"), 1),
        (LifeconvError("refused"), 1),
        (
            duckdb.IOException(f"IO Error: {os.strerror(errno.EIO)}"),
            1 if WINDOWS else 4,
        ),
        (duckdb.IOException(f"IO Error: {os.strerror(errno.EACCES)}"), 1),
    ],
)
def test_only_passing_faults_are_tried_again(error, attempts):
    calls = []

    def fail():
        calls.append(None)
        raise error

    with pytest.raises(type(error)) as raised:
        DirectRunner().step(fail)
    assert (raised.value, len(calls)) == (error, attempts)


@pytest.mark.parametrize("number", [5, 32, 59, 64, 121])
def test_windows_passing_faults_are_told_from_access_denied(number, monkeypatch):
    from_python, from_polars = PermissionError(errno.EACCES, "x"), OSError(f"(os error {number})")
    from_python.winerror = number
    monkeypatch.setattr(retries, "WINDOWS", True)
    assert retries.is_passing(from_python) == retries.is_passing(from_polars) == (number != 5)
    monkeypatch.setattr(retries, "WINDOWS", False)
    assert retries.is_passing(OSError(f"Stale file handle (os error {errno.ESTALE})"))
    assert retries.is_passing(from_polars) == (number == errno.EIO)


@pytest.mark.skipif(not WINDOWS, reason="needs Windows: a file that one program has to itself")
@pytest.mark.parametrize("read", [Path.read_bytes, pl.read_csv, duckdb.read_csv])
def test_a_file_in_use_is_waited_for_and_denied_access_is_not(read, tmp_path, monkeypatch):
    import _winapi as api

    (file := tmp_path / "held.csv").write_text("a\n1\n")
    held = [api.CreateFile(str(file), api.GENERIC_READ, 0, 0, api.OPEN_EXISTING, 0, 0)]
    monkeypatch.setattr(retries.time, "sleep", lambda _: api.CloseHandle(held.pop()))
    DirectRunner().step(read, file)
    assert not held
    with pytest.raises(PermissionError):
        DirectRunner().step(Path.read_bytes, tmp_path)


def test_dask_needs_prefect_and_its_extra(monkeypatch):
    with pytest.raises(LifeconvError, match="leave out --direct"):
        run_job("toy", toy_jobs.squares, {}, direct=True, dask="tcp://127.0.0.1:1")
    monkeypatch.setattr(launch, "find_spec", lambda name: None)
    with pytest.raises(LifeconvError, match=r"install lifeconv\[dask\]"):
        run_job("toy", toy_jobs.squares, {}, direct=False, dask="tcp://127.0.0.1:1")


def progress_text(monkeypatch, seconds, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "monotonic", iter([0, *seconds]).__next__)
    with progress.Progress("roll", 9) as shown:
        for done in range(len(seconds)):
            shown.show(done)
    return stream.getvalue()


def test_progress_is_silent_for_quick_work_sparse_in_a_log_and_one_line_on_a_terminal(monkeypatch):
    assert progress_text(monkeypatch, [0.5, 1], is_terminal=True) == ""
    assert progress_text(monkeypatch, [1, 3, 4, 20], is_terminal=False).splitlines() == [
        "roll: 1 of 9 done after 3 s",
        "roll: 3 of 9 done after 20 s",
    ]
    assert progress_text(monkeypatch, [3, 4], is_terminal=True).split("\r") == [
        "",
        "roll: 0 of 9 done after 3 s",
        "roll: 1 of 9 done after 4 s",
        " " * 27,
        "",
    ]
