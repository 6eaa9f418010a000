"""A mortality table in rows and columns: CSV, Excel, or whatever else an extract may be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NoReturn

from ....formulas.basis.life_table import LifeTable
from ...errors import LifeconvError, suggestion
from ..configuration.extract import FileFormat
from ..configuration.section import read_section
from ..configuration.tables import FORMAT_KEYS, MAX_AGE, SEXES, Sex, TableSettings
from ..files import InputFile
from ..readers.header import name_key
from ..readers.small_file import SmallFile, read_small_file
from ..readers.source import shown
from .headings import (
    AGE_HEADINGS,
    EXPECTED,
    OTHER_FIGURES,
    SEX_HEADINGS,
    SEX_WORDS,
    Heading,
    read_heading,
)
from .rates import ByAge, Cell, SelectRates, TableFile, life_table, rates_from_survivors

MAX_ROWS = 3 * (MAX_AGE + 1)
_YOUNG_AGES = range(15, 56)
_HIGHEST_YOUNG_RATE = 0.25
"""Above it, a table that stops before its per-mille rates pass 1 would pass for probabilities."""
_DIGITS = {"probability": 0, "per_cent": 2, "per_mille": 3}

Rows = Mapping[int, int]
"""The row of the frame for each age."""


def read_sheet(
    file: InputFile, settings: TableSettings, table: str, sexes: Sequence[Sex]
) -> TableFile:
    """The file's life table for each of `sexes` that it has rates for."""
    section = f"tables.{table}"
    if settings.subtable is not None:
        raise LifeconvError(f"portfolio.toml, {section}.subtable: applies to XTbML only; remove it")
    stated = settings.model_dump(include=FORMAT_KEYS, exclude_unset=True)
    file_format = read_section(FileFormat, stated, "portfolio.toml", "tables", table)
    content = read_small_file(file, EXPECTED, file_format, section)
    sheet = _Sheet(file.name, content, settings, f"under [{section}] in portfolio.toml")
    by_sex = sheet.life_tables(sexes)
    return TableFile(by_sex, sheet.notes, content.detected | {"rates": sheet.used})


