"""The nightly catch-up as a Prefect deployment. Each of its runs imports this module anew."""

import hashlib
import re
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ...transforms.errors import LifeconvError
from ..runtime.flow import OPTIONS, as_tasks, conclude
from ..runtime.session import announce_server, check_named_server, named_server, quiet, tell
from ..runtime.settings import DEFAULTS, environment, unset
from .catching_up import FLOW, catch_up_job


@flow(name=FLOW, **OPTIONS)
def nightly(
    store: str,
    inbox: str,
    timezone: str,
    until: str | None = None,
    settle: float = 5.0,
    max_silence: int | None = None,
    dask: str | None = None,
) -> Any:
    """Reconcile a lifeconv store with each night's deliveries."""
    parameters = {"store": store, "inbox": inbox, "timezone": timezone, "until": until}
    parameters |= {"settle": settle, "max_silence": max_silence}
    return conclude(partial(as_tasks, catch_up_job, parameters, dask), _show)


def _show(outcome: object) -> None:
    if isinstance(outcome, Exception):
        tell(outcome)
    else:
        print(outcome, flush=True)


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
    announce_server()
    with quiet(), environment(unset(DEFAULTS)):  # Each run's process inherits these.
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
