"""The real commands under Prefect, on Dask and on a schedule. They must equal the direct runs."""

import json
import shutil
import signal
import subprocess
from contextlib import contextmanager
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from books import COMMAND, run
from lifeconv.flows import verify
from orchestration.servers import (
    dask_cluster,  # noqa: F401
    environment,
    prefect_home,  # noqa: F401
    prefect_server,  # noqa: F401
    query,
    wait_until,
)
from store.stores import NIGHT, arguments, figures, make, write_inputs


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """With the store of the two direct runs. The night fails: its extract lacks the paid-up."""
    folder = write_inputs(tmp_path_factory.mktemp("inputs"))
    make("convert", folder, folder / "converted")
    assert not make(
        "reconcile", folder, shutil.copytree(folder / "converted", folder / "direct")
    ).passed
    return folder


@pytest.fixture
def home(prefect_home):  # noqa: F811
    return prefect_home


@pytest.fixture
def server(prefect_server):  # noqa: F811
    return prefect_server


@contextmanager
def started(words, env, folder):
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            [*COMMAND, *words], env=env, cwd=folder, stdout=output, stderr=output
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def post(url, document):
    request = Request(url, json.dumps(document).encode(), {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
        return json.load(response)


def test_convert_on_the_embedded_server(home, inputs, tmp_path):
    done = run(*arguments("convert", inputs, tmp_path / "store"), env=environment(home))
    assert done.returncode == 0, done.stderr
    assert figures(tmp_path / "store") == figures(inputs / "converted")

    ((flow_run, summary),) = query(
        home, "SELECT flow_run_id, data FROM artifact WHERE key = 'convert-summary'"
    )
    assert "PASSED  Conversion as of 2025-12-31" in json.loads(summary)
    assert query(home, f"SELECT state_type FROM flow_run WHERE id = '{flow_run}'") == [
        ("COMPLETED",)
    ]
    tasks = query(home, f"SELECT name, state_type FROM task_run WHERE flow_run_id = '{flow_run}'")
    assert {state for _, state in tasks} == {"COMPLETED"}
    assert sum(name.startswith("convert and prove") for name, _ in tasks) == 3


def test_dask_gives_the_local_figures_although_a_worker_is_killed(
    server,
    dask_cluster,  # noqa: F811
    inputs,
    tmp_path,
):
    store, env = tmp_path / "store", environment(tmp_path, PREFECT_API_URL=server)
    on_dask = ["--dask", dask_cluster.address]
    victim = dask_cluster.workers[0]
    with started([*arguments("convert", inputs, store), *on_dask], env, tmp_path) as command:
        # The rates are written between the two rounds of tasks, and each worker gets some of both.
        rates = store / "runs/000001/bases"
        wait_until(lambda: rates.exists() or command.poll() is not None)
        victim.send_signal(signal.SIGSTOP)
        wait_until(lambda: list(store.glob("runs/*/scratch/done-*")) or command.poll() is not None)
        assert command.poll() is None, (tmp_path / "output").read_text()
        victim.kill()
        assert command.wait(300) == 0, (tmp_path / "output").read_text()
    night = run(*arguments("reconcile", inputs, store), *on_dask, env=env)
    assert night.returncode == 1, night.stderr
    for number in (1, 2):
        assert figures(store, number) == figures(inputs / "direct", number)
    assert verify(store).passed


def test_a_scheduled_run_takes_the_night_and_fails_with_its_control(server, inputs, tmp_path):
    store, inbox = shutil.copytree(inputs / "converted", tmp_path / "store"), tmp_path / "inbox"
    inbox.mkdir()
    shutil.copy(inputs / "events.csv", inbox / f"events-{NIGHT}.csv")
    shutil.copy(inputs / "book" / "policies.csv", inbox / f"extract-{NIGHT}.csv")
    words = ["schedule", "store", "--inbox", "inbox", "--until", NIGHT, "--settle", "0"]
    words += ["--cron", "30 2 29 2 *", "--timezone", "Europe/Helsinki"]
    env = environment(tmp_path, PREFECT_API_URL=server, PREFECT_RUNNER_POLL_FREQUENCY="1")

    with started(words, env, tmp_path) as serving:

        def found(kind, **conditions):
            assert serving.poll() is None, (tmp_path / "output").read_text()
            return post(f"{server}/{kind}/filter", conditions)

        (deployment,) = wait_until(lambda: found("deployments"))
        (times,) = (each["schedule"] for each in deployment["schedules"])
        assert (times["cron"], times["timezone"]) == ("30 2 29 2 *", "Europe/Helsinki")
        # What the server's scheduler does at half past two.
        due = post(f"{server}/deployments/{deployment['id']}/create_flow_run", {})
        ended = {"id": {"any_": [due["id"]]}, "end_time": {"is_null_": False}}
        (flow_run,) = wait_until(lambda: found("flow_runs", flow_runs=ended))
        (summary,) = found("artifacts", flow_runs=ended)
        serving.terminate()
        assert serving.wait(60) == 0

    assert (flow_run["state_type"], flow_run["state"]["message"][:16]) == (
        "FAILED",
        "A control failed",
    )
    assert f"FAILED  Reconciliation as of {NIGHT}" in summary["data"]
    assert figures(store)["totals"] == figures(inputs / "direct")["totals"]


def test_a_schedule_needs_a_server_and_sound_times(inputs, tmp_path):
    script = """if True:
        import sys, lifeconv.flows.cli as cli
        for cron in ("30 2 * * *", "61 2 * * *"):
            assert cli.main([*sys.argv[1:], "--cron", cron, "--timezone", "UTC"]) == 2"""
    words = [COMMAND[0], "-c", script, "schedule", inputs / "converted", "--inbox", tmp_path]
    done = subprocess.run(
        words, env=environment(tmp_path), capture_output=True, text=True, check=True
    )
    no_server, bad_times = done.stderr.splitlines()
    assert "needs a Prefect server" in no_server and '"61 2 * * *" is not a schedule' in bad_times
