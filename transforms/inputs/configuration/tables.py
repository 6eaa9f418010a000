"""`[tables.NAME]`: where a mortality table comes from, and how it is adjusted."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from .extract import DecimalMark
from .section import Section

Sex = Literal["M", "F", "U"]
SEXES: tuple[Sex, ...] = get_args(Sex)
Unit = Literal["probability", "per_cent", "per_mille"]
MAX_AGE = 150
FORMAT_KEYS = {"encoding", "separator", "decimal", "sheet", "header_line"}
"""The keys of `FileFormat` that a table may state."""
SHEET_KEYS = {"unit", "column", "age_column", "rows", "holds", "select_by"}
"""The keys that say where a sheet has its rates, and what they are."""

SelectBy = Literal["entry_age", "attained_age"]
ColumnName = str | int | list[str]
"""A heading or a letter, a position from 1, or headings that stand above each other."""
LastAge = Annotated[int, Field(ge=1, le=MAX_AGE)]
FileName = Annotated[str, Field(min_length=1)]


class MakehamSettings(Section):
    a: Annotated[float, Field(ge=0, lt=1)]
    b: Annotated[float, Field(ge=0, lt=1)]
    c: float
    last_age: LastAge

    @field_validator("c")
    @classmethod
    def _is_a_yearly_growth(cls, c: float) -> float:
        if not 1 <= c <= 2:
            raise ValueError(f"{c!r} is not between 1 and 2; in μ = a + b·c^x, c is about 1.1")
        return c


class FinnishSettings(Section):
    last_age: LastAge


class SelectSettings(Section):
    years: Annotated[int, Field(ge=1, le=50)]
    factor: Annotated[float, Field(gt=0, le=1)]


class RoundingSettings(Section):
    digits: Annotated[int, Field(ge=0, le=16)]
    radix: Annotated[float, Field(ge=1, le=1e12)]


class TableSettings(Section):
    file: FileName | None = None
    M: FileName | None = None
    F: FileName | None = None
    U: FileName | None = None
    blend: dict[FileName, Annotated[float, Field(gt=0, le=1)]] | None = None
    """Weights by file; or by sex, of the rates that `file` or `M` and `F` give."""
    makeham: MakehamSettings | None = None
    finnish: FinnishSettings | None = None

    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    header_line: int | None = None
    unit: Unit | None = None
    column: dict[Sex, ColumnName] = Field(default_factory=dict)
    age_column: str | int | None = None
    rows: dict[str, dict[Sex, str | int]] = Field(default_factory=dict)
    """By column, the value that the wanted rows have in it."""
    holds: Literal["death_rates", "survivors"] | None = None
    select_by: SelectBy | None = None
    subtable: Annotated[int, Field(ge=1)] | None = None

    select: SelectSettings | None = None
    multiplier: dict[Sex, float] = Field(default_factory=dict)
    age_shift: dict[Sex, Annotated[int, Field(ge=-50, le=50)]] = Field(default_factory=dict)
    rounding: RoundingSettings | None = None

    @field_validator("column", "multiplier", "age_shift", mode="before")
    @classmethod
    def _one_value_holds_for_every_sex(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else dict.fromkeys(SEXES, value)

    @field_validator("rows", mode="before")
    @classmethod
    def _one_row_value_holds_for_every_sex(cls, rows: Any) -> Any:
        if not isinstance(rows, dict):
            return rows
        return {name: cls._one_value_holds_for_every_sex(value) for name, value in rows.items()}

    @field_validator("multiplier")
    @classmethod
    def _is_a_factor(cls, multipliers: dict[Sex, float]) -> dict[Sex, float]:
        for multiplier in multipliers.values():
            if not 0 < multiplier <= 20:
                raise ValueError(f"{multiplier!r} is not above 0 and up to 20; write 150 % as 1.5")
        return multipliers

    @field_validator("blend")
    @classmethod
    def _weights_add_up(cls, blend: dict[str, float]) -> dict[str, float]:
        if abs(sum(blend.values()) - 1) > 1e-9:
            raise ValueError(f"the weights add up to {sum(blend.values()):.10g}; make that 1")
        return blend

    @model_validator(mode="after")
    def _refuse_what_cannot_work(self) -> Self:
        given = {
            "file": self.file,
            "/".join(self.files_by_sex): self.files_by_sex,
            "blend": not self.blends_sexes and self.blend,
            "makeham": self.makeham,
            "finnish": self.finnish,
        }
        sources = [key for key, value in given.items() if value]
        if not sources:
            raise ValueError("the rates have no source; give file, M and F, blend or a law")
        if len(sources) > 1:
            raise ValueError(f"{' and '.join(sources)} each give the rates; keep one")
        is_law = bool(self.makeham or self.finnish)
        if self.select and not is_law:
            raise ValueError("select applies to a law; give a file select columns instead")
        for key in sorted(self.model_fields_set) if is_law else ():
            if key not in (*sources, "select", "multiplier", "age_shift", "rounding"):
                raise ValueError(f"{key} applies to files, and {sources[0]} is a law; remove it")
        return self

    @property
    def files_by_sex(self) -> dict[Sex, str]:
        return {sex: getattr(self, sex) for sex in SEXES if getattr(self, sex)}

    @property
    def blends_sexes(self) -> bool:
        return bool(self.blend) and all(key in SEXES for key in self.blend or ())
