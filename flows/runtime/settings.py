"""The environment in which Prefect is imported and run."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ...transforms.errors import LifeconvError

PRIVATE = {
    # Policy data is personal data: nothing reports to anybody.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"
DEFAULTS = PRIVATE | {CONSOLE_LEVEL: "CRITICAL"}
"""For processes that serve lifeconv alone. At ERROR, Prefect prints a traceback for each fault."""
SEND = "LIFECONV_SEND"


def unset(defaults: Mapping[str, str]) -> dict[str, str]:
    """A value that the user's environment has wins."""
    return {name: value for name, value in defaults.items() if name not in os.environ}


def without_proxy() -> dict[str, str]:
    """A company's HTTP proxy must not be handed the embedded server's traffic."""
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if hosts == "*" or "127.0.0.1" in hosts.split(","):
        return {}
    return dict.fromkeys(("no_proxy", "NO_PROXY"), f"{hosts},127.0.0.1".lstrip(","))


def prepare_worker(embedded: bool = False) -> None:
    """For a process of a Dask cluster, before it imports Prefect."""
    os.environ.update(unset(DEFAULTS) | (without_proxy() if embedded else {}))


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set these for a while. The caller's environment is then as it was."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def importing_prefect() -> Iterator[None]:
    """Prefect reads its settings once, as it is imported."""
    try:
        with environment(unset(PRIVATE)):
            yield
    except (ValueError, OSError) as error:
        reason = " ".join(str(error).split())[:300]
        raise LifeconvError(
            f"Prefect's settings cannot be read ({reason}); correct them, or run with --direct"
        ) from None


def sends_verdict_alone() -> bool:
    setting = os.environ.get(SEND, "").strip() or "summary"
    if setting not in ("summary", "verdict"):
        raise LifeconvError(f"{SEND}: {setting!r} is not known; set it to summary or verdict")
    return setting == "verdict"
