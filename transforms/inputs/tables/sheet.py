"""A mortality table in rows and columns: CSV, Excel, or whatever else an extract may be."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NoReturn, Self

from ....formulas.basis.life_table import LifeTable
from ...errors import LifeconvError
from ..configuration.extract import FileFormat
from ..configuration.section import read_section
from ..configuration.tables import (
    FORMAT_KEYS,
    MAX_AGE,
    SHEET_KEYS,
    Sex,
    TableSettings,
)
from ..files import InputFile
from ..readers.header import name_key
from ..readers.limits import SMALL_FILE_BYTES
from ..readers.source import Source, shown
from .choosing import Chooser, falls, listed
from .doubt import Remarks
from .grid import Row, age_in, numbers, read_rows, says
from .headings import EXPECTED
from .layout import Column, find_layout
from .rates import (
    ByAge,
    Cell,
    TableFile,
    life_table,
    rates_from_survivors,
)
from .select import Selection
from .soa_export import as_xtbml
from .xtbml import from_xtbml

_YOUNG_AGES = range(15, 56)
_HIGHEST_YOUNG_RATE = 0.25
"""Above it, a table that stops before its per-mille rates pass 1 would pass for probabilities."""
_DIGITS = {"probability": 0, "per_cent": 2, "per_mille": 3}


def source_of(file: InputFile, settings: TableSettings, section: str) -> Source:
    stated = settings.model_dump(include=FORMAT_KEYS, exclude_unset=True)
    file_format = read_section(FileFormat, stated, "portfolio.toml", section)
    return Source(file, file_format, section, EXPECTED, SMALL_FILE_BYTES)


def read_sheet(
    file: InputFile, settings: TableSettings, remarks: Remarks, sexes: Sequence[Sex]
) -> TableFile:
    """The file's life table for each of `sexes` that it has rates for."""
    source = source_of(file, settings, remarks.section)
    rows, place = read_rows(source), f"portfolio.toml, {remarks.section}"
    if (export := as_xtbml(rows)) is not None:
        # Its only column of rates is headed 1, and to name that does no harm.
        harmless = {"column"} if all(name == "1" for name in settings.column.values()) else set()
        for key in sorted(settings.model_fields_set & SHEET_KEYS - harmless):
            raise LifeconvError(f"{place}.{key}: does not apply to the SOA's export; remove it")
        table = from_xtbml(export, file, settings, remarks)
        return replace(table, detected=table.detected | source.detected)
    if settings.subtable is not None:
        raise LifeconvError(
            f"{place}.subtable: applies to XTbML only, and to the SOA's export; remove it"
        )
    sheet = Sheet.of(source, rows, settings, remarks)
    by_sex = sheet.life_tables(sexes)
    return TableFile(by_sex, remarks.notes, source.detected | {"rates": sheet.used})


