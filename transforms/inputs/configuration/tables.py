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
    """The force of mortality is μ(x) = a + b·c^x, from age 0."""

    a: Annotated[float, Field(ge=0, lt=1)]
    """The part that does not depend on age."""
    b: Annotated[float, Field(ge=0, lt=1)]
    """The other part, at age 0."""
    c: float
    """Its yearly growth factor, from 1 to 2."""
    last_age: LastAge
    """The age at which q is 1."""

    @field_validator("c")
    @classmethod
    def _is_a_yearly_growth(cls, c: float) -> float:
        if not 1 <= c <= 2:
            raise ValueError(f"{c!r} is not between 1 and 2; in μ = a + b·c^x, c is about 1.1")
        return c


class FinnishSettings(Section):
    """μ(x) = 1.15 · (0.00048 + 10^(0.055·(x − 94.5) − 0.02·max(x − 72, 0))), from age 0."""

    last_age: LastAge
    """The age at which q is 1."""


class SelectSettings(Section):
    """At s years after entry, the force of mortality is μ · factor^(years − s)."""

    years: Annotated[int, Field(ge=1, le=50)]
    """The years after entry in which it is lower."""
    factor: Annotated[float, Field(gt=0, le=1)]
    """The factor for each of them that is still to come."""


class RoundingSettings(Section):
    digits: Annotated[int, Field(ge=0, le=16)]
    """The decimals to which commutation numbers are rounded."""
    radix: Annotated[float, Field(ge=1, le=1e12)]
    """The number of lives from which they start."""


class _Files(Section):
    """One file, or one for each sex, and where it has its figures."""

    file: FileName | None = None
    """A CSV, Excel or XTbML file. It serves all sexes or, if it has several, those that it has."""
    M: FileName | None = None
    """In place of `file`: the file for men."""
    F: FileName | None = None
    """The file for women."""
    U: FileName | None = None
    """The file for unisex policies."""

    encoding: str | None = None
    """The file's encoding, where it cannot be detected."""
    separator: str | None = None
    """Its separator, where it cannot be detected."""
    decimal: DecimalMark | None = None
    """Its decimal mark, where it cannot be detected."""
    sheet: str | None = None
    """A workbook's sheet, where it cannot be detected."""
    header_line: int | None = None
    """The header's line, where it cannot be detected."""
    unit: Unit | None = None
    """The [unit of the rates](tables.md#units), where the file does not say."""
    column: Annotated[dict[Sex, ColumnName], _BY_SEX] = Field(default_factory=dict)
    """The column of the rates: by heading (`"2nd order"`), by headings that stand above each other
    (`["Tariff", "Men"]`), by letter, or by position from 1. Give one for all sexes, or one for each
    (`{ M = "D", F = 5 }`)."""
    age_column: str | int | None = None
    """The column of the ages, by heading, letter or position."""
    rows: dict[str, Annotated[dict[Sex, str | int], _BY_SEX]] = Field(default_factory=dict)
    """Only the rows that have these values in other columns, as `{ Year = 2020, smoker = "N" }` or
    `{ male = { M = 1, F = 0 } }`. `{ section = "2022/24" }` names the label that stands alone on a
    line above them."""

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
    """A [mortality table](tables.md) has one source: files, a blend of files, or a law."""

    blend: dict[FileName, Annotated[float, Field(gt=0, le=1)]] | None = None
    """Weights that add up to 1. By file, they mix the rates of several files, for the sexes that
    all of them serve. By sex, as `{ M = 0.7, F = 0.3 }`, they make one unisex table of `file`, or
    of `M` and `F`."""
    makeham: MakehamSettings | None = None
    """Makeham's law, for all sexes."""
    finnish: FinnishSettings | None = None
    """The Finnish law of Niittuinperä's footnote 52, for all sexes."""

    holds: Literal["death_rates", "survivors"] | None = None
    """What the column holds, whatever its heading."""
    select_by: SelectBy | None = None
    """The age that a row of [select rates](tables.md#select-rates) stands for."""
    subtable: Annotated[int, Field(ge=1)] | None = None
    """Which table of an XTbML file to take, from 1. A select table brings the ultimate table after
    it."""

    select: SelectSettings | None = None
    """Lower mortality in the first years after entry. It is for laws only."""
    multiplier: Annotated[dict[Sex, float], _BY_SEX] = Field(default_factory=dict)
    """q becomes min(1, multiplier · q), so 150 % is `1.5`. The last q stays 1. Give one number, or
    one for each sex."""
    age_shift: Annotated[dict[Sex, Shift], _BY_SEX] = Field(default_factory=dict)
    """q(x) becomes q(x + shift), so −3 treats a life as three years younger. A file's first and
    last ages move with it, and a law keeps its `last_age`. Give one number, or one for each sex."""
    rounding: RoundingSettings | None = None
    """Rounds the commutation numbers, as an old system's printed ones were."""

    trend: ProjectionSettings | None = None
    """A file of rates λ. A life born in the year Y has q(x) · exp(−λ(x) · (Y + x −
    `base_year`))."""
    improvement: ProjectionSettings | None = None
    """A file of rates r. A life born in the year Y has q(x) · (1 − r(x))^(Y + x − `base_year`)."""
    age_shift_by_birth_year: dict[Sex, Annotated[dict[int, Shift], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    """Shifts such as `{ 1925 = 4, 1950 = 2 }`. Each holds from its year of birth until the next.
    For each sex, write `{ M = { … }, F = { … } }`."""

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
