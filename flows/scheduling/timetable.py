"""`schedule`: nightly runs from an inbox, once or as a Prefect deployment."""

from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from ...transforms.errors import LifeconvError, suggestion
from ..arguments import PathLike, as_date
from ..runtime.launch import require_dask, run_job
from ..runtime.runner import with_retries
from ..runtime.settings import apply_defaults
from ..runtime.workers import worker_count
from ..store.catalog import Store
from .catching_up import FLOW, CatchUp, catch_up_job
from .inbox import require_inbox

_LONGEST_SETTLE = 3600


def schedule(
    store: PathLike,
    inbox: PathLike,
    *,
    cron: str | None = None,
    timezone: str | None = None,
    until: date | str | None = None,
    settle: float = 5.0,
    once: bool = False,
    direct: bool = False,
    dask: str | None = None,
) -> CatchUp | None:
    """Reconcile a store with each night's `extract-DATE.*` and `events-DATE.*` from `inbox`.

    A catch-up runs every night that is due, up to `until` or else yesterday in `timezone`. A file
    must have been left alone for `settle` seconds. With `once`, one catch-up is made and returned.
    Without, one is made at each time of `cron`, on the Prefect server that its settings name,
    until the process is stopped. Raises LifeconvError if that cannot be done.
    """
    if not once and direct:
        raise LifeconvError("a schedule is served through Prefect; for plain cron add --once")
    if not once and not (cron and timezone):
        raise LifeconvError(
            'a schedule needs its times, as --cron "30 2 * * *" --timezone Europe/Helsinki; '
            "--once makes one catch-up now"
        )
    if not 0 <= settle <= _LONGEST_SETTLE:
        raise LifeconvError(f"--settle: give between 0 and {_LONGEST_SETTLE} seconds")
    if timezone is not None:
        _check_zone(timezone)
    with_retries(Store.open, Path(store))
    with_retries(require_inbox, Path(inbox))
    parameters = {
        "store": str(Path(store).resolve()),
        "inbox": str(Path(inbox).resolve()),
        "timezone": timezone,
        "until": None if until is None else as_date(until).isoformat(),
        "settle": float(settle),
    }
    if once:
        return run_job(FLOW, catch_up_job, parameters, direct=direct, dask=dask)

    assert cron and timezone
    worker_count()
    if dask is not None:
        require_dask()
    apply_defaults()
    try:
        from .deployment import serve
    except (ValueError, OSError) as error:
        reason = " ".join(str(error).split())[:300]
        raise LifeconvError(f"Prefect's settings cannot be read ({reason}); correct them") from None
    serve(cron, timezone, parameters | {"dask": dask})
    return None


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        nearest = suggestion(name, sorted(available_timezones()))
        remedy = nearest if nearest.startswith("did you mean") else "write it as Europe/Helsinki"
        raise LifeconvError(f'--timezone: "{name}" is not a time zone; {remedy}') from None
