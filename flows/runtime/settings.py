"""Prefect's settings that must be in place before it is imported."""

import os

DEFAULTS = {
    # Policy data is personal data: nothing reports to anybody.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # At ERROR, Prefect prints a traceback for each fault that the command then reports itself.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}


def apply_defaults() -> None:
    """A value that the user's environment has wins."""
    for name, value in DEFAULTS.items():
        os.environ.setdefault(name, value)


def bypass_proxy_for_loopback() -> None:
    """A company's HTTP proxy must not be handed the embedded server's traffic."""
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if hosts != "*" and "127.0.0.1" not in hosts.split(","):
        for name in ("no_proxy", "NO_PROXY"):
            os.environ[name] = f"{hosts},127.0.0.1".lstrip(",")
