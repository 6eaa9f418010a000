"""The report of one run. docs/report.md describes it."""

from .document import filled
from .figures import Figures
from .head import head
from .html import as_page
from .sections import (
    bonuses,
    bridge,
    causes,
    controls,
    customers,
    events,
    evidence,
    exceptions,
    findings,
    movement,
    night,
    notes,
    options,
    payouts,
    premiums,
    proof,
    rejects,
    run_off,
    surrender,
    target,
    tariffs,
    totals,
    trend,
)

SECTIONS = {
    "Open findings": findings.blocks,
    "Since the last run": night.blocks,
    "From legacy to universal": bridge.blocks,
    "Controls": controls.blocks,
    "Who would get less": customers.blocks,
    "Causes": causes.blocks,
    "Exceptions": exceptions.blocks,
    "The target system": target.blocks,
    "Rejects": rejects.blocks,
    "Control totals": controls.counts,
    "Totals": totals.blocks,
    "Premiums against the tariff": premiums.blocks,
    "Movement": movement.blocks,
    "Events": events.blocks,
    "Payouts": payouts.blocks,
    "Trend": trend.blocks,
    "Proof and client promise": proof.blocks,
    "Run-off": run_off.blocks,
    "Tariffs and methods": tariffs.blocks,
    "Bonuses and loans": bonuses.blocks,
    "Options and riders": options.blocks,
    "Surrender values": surrender.blocks,
    "Notes": notes.blocks,
    "Evidence and sign-off": evidence.blocks,
}


def render_report(figures: Figures) -> str:
    sections = filled({title: part(figures) for title, part in SECTIONS.items()})
    return as_page(head(figures), sections)
