"""From one file's cells to typed columns, with a fault for each cell that cannot be read."""

import re
from dataclasses import dataclass
from datetime import date

import polars as pl

from ...errors import LifeconvError, suggestion
from ...extract_columns import COLUMNS, DATES, NUMBERS
from ..configuration.extract import DecimalMark
from ..portfolio import Portfolio
from ..readers.as_read import MIXED, as_text, is_given
from ..readers.codes import translate, users_codes
from ..readers.date_formats import ORDER_NAMES
from ..readers.dates import DateFormat, parse_dates
from ..readers.numbers import parse_numbers
from ..readers.source import shown
from .codes import choices, known_codes, unknown_code

FAULTS = pl.Schema({"row": pl.UInt32, "field": pl.String, "reason": pl.String})
TYPES = (
    dict.fromkeys(COLUMNS, pl.String)
    | dict.fromkeys(DATES, pl.Date)
    | dict.fromkeys(NUMBERS, pl.Float64)
)
_NULLS = ["NULL", "null", "(null)", "\\N", "NA"]
"""How databases and R write a blank."""
_NO_DATE = r"^0[0./-]{5,}$|^0$"
_SCALED_HEADING = re.compile(r"[%‰]|per.?cent|pct|prozent|(?:per.?|pro)mille", re.IGNORECASE)
_YEARS_AHEAD = 5
"""A two-digit start year is at most this far past the as-of date."""


@dataclass(frozen=True)
class StagedFile:
    name: str
    headings: dict[str, str]
    """For each of our columns that the file has, its heading there."""
    decimal_marks: dict[str, DecimalMark]
    date_formats: dict[str, DateFormat]


def check_stated_values(portfolio: Portfolio) -> None:
    """Stop at a constant or a code's meaning that would have every such row refused."""
    settings = portfolio.extract
    stated = [(field, f"constants.{field}", value) for field, value in settings.constants.items()]
    for field, codes in settings.codes.items():
        stated += [(field, f"codes.{field}.{code}", value) for code, value in codes.items()]
    for field, key, value in stated:
        if value != "" and not _stated(field, pl.Series([str(value)]), portfolio).count():
            remedy = "give a date, as 2025-12-31" if field in DATES else "give a number, as 0.5"
            if COLUMNS[field].kind == "code":
                remedy = suggestion(str(value), choices(field, portfolio.tariffs))
            fault = f"{shown(value)} is no value for {field}"
            raise LifeconvError(f"portfolio.toml, extract.{key}: {fault}; {remedy}")


def _stated(field: str, text: pl.Series, portfolio: Portfolio) -> pl.Series:
    """Values from portfolio.toml, which are written in our way whatever the file's way is."""
    if field in NUMBERS:
        return text.cast(pl.Float64, strict=False).fill_nan(None)
    if field in DATES:
        return text.str.extract(r"^\d{4}-.*", 0).str.to_date("%Y-%m-%d", strict=False)
    return _words(field, text.replace("", None), portfolio)


def _words(field: str, cells: pl.Series, portfolio: Portfolio) -> pl.Series:
    if COLUMNS[field].kind == "code":
        return translate(cells, known_codes(field, portfolio.tariffs))
    if COLUMNS[field].kind == "id":
        return as_text(cells)
    # NA could be the name of a rider.
    blanks = [word for word in _NULLS if word != "NA"]
    return as_text(cells).replace(blanks, [None] * len(blanks)).str.to_uppercase()


