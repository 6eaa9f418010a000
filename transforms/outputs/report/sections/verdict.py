"""The verdict that the report opens with and is signed under, and what qualifies it."""

from typing import NamedTuple

from ....inputs.configuration.controls import Controls
from ....manifest import Totals
from ....reconciliation.controls import decide, totals_of
from ....text import counted
from ..figures import Figures, added
from ..words import within_a_sentence
from .customers import losers

_COUNT = "WITH matching AS (FROM reconciliation WHERE status = 'match') SELECT count(*) AS count"
_PAST_A_CENT = {
    ("policy differs in the target", "policies differ in the target"): """
        FROM reconciliation WHERE target_status = 'match'
            AND abs(target - universal - $remedy * remedy) > $cent""",
    ("payout differs", "payouts differ"): """
        FROM payouts WHERE status = 'match' AND abs(legacy - universal) > $cent""",
    ("surrender value or paid-up sum differs", "surrender values or paid-up sums differ"): """
        FROM surrender_values SEMI JOIN matching USING (policy_id)
        WHERE abs(legacy_surrender - conventional_surrender) > $cent
            OR abs(legacy_paid_up_sum - conventional_paid_up_sum) > $cent""",
    ("bonus or loan differs", "bonuses or loans differ"): """
        FROM bonuses SEMI JOIN matching USING (policy_id)
        WHERE abs(legacy_bonus_sum - bonus_sum) > $cent OR abs(legacy_deposit - deposit) > $cent
            OR abs(legacy_loan - loan) > $cent OR abs(legacy_loan_interest - loan_interest) > $cent
        """,
}
"""What passes only within a wider tolerance, besides the old system's reserves."""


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
    if tolerated := _tolerated(figures):
        raised.append(f"the tolerance ({', '.join(tolerated)} by more than 0.01)")
    return raised


def _tolerated(figures: Figures) -> list[str]:
    limits, remedy = figures.portfolio.controls, int(figures.portfolio.target.includes_remedy)
    counts = {("policy differs", "policies differ"): added(figures.book, "past_a_cent")}
    if limits.relative_tolerance or max(limits.tolerance, limits.target_tolerance or 0) > 0.01:
        for words, rows in _PAST_A_CENT.items():
            query = _COUNT + rows
            counts[words] = figures.query(query, remedy=remedy, cent=0.01 + 1e-9)[0].count
    return [counted(count, *words) for words, count in counts.items() if count]
