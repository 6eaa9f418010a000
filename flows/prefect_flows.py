"""`convert_flow` and `reconcile_flow`: the two runs as Prefect flows, to call or to deploy.

Their tasks are the steps in conversion.py and night/. Prefect may load a deployed flow's file
by its path, where a relative import has no package to start from.
"""
# pyright: reportMissingImports=false

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from lifeconv.flows.conversion import convert
from lifeconv.flows.nightly import reconcile
from lifeconv.flows.runtime.settings import importing_prefect

with importing_prefect():
    from lifeconv.flows.runtime.flow import OPTIONS, DiscreetFlow, conclude


def _flow_of(function: Callable[..., Any]) -> DiscreetFlow:
    """The flow has the function's name, description and arguments, but for `direct`."""

    def run(*args: Any, **kwargs: Any) -> Any:
        return conclude(partial(function, *args, **kwargs))

    signature = inspect.signature(function)
    kept = [each for each in signature.parameters.values() if each.name != "direct"]
    vars(run)["__signature__"] = signature.replace(parameters=kept)
    run.__name__ = run.__qualname__ = f"{function.__name__}_flow"
    run.__doc__ = (
        f"{str(function.__doc__).splitlines()[0]}\n\nIt takes the arguments of "
        f"`{function.__name__}`, and raises ControlFailed if a control fails."
    )
    return DiscreetFlow(run, name=function.__name__, **OPTIONS)


convert_flow = _flow_of(convert)
reconcile_flow = _flow_of(reconcile)
