"""The real commands under Prefect, on Dask and on a schedule. They must equal the direct runs."""

import json
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from books import AS_OF, COMMAND, needs_posix, run
from lifeconv.flows import verify
from orchestration.servers import (
    PROGRESS,
    environment,
    needs_dask,
    query,
    wait_until,
)
from store.stores import NIGHT, arguments, contents, figures, make, write_inputs

pytestmark = pytest.mark.long

PROGRAM = [
    sys.executable,
    "-W",
    "error::RuntimeWarning",
    Path(__file__).with_name("user_program.py"),
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """With the store of the two direct runs. The night fails: its extract lacks the paid-up."""
    folder = write_inputs(tmp_path_factory.mktemp("inputs"))
    make("convert", folder, folder / "converted")
    assert not make(
        "reconcile", folder, shutil.copytree(folder / "converted", folder / "direct")
    ).passed
    return folder


@contextmanager
def started(words, env, folder, program=COMMAND):
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            [*program, *words], env=env, cwd=folder, stdout=output, stderr=output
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


def test_a_notebook_keeps_its_environment_and_gets_no_warning(home, inputs, tmp_path):
    options = {"env": environment(home), "cwd": tmp_path, "capture_output": True, "text": True}
    done = subprocess.run([*PROGRAM, inputs, "notebook"], **options, check=False)
    assert (done.returncode, done.stdout) == (0, '{"notebook": true}\n')
    assert PROGRESS.sub("", done.stderr) == ""


@pytest.fixture(scope="module")
def user(server, inputs, tmp_path_factory):
    """What the scenes of user_program.py saw, its folder, and its standard error."""
    folder = tmp_path_factory.mktemp("user")
    env = environment(folder, PREFECT_API_URL=server, LIFECONV_WORKERS="1")
    words = [*PROGRAM, inputs, "own_flow", "cancelled", "verdict_alone", "table"]
    done = subprocess.run(words, env=env, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"folder": folder, "stderr": done.stderr}


def records(server, kind, *flow_runs):
    ids = {"any_": flow_runs}
    chosen = {"logs": {"flow_run_id": ids}} if kind == "logs" else {"flow_runs": {"id": ids}}
    return post(f"{server}/{kind}/filter", chosen)


def test_the_flows_run_within_a_user_s_flow(server, user, inputs):
    *passed, parent = user["own_flow"]
    assert passed == [True, False]
    assert figures(user["folder"] / "own") == figures(inputs / "direct")
    assert f"the Prefect server at {server} is sent this run's totals" in user["stderr"]
    children = {"flow_runs": {"parent_flow_run_id": {"any_": [parent]}}, "sort": "START_TIME_ASC"}
    converted, reconciled = post(f"{server}/flow_runs/filter", children)
    assert (converted["state_type"], reconciled["state_type"]) == ("COMPLETED", "FAILED")

    def finished_tasks():
        tasks = records(server, "task_runs", converted["id"])
        done = [(t["name"][:-4], t["run_count"]) for t in tasks if t["state_type"] == "COMPLETED"]
        return ("publish", 1) in done and done

    tasks = wait_until(finished_tasks)
    assert {("read extract", 1), ("validate", 1), ("deliver rates", 2)} < set(tasks)
    assert tasks.count(("convert and prove", 1)) == 3


def test_a_cancelled_run_stops_and_leaves_the_store_whole(server, user, inputs):
    assert len(user["cancelled"]) == 3
    for case, (outcome, flow_run, *further_partitions) in enumerate(user["cancelled"]):
        store = user["folder"] / f"cancelled-{case}"
        (recorded,) = records(server, "flow_runs", flow_run)
        assert (recorded["state_type"], further_partitions) == ("CANCELLED", [])
        assert verify(store).passed
        if case < 2:
            assert "cancelled in Prefect" in outcome
            assert contents(inputs / "converted").items() <= contents(store).items()
        else:
            assert outcome is True and "the run is booked" in recorded["state"]["message"]


def test_a_server_can_be_sent_the_verdict_alone(server, user):
    error, *runs = user["verdict_alone"]
    assert error == "policy P7 is odd"
    assert [each["data"] for each in records(server, "artifacts", *runs) if each["key"]] == [
        "PASSED"
    ]
    wait_until(lambda: "FAILED" in str(records(server, "task_runs", *runs)))
    for kind in ("flow_runs", "task_runs", "logs"):
        sent = str(records(server, kind, *runs))
        assert "keeps the reason" in sent and "P7" not in sent


def test_a_server_is_not_sent_the_rows_of_a_table(server, user):
    (recorded,) = records(server, "flow_runs", user["table"])
    assert (recorded["state_type"], recorded["parameters"]["as_of"]) == ("COMPLETED", AS_OF)
    assert recorded["parameters"]["extract"] == "<DataFrame>"


@needs_posix("signals to one process")
def test_a_flow_can_be_deployed(server, inputs, tmp_path):
    env = environment(tmp_path, PREFECT_API_URL=server, PREFECT_RUNNER_POLL_FREQUENCY="1")
    with started([inputs, "serve"], env, tmp_path, PROGRAM) as serving:

        def found(kind, **conditions):
            assert serving.poll() is None, (tmp_path / "output").read_text()
            return post(f"{server}/{kind}/filter", conditions)

        named = {"name": {"any_": ["on-demand"]}}
        (deployment,) = wait_until(lambda: found("deployments", deployments=named))
        given = {"portfolio": str(inputs / "book"), "as_of": AS_OF, "out": str(tmp_path / "store")}
        order = {"parameters": given | {"partition_rows": 4}}
        due = post(f"{server}/deployments/{deployment['id']}/create_flow_run", order)
        ended = {"id": {"any_": [due["id"]]}, "end_time": {"is_null_": False}}
        (flow_run,) = wait_until(lambda: found("flow_runs", flow_runs=ended))
        serving.terminate()
        serving.wait(60)
    assert flow_run["state_type"] == "COMPLETED", flow_run["state"]["message"]
    assert figures(tmp_path / "store") == figures(inputs / "converted")


@needs_dask
def test_a_dask_address_wins_over_the_default_client(server, dask_cluster, tmp_path):
    script = """if True:
        import sys, distributed, toy_jobs
        from lifeconv.flows.runtime.launch import run_job
        loopback = dict(host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0")
        with distributed.Client(n_workers=0, processes=False, **loopback) as own:
            run = run_job("toy", toy_jobs.squares, {"folder": ""}, direct=False, dask=sys.argv[1])
            assert run.value[-1] == 30 and distributed.get_client() is own"""
    env = environment(tmp_path, PREFECT_API_URL=server)
    subprocess.run([sys.executable, "-c", script, dask_cluster.address], env=env, check=True)


@needs_posix("a worker is held with SIGSTOP")
def test_dask_gives_the_local_figures_although_a_worker_is_killed(
    server, dask_cluster, inputs, tmp_path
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


@needs_posix("signals to one process")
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

        (deployment,) = wait_until(
            lambda: found("deployments", flows={"name": {"any_": ["nightly"]}})
        )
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
