"""The nightly catch-up as a Prefect deployment. Each of its runs imports this module anew."""

import hashlib
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from prefect import State, flow
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ...transforms.errors import LifeconvError
from ...transforms.text import printable
from ..runtime.flow import final_state, run_in_flow
from ..runtime.session import check_named_server, named_server
from .catching_up import FLOW, catch_up_job


@flow(name=FLOW, persist_result=False, retries=0)
def nightly(
    store: str,
    inbox: str,
    timezone: str,
    until: str | None = None,
    settle: float = 5.0,
    dask: str | None = None,
) -> State[Any]:
    """Reconcile a lifeconv store with each night's deliveries."""
    parameters = {"store": store, "inbox": inbox, "timezone": timezone, "until": until}
    try:
        result = run_in_flow(catch_up_job, parameters | {"settle": settle}, dask)
    except Exception as error:
        print("lifeconv: " + printable(str(error), keep="\n"), file=sys.stderr, flush=True)
        raise
    print(result, flush=True)
    return final_state(result)


def serve(cron: str, timezone: str, parameters: Mapping[str, Any]) -> None:
    """Returns when the process is told to stop, and pauses the schedule then."""
    try:
        times = Cron(cron, timezone=timezone)
    except ValueError:
        raise LifeconvError(
            f'--cron: "{cron}" is not a schedule; give minute, hour, day, month and weekday, '
            'as "30 2 * * *"'
        ) from None
    if not named_server():
        raise LifeconvError(
            "a schedule needs a Prefect server; start one with `prefect server start` and set "
            "PREFECT_API_URL=http://127.0.0.1:4200/api, or have cron run --once --direct"
        )
    check_named_server()
    name = _name(Path(parameters["store"]))
    print(f'Serving {FLOW}/{name} at "{cron}" in {timezone}. Ctrl-C stops it.', file=sys.stderr)
    nightly.serve(
        name=name,
        schedule=times,
        parameters=dict(parameters),
        limit=1,
        print_starting_message=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def _name(store: Path) -> str:
    """Two stores of one name in different folders must not share a deployment."""
    place = hashlib.sha256(bytes(store)).hexdigest()[:8]
    return f"{re.sub('[^A-Za-z0-9]+', '-', store.name).strip('-') or 'store'}-{place}"
