"""One `[tables.NAME]` section, turned into a life table for each sex that it serves."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from ....formulas.basis.generations import AgeShifted, Generations, shifted_within
from ....formulas.basis.laws import Finnish, Law, Makeham, SelectPeriod, Shifted
from ....formulas.basis.life_table import (
    LifeTable,
    Rounding,
    blended,
    common_entry_ages,
    from_law,
    multiplied,
    shifted,
)
from ...errors import LifeconvError
from ..configuration.section import read_section
from ..configuration.tables import FORMAT_KEYS, SEXES, SHEET_KEYS, Sex, TableSettings
from ..files import InputFile, InputFolder
from ..readers.limits import SMALL_FILE_BYTES
from ..readers.source import open_file
from .doubt import Remarks
from .projection import project
from .rates import TableFile
from .safe_xml import MAX_BYTES
from .sheet import read_sheet
from .xtbml import from_xtbml, is_xtbml, xtbml_root

BySex = Mapping[Sex, LifeTable]
_PARSED: dict[tuple[str | bytes | bool, ...], TableFile] = {}
_MOST_PARSED = 256


@dataclass(frozen=True)
class MortalityTable:
    by_sex: dict[str, LifeTable]
    """Among M, F and U. Sexes with the same rates share one object."""
    notes: list[str]
    """What a run must say about the table, such as that it had to be closed."""
    files: list[str]
    """As the configuration names them."""
    detected: dict[str, Any]
    """For each file, how it was read."""
    generations: Mapping[str, Generations] = field(default_factory=dict)
    """By sex, where the rates go by the year of birth. `by_sex` then only tells the ages."""
    stated: Mapping[str, Any] = field(default_factory=dict)
    """Its keys in the configuration."""


def load_table(name: str, keys: dict[str, Any], inputs: InputFolder) -> MortalityTable:
    settings = read_section(TableSettings, keys, "portfolio.toml", "tables", name)
    place = f"portfolio.toml, tables.{name}"
    files = _read_files(settings, inputs, name)
    notes = [note for file in files.values() for note in file.notes]
    rates = _from_files(settings, files, place, notes) if files else _from_law(settings)
    by_sex, generations = _adjusted(rates, settings, place), {}
    detected = {file_name: file.detected for file_name, file in files.items()}
    if settings.trend or settings.improvement:
        generations, said, read = project(by_sex, settings, inputs, f"tables.{name}")
        by_sex = {sex: replace(by_sex[sex], law=None, selection=None) for sex in generations}
        notes, detected = notes + said, read | detected
    elif settings.age_shift_by_birth_year:
        generations = _age_shifted(by_sex, settings, f"{place}.age_shift_by_birth_year")
        by_sex = {sex: by_sex[sex] for sex in generations}
    notes = list(dict.fromkeys(notes))
    return MortalityTable(by_sex, notes, list(detected), detected, generations, keys)


def _age_shifted(
    by_sex: Mapping[str, LifeTable], settings: TableSettings, place: str
) -> dict[str, AgeShifted]:
    def table(sex: Sex, shift: int) -> LifeTable:
        if settings.makeham or settings.finnish:
            return _adjusted(_from_law(settings, shift), settings, place)[sex]
        if by_sex[sex].select is not None:
            raise LifeconvError(f"{place}: cannot shift a file's select rates; remove it")
        return shifted_within(by_sex[sex], shift)

    bands = settings.age_shift_by_birth_year
    if len(bands) < len(SEXES) and (others := sorted(bands.keys() - by_sex.keys())):
        raise LifeconvError(f"{place}: the table has no rates for {others[0]}; remove it")
    return {
        sex: AgeShifted({year: table(sex, shift) for year, shift in sorted(shifts.items())})
        for sex, shifts in bands.items()
        if sex in by_sex
    }


def _read_files(settings: TableSettings, inputs: InputFolder, table: str) -> dict[str, TableFile]:
    names = [settings.file] if settings.file else list(settings.files_by_sex.values())
    return {
        # A run copies only files that have been read, though perhaps by a less wary release.
        name: _read_file(
            inputs.file(name), settings, Remarks(f"tables.{table}", name in inputs.copies)
        )
        for name in dict.fromkeys(names or settings.blend or ())
    }


def _read_file(file: InputFile, settings: TableSettings, remarks: Remarks) -> TableFile:
    """Many tables adjust the same few files, so a file is parsed once for each way to read it."""
    sexes: list[Sex] = [sex for sex, name in settings.files_by_sex.items() if name == file.name]
    is_xml = is_xtbml(file)
    with open_file(file, MAX_BYTES if is_xml else SMALL_FILE_BYTES) as stream:
        content = hashlib.sha256(stream.read()).digest()
    way = settings.model_dump_json(include={"subtable", *SHEET_KEYS, *FORMAT_KEYS})
    key = (file.name, content, way, remarks.is_converted, *sexes)
    if (parsed := _PARSED.get(key)) is None:
        if is_xml:
            parsed = from_xtbml(xtbml_root(file, settings, remarks), file, settings, remarks)
        else:
            parsed = read_sheet(file, settings, remarks, sexes or SEXES)
        if len(_PARSED) >= _MOST_PARSED:
            _PARSED.clear()
        _PARSED[key] = parsed
    return parsed


def _from_law(settings: TableSettings, further_shift: int = 0) -> BySex:
    law: Law = Finnish()
    if makeham := settings.makeham:
        law = Makeham(makeham.a, makeham.b, makeham.c)
    last_age = next(each.last_age for each in (settings.makeham, settings.finnish) if each)
    select = settings.select
    selection = SelectPeriod(select.years, select.factor) if select else None

    @cache
    def table(shift: int) -> LifeTable:
        return from_law(Shifted(law, shift) if shift else law, last_age, selection)

    return {sex: table(settings.age_shift.get(sex, 0) + further_shift) for sex in SEXES}


def _from_files(
    settings: TableSettings, files: Mapping[str, TableFile], place: str, notes: list[str]
) -> BySex:
    by_sex: dict[Sex, LifeTable] = {}
    if settings.file:
        by_sex = files[settings.file].by_sex
    for sex, name in settings.files_by_sex.items():
        if sex not in files[name].by_sex:
            raise LifeconvError(
                f'{place}.{sex}: "{name}" has rates for {" and ".join(files[name].by_sex)} only; '
                "name another file, or set column"
            )
        by_sex[sex] = files[name].by_sex[sex]
    if not settings.blend:
        return by_sex
    weights = list(settings.blend.values())

    @cache
    def blend(*tables: LifeTable) -> LifeTable:
        return _blend(tables, weights, f"{place}.blend", notes)

    if not settings.blends_sexes:
        parts = [files[name].by_sex for name in settings.blend]
        by_sex = {
            sex: blend(*(part[sex] for part in parts))
            for sex in SEXES
            if all(sex in part for part in parts)
        }
        if not by_sex:
            raise LifeconvError(f"{place}.blend: the files have no sex in common; name others")
        return by_sex
    tables = [table for key in settings.blend for sex, table in by_sex.items() if sex == key]
    if len(set(tables)) < len(weights):
        raise LifeconvError(
            f"{place}.blend: the table has no separate rates for {' and '.join(settings.blend)}; "
            "give a file for each, or one file with both"
        )
    return dict.fromkeys(SEXES, blend(*tables))


def _blend(
    tables: tuple[LifeTable, ...], weights: list[float], place: str, notes: list[str]
) -> LifeTable:
    ends = sorted(table.last_age for table in tables)
    if not common_entry_ages(tables) or max(table.first_age for table in tables) > ends[0]:
        raise LifeconvError(f"{place}: the tables have no age in common; name others")
    if ends[0] != ends[-1]:
        notes.append(f"{place}: one table ends at age {ends[0]}, and counts as q = 1 to {ends[-1]}")
    return blended(tables, weights)


def _adjusted(by_sex: BySex, settings: TableSettings, place: str) -> dict[str, LifeTable]:
    for key, values in (("multiplier", settings.multiplier), ("age_shift", settings.age_shift)):
        if len(values) < len(SEXES) and (others := sorted(values.keys() - by_sex.keys())):
            raise LifeconvError(f"{place}.{key}: the table has no rates for {others[0]}; remove it")
    rounding = settings.rounding and Rounding(settings.rounding.digits, settings.rounding.radix)

    @cache
    def adjust(table: LifeTable, shift: int, multiplier: float) -> LifeTable:
        if shift and table.law is None:  # A law was shifted before its rates were taken.
            table = shifted(table, shift)
        if len(table.q):
            table = multiplied(table, multiplier)
        if not len(table.q) or not table.entry_ages:
            raise LifeconvError(f"{place}: age_shift and multiplier leave no entry age; lower them")
        return replace(table, rounding=rounding)

    return {
        sex: adjust(table, settings.age_shift.get(sex, 0), settings.multiplier.get(sex, 1.0))
        for sex, table in by_sex.items()
    }
