"""`[extract]`: how a file is written, and how its columns become ours. See docs/extracts.md."""

import re
from collections.abc import Collection
from datetime import date
from importlib import import_module
from typing import Annotated, Any, Literal, Self

import polars as pl
from pydantic import Field, field_validator, model_validator

from ...errors import suggestion
from ...extract_columns import COLUMNS
from ...input_columns import Column
from .section import Section, refuse

DateOrder = Literal["dmy", "mdy", "ymd"]
DateNumbers = Literal["excel", "excel_1904", "sas", "six_digits", "cyymmdd", "yyyyddd"]
DecimalMark = Literal[".", ","]

import_module("ebcdic")  # It registers the mainframe code pages that Python lacks.


class Span(Section):
    """Where a column stands in a line of fixed width. The first character is at 1."""

    start: Annotated[int, Field(ge=1, le=100_000)]
    """The position of its first character, or in a record its first byte."""
    width: Annotated[int, Field(ge=1, le=10_000)]
    """Its characters, or bytes."""
    type: Literal["text", "zoned", "packed", "binary"] = "text"
    """How [its digits are stored](formats.md#fixed-width-and-mainframe-files)."""
    decimals: Annotated[int, Field(ge=0, le=18)] = 0
    """The decimals that its digits hold without a mark."""

    @property
    def end(self) -> int:
        return self.start + self.width - 1

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        refuse((self.type == "binary" and self.width > 8, "a binary number has 8 bytes at most"))
        return self


