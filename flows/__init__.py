"""lifeconv's public functions, one for each command. docs/python.md describes them.

What it does not name is internal, and may change in any release.
"""

from importlib import import_module
from typing import Any

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "LifeconvError": "..transforms.errors",
    "RunResult": ".results",
    "check": ".checking",
    "compare": ".comparing",
    "convert": ".conversion",
    "explain": ".explaining",
    "export": ".exporting",
    "fit": ".fitting",
    "init": ".starting",
    "prune": ".upkeep",
    "quote": ".quoting",
    "rebuild": ".upkeep",
    "reconcile": ".nightly",
    "sample": ".starting",
    "schedule": ".scheduling",
    "sql": ".querying",
    "verify": ".verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
