"""lifeconv's public functions, one for each command. docs/python.md describes them.

What it does not name is internal, and may change in any release.
"""

from importlib import import_module
from typing import Any

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "ControlFailed": "..transforms.errors",
    "LifeconvError": "..transforms.errors",
    "RunResult": ".store.results",
    "check": ".preparing.checking",
    "compare": ".preparing.comparing",
    "convert": ".conversion",
    "convert_flow": ".prefect_flows",
    "diff": ".auditing.diffing",
    "explain": ".auditing.explaining",
    "export": ".auditing.exporting",
    "fit": ".preparing.fitting",
    "init": ".preparing.starting",
    "prune": ".store.upkeep",
    "quote": ".quoting",
    "rebuild": ".store.upkeep",
    "reconcile": ".nightly",
    "reconcile_flow": ".prefect_flows",
    "sample": ".preparing.starting",
    "schedule": ".scheduling.timetable",
    "simulate": ".auditing.simulating",
    "sql": ".auditing.querying",
    "table": ".preparing.tables",
    "verify": ".auditing.verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
