"""The report of one run. docs/report.md describes it."""

from collections.abc import Callable

from ...inputs.portfolio import Portfolio
from ...manifest import Finding, Manifest, Run, besides
from .document import Section
from .figures import Figures, Rows


def render_report(
    answers: Callable[[], dict[str, Rows]],
    portfolio: Portfolio,
    manifest: Manifest,
    conversion: Manifest,
    runs: list[Run],
    findings: list[Finding],
) -> str:
    """`answers` waits for those of `query_all`; `runs` are the store's lines."""
    # pygal and Jinja load while DuckDB is at work.
    from . import differences, proof, values, verdict
    from .html import as_page

    earlier = besides(findings, manifest.number, manifest.controls)
    figures = Figures(portfolio, manifest, conversion, runs, earlier, answers())
    parts = {
        "Open findings": verdict.open_findings,
        "Since the last run": verdict.since_last_night,
        "Controls": verdict.controls,
        "Control totals": verdict.control_totals,
        "From legacy to universal": values.bridge,
        "Causes": differences.causes,
        "Totals": values.totals_by,
        "Premiums against the tariff": differences.premiums,
        "Movement": values.movement,
        "Proof and client promise": proof.proof,
        "Run-off": proof.run_off,
        "Methods": proof.methods,
        "Options and riders": values.options,
        "Surrender values": values.surrender,
        "Events": verdict.events,
        "Trend": verdict.trend,
        "Breaks": differences.breaks,
        "Rejects": differences.rejects,
        "Notes": verdict.notes,
        "Evidence and sign-off": verdict.evidence,
    }
    sections = [Section(t, blocks) for t, part in parts.items() if (blocks := list(part(figures)))]
    return as_page(verdict.head(figures), sections)
