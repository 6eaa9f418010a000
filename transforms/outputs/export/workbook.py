"""audit.xlsx: a run's controls, totals and exceptions, and one policy's year in live formulas."""

from io import BytesIO

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

from ...entries import entries_among
from ...manifest import Totals
from ...reconciliation.database import Connection
from ..expression import symbol
from ..report.figures import Figures
from ..report.sections.verdict import verdict
from .sheets import Sheet, Sheets
from .year import Year
from .year_sheet import write_years

MOST_ROWS = 20_000
"""A longer list is cut. Excel takes a million rows, but a workbook of them is slow to open."""

_BREAKS = """
    SELECT policy_id, coalesce(r.tariff, b.tariff) AS tariff,
        CASE WHEN NOT checked THEN state || ', not compared' ELSE r.status END AS status,
        coalesce(r.cause, CASE WHEN NOT checked THEN b.cause END) AS cause, since, legacy,
        conventional, universal, legacy - comparable AS legacy_difference, conversion_difference,
        explanation
    FROM reconciliation AS r
    FULL JOIN (FROM breaks WHERE state <> 'cleared') AS b USING (policy_id)
    WHERE r.status <> 'match' OR NOT checked
    ORDER BY state = 'accepted', abs(legacy - comparable) DESC NULLS LAST, policy_id"""
_TARGET_BREAKS = """
    SELECT policy_id, b.tariff,
        CASE WHEN checked THEN target_status ELSE state || ', not compared' END AS status,
        b.cause, since, universal, remedy, target, target_explanation AS explanation
    FROM target_breaks AS b LEFT JOIN reconciliation USING (policy_id)
    WHERE state <> 'cleared'
    ORDER BY state = 'accepted', abs(target - universal) DESC NULLS LAST, policy_id"""
_PAYOUT_BREAKS = """
    SELECT policy_id, date, event, status, cause, legacy, universal, explanation
    FROM payouts WHERE status IN ('break', 'accepted')
    ORDER BY status DESC, abs(legacy - universal) DESC, policy_id, date, event"""
_REJECTS = "SELECT * EXCLUDE (as_of) FROM rejects ORDER BY source, file, line, field, reason"


def audit_workbook(
    figures: Figures, sha256: str, by_tariff: pl.DataFrame, years: list[Year]
) -> bytes:
    file, database, manifest = BytesIO(), figures.database, figures.manifest
    with Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as workbook:
        sheets = Sheets(workbook)
        _controls(sheets.new("Controls"), figures, sha256)
        _totals(sheets.new("Totals"), manifest.totals, by_tariff)
        _movement(sheets.new("Movement"), pl.DataFrame(database.sql("FROM movement")))
        _listing(sheets.new("Breaks"), database, _BREAKS, "reconciliation")
        for name, query, table in (
            ("Target breaks", _TARGET_BREAKS, "target_breaks"),
            ("Payout breaks", _PAYOUT_BREAKS, "payouts"),
        ):
            if database.execute(f"{query} LIMIT 1").fetchall():
                _listing(sheets.new(name), database, query, table)
        _listing(sheets.new("Rejects"), database, _REJECTS, "rejects")
        sheet = sheets.new("Policy year")
        if years:
            write_years(sheet, years, manifest.as_of)
        else:
            sheet.add("No cover is in force.")
    return file.getvalue()


def _controls(sheet: Sheet, figures: Figures, sha256: str) -> None:
    sheet.widths(46, 10, 18, 18, 80)
    manifest, (_, word, qualifier) = figures.manifest, verdict(figures)
    judged = ", ".join(filter(None, (word.upper(), qualifier)))
    sheet.title(f"{judged}: run {manifest.number}, as of {manifest.as_of}")
    sheet.add("Hash of the run", sha256)
    sheet.add("Made", f"{manifest.created}, by lifeconv {manifest.lifeconv}")
    sheet.add()
    sheet.add("Control", "Verdict", "Found", "Limit", "Remedy", style="heading")
    for control in manifest.controls:
        number = float if control.is_amount else int
        remedy = None if control.passed else control.remedy
        row = sheet.add(control.title, "ok", number(control.found), number(control.limit), remedy)
        if not control.passed:
            sheet.cell(row, 1, "FAIL", "failed")
    sheet.add()
    for finding in figures.findings:
        sheet.add(f"Open: {finding}", style="failed")
    for note in manifest.notes:
        sheet.add(note)


def _totals(sheet: Sheet, totals: Totals, by_tariff: pl.DataFrame) -> None:
    sheet.widths(34, *[19] * by_tariff.width)
    sheet.title("Control totals of the load files")
    sheet.add(*by_tariff.columns, style="heading")
    for row in by_tariff.iter_rows():
        sheet.add(*row)
    sums = sheet.add("All tariffs", style="total")
    for column, name in enumerate(by_tariff.columns[1:] if len(by_tariff) else [], start=1):
        letter = xl_col_to_name(column)
        formula = symbol(f"SUM({letter}3:{letter}{sums})", float(by_tariff[name].sum()))
        sheet.cell(sums, column, formula, "count" if name == "covers" else "total")
    sheet.heading("Totals of the run", 2)
    for name, value in totals.items():
        sheet.add(name, value)
        if name == "matches" and totals.without_legacy:
            sheet.add("of them not compared", totals.without_legacy, style="failed")


def _movement(sheet: Sheet, movement: pl.DataFrame) -> None:
    """A row for each tariff, and one for the book."""
    items = ["opening", *entries_among(movement["item"]), "closing"]
    amounts = {(t, item): x for t, item, x in movement.select("tariff", "item", "amount").rows()}
    tariffs = sorted(set(movement["tariff"]))
    sheet.widths(20, *[18] * (len(items) + 1))
    sheet.add("tariff", *items, "opening + entries − closing", style="heading")
    sheet.worksheet.freeze_panes(1, 1)
    rows = [(tariff, [amounts.get((tariff, item), 0.0) for item in items]) for tariff in tariffs]
    book = [sum(x for (_, each), x in amounts.items() if each == item) for item in items]
    for name, figures in [*rows, ("All tariffs", book)]:
        *moved, closing = map(float, figures)
        last, end = (xl_rowcol_to_cell(sheet.rows, len(moved) + n) for n in (0, 1))
        check = symbol(f"SUM(B{sheet.rows + 1}:{last})-{end}", sum(moved) - closing)
        sheet.add(name, *moved, closing, check, style="total" if figures is book else None)


def _listing(sheet: Sheet, database: Connection, query: str, table: str) -> None:
    cursor = database.execute(f"{query} LIMIT {MOST_ROWS + 1}")
    names, rows = [column[0] for column in cursor.description], cursor.fetchall()
    if len(rows) > MOST_ROWS:
        ((count,),) = database.execute(f"SELECT count(*) FROM ({query})").fetchall()
        notice = (
            f"Cut after {MOST_ROWS:,} of {count:,} rows. `lifeconv sql` has them all in {table}."
        )
        sheet.add(notice, style="failed")
    sheet.widths(*[18] * (len(names) - 1), 80)
    first = sheet.add(*names, style="heading")
    for row in rows[:MOST_ROWS]:
        sheet.add(*row)
    sheet.worksheet.freeze_panes(first + 1, 0)
    sheet.worksheet.autofilter(first, 0, sheet.rows - 1, len(names) - 1)
