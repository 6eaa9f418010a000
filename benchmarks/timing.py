"""Whole processes, timed and weighed."""

import os
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

LIFECONV = str(Path(sys.executable).with_name("lifeconv"))
AS_OF = "2025-12-31"
REPEATS = 5


class Cost(NamedTuple):
    seconds: float
    gibibytes: float


class Figure(NamedTuple):
    work: str
    measured: str
    detail: str


def cost_of(*command: object) -> Cost:
    """Memory is the resident size of the process and its workers together, five times a second."""
    os.sync()  # Or this process would pay for what the last one wrote.
    start, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        ended = threading.Event()

        def weigh() -> None:
            nonlocal peak
            while not ended.wait(0.2):
                with suppress(psutil.Error):
                    family = [process, *process.children()]
                    peak = max(peak, sum(member.memory_info().rss for member in family))

        threading.Thread(target=weigh, daemon=True).start()
        _, status = os.waitpid(process.pid, 0)
        seconds = time.perf_counter() - start
        ended.set()
    if status:
        raise SystemExit(f"{command} ended with status {os.waitstatus_to_exitcode(status)}")
    return Cost(seconds, peak / (1 << 30))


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
