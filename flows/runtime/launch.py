"""Find a Prefect server for a job, and run it there as a flow."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from ...transforms.errors import LifeconvError
from .embedded import EmbeddedServer
from .runner import AnyResult, DirectRunner
from .settings import apply_defaults, bypass_proxy_for_loopback
from .workers import worker_count


def run_job(
    name: str,
    job: Callable[..., AnyResult],
    parameters: Mapping[str, Any],
    *,
    direct: bool,
    dask: str | None = None,
) -> AnyResult:
    """Run `job(runner, **parameters)`: without Prefect if `direct`, else as its flow `name`.

    `dask` is the address of a scheduler that takes the flow's mapped tasks.
    """
    worker_count()  # A bad setting is refused before anything starts.
    if direct:
        if dask is not None:
            raise LifeconvError("a Dask cluster is reached through Prefect; leave out --direct")
        return job(DirectRunner(), **parameters)
    return run_as_flow(name, job, parameters, dask)


def run_as_flow(
    name: str, job: Callable[..., AnyResult], parameters: Mapping[str, Any], dask: str | None
) -> AnyResult:
    apply_defaults()
    if dask is not None:
        require_dask()
    with ExitStack() as stack:
        # Only Prefect can say whether a profile names a server. Ours loads while Prefect does,
        # and is dropped if it is not needed.
        early = None if os.environ.get("PREFECT_API_URL") else stack.enter_context(EmbeddedServer())
        try:
            from . import flow, session
        except (ValueError, OSError) as error:
            reason = " ".join(str(error).split())[:300]
            raise LifeconvError(
                f"Prefect's settings cannot be read ({reason}); correct them, or run with --direct"
            ) from None

        if session.named_server():
            stack.close()
            session.check_named_server()
            return flow.run_flow(name, job, parameters, dask, embedded=False)
        bypass_proxy_for_loopback()
        server = early or stack.enter_context(EmbeddedServer())
        with session.using(server.open()):
            return flow.run_flow(name, job, parameters, dask, embedded=True)


def require_dask() -> None:
    if find_spec("prefect_dask") is None:
        raise LifeconvError("a Dask cluster needs prefect-dask; install lifeconv[dask]")