class FileParser:
    def __init__(self, file: StagedFile, portfolio: Portfolio, as_of: date) -> None:
        self._file, self._portfolio, self._as_of = file, portfolio, as_of
        self._settings = portfolio.extract

    def parse(self, cells: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """A typed column for each of `COLUMNS`, and `FAULTS` by row number."""
        typed: dict[str, pl.Series] = {}
        faults = [pl.DataFrame(schema=FAULTS)]
        # The other dates take their century from the start.
        for field in sorted(COLUMNS, key=lambda field: field != "start_date"):
            if field in self._file.headings:
                typed[field], fault = self._column(field, cells[field], typed)
            elif field in self._settings.constants:
                constant = pl.Series([str(self._settings.constants[field])])
                value = _stated(field, constant, self._portfolio)
                typed[field], fault = value.new_from_index(0, len(cells)), None
            else:
                typed[field], fault = pl.Series(dtype=TYPES[field]).clear(len(cells)), None
            faults += [] if fault is None else [fault]
        return pl.DataFrame(typed), pl.concat(faults)

    def _column(
        self, field: str, cells: pl.Series, typed: dict[str, pl.Series]
    ) -> tuple[pl.Series, pl.DataFrame | None]:
        if field not in self._settings.codes:
            values = self._parse(field, cells, typed)
            if cells.dtype != MIXED and values.null_count() == cells.null_count():
                return values, None
            return values, self._faults(field, cells, values, is_given(cells))
        meant = translate(cells, users_codes(self._settings.codes[field]))
        mapped = _stated(field, meant, self._portfolio)
        values = self._parse(field, cells, typed).zip_with(meant.is_null(), mapped)
        return values, self._faults(field, cells, values, is_given(cells) & meant.ne_missing(""))

    def _parse(self, field: str, cells: pl.Series, typed: dict[str, pl.Series]) -> pl.Series:
        if field in NUMBERS:
            implied = self._settings.implied_decimals.get(field)
            mark = self._file.decimal_marks[field]
            shares, encoding = field == "extra_mortality", self._settings.encoding
            numbers = parse_numbers(cells, mark, implied, shares, encoding)
            if self._has_doubtful_unit(field):
                is_bare = ~as_text(cells).str.contains("[%‰]") & (numbers != 0)
                return numbers.set(is_bare.fill_null(False), None)
            return numbers
        if field in DATES:
            return parse_dates(
                cells, self._file.date_formats[field], self._latest_year(field, typed)
            )
        return _words(field, cells, self._portfolio)

    def _has_doubtful_unit(self, field: str) -> bool:
        """Under a heading in per cent, 50 % may be 50 or, from a workbook, 0.5."""
        is_open = field == "extra_mortality" and field not in self._settings.implied_decimals
        return is_open and bool(_SCALED_HEADING.search(self._file.headings[field]))

    def _latest_year(self, field: str, typed: dict[str, pl.Series]) -> int | pl.Series:
        """Two-digit years: a birth comes before the start, and an end after it."""
        if field == "start_date":
            return self._as_of.year + _YEARS_AHEAD
        start = typed["start_date"].dt.year().fill_null(self._as_of.year)
        return start + 100 if field == "end_date" else start

    def _faults(
        self, field: str, cells: pl.Series, values: pl.Series, given: pl.Series
    ) -> pl.DataFrame | None:
        rows = (given & values.is_null()).arg_true()
        if rows.is_empty():
            return None
        text = as_text(cells.gather(rows))
        is_blank = text.is_in(_NULLS) & (field != "tariff")
        if field in DATES:
            is_blank |= text.str.contains(_NO_DATE)
        rows, text = rows.filter(~is_blank), text.filter(~is_blank)
        if rows.is_empty():
            return None
        if COLUMNS[field].kind == "code":
            reason = unknown_code(field, text, self._portfolio.tariffs)
        else:
            reason = pl.repeat(self._reason(field, text), len(rows), eager=True)
        return pl.DataFrame({"row": rows, "field": field, "reason": reason}, FAULTS)

    def _reason(self, field: str, cells: pl.Series) -> str:
        if field in DATES:
            if cells.str.contains("^-?[0-9]{3,7}$").all():
                if kind := self._settings.date_numbers:
                    return f'is not a date (read as date_numbers = "{kind}")'
                return (
                    'is not a date; if it is one, state date_numbers, as "cyymmdd", under [extract]'
                )
            order = self._file.date_formats[field].order
            return f"is not a date (read as year-month-day, or as {ORDER_NAMES[order]})"
        if COLUMNS[field].kind == "whole":
            return "is not a whole number"
        if self._has_doubtful_unit(field):
            return (
                "is not a number with its sign, as 50 %; if that is written 50, add "
                f"implied_decimals = {{ {field} = 2 }} under [extract], and if 0.5, the same with 0"
            )
        if places := self._settings.implied_decimals.get(field):
            return f"is not a number with {places} implied decimals"
        mark = "comma" if self._file.decimal_marks[field] == "," else "point"
        return f"is not a number (read with a decimal {mark})"
