"""The report's beginning and end: the verdict, the controls, the nights, and the evidence."""

from collections.abc import Iterator
from datetime import date

from ...manifest import Control, Manifest, Run
from ...text import counted
from .chart import inline_chart
from .document import Block, Chart, Insert, Row, Table
from .figures import Figures
from .html import Head
from .words import amount, change, cut_note, plain, reason, whole

_NIGHTS_LISTED, _NIGHTS_DRAWN, _NOTES, _FILES = 10, 366, 30, 60


def head(figures: Figures) -> Head:
    totals, manifest, portfolio = figures.totals, figures.manifest, figures.portfolio
    controls, day = manifest.controls, manifest.as_of
    failed = [_within_a_sentence(c.title) for c in manifest.failed]
    outcome = f"All {len(controls)} controls pass."
    if failed:
        verb = "fails" if len(failed) == 1 else "fail"
        outcome = f"{len(failed)} of {len(controls)} controls {verb}: {'; '.join(failed)}."
    verdict = "Failed" if failed else "Passed"
    if findings := figures.findings:
        titles = dict.fromkeys(_within_a_sentence(each.control.title) for each in findings)
        outcome += f" Still open from earlier runs: {'; '.join(titles)}."
        verdict = "Failed" if failed else "Findings open"
    details = [f"As of {day.day} {day:%B %Y}", f"Run {manifest.number}"]
    details += [f"Amounts in {portfolio.currency}"] * bool(portfolio.currency)
    values = [("Legacy", amount(totals.legacy))] * figures.with_legacy
    values += [
        ("Conventional", amount(totals.conventional)),
        ("Universal", amount(totals.universal)),
    ]
    return Head(
        kind="Reconciliation report" if figures.last_night else "Conversion report",
        title=portfolio.name or "Life portfolio",
        details=details,
        passed=not (failed or findings),
        verdict=verdict,
        summary=[outcome, _agreement(figures), *filter(None, [_news(figures)])],
        figures=[("Policies in force", whole(totals.policies)), *values],
    )


def _within_a_sentence(title: str) -> str:
    return title[0].lower() + title[1:]


def _agreement(figures: Figures) -> str:
    totals = figures.totals
    counts = [
        f"{count:,} {one if count == 1 else many}"
        for count, one, many in (
            (totals.agreeing, "reconciles", "reconcile"),
            (totals.without_legacy, "is not compared", "are not compared"),
            (totals.breaks, "breaks", "break"),
            (totals.accepted, "is accepted", "are accepted"),
            (totals.missing, "is missing", "are missing"),
            (totals.new, "is new", "are new"),
        )
        if count
    ]
    if not counts:
        return "No policy is in force."
    lack = "The extract has no legacy values" if figures.with_extract else "No extract came"
    unchecked = f" {lack}, so the old system's figures are not checked."
    return f"Of the policies, {', '.join(counts)}.{unchecked * (not figures.with_legacy)}"


def open_findings(figures: Figures) -> Iterator[Block]:
    if not (findings := figures.findings[:_NOTES]):
        return
    yield "These failed a control, and have since been neither mended nor accepted."
    rows = [
        Row([c.title, f"{each.run}, {each.as_of}", c.shown(c.found), c.shown(c.limit)], "failed")
        for each in findings
        for c in [each.control]
    ]
    note = f"The first {_NOTES} of {len(figures.findings):,} are shown."
    yield Table(
        "wlrr",
        ("Control", "Run", "Left", "Limit"),
        rows,
        note=note * (findings != figures.findings),
    )
    yield from dict.fromkeys(f"{each.control.title}: {each.control.remedy}." for each in findings)


def _news(figures: Figures) -> str:
    totals = figures.totals
    if last := figures.last_night:
        unchecked = not figures.with_extract and totals.standing_breaks > totals.breaks
        standing = f"{totals.standing_breaks:,} standing" + " unchecked" * unchecked
        return (
            f"Since {last.as_of}: {counted(totals.new_breaks, 'new break')}, "
            f"{totals.cleared_breaks:,} cleared, {standing}; "
            f"{counted(totals.events_applied, 'event')} applied."
        )
    if not totals.proved:
        return ""
    news = f"The proof finds {totals.exact:,} of {counted(totals.proved, 'account')} exact"
    news += f", {totals.higher:,} higher than promised" * bool(totals.higher)
    if totals.lower:
        left = f"{totals.below_promise:,}" if totals.below_promise else "none"
        news += f" and {totals.lower:,} lower; after remedies, {left} below the client promise"
    return news + "."


