"""Small jobs for the runners. As a script: toy_jobs.py FOLDER [--direct] [--dask ADDRESS] JOB..."""

import argparse
import errno
import json
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from lifeconv.flows.runtime.launch import run_job
from lifeconv.transforms.errors import LifeconvError


@dataclass
class Outcome:
    value: object
    passed: bool = True
    markdown: str = "# Toy summary"


def power(base, exponent):
    return base**exponent


def add_up(values):
    return sum(values)


def squares(runner, folder):
    values = runner.map(power, range(5), 2)
    return Outcome([*values, runner.step(add_up, values)])


def fails_a_control(runner, folder):
    return Outcome("one break", passed=False, markdown="# FAILED")


def refuse_first(item, folder):
    (folder / f"started-{item}").touch()
    if item == 0:
        raise LifeconvError("policies.csv, line 2: refused")
    time.sleep(0.3)


def refuses(runner, folder):
    runner.map(refuse_first, range(40), folder)


def fail_once(item, folder):
    marker = folder / f"failed-{item}"
    if not marker.exists():
        marker.touch()
        raise OSError(errno.ESTALE, "Stale file handle")
    return item


def meets_passing_faults(runner, folder):
    return Outcome([*runner.map(fail_once, [0, 1], folder), runner.step(fail_once, 2, folder)])


def wait_for_release(item, folder):
    (folder / f"waiting-{item}-{os.getpid()}").touch()
    deadline = time.monotonic() + 120
    while not (folder / "release").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    return item * item


def waits(runner, folder):
    return Outcome(runner.map(wait_for_release, range(6), folder))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("jobs", nargs="+")
    parser.add_argument("--direct", action="store_true")
    parser.add_argument("--dask")
    args = parser.parse_args()
    import toy_jobs  # By its name, so that a Dask worker finds the functions too.

    environment = dict(os.environ)
    for name in args.jobs:
        job = getattr(toy_jobs, name)
        try:
            result = run_job(name, job, {"folder": args.folder}, direct=args.direct, dask=args.dask)
            printed = {"value": result.value, "passed": result.passed}
        except LifeconvError as error:
            printed = {"error": str(error)}
        except KeyboardInterrupt:
            sys.exit(130)
        assert dict(os.environ) == environment
        print(json.dumps(printed | {"prefect": "prefect" in sys.modules}), flush=True)


if __name__ == "__main__":
    main()
