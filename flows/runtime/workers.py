"""How many partitions this machine works on at once. Each has a thread, and is held in memory."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...transforms.errors import LifeconvError

WORKERS_VARIABLE = "LIFECONV_WORKERS"
BYTES_A_WORKER = 768 << 20
"""Room for a partition of the default size, and a share of what the process needs besides."""
OWN_GROUPS, ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def worker_count() -> int:
    """One for each core that this process may use, as far as its container's memory allows."""
    affinity = getattr(os, "sched_getaffinity", None)
    quotas = (*_limits("cpu.max"), *_limits("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    cores = min([len(affinity(0)) if affinity else os.cpu_count() or 1, *map(math.ceil, quotas)])
    setting = os.environ.get(WORKERS_VARIABLE, "").strip()
    if not setting:
        memory = (*_limits("memory.max"), *_limits("memory.limit_in_bytes"))
        return max(1, min([cores, *(int(limit // BYTES_A_WORKER) for limit in memory)]))
    if not setting.isdecimal() or len(setting) > 6 or int(setting) < 1:
        raise LifeconvError(
            f"{WORKERS_VARIABLE}: {setting!r} is not a number of workers; set it to 1 or more"
        )
    return min(cores, int(setting))


def _limits(*files: str) -> Iterator[float]:
    """What the files say in each control group that has a limit: an amount, or one per period."""
    for group in _control_groups():
        with suppress(OSError, ValueError):  # No limit is written as "max", or as -1.
            words = " ".join((group / file).read_text() for file in files).split()
            amount, *period = map(int, words)
            if amount > 0:
                yield amount / math.prod(period)


def _control_groups() -> Iterator[Path]:
    """This process's groups and those above them, in both of Linux's layouts."""
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            own = Path(name.lstrip("/"))
            yield from (ALL_GROUPS / controllers / group for group in (own, *own.parents))