def since_last_night(figures: Figures) -> Iterator[Block]:
    if not (last := figures.last_night):
        return
    before, now = last.trend, figures.totals
    both_checked = last.with_extract and figures.with_extract
    # Without legacy values a break is not gone, but unchecked.
    compared = both_checked and figures.with_legacy
    rows = [
        Row([label, whole(was), whole(is_), f"{is_ - was:+,}".replace("-", "−") * (is_ != was)])
        for name, label in (
            ("policies", "Policies in force"),
            *(("breaks", "Breaks"), ("accepted", "Accepted")) * compared,
            *(("new", "New in the extract"), ("missing", "Missing from it")) * both_checked,
        )
        for was, is_ in [(getattr(before, name), getattr(now, name))]
        if was or is_
    ]
    for name in ["legacy"] * compared + ["conventional", "universal"]:
        was, is_ = round(getattr(before, name), 2), round(getattr(now, name), 2)
        rows.append(Row([name.capitalize(), amount(was), amount(is_), change(is_ - was)]))
    yield Table("wrrr", ("", str(last.as_of), str(figures.manifest.as_of), "Change"), rows)
    if changes := figures.rows["changes"]:
        rows = [
            Row([row.policy_id, row.tariff, row.state, reason(row.cause, None), str(row.since)])
            for row in changes
        ]
        note = cut_note(len(rows), now.new_breaks + now.cleared_breaks, "breaks")
        headings = ("Policy", "Tariff", "Break", "Cause", "Since")
        yield Table("lllwl", headings, rows, "New and cleared breaks", note)


def controls(figures: Figures) -> Iterator[Block]:
    def row(control: Control) -> Row:
        shown = amount if control.is_amount else whole
        result = "passed" if control.passed else "failed"
        cells = [control.title, shown(control.found), shown(control.limit)]
        return Row([*cells, result.capitalize()], result)

    limits, checked = figures.portfolio.controls, figures.manifest.controls
    relative = f", or {limits.relative_tolerance * 100:g} % of its reserve if that is more"
    note = f"A policy reconciles within {limits.tolerance:g}"
    note += relative * bool(limits.relative_tolerance) + "."
    yield Table("wrrr", ("Control", "Found", "Limit", "Result"), list(map(row, checked)), note=note)
    yield from (f"{c.title}: {c.remedy}." for c in checked if not c.passed)


def control_totals(figures: Figures) -> Iterator[Block]:
    totals = figures.totals

    def parts(**labels: str) -> list[Row]:
        counts = {label: getattr(totals, name) for name, label in labels.items()}
        return [Row([label, whole(count)], "part") for label, count in counts.items() if count]

    rows = []
    if figures.with_extract:
        rows += [Row(["Rows read from the extract", whole(totals.rows_read)], "total")]
        rows += parts(
            rows_valued="Valued",
            rows_rejected="Rejected",
            rows_out_of_force="Out of force: matured, not yet begun, or past the table's end",
            rows_unexpected="Not among the accounts in force",
        )
    reconciled = sum(group.rows for group in figures.rows["book"])
    label = "Policies in force" + ", here or in the extract" * (reconciled != totals.policies)
    rows += [Row([label, whole(reconciled)], "total")]
    rows += parts(
        agreeing="Reconcile",
        without_legacy="Not compared: no legacy value",
        breaks="Break",
        accepted="Differ, as accepted",
        missing="Missing from the extract",
        new="New in the extract",
    )
    if totals.represented != totals.policies:
        rows += [Row(["Policies that the accounts stand for", whole(totals.represented)])]
    if not figures.last_night:
        rows += [Row(["Sum insured of the rows valued", amount(totals.sum_insured_read)])]
    if totals.out_of_force_with_value:
        rows += [Row(["Legacy reserves of rows out of force", amount(totals.legacy_out_of_force)])]
    rows += [Row(["Sum insured in the accounts", amount(totals.sum_insured)])]
    label = "Premiums billed in the current policy year"
    rows += [Row([label, amount(totals.billed_premium)])]
    note = "A row is one cover, and a policy may have several. An annuity's sum is yearly."
    yield Table("wr", (), rows, note=note)


