"""Processes for the partitions' tasks, where the command line can have them for nothing.

Threads spend a third of their time waiting for the interpreter's lock. A forked process needs no
imports of its own, but forking is safe only before Polars has started its threads. So the command
line forks first thing, and a library call, or a system other than Linux, keeps to threads.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar

from ...transforms.errors import LifeconvError
from .tuning import prefer_huge_pages

WORKERS_VARIABLE = "LIFECONV_WORKERS"
_PR_SET_PDEATHSIG = 1

T = TypeVar("T")
_pools: list[ProcessPoolExecutor] = []


def worker_count() -> int:
    """How many partitions this machine works on at once: each is held in memory."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    setting = os.environ.get(WORKERS_VARIABLE, "").strip()
    if not setting:
        return cores
    if not setting.isdecimal() or len(setting) > 6 or int(setting) < 1:
        raise LifeconvError(
            f"{WORKERS_VARIABLE}: {setting!r} is not a number of workers; set it to 1 or more"
        )
    return min(cores, int(setting))


@contextmanager
def forked_workers(module: str) -> Iterator[None]:
    """Import `module`, which holds the tasks, and then fork the workers if that is safe."""
    if sys.platform != "linux" or "polars" in sys.modules or worker_count() == 1:
        yield
        return
    import_module(module, __package__)
    gc.freeze()  # Else a worker's collector would touch, and so copy, all that was imported.
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(worker_count(), context, _become_worker, (os.getpid(),))
    pool.submit(int)  # The first task makes the pool fork all its processes.
    _pools.append(pool)
    try:
        yield
    finally:
        _pools.clear()
        pool.shutdown(cancel_futures=True)


def dismiss_workers() -> None:
    """Let them go, and their memory with them. Any further task runs in a thread."""
    if _pools:
        _pools.pop().shutdown(wait=False)


def _become_worker(parent: int) -> None:
    # A worker that outlived its command would write to a store that is no longer locked.
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["POLARS_MAX_THREADS"] = "1"
    prefer_huge_pages()
    import_module("numpy").setbufsize(2048)  # Mixed types are then cast within the first cache.
    # The worker has nothing else to do while the command reads its input.
    import_module("pyarrow.parquet")


def in_worker(function: Callable[..., T], *args: Any) -> T:
    """`function(*args)` in a worker process if there are any, else in this thread."""
    if not _pools:
        return function(*args)
    try:
        return _pools[-1].submit(function, *args).result()
    except BrokenProcessPool:
        raise LifeconvError(
            f"a worker process was killed, perhaps for lack of memory; set {WORKERS_VARIABLE}=1 "
            "and run this again. The finished partitions are kept."
        ) from None
