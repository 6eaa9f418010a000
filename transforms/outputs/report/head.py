"""The top of the report: the verdict, how much old and new differ, and why."""

from collections.abc import Iterator

from ...text import counted
from .figures import Figures, added
from .html import Head
from .sections.bridge import difference, largest_causes
from .sections.customers import worse_off
from .sections.night import news
from .sections.proof import outcome
from .sections.target import agreement
from .sections.verdict import raised_limits, verdict
from .words import amount, change, percent, within_a_sentence


def head(figures: Figures) -> Head:
    totals, manifest, portfolio = figures.totals, figures.manifest, figures.portfolio
    day = manifest.as_of
    details = [f"As of {day.day} {day:%B %Y}", f"Run {manifest.number}"]
    details += [f"Amounts in {portfolio.currency}"] * bool(portfolio.currency)
    values = [("Legacy", amount(totals.legacy), "the old system")] * figures.with_legacy
    values += [
        ("Conventional", amount(totals.conventional), "recomputed"),
        ("Universal", amount(totals.universal), "the new accounts"),
    ]
    values += [("Target", amount(totals.target), "the new system")] * totals.with_target
    label, gap, of = difference(figures)
    values += [(label, change(gap), percent(gap, of))]
    summary = [*_controls(figures), _agreement(figures), agreement(figures), worse_off(figures)]
    summary = [news(figures), *summary] if figures.last_night else [*summary, outcome(figures)]
    return Head(
        "Reconciliation report" if figures.last_night else "Conversion report",
        portfolio.name or "Life portfolio",
        details,
        *verdict(figures),
        summary=[sentence for sentence in summary if sentence],
        figures=values,
        table=largest_causes(figures),
    )


def _controls(figures: Figures) -> Iterator[str]:
    count = len(figures.manifest.controls)
    if failed := [within_a_sentence(control.title) for control in figures.manifest.failed]:
        verb = "fails" if len(failed) == 1 else "fail"
        yield f"{len(failed)} of {count} controls {verb}: {'; '.join(failed)}."
    elif raised := raised_limits(figures):
        yield f"All {count} controls pass, but only on raised limits: {'; '.join(raised)}."
    else:
        yield f"All {count} controls pass."
    if titles := dict.fromkeys(within_a_sentence(each.control.title) for each in figures.findings):
        yield f"Still open from earlier runs: {'; '.join(titles)}."


def _agreement(figures: Figures) -> str:
    totals = figures.totals
    counts = [
        counted(count, one, many)
        for count, one, many in (
            (totals.agreeing, "reconciles", "reconcile"),
            (totals.without_legacy, "is not compared", "are not compared"),
            (totals.breaks, "breaks", "break"),
            (totals.accepted, "is accepted", "are accepted"),
            (totals.missing, "is missing from the extract", "are missing from the extract"),
            (totals.new, "is only in the extract", "are only in the extract"),
        )
        if count
    ]
    if not counts:
        return "No policy is in force."
    text = f"Of {counted(added(figures.book, 'rows'), 'policy', 'policies')}, {', '.join(counts)}."
    if not figures.with_legacy:
        lack = "The extract has no legacy values" if figures.with_extract else "No extract came"
        text += f" {lack}, so the old system's figures are not checked."
    if count := totals.rows_rejected * (not figures.last_night):
        text += f" {counted(count, 'rejected row is', 'rejected rows are')} in no amount here."
    return text