def events(figures: Figures) -> Iterator[Block]:
    names = ("applied", "late", "waiting", "repeated", "so_far")
    rows = [
        Row([plain(row.event).capitalize(), *(whole(getattr(row, n) or None) for n in names)])
        for row in figures.rows["events"]
        if any(getattr(row, name) for name in names)
    ]
    if rows:
        headings = ("Event", "Applied", "Of them late", "Waiting", "Seen before", "All so far")
        note = (
            "A change waits for the start of its insurance month. A late event is booked with a "
            "correction, and one that is delivered again is not applied again. Payments "
            "are counted for this run alone."
        )
        yield Table("lrrrrr", headings, rows, note=note)
    if count := figures.totals.events_rejected:
        yield f"{counted(count, 'event is', 'events are')} rejected; see the rejects below."


def trend(figures: Figures) -> Iterator[Block]:
    if len(dates := figures.dates) < 2:
        return
    checked = [run for run in dates[-_NIGHTS_DRAWN:] if run.with_extract]
    if len(checked) > 2:
        points = [(run.as_of.toordinal(), _open_breaks(run)) for run in checked]
        first, last = points[0][0], points[-1][0]
        days = range(last, first - 1, -max((last - first + 5) // 6, 1))
        labels: dict[float, str] = {day: str(date.fromordinal(day)) for day in reversed(days)}
        svg = inline_chart({"Breaks": points}, labels, height=170, order_min=0)
        note = "On the dates that had an extract. New and missing policies count as breaks."
        yield Chart("Open breaks", svg, (), note)
    rows = [
        Row(
            [
                str(run.as_of),
                whole(line.policies),
                whole(_open_breaks(run)) if run.with_extract or line.breaks else "no extract",
                *(whole(line.new_breaks or None), whole(line.cleared_breaks or None)),
                *(amount(line.conventional), amount(line.universal)),
                "Passed" if run.passed else "Failed",
            ],
            "passed" if run.passed else "failed",
        )
        for run in dates[: -_NIGHTS_LISTED - 1 : -1]
        for line in [run.trend]
    ]
    headings = ("As of", "Policies", "Breaks", "New", "Cleared", "Conventional", "Universal", "")
    note = cut_note(len(rows), len(dates), "runs", "latest")
    yield Table("lrrrrrrr", headings, rows, note=note)


def _open_breaks(run: Run) -> int:
    return run.trend.breaks + run.trend.new + run.trend.missing


def notes(figures: Figures) -> Iterator[Block]:
    listed = list(dict.fromkeys([*figures.manifest.notes, *figures.portfolio.notes]))
    yield from listed[:_NOTES]
    if len(listed) > _NOTES:
        yield f"The list is cut after {_NOTES} of {len(listed):,} notes; the manifests hold all."


def evidence(figures: Figures) -> Iterator[Block]:
    manifest = figures.manifest
    own = _inputs(manifest, "")
    earlier = _inputs(figures.conversion, ", converted") if figures.last_night else []
    rows = own + earlier
    note = f"The first {_FILES} of {len(rows):,} files are shown; the manifests name them all."
    headings = ("Input", "File", "SHA-256")
    yield Table("lwc", headings, rows[:_FILES], note=note * (len(rows) > _FILES))
    made = manifest.created.replace("T", " ").replace("+00:00", " UTC")
    hashes = [Row([f"Hash of run {manifest.number}", figures.runs[-1].sha256], "total")]
    if manifest.previous:
        hashes.append(Row(["Hash of the run before", manifest.previous]))
    note = (
        f"Made on {made} by lifeconv {manifest.lifeconv}. A run's hash covers its inputs, its "
        "results and every earlier run; `lifeconv verify` checks a store against it."
    )
    yield Table("lc", (), hashes, note=note)
    yield Insert("signatures.html", {"roles": ("Prepared", "Reviewed", "Approved")})


def _inputs(manifest: Manifest, of: str) -> list[Row]:
    return [
        Row(
            [
                kind.capitalize() + of * (kind != "configuration"),
                name,
                manifest.files[copy]["sha256"],
            ]
        )
        for kind in ("extract", "events", "accepted", "settings", "configuration")
        for name, copy in manifest.inputs.get(kind, [])
    ]
