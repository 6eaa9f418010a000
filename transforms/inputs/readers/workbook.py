"""Excel and OpenDocument workbooks. A row's line is its number in the sheet."""

import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import chain, islice
from typing import Any

import polars as pl

from . import limits
from .as_read import MIXED, PADDING, trimmed
from .decoding import ZIP
from .header import find_header, keep_titles, recognised
from .source import Grid, Source, shown, with_lines
from .xlsx import Errors, counts_from_1904, inspect_archive

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BATCH_ROWS = 50_000


def is_workbook(source: Source, magic: bytes) -> bool:
    if not magic.startswith(ZIP):
        return magic.startswith(_OLD_EXCEL)
    try:
        with zipfile.ZipFile(source.file.path) as archive:
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    except (zipfile.BadZipFile, RuntimeError, ValueError):
        raise source.error("the workbook or archive is damaged; get a whole copy") from None


def sheet_rows(source: Source) -> tuple[str, Iterator[list[Any]]]:
    """The name of the sheet that is meant, and all its rows."""
    errors = inspect_archive(source) if zipfile.is_zipfile(source.file.path) else {}
    name, sheet = _choose_sheet(source)
    return name, _rows(sheet, errors.get(name, {}))


def read_workbook(source: Source) -> Grid:
    name, rows = sheet_rows(source)
    head = list(islice(rows, max(limits.LINES_ABOVE_HEADER, source.settings.header_line or 0)))
    texts = [_texts(row) for row in head]
    index = find_header(source, texts)
    source.detected.update(format="workbook", sheet=name)
    if counts_from_1904(source):
        source.detected["counts_from_1904"] = True
    keep_titles(source, texts[:index])
    return Grid(texts[index], _batches(chain(head[index + 1 :], rows), index + 2))


def _choose_sheet(source: Source) -> tuple[str, Any]:
    """The stated sheet, else the only visible one with the most of the expected headings."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    stated = source.settings.sheet
    try:
        with source.file.path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        found = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if stated is None:
            names = [sheet.name for sheet in found if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [s.name for s in found if s.name.strip().lower() == stated.strip().lower()]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except (CalamineError, OSError) as error:
        fault = f"the workbook cannot be read ({str(error)[:200]})"
        raise source.error(f"{fault}; save it again as .xlsx, with no password") from None
    source.detected["sheets"] = [sheet.name for sheet in found]
    if stated is not None and not sheets:
        choice = ", ".join(shown(sheet.name) for sheet in found[:12])
        raise source.error(f"there is no sheet {shown(stated)}; choose from {choice}")
    scores = {
        name: max(recognised([_texts(row) for row in head], source.expected))
        for name, sheet in sheets.items()
        if (head := list(islice(_rows(sheet, {}), limits.LINES_ABOVE_HEADER)))
    }
    if not scores:
        raise source.error("the sheet is empty; it needs a header row at least")
    # A second sheet with nearly the same headings may hold more of the book.
    best = [name for name, score in scores.items() if score >= 0.7 * max(scores.values())]
    if len(best) > 1:
        remedy = source.remedy(f"sheet = {shown(best[0])}", "keep one of them")
        choice = ", ".join(shown(name) for name in best[:12])
        raise source.error(f"the sheets {choice} could each be meant; {remedy}")
    # An export that outgrows a sheet may go on in the next, without the headings.
    if others := ", ".join(shown(name) for name in list(scores)[:12] if name not in best):
        remedy = source.remedy(f"sheet = {shown(best[0])}", "remove the others")
        source.note(
            f"the sheet {shown(best[0])} is read, and not {others}; if that is right, {remedy}"
        )
    return best[0], sheets[best[0]]


def _rows(sheet: Any, errors: Errors) -> Iterator[list[Any]]:
    """Every row from the sheet's first, as wide as its last column that holds anything."""
    if sheet.end is None:
        return
    width = max([sheet.end[1], *(column for row in errors.values() for column in row)]) + 1
    for number, cells in enumerate(sheet.iter_rows()):
        row = [""] * (sheet.end[1] + 1 - len(cells)) + cells + [""] * (width - sheet.end[1] - 1)
        for column, text in errors.get(number, {}).items():
            row[column] = text
        yield row


def _texts(row: Sequence[Any]) -> list[str]:
    return [f"{cell:.15g}" if type(cell) is float else str(cell).strip(PADDING) for cell in row]


def _batches(rows: Iterator[list[Any]], line: int) -> Iterator[pl.DataFrame]:
    while batch := list(islice(rows, _BATCH_ROWS)):
        columns = [_column(cells).alias(str(i)) for i, cells in enumerate(zip(*batch, strict=True))]
        yield with_lines(pl.DataFrame(columns), line)
        line += len(batch)


def _column(cells: Sequence[Any]) -> pl.Series:
    numbers = [cell if type(cell) in (float, int) else None for cell in cells]
    texts = [None if type(cell) in (float, int) else _text(cell) for cell in cells]
    times = [_seconds(cell) if type(cell) is datetime else None for cell in cells]
    parts = pl.DataFrame([texts, numbers, times], MIXED.to_schema(), orient="col", strict=False)
    return parts.with_columns(trimmed(pl.col("text"))).to_struct()


def _seconds(cell: datetime) -> int:
    return round(cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6)


def _text(cell: Any) -> str:
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell)
