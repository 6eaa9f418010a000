"""A runner whose mapped tasks go to a Dask cluster, through prefect-dask."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any, TypeVar, cast

import distributed
from distributed.comm.addressing import get_address_host
from prefect_dask.client import PrefectDaskClient

from ...transforms.errors import LifeconvError
from .runner import gather
from .session import flush_records, is_embedded, stop_if_cancelled
from .settings import prepare_worker
from .tasks import PrefectRunner, Sealed, task_for, unwrapped

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
_LOOPBACK = ("127.0.0.1", "localhost", "::1")

T = TypeVar("T")


class DaskRunner(PrefectRunner):
    def __init__(self, client: PrefectDaskClient, address: str) -> None:
        self._client, self._address = client, address

    def map(self, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        task = task_for(function)

        def submit(item: Any) -> Future[T]:
            stop_if_cancelled()
            local: Future[T] = Future()

            def fetch(finished: distributed.Future) -> None:
                try:
                    value = cast(Sealed[T], finished.result()).value
                except BaseException as error:
                    local.set_exception(_explained(unwrapped(error), self._address))
                else:
                    # Dask would run the task again if a worker that still held its result died.
                    finished.release()
                    local.set_result(value)

            self._client.submit(task, Sealed((item, *shared))).add_done_callback(fetch)
            return local

        # A worker runs one task to a thread; a second one waiting for each keeps it busy.
        threads = sum(cast(dict[str, int], self._client.nthreads()).values())
        return gather(task.name, submit, items, 2 * max(threads, 1))


@contextmanager
def dask_runner(address: str) -> Iterator[DaskRunner]:
    embedded = is_embedded()
    with closing(_connect(address, embedded)) as client:
        _prepare(client, address, embedded)
        try:
            yield DaskRunner(client, address)
        finally:
            if embedded and client.status == "running":
                with suppress(OSError):
                    client.run(flush_records, on_error="ignore")


def _connect(address: str, embedded: bool) -> PrefectDaskClient:
    """A client of our own. A notebook's default client is neither used nor replaced."""
    try:
        if embedded and get_address_host(address) not in _LOOPBACK:
            raise LifeconvError(
                f"the Dask workers of {address} cannot reach the embedded Prefect server; set "
                "PREFECT_API_URL to a server that they can reach"
            )
        if not address.strip():  # Dask would start a cluster of its own.
            raise ValueError("no address")
        return PrefectDaskClient(address, timeout=CONNECT_SECONDS, set_as_default=False)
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
        client.run_on_scheduler(prepare_worker)
    except ImportError:
        raise LifeconvError(
            f"the Dask scheduler at {address} has no lifeconv; install lifeconv[dask] {ours} there"
        ) from None
    client.register_worker_callbacks(partial(prepare_worker, embedded))


def _explained(error: BaseException, address: str) -> BaseException:
    if isinstance(error, distributed.KilledWorker):
        return LifeconvError(
            f"the Dask workers of {address} keep dying on one partition; give each more memory "
            "or fewer threads"
        )
    if isinstance(error, CancelledError):
        return LifeconvError(f"the Dask scheduler at {address} was lost; start it and run again")
    return error
