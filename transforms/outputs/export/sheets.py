"""Sheets that are written from the top down, and in which text is never taken for a formula."""

from datetime import date
from decimal import Decimal
from typing import Any

from xlsxwriter import Workbook

from ..expression import Expression

_MONEY = "#,##0.00"
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "heading": {"bold": True, "bg_color": "#E4E9F0"},
    "bold": {"bold": True},
    "failed": {"bold": True, "font_color": "#B3261E"},
    # The text format keeps a cell text when somebody edits it.
    "text": {"num_format": "@"},
    "date": {"num_format": "yyyy-mm-dd"},
    "count": {"num_format": "#,##0"},
    "amount": {"num_format": _MONEY},
    "total": {"num_format": _MONEY, "bold": True, "top": 1},
    "rate": {"num_format": "0.00000000"},
    "input": {"font_color": "#1F4FBF"},
    "input_rate": {"num_format": "0.00000000", "font_color": "#1F4FBF"},
    "remark": {"italic": True, "indent": 1},
    "engine": {"num_format": _MONEY, "font_color": "#1B7A3D"},
    "difference": {"num_format": "0.000000"},
}
_LONGEST_TEXT = 32_767
_FIRST_DATE = date(1900, 3, 1)


class Sheets:
    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self._styles = {name: workbook.add_format(style) for name, style in _STYLES.items()}

    def new(self, name: str) -> "Sheet":
        return Sheet(self._workbook.add_worksheet(name), self._styles)


class Sheet:
    def __init__(self, worksheet: Any, styles: dict[str, Any]) -> None:
        self.worksheet, self._styles = worksheet, styles
        self.rows = 0
        worksheet.set_landscape()
        worksheet.fit_to_pages(1, 0)

    def widths(self, *widths: float) -> None:
        for column, width in enumerate(widths):
            self.worksheet.set_column(column, column, width)

    def add(self, *contents: Any, style: str | None = None) -> int:
        """Write the next row, and return its number."""
        for column, content in enumerate(contents):
            self.cell(self.rows, column, content, style)
        self.rows += 1
        return self.rows - 1

    def title(self, text: str) -> None:
        self.add(text, style="title")

    def heading(self, text: str, columns: int) -> None:
        self.add()
        self.add(text, *[None] * (columns - 1), style="heading")

    def cell(self, row: int, column: int, content: Any, style: str | None = None) -> None:
        def styled(default: str) -> Any:
            return self._styles[style or default]

        sheet = self.worksheet
        if content is None:
            sheet.write_blank(row, column, None, self._styles.get(style or ""))
        elif isinstance(content, Expression):
            sheet.write_formula(
                row, column, f"={content.formula()}", styled("amount"), content.value
            )
        elif isinstance(content, bool):
            sheet.write_boolean(row, column, content)
        elif isinstance(content, int | float | Decimal):
            kind = "count" if isinstance(content, int) else "amount"
            sheet.write_number(row, column, float(content), styled(kind))
        elif isinstance(content, date) and content >= _FIRST_DATE:
            sheet.write_datetime(row, column, content, styled("date"))
        else:
            self._text(row, column, str(content), styled("text"))

    def _text(self, row: int, column: int, text: str, style: Any) -> None:
        if len(text) > _LONGEST_TEXT:
            text = text[: _LONGEST_TEXT - 1] + "…"
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for rich text, and write it as XML.
            self.worksheet.write_rich_string(row, column, text[:1], style, text[1:], style)
        else:
            self.worksheet.write_string(row, column, text, style)
