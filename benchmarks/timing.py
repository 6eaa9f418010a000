"""Whole processes, timed and weighed."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

LIFECONV = str(Path(sys.executable).with_name("lifeconv"))
AS_OF = "2025-12-31"
REPEATS = 3


class Cost(NamedTuple):
    seconds: float
    gibibytes: float


class Figure(NamedTuple):
    work: str
    measured: str
    detail: str


def cost_of(*command: object) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} ended with status {process.returncode}")
    return Cost(seconds, usage.ru_maxrss / (1 << (30 if sys.platform == "darwin" else 20)))


def in_turn(trials: Mapping[str, Callable[[], Cost]], repeats: int = REPEATS) -> dict[str, Cost]:
    """The median time and the greatest memory of each. Taking turns spreads the machine's moods."""
    rounds = [{name: trial() for name, trial in trials.items()} for _ in range(repeats)]
    return {
        name: Cost(
            statistics.median(costs[name].seconds for costs in rounds),
            max(costs[name].gibibytes for costs in rounds),
        )
        for name in trials
    }


def times(work: str, ours: Cost, other: Cost, what: str) -> Figure:
    detail = f"{ours.seconds:.2f} s against {other.seconds:.2f} s"
    return Figure(work, f"{ours.seconds / other.seconds:.2f} × {what}", detail)
