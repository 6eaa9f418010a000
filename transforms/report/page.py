"""The report of one run."""

from typing import Any

from ..config.portfolio import Portfolio
from ..reconciliation.database import Connection


def render_report(
    database: Connection,
    portfolio: Portfolio,
    manifest: dict[str, Any],
    conversion: dict[str, Any],
    runs: list[dict[str, Any]],
) -> str:
    return "<!doctype html>"
