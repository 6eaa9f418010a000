"""Toy jobs as Prefect flows, in real processes. Servers start slowly, so tests share runs."""

import json
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from books import needs_posix
from orchestration.servers import (
    PROGRESS,
    dedicated_server,
    environment,
    free_port,
    needs_dask,
    query,
    wait_until,
)

pytestmark = pytest.mark.long

SCRIPT = Path(__file__).with_name("toy_jobs.py")
SQUARES = {"value": [0, 1, 4, 9, 16, 30], "passed": True, "prefect": True}


@contextmanager
def started(home, folder, *arguments, **variables):
    folder.mkdir(exist_ok=True)
    with subprocess.Popen(
        [sys.executable, SCRIPT, folder, *arguments],
        env=environment(home, LIFECONV_WORKERS="2", **variables),
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def outcomes(process, status=0):
    """What each job gave. Nothing but progress and the server's name may reach standard error."""
    out, err = process.communicate(timeout=300)
    assert (process.returncode, PROGRESS.sub("", err)) == (status, "")
    return [json.loads(line) for line in out.splitlines()]


def run(home, folder, *arguments, **variables):
    with started(home, folder, *arguments, **variables) as process:
        return outcomes(process)


def wait_for_tasks(process, folder):
    def waiting():
        assert process.poll() is None, process.communicate()
        return any(folder.glob("waiting-*"))

    wait_until(waiting)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def cold_runs(home, tmp_path_factory):
    """Two commands at once on a fresh home. One runs two jobs, behind a proxy that is down."""
    folders = [tmp_path_factory.mktemp("cold") for _ in range(2)]
    proxy = f"http://127.0.0.1:{free_port()}"
    behind_proxy = {"http_proxy": proxy, "HTTP_PROXY": proxy, "no_proxy": "", "NO_PROXY": ""}
    with (
        started(home, folders[0], "squares", "fails_a_control", **behind_proxy) as first,
        started(home, folders[1], "refuses") as second,
    ):
        return outcomes(first), outcomes(second), folders[1]


def states(home, flow):
    runs = "flow_run JOIN flow ON flow.id = flow_id"
    return [
        state
        for (state,) in query(home, f"SELECT state_type FROM {runs} WHERE flow.name = '{flow}'")
    ]


def test_direct_runs_the_same_job_without_prefect(tmp_path):
    assert run(tmp_path / "home", tmp_path, "--direct", "squares") == [SQUARES | {"prefect": False}]
    assert not (tmp_path / "home").exists()


def test_one_process_runs_two_flows_behind_a_proxy_that_is_down(home, cold_runs):
    assert cold_runs[0][0] == SQUARES
    assert set(states(home, "squares")) == {"COMPLETED"}


def test_the_user_s_own_database_is_left_alone(home, cold_runs):
    assert [path.parent.name for path in home.rglob("prefect.db")] == ["lifeconv"]


def test_a_failed_control_fails_the_flow_run_and_still_gives_the_result(home, cold_runs):
    assert cold_runs[0][1] == {"value": "one break", "passed": False, "prefect": True}
    assert states(home, "fails_a_control") == ["FAILED"]
    assert query(home, "SELECT data FROM artifact WHERE key LIKE 'fails-%'") == [('"# FAILED"',)]


def test_a_refusal_comes_out_as_itself_and_cancels_the_rest(home, cold_runs):
    assert cold_runs[1] == [{"error": "policies.csv, line 2: refused", "prefect": True}]
    assert set(states(home, "refuses")) == {"FAILED"}
    assert len(list(cold_runs[2].glob("started-*"))) < 20


@needs_posix("signals to one process")
def test_the_embedded_server_is_private_and_ends_with_its_command(home, cold_runs, tmp_path):
    endings = {signal.SIGINT: 130, signal.SIGTERM: -signal.SIGTERM, signal.SIGKILL: -signal.SIGKILL}
    with ExitStack() as stack:
        commands = {
            ending: stack.enter_context(started(home, tmp_path / ending.name, "waits"))
            for ending in endings
        }
        for ending, command in commands.items():
            folder = tmp_path / ending.name
            wait_for_tasks(command, folder)
            (server,) = psutil.Process(command.pid).children()
            assert server.environ()["DO_NOT_TRACK"] == "1"
            assert server.environ()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"
            sockets = server.net_connections() + psutil.Process(command.pid).net_connections()
            ends = {end.ip for each in sockets for end in (each.laddr, each.raddr) if end}
            assert ends == {"127.0.0.1"}
            (port,) = [each.laddr.port for each in sockets if each.status == psutil.CONN_LISTEN]
            with pytest.raises(HTTPError, match="401"):
                build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/api/admin/version")

            command.send_signal(ending)
            (folder / "release").touch()
            assert outcomes(command, endings[ending]) == []
            wait_until(lambda server=server: is_gone(server), seconds=60)
    assert states(home, "waits").count("CRASHED") == 2  # SIGKILL leaves no time to say so.


def test_a_home_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "lifeconv").mkdir()
    (tmp_path / "lifeconv" / "prefect.db").write_text("This is no database. " * 10)
    (outcome,) = run(tmp_path, tmp_path, "squares")
    assert re.search("did not start in .*not a database.*--direct", outcome["error"])


def test_a_server_that_is_down_is_named(tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"
    (outcome,) = run(tmp_path, tmp_path, "squares", PREFECT_API_URL=url)
    assert outcome["error"].startswith(f"the Prefect server at {url} cannot be used")


@needs_dask
def test_a_dask_scheduler_that_is_down_is_named(home, cold_runs, tmp_path):
    nobody = f"tcp://127.0.0.1:{free_port()}"
    (outcome,) = run(home, tmp_path, "--dask", nobody, "refuses")
    assert outcome["error"].startswith(f"no Dask scheduler answers at '{nobody}'")


def test_a_profile_s_server_takes_the_runs(home, cold_runs, tmp_path):
    with dedicated_server(home) as url:
        profile = f'active = "ours"\n[profiles.ours]\nPREFECT_API_URL = "{url}"\n'
        (tmp_path / "profiles.toml").write_text(profile)
        (retried,) = run(tmp_path, tmp_path, "meets_passing_faults")
    assert retried["value"] == [0, 1, 2]
    assert states(home, "meets_passing_faults") == ["COMPLETED"]
    assert not list(tmp_path.rglob("prefect.db"))
