"""The verdict that the report opens with and is signed under, and what qualifies it."""

from typing import NamedTuple

from ....inputs.configuration.controls import Controls
from ....manifest import Totals
from ....reconciliation.controls import decide, totals_of
from ....text import counted
from ..figures import Figures, added
from ..words import within_a_sentence
from .customers import losers


class Verdict(NamedTuple):
    tone: str
    word: str
    qualifier: str = ""


def verdict(figures: Figures) -> Verdict:
    if figures.manifest.failed:
        return Verdict("failed", "Failed")
    if figures.findings:
        return Verdict("failed", "Findings open")
    doubts = {
        "on raised limits": raised_limits(figures),
        "some values fall": losers(figures),
        "in part not compared" if figures.with_legacy else "not compared": (
            figures.totals.without_legacy
        ),
    }
    qualifier = "; ".join(doubt for doubt, holds in doubts.items() if holds)
    return Verdict("qualified" if qualifier else "passed", "Passed", qualifier)


def raised_limits(figures: Figures) -> list[str]:
    """What passes under this run's limits, and would fail under the default ones."""
    totals, limits, usual = figures.totals, figures.portfolio.controls, Controls()
    if figures.last_night:
        usual = Controls(max_without_legacy=figures.conversion.totals.get("without_legacy"))
    elif limits.plausible_factor > usual.plausible_factor:
        totals = Totals(totals | totals_of(figures.database, "proof_totals", usual))
    passed = {control.name for control in figures.manifest.controls if control.passed}
    raised = [
        f"{within_a_sentence(control.title)} ({control.shown(control.found)})"
        for control in decide(totals, usual, totals.opening if figures.last_night else None)
        if not control.passed and control.name in passed
    ]
    if count := added(figures.book, "past_a_cent"):
        policies = counted(count, "policy differs", "policies differ")
        raised.append(f"the tolerance ({policies} by more than 0.01)")
    return raised
