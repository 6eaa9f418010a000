"""A job as a Prefect flow run."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from prefect import Flow, State
from prefect.artifacts import create_markdown_artifact
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed

from .runner import AnyResult, Result
from .tasks import PrefectRunner


def run_flow(
    name: str,
    job: Callable[..., AnyResult],
    parameters: Mapping[str, Any],
    dask: str | None,
    *,
    embedded: bool,
) -> AnyResult:
    """Start a flow run. The result is returned whether or not it passed."""
    results: list[AnyResult] = []

    # Prefect records `given`, and may rebuild it; the job gets the caller's own values.
    def run(**given: Any) -> State[Any]:
        results.append(run_in_flow(job, parameters, dask, embedded=embedded))
        return final_state(results[0])

    flow = Flow(run, name=name, validate_parameters=False, persist_result=False, retries=0)
    state = flow(**parameters, return_state=True)
    if not results:
        state.result()  # Raises the job's error.
    return results[0]


def run_in_flow(
    job: Callable[..., AnyResult],
    parameters: Mapping[str, Any],
    dask: str | None = None,
    *,
    embedded: bool = False,
) -> AnyResult:
    """Run a job inside the current flow run, and attach its summary to that run.

    A flow's whole body is `return final_state(run_in_flow(job, parameters))`.
    """
    context = FlowRunContext.get()
    assert context and context.flow, "no flow is running"
    if dask is None:
        result = job(PrefectRunner(), **parameters)
    else:
        from .cluster import dask_runner

        with dask_runner(dask, embedded=embedded) as runner:
            result = job(runner, **parameters)
    key = re.sub("[^a-z0-9]+", "-", context.flow.name.lower()).strip("-")
    create_markdown_artifact(result.markdown, key=f"{key}-summary")
    return result


def final_state(result: Result) -> State[Any]:
    if result.passed:
        return Completed(message="The run passed its controls.")
    return Failed(message="A control failed; see the run's summary.")
