"""Start a job: directly, or as a flow run on the Prefect server that is at hand."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

from ...transforms.errors import LifeconvError
from .embedded import EmbeddedServer
from .runner import IN_OWN_FLOW, AnyResult, DirectRunner
from .settings import PRIVATE, environment, importing_prefect, sends_verdict_alone, unset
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
    require_settings(direct, dask)
    if direct:
        return job(DirectRunner(), **parameters)
    with ExitStack() as stack:
        # Only Prefect can say whether a profile names a server. Ours loads while Prefect does,
        # and is dropped if it is not needed.
        needless = os.environ.get("PREFECT_API_URL") or IN_OWN_FLOW.get()
        early = None if needless else stack.enter_context(EmbeddedServer())
        with importing_prefect():
            from . import flow, session

        if IN_OWN_FLOW.get():
            return flow.as_tasks(job, parameters, dask)
        if session.in_a_run():  # Of the caller's own flow, whose server and log we share.
            stack.close()
        elif session.named_server():
            stack.close()
            stack.enter_context(session.quiet())
            session.check_named_server()
        else:
            server = early or stack.enter_context(EmbeddedServer())
            stack.enter_context(session.quiet())
            stack.enter_context(session.using(server.open()))
        with environment(unset(PRIVATE)):
            return flow.run_flow(name, job, parameters, dask)


def require_settings(direct: bool, dask: str | None) -> None:
    """A bad setting is refused before anything starts."""
    worker_count()
    sends_verdict_alone()
    if dask is not None and direct:
        raise LifeconvError("a Dask cluster is reached through Prefect; leave out --direct")
    if dask is not None and find_spec("prefect_dask") is None:
        raise LifeconvError("a Dask cluster needs prefect-dask; install lifeconv[dask]")
