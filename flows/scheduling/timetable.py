"""`schedule`: nightly runs from an inbox, once or as a Prefect deployment."""

from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from ...transforms.errors import LifeconvError, suggestion
from ..arguments import PathLike, as_date
from ..runtime.launch import require_settings, run_job
from ..runtime.retries import with_retries
from ..runtime.settings import importing_prefect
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
    max_silence: int | None = None,
    once: bool = False,
    direct: bool = False,
    dask: str | None = None,
) -> CatchUp | None:
    """Reconcile a store with each night's `extract-DATE.*` and `events-DATE.*` from `inbox`.

    A catch-up runs every night that is due, up to `until` or else yesterday in `timezone`. A file
    must have been left alone for `settle` seconds. A catch-up fails if nothing has been taken for
    more than `max_silence` days. With `once`, one catch-up is made and returned. Without, one is
    made at each time of `cron`, on the Prefect server that its settings name, until the process
    is stopped. Raises LifeconvError if that cannot be done.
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
    if max_silence is not None and max_silence < 0:
        raise LifeconvError("--max-silence: give a number of days, 0 or more")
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
        "max_silence": max_silence,
    }
    if once:
        return run_job(FLOW, catch_up_job, parameters, direct=direct, dask=dask)

    assert cron and timezone
    require_settings(direct, dask)
    with importing_prefect():
        from .deployment import serve
    serve(cron, timezone, parameters | {"dask": dask})
    return None


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        nearest = suggestion(name, sorted(available_timezones()))
        remedy = nearest if nearest.startswith("did you mean") else "write it as Europe/Helsinki"
        raise LifeconvError(f'--timezone: "{name}" is not a time zone; {remedy}') from None
