"""`[extract]`: how a file is written, and how its columns become ours. See docs/extracts.md."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...errors import suggestion
from .section import Section

TEXTS = ("policy_id", "cover_id", "rider_state")
CODES = ("tariff", "status", "sex", "sex_2", "frequency", "death_benefit")
DATES = ("start_date", "birth_date", "birth_date_2", "end_date")
WHOLE_NUMBERS = (
    "entry_age",
    "entry_age_2",
    "term_years",
    "premium_years",
    "deferral_years",
    "duration_months",
)
AMOUNTS = (
    "sum_insured",
    "maturity_sum",
    "bonus_sum",
    "refund_sum",
    "premium",
    "yearly_premium",
    "legacy_reserve",
    "legacy_surrender",
    "legacy_paid_up_sum",
)
NUMBERS = (*WHOLE_NUMBERS, *AMOUNTS, "count", "extra_mortality", "duration_years")
FIELDS = (*TEXTS, *CODES, *DATES, *NUMBERS)
"""The columns that an extract may have."""

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]


class Span(Section):
    """Where a column stands in a line of fixed width. The first character is at 1."""

    start: Annotated[int, Field(ge=1, le=100_000)]
    width: Annotated[int, Field(ge=1, le=10_000)]


class FileFormat(Section):
    """How a file is written. What is not stated is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    header_line: Annotated[int, Field(ge=1, le=1000)] | None = None
    layout: dict[str, Span] | None = None
    implied_decimals: dict[str, Annotated[int, Field(ge=0, le=12)]] = Field(default_factory=dict)

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not known; try "utf-8", "cp1252" or "cp850"') from None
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
    def _layout_stands_alone(self) -> Self:
        if self.layout is not None and self.separator is not None:
            raise ValueError("a file has a layout or a separator; remove one")
        if self.layout == {}:
            raise ValueError("layout is empty; give each column as { start = 1, width = 8 }")
        return self


class ExtractSettings(FileFormat):
    file: str | list[str] = "policies.csv"
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    """Our name for a heading, or for several whose cells are joined with "-"."""
    codes: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """For each of our columns, what the file's codes mean; "" is a blank."""
    constants: dict[str, Any] = Field(default_factory=dict)
    """Values for the columns that a file lacks."""
    carry: list[str] = Field(default_factory=list)
    """Headings that look like a misspelling of ours, and are meant."""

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

    @field_validator("columns", "codes", "constants", "implied_decimals", mode="before")
    @classmethod
    def _keys_are_our_columns(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in FIELDS:
                raise ValueError(f'"{key}" is not one of our columns; {suggestion(key, FIELDS)}')
        return table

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
        for key in ("policy_id", "cover_id"):
            if key in self.codes or key in self.constants:
                raise ValueError(f"{key} is taken as it is written; remove its codes or constant")
        for key in self.constants.keys() & self.columns.keys():
            raise ValueError(f"{key} is both in columns and in constants; keep one")
        for key in self.implied_decimals.keys() - set(NUMBERS):
            raise ValueError(f"{key} is not a number; remove it from implied_decimals")
        return self


def _is_names(value: Any) -> bool:
    names = value if isinstance(value, list) else [value]
    return bool(names) and all(isinstance(name, str) and name.strip() for name in names)
