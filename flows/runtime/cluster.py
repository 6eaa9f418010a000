"""A runner whose mapped tasks go to a Dask cluster, through prefect-dask."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any, TypeVar, cast

import distributed
from distributed.comm.addressing import get_address_host
from prefect_dask.task_runners import DaskTaskRunner

from ...transforms.errors import LifeconvError
from .runner import gather
from .session import flush_records
from .settings import apply_defaults, bypass_proxy_for_loopback
from .tasks import PrefectRunner, Sealed, task_for

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
_LOOPBACK = ("127.0.0.1", "localhost", "::1")

T = TypeVar("T")


class DaskRunner(PrefectRunner):
    def __init__(self, tasks: DaskTaskRunner) -> None:
        self._tasks = tasks

    def map(self, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        task = task_for(function)

        def submit(item: Any) -> Future[T]:
            remote = self._tasks.submit(task, {"call": Sealed((function, (item, *shared)))})
            local: Future[T] = Future()

            def fetch(finished: distributed.Future) -> None:
                try:
                    value = cast(Sealed[T], remote.result()).value
                except BaseException as error:
                    local.set_exception(_explained(error, self._tasks.address))
                else:
                    # Dask would run the task again if a worker that still held its result died.
                    finished.release()
                    local.set_result(value)

            remote.wrapped_future.add_done_callback(fetch)
            return local

        # A worker runs one task to a thread; a second one waiting for each keeps it busy.
        threads = sum(cast(dict[str, int], self._tasks.client.nthreads()).values())
        return gather(task.name, submit, items, 2 * max(threads, 1))


@contextmanager
def dask_runner(address: str, *, embedded: bool) -> Iterator[DaskRunner]:
    with DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS}) as tasks:
        client = _connect(tasks, address, embedded)
        _prepare(client, address, embedded)
        try:
            yield DaskRunner(tasks)
        finally:
            if embedded and client.status == "running":
                with suppress(OSError):
                    client.run(_flush_worker_records, on_error="ignore")


def _connect(tasks: DaskTaskRunner, address: str, embedded: bool) -> distributed.Client:
    try:
        if embedded and get_address_host(address) not in _LOOPBACK:
            raise LifeconvError(
                f"the Dask workers of {address} cannot reach the embedded Prefect server; set "
                "PREFECT_API_URL to a server that they can reach"
            )
        if not address.strip():  # prefect-dask would start a cluster of its own.
            raise ValueError("no address")
        return tasks.client
    except (OSError, ValueError, RuntimeError) as error:
        raise LifeconvError(
            f"no Dask scheduler answers at {address!r} ({error}); start it, or correct the "
            "address, as tcp://HOST:8786"
        ) from None


def _prepare(client: distributed.Client, address: str, embedded: bool) -> None:
    """Check that the workers compute as this process does, and keep their Prefect silent."""
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise LifeconvError(
            f"the Dask scheduler at {address} has no workers; start one with: dask worker {address}"
        ) from None
    ours = version("lifeconv")
    versions = cast(dict[str, Any], client.run(version, "lifeconv", on_error="return"))
    for worker, theirs in versions.items():
        if theirs != ours and not isinstance(theirs, OSError):
            found = f"lifeconv {theirs}" if isinstance(theirs, str) else "no lifeconv"
            raise LifeconvError(
                f"the Dask worker at {worker} has {found}; install lifeconv[dask] {ours} there"
            )
    try:
        client.run_on_scheduler(apply_defaults)
    except ImportError:
        raise LifeconvError(
            f"the Dask scheduler at {address} has no lifeconv; install lifeconv[dask] {ours} there"
        ) from None
    client.register_worker_callbacks(apply_defaults)
    if embedded:
        client.register_worker_callbacks(bypass_proxy_for_loopback)


async def _flush_worker_records() -> None:
    # A worker calls this in its event loop, where Prefect would not wait for the senders.
    await asyncio.to_thread(flush_records)


def _explained(error: BaseException, address: str | None) -> BaseException:
    if isinstance(error, distributed.KilledWorker):
        return LifeconvError(
            f"the Dask workers of {address} keep dying on one partition; give each more memory "
            "or fewer threads"
        )
    if isinstance(error, CancelledError):
        return LifeconvError(f"the Dask scheduler at {address} was lost; start it and run again")
    return error