@dataclass
class _Sheet:
    file: str
    content: SmallFile
    settings: TableSettings
    where: str
    """Where the user states a setting."""
    notes: list[str] = field(default_factory=list)
    used: dict[str, str] = field(default_factory=dict)
    """How each column that gave rates was read."""

    def life_tables(self, sexes: Sequence[Sex]) -> dict[Sex, LifeTable]:
        for fault in self.content.malformed.head(1).iter_rows(named=True):
            raise LifeconvError(f"{self.file}, line {fault['line']}: {fault['reason']}")
        groups = self._rows_by_sex()
        headings = [read_heading(name) for name in self.content.headings]
        columns = self._rate_columns(headings, sexes)
        tables: dict[tuple[Sex | None, Heading], LifeTable] = {}
        by_sex: dict[Sex, LifeTable] = {}
        for sex in sexes:
            group = sex if sex in groups else None
            if group in groups and sex in columns:
                if (key := (group, columns[sex])) not in tables:
                    tables[key] = self._life_table(columns[sex], headings, groups[group], group)
                by_sex[sex] = tables[key]
        if not by_sex:
            raise LifeconvError(
                f"{self.file}: has no rates for {' or '.join(sexes)}; name another file, or state "
                f"column {self.where}"
            )
        self._note_unused(headings)
        return by_sex

    def _rows_by_sex(self) -> dict[Sex | None, Rows]:
        """Under None where no column tells a row's sex."""
        names, frame = self.content.headings, self.content.frame
        age_column = next((name for name in AGE_HEADINGS if name in names), None)
        age_column = age_column or self._other_age_column()
        if not 0 < frame.height <= MAX_ROWS:
            raise LifeconvError(
                f"{self.file}: has {frame.height:,} rows; give one for each age and sex"
            )
        sex_column = next((name for name in SEX_HEADINGS if name in names), None)
        groups: dict[Sex | None, dict[int, int]] = {}
        for row, age in enumerate(self.content.numbers(age_column)):
            if age is None or age != int(age) or not 0 <= age <= MAX_AGE:
                self._refuse(age_column, row, f"is not a whole age from 0 to {MAX_AGE}; correct it")
            sex = SEX_WORDS.get((frame[sex_column][row] or "").lower()) if sex_column else None
            if sex_column and sex is None:
                self._refuse(sex_column, row, "is not a sex; write M, F or U")
            if (first := groups.setdefault(sex, {}).setdefault(int(age), row)) != row:
                self._refuse(age_column, row, f"is on line {frame['line'][first]} too; remove one")
        return dict(groups)

    def _other_age_column(self) -> str:
        """As "Age (years)", or y in a table of women."""
        names = list(self.content.headings)
        words = {*AGE_HEADINGS} - {"x"}
        found = [name for name in names if name == "y" or words & {*name.split("_")}]
        if len(found) != 1:
            raise LifeconvError(
                f"{self.file}: no one column is headed age, among {self._listed(names)}; "
                "head the columns age and qx"
            )
        return found[0]

    def _rate_columns(self, headings: list[Heading], sexes: Sequence[Sex]) -> dict[Sex, Heading]:
        if stated := self.settings.column:
            return {sex: self._stated(name, headings) for sex, name in stated.items()}
        rates = [each for each in headings if each.kind == "qx"]
        rates = rates or [each for each in headings if each.kind == "lx"]
        if not rates:
            self._refuse_other_figures()
        by_sex: dict[Sex | None, Heading] = {}
        for heading in rates:
            if not heading.is_plain or by_sex.setdefault(heading.sex, heading) is not heading:
                raise LifeconvError(
                    f"{self.file}: it is not clear how to read "
                    f"{self._listed([each.name for each in rates])}; state column {self.where}, "
                    "or head the columns qx, and select_1, select_2, … for select years"
                )
        if len(by_sex) == 1:
            (only,) = rates
            is_for_others = len(sexes) < len(SEXES) and only.sex not in (None, "U", *sexes)
            return {} if is_for_others else dict.fromkeys(SEXES, only)
        if None in by_sex:  # Beside a column for women, as qx beside qy, it is the men's.
            by_sex.setdefault("U" if "M" in by_sex else "M", by_sex[None])
        return {sex: heading for sex, heading in by_sex.items() if sex}

    def _stated(self, name: str, headings: list[Heading]) -> Heading:
        for heading in headings:
            if name_key(self.content.headings[heading.name]) == name_key(name):
                if name_key(name) in OTHER_FIGURES:
                    self._refuse_other_figures()
                return replace(heading, kind="lx" if heading.kind == "lx" else "qx")
        remedy = suggestion(name, [shown(text)[1:-1] for text in self.content.headings.values()])
        raise LifeconvError(f"{self.file}: there is no column {shown(name)}; {remedy}")

    def _refuse_other_figures(self) -> NoReturn:
        for name in self.content.headings:
            if figures := OTHER_FIGURES.get(name_key(name)):
                raise LifeconvError(
                    f"{self.file}: {self._listed([name])} holds {figures}, not yearly death rates; "
                    "give a column qx or lx"
                )
        raise LifeconvError(
            f"{self.file}: no column is headed qx or lx, among "
            f"{self._listed(list(self.content.headings))}; if one holds death rates, state column "
            f"{self.where}"
        )

    def _life_table(
        self, column: Heading, headings: list[Heading], rows: Rows, sex: Sex | None
    ) -> LifeTable:
        source = self.file
        if sex or sum(each.kind == column.kind for each in headings) > 1:
            source += f", {sex or self._listed([column.name])}"
        if column.kind == "lx":
            if self.settings.unit is not None:
                raise LifeconvError(f"{source}: survivors have no unit; remove unit {self.where}")
            self.used[column.name] = "lx"
            ultimate = rates_from_survivors(self._cells(column.name, rows), source)
        else:
            ultimate = self._rates(column, rows)
        select = [
            each for each in headings if each.kind == "select" and each.sex in (None, column.sex)
        ]
        table = life_table(ultimate, self._select_rates(select, column, rows), source, self.notes)
        if table.entry_ages.start > min(rows) and not select:
            self.notes.append(f"{source}: is blank below age {table.first_age}, and begins there")
        return table

    def _select_rates(self, columns: list[Heading], ultimate: Heading, rows: Rows) -> SelectRates:
        columns = sorted(columns, key=lambda each: each.select_year or 0)
        years = [each.select_year for each in columns]
        is_in_order = years in (list(range(len(years))), list(range(1, len(years) + 1)))
        if not is_in_order or not all(each.is_plain for each in columns):
            raise LifeconvError(
                f"{self.file}: {self._listed([each.name for each in columns])} are not one column "
                "for each select year; head them select_1, select_2, …"
            )
        select: dict[int, dict[int, Cell]] = {}
        for year, column in enumerate(columns):
            for age, cell in self._rates(column, rows).items():
                select.setdefault(age, {})[year] = cell
        if len({self.used[each.name] for each in (ultimate, *columns)} - {"lx"}) > 1:
            raise LifeconvError(
                f"{self.file}: the select and ultimate columns do not state the same unit; "
                f"state unit {self.where}"
            )
        return select

    def _rates(self, column: Heading, rows: Rows) -> ByAge:
        """Divided as the heading, the setting or each cell's sign says: never by their size."""
        cells = self._cells(column.name, rows)
        place = f"{self.file}, column {self._listed([column.name])}"
        texts = self.content.frame[column.name].to_list()
        signs = {_unit_of(texts[rows[age]]) for age, cell in cells.items() if cell.value}
        units = {column.unit, self.settings.unit, *signs} - {None}
        if len(units) > 1:
            said = " and ".join(sorted(map(str, units)))
            raise LifeconvError(f"{place}: the rates are said to be {said}; keep one unit")
        unit = units.pop() if units else None
        self.used[column.name] = unit or "probability"
        if unit and _DIGITS[unit]:
            self.notes.append(f"{place}: read as {unit.replace('_', ' ')}")
        bare = {age: cell for age, cell in cells.items() if not _unit_of(texts[rows[age]])}
        if not (column.unit or self.settings.unit):
            for age, cell in bare.items():
                if unit and cell.value not in (0, 1):
                    self._refuse(column.name, rows[age], "lacks the sign of the others; add it")
                if cell.value > 1:
                    remedy = f'state unit = "per_mille" or unit = "per_cent" {self.where}'
                    self._refuse(column.name, rows[age], f"is above 1; correct it, or {remedy}")
            for age, cell in bare.items():
                if age in _YOUNG_AGES and _HIGHEST_YOUNG_RATE < cell.value < 1:
                    fault = f"is very high for age {age}; unless these are not death rates, state "
                    choices = 'unit = "per_mille", "per_cent" or "probability"'
                    self._refuse(column.name, rows[age], f"{fault}{choices} {self.where}")
            return cells
        digits = _DIGITS[unit or "probability"]
        if digits and cells and (last := max(cells)) in bare and bare[last].value == 1:
            before = bare.get(last - 1)
            if last > 60 or (before and before.value > 1):
                fault = f"ends the table as if it were not {unit}; write {10**digits}"
                self._refuse(column.name, rows[last], f"{fault}, or correct the unit")
        # In decimal, so that 0.644 ‰ is exactly the same number as 0.000644.
        return {**cells} | {
            age: cell._replace(value=float(Decimal(repr(cell.value)).scaleb(-digits)))
            for age, cell in bare.items()
        }

    def _cells(self, column: str, rows: Rows) -> ByAge:
        """A blank cell gives no rate; a gap that it leaves is refused later."""
        values = self.content.numbers(column, shares=True).to_list()
        texts, lines = (self.content.frame[name].to_list() for name in (column, "line"))
        heading = self._listed([column])[1:-1]
        for row in rows.values():
            if values[row] is None and texts[row] is not None:
                self._refuse(column, row, "is not a number; correct it")
        return {
            age: Cell(values[row], f"{self.file}, line {lines[row]}, {heading}")
            for age, row in rows.items()
            if values[row] is not None
        }

    def _note_unused(self, headings: list[Heading]) -> None:
        """Name the columns that may be rates under headings that were not understood."""
        unused = [
            each.name
            for each in headings
            if each.name not in self.used
            and (each.kind == "select" or (each.kind is None and any(map(str.isdigit, each.name))))
            and not (each.sex and each.kind)
        ]
        if unused and not self.settings.column:
            self.notes.append(f"{self.file}: no rates are taken from {self._listed(unused)}")

    def _listed(self, names: Sequence[str]) -> str:
        headings = [shown(self.content.headings[name] or name) for name in names[:8]]
        return ", ".join(headings) + (", …" if len(names) > 8 else "")

    def _refuse(self, column: str, row: int, fault: str) -> NoReturn:
        frame = self.content.frame
        place = f"{self.file}, line {frame['line'][row]}, {self._listed([column])[1:-1]}"
        raise LifeconvError(f"{place}: {shown(frame[column][row] or '')} {fault}")


def _unit_of(text: str) -> str | None:
    return "per_cent" if "%" in text else "per_mille" if "‰" in text else None
