"""`[tables.NAME]`: where a mortality table comes from, and how it is adjusted."""

import re
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .extract import DecimalMark
from .section import Section, refuse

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
Shift = Annotated[int, Field(ge=-50, le=50)]
CalendarYear = Annotated[int, Field(ge=1850, le=2199)]
_BY_SEX = BeforeValidator(lambda x: x if isinstance(x, dict) else dict.fromkeys(SEXES, x))
"""One value holds for every sex."""
_GENERATIONAL = ("trend", "improvement", "age_shift_by_birth_year")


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


class _Files(Section):
    """One file, or one for each sex, and where it has its figures."""

    file: FileName | None = None
    M: FileName | None = None
    F: FileName | None = None
    U: FileName | None = None

    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    header_line: int | None = None
    unit: Unit | None = None
    column: Annotated[dict[Sex, ColumnName], _BY_SEX] = Field(default_factory=dict)
    age_column: str | int | None = None
    rows: dict[str, Annotated[dict[Sex, str | int], _BY_SEX]] = Field(default_factory=dict)
    """By column, the value that the wanted rows have in it."""

    @property
    def files_by_sex(self) -> dict[Sex, str]:
        return {sex: getattr(self, sex) for sex in SEXES if getattr(self, sex)}


class ProjectionSettings(_Files):
    base_year: CalendarYear
    """The calendar year in which the table's own rates hold."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        refuse((bool(self.file) == bool(self.files_by_sex), "give either file, or M and F"))
        return self


class TableSettings(_Files):
    blend: dict[FileName, Annotated[float, Field(gt=0, le=1)]] | None = None
    """Weights by file; or by sex, of the rates that `file` or `M` and `F` give."""
    makeham: MakehamSettings | None = None
    finnish: FinnishSettings | None = None

    holds: Literal["death_rates", "survivors"] | None = None
    select_by: SelectBy | None = None
    subtable: Annotated[int, Field(ge=1)] | None = None

    select: SelectSettings | None = None
    multiplier: Annotated[dict[Sex, float], _BY_SEX] = Field(default_factory=dict)
    age_shift: Annotated[dict[Sex, Shift], _BY_SEX] = Field(default_factory=dict)
    rounding: RoundingSettings | None = None

    trend: ProjectionSettings | None = None
    improvement: ProjectionSettings | None = None
    age_shift_by_birth_year: dict[Sex, Annotated[dict[int, Shift], Field(min_length=1)]] = Field(
        default_factory=dict
    )

    @field_validator("age_shift", mode="before")
    @classmethod
    def _is_not_by_birth_year(cls, shifts: Any) -> Any:
        is_by_year = isinstance(shifts, dict) and any(str(key).isdecimal() for key in shifts)
        refuse((is_by_year, "this goes by sex; write years under age_shift_by_birth_year"))
        return shifts

    @field_validator("age_shift_by_birth_year", mode="before")
    @classmethod
    def _has_years_for_keys(cls, bands: Any) -> Any:
        def by_year(shifts: Any) -> dict[int, Any]:
            years = shifts if isinstance(shifts, dict) else [""]
            if not all(re.fullmatch("(18|19|20|21)[0-9]{2}", str(year)) for year in years):
                raise ValueError("give shifts by year of birth, as { 1925 = 4, 1950 = 2 }")
            return {int(year): shift for year, shift in shifts.items()}

        is_by_sex = isinstance(bands, dict) and bands and bands.keys() <= {*SEXES}
        by_sex = bands if is_by_sex else dict.fromkeys(SEXES, bands)
        return {sex: by_year(shifts) for sex, shifts in by_sex.items()}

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
        if len(ways := [key for key in _GENERATIONAL if getattr(self, key)]) > 1:
            raise ValueError(f"{' and '.join(ways)} each go by the year of birth; keep one")
        if self.blends_sexes and len({*map(str, self.age_shift_by_birth_year.values())}) > 1:
            raise ValueError("blend makes the table unisex; give one age_shift_by_birth_year")
        is_law = bool(self.makeham or self.finnish)
        if self.select and not is_law:
            raise ValueError("select applies to a law; give a file select columns instead")
        for key in sorted(self.model_fields_set) if is_law else ():
            if key not in (*sources, "select", "multiplier", "age_shift", "rounding", *ways):
                raise ValueError(f"{key} applies to files, and {sources[0]} is a law; remove it")
        return self

    @property
    def blends_sexes(self) -> bool:
        return bool(self.blend) and all(key in SEXES for key in self.blend or ())
