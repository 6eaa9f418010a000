"""What the embedded server adds to a job, against a trivial flow on Prefect's temporary server."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from lifeconv.flows.runtime.settings import DEFAULTS

REPEATS = 3
PREFECT = """
from prefect import flow, task
step = task(lambda: 1, name="step")
flow(lambda: step(), name="trivial")()
"""
OURS = """
from types import SimpleNamespace
from lifeconv.flows.runtime.launch import run_job
def job(runner):
    return SimpleNamespace(passed=runner.step(abs, 1) == 1, markdown="Done")
run_job("trivial", job, {{}}, direct={direct})
"""


def measure() -> dict[str, float]:
    """Median seconds of whole processes, taken in turn, after a round that builds the database."""
    programs = {"prefect": PREFECT} | {
        name: OURS.format(direct=name == "direct") for name in ("embedded", "direct")
    }
    seconds: dict[str, list[float]] = {name: [] for name in programs}
    with tempfile.TemporaryDirectory() as home:
        env = {name: value for name, value in os.environ.items() if "PREFECT_" not in name}
        env |= DEFAULTS | {"PREFECT_HOME": home}
        env["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "300"
        for _ in range(1 + REPEATS):
            for name, program in programs.items():
                start = time.perf_counter()
                subprocess.run([sys.executable, "-c", program], env=env, cwd=home, check=True)
                seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}
