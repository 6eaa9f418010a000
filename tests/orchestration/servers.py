"""Real servers on loopback: Prefect's, and a Dask scheduler with two workers."""

import ctypes
import json
import os
import re
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
from lifeconv.flows.runtime.settings import DEFAULTS

PROGRESS = re.compile(
    r".*: \d+ of \d+ done after \d+ s\n|lifeconv: the Prefect server .* is sent .*\n"
)
needs_dask = pytest.mark.skipif(
    os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="under Wine, Dask waits for ever for the coarse clock of Windows",
)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def environment(home, **variables):
    """For a process that knows no Prefect settings but its home, and can import the toy jobs."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    own = {"PREFECT_HOME": str(home), "PYTHONPATH": str(Path(__file__).parent)}
    return kept | own | variables


def query(home, sql):
    """The embedded server's database, which `dedicated_server` serves too."""
    with closing(sqlite3.connect(home / "lifeconv" / "prefect.db", timeout=30)) as database:
        return database.execute(sql).fetchall()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def _running(log, env, *arguments):
    with log.open("w") as stream:
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            env=DEFAULTS | env,
            stdout=stream,
            stderr=stream,
            cwd=log.parent,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def dedicated_server(home):
    """What `prefect server start` serves of the embedded server's runs. Yields the API's URL."""
    home = home / "lifeconv"
    home.mkdir(exist_ok=True)
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    env = environment(
        home, PREFECT_SERVER_UI_ENABLED="false", PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false"
    )
    app = ["--factory", "prefect.server.api.server:create_app"]
    log = home / "server.log"
    with _running(log, env, "uvicorn", *app, "--host", "127.0.0.1", "--port", port) as server:

        def is_healthy():
            assert server.poll() is None, log.read_text()
            try:
                with build_opener(ProxyHandler({})).open(f"{url}/health", timeout=5):
                    return True
            except OSError:
                return False

        wait_until(is_healthy)
        yield url


@dataclass
class Cluster:
    address: str
    workers: list[subprocess.Popen]


@contextmanager
def two_workers(folder):
    """A Dask cluster. Its workers have one thread each, and one that is killed stays dead."""
    env = environment(folder / "prefect", DASK_TEMPORARY_DIRECTORY=str(folder))
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    card = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(name, program, *options):
            arguments = [f"distributed.cli.{program}", *loopback, "--scheduler-file", card]
            return stack.enter_context(_running(folder / f"{name}.log", env, *arguments, *options))

        start("scheduler", "dask_scheduler", "--port", 0)
        names = ["worker-1", "worker-2"]
        workers = [start(name, "dask_worker", "--nthreads", 1, "--no-nanny") for name in names]
        for name in names:
            wait_until(lambda name=name: "Registered to" in (folder / f"{name}.log").read_text())
        yield Cluster(json.loads(card.read_text())["address"], workers)
