"""The controls, and the counts and sums that they rest on."""

from collections.abc import Iterator

from ....manifest import Control
from ..document import Block, Row, Table
from ..figures import Figures, added
from ..words import amount, whole


def blocks(figures: Figures) -> Iterator[Block]:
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


def counts(figures: Figures) -> Iterator[Block]:
    totals = figures.totals

    def parts(**labels: str) -> list[Row]:
        found = {label: getattr(totals, name) for name, label in labels.items()}
        return [Row([label, whole(count)], "part") for label, count in found.items() if count]

    rows = []
    if figures.with_extract:
        rows += [Row(["Rows read from the extract", whole(totals.rows_read)], "total")]
        rows += parts(
            rows_valued="Valued",
            rows_rejected="Rejected",
            rows_out_of_force="Out of force: matured, not yet begun, or past the table's end",
            rows_other_currency="In other currencies, and in no amount here",
            rows_unexpected="Not among the accounts in force",
        )
    reconciled = added(figures.book, "rows")
    label = "Policies in force" + ", here or in the extract" * (reconciled != totals.policies)
    rows += [Row([label, whole(reconciled)], "total")]
    rows += parts(
        agreeing="Reconcile",
        without_legacy="Not compared: no legacy value",
        breaks="Break",
        accepted="Differ, as accepted",
        missing="Missing from the extract",
        new="Only in the extract",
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
    yield Table("wr", ("", "Total"), rows, note=note)