class FileFormat(Section):
    """How a file is written. What is not stated is detected."""

    encoding: str | None = None
    """A [Python codec name](https://docs.python.org/3/library/codecs.html#standard-encodings), such
    as `cp850`. It is detected by default, and a byte-order mark overrules it."""
    separator: str | None = None
    """One character, `"tab"`, or `" "` for any run of blanks. It is detected by default."""
    decimal: DecimalMark | None = None
    """The decimal mark. It is detected by default."""
    date_order: DateOrder | None = None
    """The order of day, month and year. It is detected by default."""
    date_numbers: DateNumbers | None = None
    """What a [date that is one number](formats.md#dates-as-numbers) means. By default it is
    Excel's day, where that is plausible."""
    time_zone: str | None = None
    """The zone whose days [timestamps](formats.md#timestamps) mean, such as `"Europe/Berlin"`. By
    default the day is taken as written."""
    sheet: str | None = None
    """A workbook's sheet. By default it is the one whose headings lifeconv knows."""
    header_line: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The header's line; in fixed width, the last line above the data. It is detected by
    default."""
    layout: dict[str, Span] | None = None
    """The columns of a file of fixed width."""
    record_length: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The bytes of a record, in a file that is read by records."""
    implied_decimals: dict[str, Annotated[int, Field(ge=0, le=12)]] = Field(default_factory=dict)
    """By column, the decimals that its digits hold without a mark."""
    check_totals: bool = True
    """Whether the file's own [counts and totals](extracts.md#counts-and-totals) are checked."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            remedy = 'try "utf-8", "cp1252" or "cp037"'
            if page := re.fullmatch(r"(?i)(?:ibm|ccsid|ebcdic)[-_ ]?0*([0-9]{2,5})", str(name)):
                remedy = f'write "cp{page[1]:0>3}"'
            raise ValueError(f"{name!r} is not known; {remedy}") from None
        return name

    @field_validator("time_zone")
    @classmethod
    def _is_a_time_zone(cls, name: str | None) -> str | None:
        try:
            pl.Series([0], dtype=pl.Datetime).dt.convert_time_zone(name or "UTC")
        except pl.exceptions.PolarsError:
            raise ValueError(f'{name!r} is not known; name a zone, as "Europe/Berlin"') from None
        return name

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, mark: str | None) -> str | None:
        if mark in ("tab", "\\t"):
            return "\t"
        if mark is None or (len(mark) == 1 and not mark.isalnum() and mark not in '"\r\n\0'):
            return mark
        raise ValueError(f'{mark!r} cannot separate fields; give one mark, as ";", or "tab"')

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.layout is not None and self.separator is not None:
            raise ValueError("a file has a layout or a separator; remove one")
        if self.date_numbers == "six_digits" and self.date_order is None:
            raise ValueError('dates of six digits need their order too, as date_order = "ymd"')
        end = max((span.end for span in (self.layout or {}).values()), default=None)
        if self.record_length and (end is None or end > self.record_length):
            raise ValueError("record_length needs a layout that ends within the record")
        if self.layout == {}:
            raise ValueError("layout is empty; give each column as { start = 1, width = 8 }")
        return self


class ColumnSettings(FileFormat):
    """How a file's columns become ours."""

    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    """For each of [lifeconv's columns](columns.md), its heading in the file, if that differs. The
    cells of several headings are joined with `-`. `"@file"` stands for the file's name without its
    ending, and `"@line"` for the line number."""
    codes: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """For each column, what the file's codes mean. `""` is a blank, on either side."""
    constants: dict[str, Any] = Field(default_factory=dict)
    """For a column that the file lacks, the value that all its rows have."""
    carry: list[str] = Field(default_factory=list)
    """Headings that look like a misspelt column, but are to be carried as they are."""

    def headings(self, field: str) -> list[str]:
        headings = self.columns[field]
        return [headings] if isinstance(headings, str) else headings

    def check_keys(self, columns: Collection[Column]) -> None:
        """Raises ValueError, which begins with the key at fault."""
        ours = {column.name: column for column in columns}
        for table in ("columns", "codes", "constants", "implied_decimals"):
            for key in getattr(self, table):
                if key not in ours:
                    fault = f'"{key}" is not one of our columns; {suggestion(key, ours)}'
                elif table in ("codes", "constants") and ours[key].kind == "id":
                    fault = f"{key} is taken as it is written; remove its codes or constant"
                elif table == "implied_decimals" and not ours[key].is_number:
                    fault = f"{key} is not a number; remove it from implied_decimals"
                else:
                    continue
                raise ValueError(f"{table}: {fault}")

    @field_validator("columns", mode="before")
    @classmethod
    def _values_are_headings(cls, columns: Any) -> Any:
        for key, headings in columns.items() if isinstance(columns, dict) else ():
            if not _is_names(headings):
                raise ValueError(f"{key} needs a heading in quotes, or a list of headings")
        return columns

    @model_validator(mode="after")
    def _values_fit_a_cell(self) -> Self:
        values = {f"constants.{key}": value for key, value in self.constants.items()}
        for key, codes in self.codes.items():
            values |= {f"codes.{key}.{code}": value for code, value in codes.items()}
        for key, value in values.items():
            if type(value) not in (str, int, float, date):
                raise ValueError(f"{key} is {value!r}; give a text, a number or a date")
        for key in self.constants.keys() & self.columns.keys():
            raise ValueError(f"{key} is both in columns and in constants; keep one")
        return self


class ExtractSettings(ColumnSettings):
    file: str | list[str] = "policies.csv"
    """The extract, or a list for a book in several files. Each file's format is detected by
    itself."""

    @property
    def files(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else list(self.file)

    @field_validator("file", mode="before")
    @classmethod
    def _names_each_file_once(cls, file: Any) -> Any:
        if not _is_names(file):
            raise ValueError('give a name, as "policies.csv", or a list of names')
        if isinstance(file, list) and len(set(file)) < len(file):
            raise ValueError("a file is named twice; name each once")
        return file

    @model_validator(mode="after")
    def _keys_are_our_columns(self) -> Self:
        self.check_keys(COLUMNS.values())
        return self


def _is_names(value: Any) -> bool:
    names = value if isinstance(value, list) else [value]
    return bool(names) and all(isinstance(name, str) and name.strip() for name in names)