@dataclass
class Sheet:
    file: str
    source: Source
    chooser: Chooser
    settings: TableSettings
    remarks: Remarks
    used: dict[str, str] = field(default_factory=dict)
    """How each column that gave rates was read."""

    @classmethod
    def of(cls, source: Source, rows: list[Row], settings: TableSettings, remarks: Remarks) -> Self:
        file, layout = source.file.name, find_layout(source, rows, settings.age_column)
        return cls(file, source, Chooser(file, layout, settings, remarks), settings, remarks)

    def life_tables(self, sexes: Sequence[Sex]) -> dict[Sex, LifeTable]:
        layout = self.chooser.layout
        rows_of = {sex: self.chooser.rows(sex) for sex in sexes}
        for rows in rows_of.values():
            self.refuse_repeated_ages(only([layout.ages, *layout.columns], rows))
        tables: dict[tuple[Column, str], LifeTable] = {}
        by_sex: dict[Sex, LifeTable] = {}
        for sex, column in self.chooser.columns(sexes).items():
            if (rows := rows_of.get(sex, [])) == []:
                continue
            if (key := (column, str(rows))) not in tables:
                source = self.file
                if any(other != rows for other in rows_of.values()):
                    source += f", {sex}"
                elif sum(each.heading.kind == column.heading.kind for each in layout.columns) > 1:
                    source += f", {listed([column])}"
                others = [each for each in layout.columns if each is not column]
                tables[key] = self._life_table(*only([column, *others], rows), source=source)
            by_sex[sex] = tables[key]
        if not by_sex:
            raise LifeconvError(
                f"{self.file}: has no rates for {' or '.join(sexes)}; name another file, or state "
                f"column {self.remarks.where}"
            )
        return {sex: by_sex[sex] for sex in sexes if sex in by_sex}

    def refuse_repeated_ages(self, columns: list[Column]) -> None:
        for column in {tuple(each.ages): each for each in columns}.values():
            first: dict[int | None, int] = {}
            for row, age in enumerate(map(age_in, column.ages)):
                if age is not None and first.setdefault(age, row) != row:
                    place = f"{self.file}, {column.places[row]}, {listed(columns[:1])[1:-1]}"
                    fault = (
                        f"{place}: {shown(column.ages[row])} is on {column.places[first[age]]} too"
                    )
                    choices = self.chooser.row_choices(columns[1:])
                    raise self.remarks.refusal(fault + ("" if choices else "; remove one"), choices)

    def _life_table(self, column: Column, *others: Column, source: str) -> LifeTable:
        holds = self.settings.holds
        if holds == "survivors" or (column.heading.kind == "lx" and not holds):
            if self.settings.unit is not None:
                raise LifeconvError(
                    f"{source}: survivors have no unit; remove unit {self.remarks.where}"
                )
            if not holds and column.heading.symbol == "L" and any(map(_is_years_lived, others)):
                fault = f"{source}: beside Tx, {listed([column])} holds years lived, not survivors"
                self.remarks.doubt(f"{fault}; give a column qx or lx", [])
            self.used[column.name] = "lx"
            ultimate = rates_from_survivors(self._cells(column), source)
        else:
            ultimate = self._rates(column)
        selection = Selection(self.chooser, column, list(others))
        years, by_row = selection.columns(), {}
        for year, each in enumerate(years):
            for age, cell in self._rates(each).items():
                by_row.setdefault(age, {})[year] = cell
        if len({self.used[each.name] for each in (column, *years)} - {"lx"}) > 1:
            raise LifeconvError(
                f"{self.file}: the select and ultimate columns do not state the same unit; "
                f"state unit {self.remarks.where}"
            )
        select, later = selection.by_entry_age(years, by_row, ultimate)
        ultimate = {age + later: cell for age, cell in ultimate.items()}
        table = life_table(ultimate, select, source, self.remarks.notes)
        first = min(age for age in map(age_in, column.ages) if age is not None)
        if table.entry_ages.start > first + later and not select:
            note = f"{source}: is blank below age {table.first_age}, and begins there"
            self.remarks.notes.append(note)
        return table

    def shares(self, column: Column) -> ByAge:
        """Divided as the heading, the setting or each cell's sign says: never by their size."""
        cells = self._cells(column)
        place = f"{self.file}, column {listed([column])}"
        texts = dict(zip(map(age_in, column.ages), column.cells, strict=True))
        signs = {_unit_of(texts[age]) for age, cell in cells.items() if cell.value}
        units = {*filter(None, (column.heading.unit, self.settings.unit, *signs))}
        if len(units) > 1:
            said = " and ".join(sorted(units))
            raise LifeconvError(f"{place}: the rates are said to be {said}; keep one unit")
        unit = self.used[column.name] = units.pop() if units else "probability"
        if digits := _DIGITS[unit]:
            self.remarks.notes.append(f"{place}: read as {unit.replace('_', ' ')}")
        bare = {age: cell for age, cell in cells.items() if not _unit_of(texts[age])}
        if not (column.heading.unit or self.settings.unit):
            for age, cell in bare.items():
                if digits and cell.value not in (0, 1):
                    fault = f"{shown(texts[age])} lacks the sign of the others; add it"
                    raise LifeconvError(f"{cell.place}: {fault}")
            return cells
        # In decimal, so that 0.644 ‰ is exactly the same number as 0.000644.
        return {**cells} | {
            age: cell._replace(value=float(Decimal(repr(cell.value)).scaleb(-digits)))
            for age, cell in bare.items()
        }

    def _rates(self, column: Column) -> ByAge:
        """Shares that can be death rates."""
        rates, cells = self.shares(column), self._cells(column)
        unit, stated = self.used[column.name], column.heading.unit or self.settings.unit
        digits = _DIGITS[unit]
        place = f"{self.file}, column {listed([column])}"
        texts = dict(zip(map(age_in, column.ages), column.cells, strict=True))

        def fault(age: int, what: str) -> str:
            return f"{cells[age].place}: {shown(texts[age])} {what}"

        bare = {age: cell for age, cell in cells.items() if not _unit_of(texts[age])}
        if falls(column) and not self.settings.holds and cells[min(cells)].value >= 10**digits:
            survivors = [({"holds": "survivors"}, "")]
            self.remarks.doubt(f"{place}: the figures only fall, as survivors do", survivors)
        choices = [({"unit": each}, "") for each in reversed(_DIGITS)]
        for age, cell in () if stated else bare.items():
            if cell.value > 1:
                raise self.remarks.refusal(
                    fault(age, "is above 1, as no probability is"), choices[:2]
                )
        for age, cell in () if stated else bare.items():
            if age in _YOUNG_AGES and _HIGHEST_YOUNG_RATE < cell.value < 1:
                raise self.remarks.refusal(
                    fault(age, f"is very high for age {age}, unless these are not death rates"),
                    choices,
                )
        if stated and digits and cells and (last := max(cells)) in bare and bare[last].value == 1:
            before = bare.get(last - 1)
            if last > 60 or (before and before.value > 1):
                remedy = f"write {10**digits}, or correct the unit"
                raise LifeconvError(
                    fault(last, f"ends the table as if it were not {unit}; {remedy}")
                )
        for text in column.ages:
            age = age_in(text) or 0
            if says(text, "open") and age in rates and rates[age].value < 1:
                remedy = f"write {age} for {text} if it is the rate of one year"
                raise LifeconvError(fault(age, f"is below 1, for all ages from {age}; {remedy}"))
        return rates

    def _cells(self, column: Column) -> ByAge:
        """A blank cell gives no rate; a gap that it leaves is refused later."""
        values = numbers(self.source, column.name, column.cells)
        cells: dict[int, Cell] = {}
        rows = zip(column.ages, column.cells, values, column.places, strict=True)
        for written, text, value, line in rows:
            if not text:
                continue
            if (age := age_in(written)) is None:
                if value is None and not written[:1].isdigit():
                    continue
                fault = f"is not a whole age from 0 to {MAX_AGE}; correct it"
                self._refuse(line, self.chooser.layout.ages, written, fault)
            if value is None:
                self._refuse(line, column, text, "is not a number; correct it")
            cells[age] = Cell(value, f"{self.file}, {line}, {listed([column])[1:-1]}")
        return cells

    def _refuse(self, line: str, column: Column, text: str, fault: str) -> NoReturn:
        raise LifeconvError(f"{self.file}, {line}, {listed([column])[1:-1]}: {shown(text)} {fault}")


def only(columns: list[Column], rows: list[int] | None) -> list[Column]:
    return columns if rows is None else [column.only(rows) for column in columns]


def _is_years_lived(column: Column) -> bool:
    return name_key("".join(column.parts[-1:])) == "tx"


def _unit_of(text: str) -> str | None:
    return "per_cent" if "%" in text else "per_mille" if "‰" in text else None
