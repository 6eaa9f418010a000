"""A job as a Prefect flow run: how it ends, and what the server is told of it."""

import os
import re
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Any

from prefect import Flow, State
from prefect.artifacts import create_markdown_artifact
from prefect.exceptions import Abort
from prefect.runtime import flow_run
from prefect.states import Cancelled, Failed

from ...transforms.errors import ControlFailed, LifeconvError
from .runner import IN_OWN_FLOW, AnyResult
from .session import announce_server, is_cancelled, tell
from .settings import sends_verdict_alone
from .tasks import WITHHELD, PrefectRunner

# lifeconv checks its own arguments, keeps its results in the store, and retries tasks, not flows.
OPTIONS: dict[str, Any] = {
    "validate_parameters": False,
    "persist_result": False,
    "retries": 0,
    "log_prints": False,
}


class DiscreetFlow(Flow[..., Any]):
    """Prefect would send its server every row of a table that is given as an argument."""

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return super().serialize_parameters({k: _named(x) for k, x in parameters.items()})

    def with_options(self, **options: Any) -> Flow[..., Any]:
        copy = super().with_options(**options)
        copy.__class__ = DiscreetFlow  # Prefect's copy is a plain flow.
        return copy


def _named(value: object) -> object:
    def is_plain(each: object) -> bool:
        return each is None or isinstance(each, str | int | float | date | os.PathLike)

    several = isinstance(value, list | tuple) and all(map(is_plain, value))
    return value if several or is_plain(value) else f"<{type(value).__name__}>"


def run_flow(
    name: str, job: Callable[..., AnyResult], parameters: Mapping[str, Any], dask: str | None
) -> AnyResult:
    """Start a flow run. The job's own result or error comes back, whatever the server was told."""
    outcomes: list[Any] = []

    # Prefect records `given`, and may rebuild it; the job gets the caller's own values.
    def run(**given: Any) -> Any:
        return conclude(partial(as_tasks, job, parameters, dask), outcomes.append)

    try:
        Flow(run, name=name, **OPTIONS)(**parameters, return_state=True)
    except Abort:
        pass  # The server takes no further state for a run that it has cancelled.
    except Exception as error:
        if not outcomes:
            raise
        tell(f"the Prefect server could not be told how the run ended ({type(error).__name__})")
    if not outcomes:
        raise LifeconvError("Prefect did not let the run begin; its state there says why")
    if isinstance(outcomes[0], BaseException):
        raise outcomes[0]
    return outcomes[0]


def as_tasks(
    job: Callable[..., AnyResult], parameters: Mapping[str, Any], dask: str | None
) -> AnyResult:
    """Run a job's steps as tasks of the current flow run."""
    if dask is None:
        return job(PrefectRunner(), **parameters)
    from .cluster import dask_runner

    with dask_runner(dask) as runner:
        return job(runner, **parameters)


def conclude(
    work: Callable[[], AnyResult], keep: Callable[[AnyResult | Exception], object] | None = None
) -> AnyResult | State[Any]:
    """The body of each flow. `keep` is given the result or the error in full, on this machine."""
    verdict_alone = sends_verdict_alone()
    announce_server()
    token = IN_OWN_FLOW.set(True)
    try:
        result = work()
    except Exception as error:
        if keep:
            keep(error)
        elif verdict_alone:
            tell(error)
        told = LifeconvError(WITHHELD) if verdict_alone else error
        if is_cancelled():
            return Cancelled(message="The run was stopped, and the store is whole.", data=told)
        if verdict_alone:
            raise told from None
        raise
    finally:
        IN_OWN_FLOW.reset(token)

    if keep:
        keep(result)
    verdict = "PASSED" if result.passed else "FAILED"
    key = re.sub("[^a-z0-9]+", "-", str(flow_run.flow_name).lower()).strip("-")
    create_markdown_artifact(verdict if verdict_alone else result.markdown, key=f"{key}-summary")
    if is_cancelled():
        return Cancelled(message=f"Cancelled too late: the run is booked, and it {verdict}.")
    if result.passed:
        return result
    return Failed(message="A control failed; see the run's summary.", data=ControlFailed(result))
