"""A file of trends or of improvement rates: by age, or by age and calendar year."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ....formulas.arrays import Floats
from ....formulas.basis.generations import Projected
from ....formulas.basis.life_table import LifeTable
from ...errors import LifeconvError
from ..configuration.tables import SEXES, ProjectionSettings, Sex, TableSettings
from ..files import InputFile, InputFolder
from .choosing import OF_A_TREND, listed
from .doubt import Remarks
from .grid import read_rows
from .layout import Column
from .rates import ByAge, consecutive
from .sheet import Sheet, only, source_of
from .soa_export import as_xtbml
from .xtbml import improvement_scale, is_xtbml, xtbml_root

_YEAR = re.compile(r"((?:19|20|21)[0-9]{2})\+?")
_HIGHEST = 0.15
"""Published scales stay below 9 % a year."""

ByYear = Mapping[int, ByAge]
"""Rates that hold in every calendar year stand under any one."""


class Projection(NamedTuple):
    by_sex: dict[str, Projected]
    notes: list[str]
    detected: dict[str, Any]


def project(
    tables: Mapping[str, LifeTable], settings: TableSettings, inputs: InputFolder, section: str
) -> Projection:
    key = "trend" if settings.trend else "improvement"
    stated: ProjectionSettings = getattr(settings, key)
    remarks = Remarks(f"{section}.{key}", is_converted=False)
    keys = TableSettings(**stated.model_dump(exclude={"base_year"}, exclude_unset=True))
    by_sex: dict[str, Projected] = {}
    detected: dict[str, Any] = {}
    for sex in SEXES:
        name = sex in tables and (stated.file or stated.files_by_sex.get(sex))
        if not name or not (rates := _read(inputs.file(name), keys, remarks, sex, detected)):
            continue
        years = consecutive(rates, name, "year")
        trend = np.column_stack(
            [_by_age(rates[year], tables[sex], name, remarks) for year in years]
        )
        _refuse_a_reversed_sign(trend, name)
        trend = trend if settings.trend else -np.log1p(-trend)
        by_sex[sex] = Projected(tables[sex], trend, years.start, stated.base_year)
    if not by_sex:
        raise LifeconvError(
            f"portfolio.toml, {remarks.section}: has no rates for {' or '.join(tables)}, the "
            "sexes of the table; name another file"
        )
    if settings.blends_sexes and len({each.trend.tobytes() for each in by_sex.values()}) > 1:
        raise LifeconvError(
            f"portfolio.toml, {remarks.section}: differs by sex, and blend makes the table unisex; "
            "give one column for both"
        )
    return Projection(by_sex, remarks.notes, detected)


def holds_a_trend(file: InputFile, keys: TableSettings, refusal: str) -> bool:
    """Of a file that was refused as a table. The `refusal` names it and its headings."""
    try:
        found = [_read(file, keys, Remarks("", is_converted=False), sex, {}) for sex in SEXES]
    except LifeconvError:
        return False
    rates = [x.value for by_year in found for by_age in by_year.values() for x in by_age.values()]
    fits = bool(rates) and max(map(abs, rates)) <= _HIGHEST
    return fits and (min(rates) < 0 or bool(OF_A_TREND.search(refusal)))


def _read(
    file: InputFile, keys: TableSettings, remarks: Remarks, sex: Sex, detected: dict[str, Any]
) -> ByYear:
    """Empty if the file has no rates for `sex`."""
    if is_xtbml(file):
        detected[file.name] = {"format": "XTbML"}
        return improvement_scale(xtbml_root(file, keys, remarks), file.name)
    source = source_of(file, keys, remarks.section)
    detected[file.name], rows = source.detected, read_rows(source)
    if (export := as_xtbml(rows)) is not None:
        return improvement_scale(export, file.name)
    sheet = Sheet.of(source, rows, keys, remarks)
    if (chosen := sheet.chooser.rows(sex)) == []:
        return {}
    layout = sheet.chooser.layout
    sheet.refuse_repeated_ages(only([layout.ages, *layout.columns], chosen))
    return {year: sheet.shares(*only([x], chosen)) for year, x in _columns(sheet, sex).items()}


def _columns(sheet: Sheet, sex: Sex) -> dict[int, Column]:
    chooser = sheet.chooser
    if sheet.settings.column:
        return {0: column} if (column := chooser.columns([sex]).get(sex)) else {}
    figures = [x for x in chooser.layout.columns if re.search("[0-9]", "".join(x.cells))]
    figures = [x for x in figures if not (x.heading.symbol or x.heading.other_figures)]
    named = [each for each in figures if OF_A_TREND.search(each.name)]
    years = [each for each in figures if each.parts and _YEAR.fullmatch(each.parts[-1])]
    bare = [each for each in figures if each.heading.kind == "qx"]  # Headed by a sex alone.
    found = years if len(years) > 2 else named or (bare if bare == figures else [])
    own = [each for each in found if each.sex == sex] or [x for x in found if not x.sex]
    by_year = {int(each.parts[-1][:4]) if found is years else 0: each for each in own}
    if found and len(by_year) == len(own):
        return by_year
    fault = f"{sheet.file}: it is not clear which column holds the rates of improvement"
    if not figures:
        raise LifeconvError(f"{fault}, among {listed(chooser.layout.columns)}; head it trend")
    raise sheet.remarks.refusal(fault, chooser.column_choices(figures))


def _by_age(rates: ByAge, table: LifeTable, file: str, remarks: Remarks) -> Floats:
    """From age 0 to the table's last."""
    ages = consecutive(rates, file)
    for cell in rates.values():
        if abs(cell.value) > _HIGHEST:
            raise LifeconvError(
                f"{cell.place}: {cell.value:g} is more than mortality changes in a year; "
                f'write 1.5 % as 0.015, or state unit = "per_cent" {remarks.where}'
            )
    if ages.stop < table.last_age and rates[ages[-1]].value:
        raise LifeconvError(
            f"{file}: ends at age {ages[-1]}, and the table goes on to {table.last_age}; add the "
            "later ages, or one more with the rate 0"
        )
    if ages.start > min(table.first_age, table.entry_ages.start):
        remarks.notes.append(f"{file}: begins at age {ages.start}, whose rate holds below it too")
    given = np.array([rates[age].value for age in ages])
    return given.take(np.arange(table.last_age + 1) - ages.start, mode="clip")


def _refuse_a_reversed_sign(trend: Floats, file: str) -> None:
    if trend.max() <= 0 > trend.min():
        raise LifeconvError(
            f"{file}: no rate is above 0, so mortality would only rise; write a fall of 1.5 % a "
            "year as 0.015"
        )
