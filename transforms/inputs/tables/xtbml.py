"""The Society of Actuaries' XTbML: one table by age, or select rates and their ultimate table.

Published files often misdescribe their axes' ranges, so ages and durations are taken from the
values themselves.
"""

import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from ...errors import LifeconvError
from ...text import counted
from ..configuration.tables import FORMAT_KEYS, MAX_AGE, SEXES, SHEET_KEYS, TableSettings
from ..files import InputFile
from .doubt import Remarks
from .rates import (
    BY_ATTAINED_AGE,
    ByAge,
    Cell,
    SelectRates,
    TableFile,
    down_the_diagonal,
    life_table,
)
from .safe_xml import read_xml

_DEATH_RATES = {
    "1": "healthy lives mortality",
    "2": "disabled lives mortality",
    "3": "generational mortality",
    "4": "insured lives mortality",
    "78": "annuitant mortality",
    "83": "group life",
    "84": "population mortality",
    "85": "cso/cet",
}
_SURVIVORS = "57"
_SCALE = "projection scale"
# Some tables of other figures are filed under mortality, and only their titles tell.
_OTHER_FIGURES = re.compile(r"\b(factors|remarriage|lapse)\b|^(projection )?scale\b", re.I)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class _Subtable:
    element: Element
    source: str

    @property
    def axes(self) -> list[Element]:
        return self.element.findall("metadata/axisdef")

    @property
    def is_select(self) -> bool:
        """By age and duration. An ultimate table may declare a duration too: its first."""
        if self.element.find("values/axis/axis") is not None:
            return True
        return len(self.axes) == 2 and _text(self.axes[1], "minscalevalue") in ("0", "1")


def is_xtbml(file: InputFile) -> bool:
    return file.name.lower().endswith((".xml", ".xtbml"))


def xtbml_root(file: InputFile, settings: TableSettings, remarks: Remarks) -> Element:
    for key in sorted(settings.model_fields_set & {*SHEET_KEYS, *FORMAT_KEYS}):
        raise LifeconvError(
            f'portfolio.toml, {remarks.section}.{key}: does not apply to XTbML, as "{file.name}"; '
            "remove it"
        )
    root = read_xml(file)
    if root.tag != "xtbml":
        raise LifeconvError(f"{file.name}: is XML, but not XTbML; name an XTbML, CSV or Excel file")
    return root


def from_xtbml(
    root: Element, file: InputFile, settings: TableSettings, remarks: Remarks
) -> TableFile:
    title = _text(root, "contentclassification/tablename")[:120]
    _refuse_other_content(root, title, file.name)
    *select_part, ultimate_part = _chosen(root, file.name, settings.subtable, remarks)
    ultimate = _cells(ultimate_part.element.findall("values/axis/y"), ultimate_part.source, "age")
    select = _select_rates(select_part[0]) if select_part else {}
    if select_part and not select:
        raise LifeconvError(f"{select_part[0].source}: holds no select rates; download it again")
    _refuse_a_leap(select, ultimate, file.name)
    notes: list[str] = []
    table = life_table(ultimate, select, file.name, notes)
    identity = _text(root, "contentclassification/tableidentity")[:40]
    detected = {"format": "XTbML", "identity": identity, "title": title}
    return TableFile(dict.fromkeys(SEXES, table), notes, detected)


def improvement_scale(root: Element, file: str) -> dict[int, ByAge]:
    """By calendar year. A scale by age alone stands under the year 0."""
    title = _text(root, "contentclassification/tablename")[:120]
    kind, tables = _text(root, "contentclassification/contenttype")[:60], root.findall("table")
    if kind.lower() != _SCALE or len(tables) != 1:
        raise LifeconvError(
            f"{file}: {title!r} holds {counted(len(tables), 'table')} of {kind!r}; name a file "
            "with one projection scale"
        )
    table = _Subtable(tables[0], file)
    _check_layout(table, "year")
    if len(table.axes) == 1:
        return {0: _cells(table.element.findall("values/axis/y"), file, "age")}
    by_year: dict[int, dict[int, Cell]] = {}
    for age, row in _numbered(table.element.findall("values/axis"), file, "age").items():
        for year, cell in _cells(row.findall("axis/y"), f"{file}, age {age}", "year").items():
            by_year.setdefault(year, {})[age] = cell
    return dict(by_year)


def _text(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _refuse_other_content(root: Element, title: str, file: str) -> None:
    content = root.find("contentclassification/contenttype")
    if content is None:
        raise LifeconvError(f"{file}: has no ContentType to say that it holds death rates; add it")
    code, kind = content.get("tc", "").strip(), _text(content, ".")[:60]
    if code == _SURVIVORS:
        raise LifeconvError(
            f"{file}: {title!r} holds survivors, not death rates; save it as a CSV of age,lx"
        )
    if kind.lower() == _SCALE:
        raise LifeconvError(
            f"{file}: {title!r} holds {kind!r}, not death rates; name a mortality table, and "
            "this file under its key improvement"
        )
    named = kind.lower().replace(" / ", "/") in _DEATH_RATES.values()
    if not (code in _DEATH_RATES if code else named):
        raise LifeconvError(
            f"{file}: {title!r} holds {kind!r}, not death rates; name a mortality table"
        )
    if _OTHER_FIGURES.search(title):
        raise LifeconvError(
            f"{file}: by its title, {title!r} holds no death rates; name a mortality table"
        )


def _chosen(root: Element, file: str, number: int | None, remarks: Remarks) -> list[_Subtable]:
    """The ultimate table, after its select table if it has one."""
    elements = root.findall("table")
    if not elements:
        raise LifeconvError(f"{file}: holds no Table; download it again")
    tables = [
        _Subtable(element, f"{file}, subtable {count}" if len(elements) > 1 else file)
        for count, element in enumerate(elements, 1)
    ]
    if number is not None:
        if number > len(tables):
            raise LifeconvError(
                f"{file}: has only {len(tables)} tables; lower subtable {remarks.where}"
            )
        tables = tables[number - 1 : number + tables[number - 1].is_select]
    for table in tables:
        _check_layout(table, "duration")
    shape = [table.is_select for table in tables]
    if shape in ([False], [True, False]):
        return tables
    if shape[-1] or number is not None:
        raise LifeconvError(
            f"{tables[0].source}: has select rates with no ultimate table after them; "
            "name a table that has both"
        )
    choices = [
        ({"subtable": count}, repr(_text(table.element, "metadata/tabledescription")[:120]))
        for count, table in enumerate(tables, 1)
    ]
    raise remarks.refusal(f"{file}: holds {len(tables)} tables; choose one with subtable", choices)


def _check_layout(table: _Subtable, second: str) -> None:
    names = [(_text(axis, "axisname") or axis.get("id", "")).lower()[:30] for axis in table.axes]
    # Published files have "Duation".
    if [name.replace("duation", "duration") for name in names] not in (["age"], ["age", second]):
        raise LifeconvError(
            f"{table.source}: its rates go by {' and '.join(map(repr, names)) or 'no axis'}, not "
            f"by age or by age and {second}; save the rates that apply as a CSV of age,qx"
        )
    step = _text(table.axes[0], "increment")
    if step.isdecimal() and step.lstrip("0") not in ("", "1"):
        raise LifeconvError(
            f"{table.source}: its ages go in steps of {step[:9]}; name a table with every age"
        )
    scaling = _text(table.element, "metadata/scalingfactor")
    if scaling.strip("0."):
        raise LifeconvError(
            f"{table.source}: has the ScalingFactor {scaling[:20]!r}, and only 0 is read; "
            "save the rates as a CSV of age,qx"
        )


def _select_rates(table: _Subtable) -> SelectRates:
    if table.element.find("values/axis/axis") is None:
        cells = _cells(table.element.findall("values/axis/y"), table.source, "age")
        return {age: {0: cell} for age, cell in cells.items()}
    rows = _numbered(table.element.findall("values/axis"), table.source, "age")
    # Durations count from 0 or from 1. An empty cell still tells which.
    first = min((_index(y, table.source) for y in table.element.iter("y")), default=0)
    if first > 1:
        raise LifeconvError(f"{table.source}: durations begin at {first}; add the earlier ones")
    by_row = {
        age: {
            duration - first: cell
            for duration, cell in _cells(
                row.findall("axis/y"), f"{table.source}, age {age}", "duration"
            ).items()
        }
        for age, row in rows.items()
    }
    description = _text(table.element, "metadata/tabledescription").replace(" ", "")
    return down_the_diagonal(by_row) if BY_ATTAINED_AGE in description else by_row


def _refuse_a_leap(select: SelectRates, ultimate: ByAge, file: str) -> None:
    """A few files list their ultimate rates by entry age, and do not say so."""
    leaps = [
        ultimate[age + len(row)].value > 3 * row[max(row)].value
        for age, row in select.items()
        if age >= 30 and len(row) >= 10 and age + len(row) in ultimate
    ]
    if sum(leaps) > len(leaps) / 2:
        raise LifeconvError(
            f"{file}: the rates more than triple as the select period ends, so the ultimate ones "
            "seem to go by entry age; number them by attained age"
        )


def _cells(values: list[Element], source: str, axis: str) -> ByAge:
    cells: dict[int, Cell] = {}
    for index, value in _numbered(values, source, axis).items():
        place, text = f"{source}, {axis} {index}", (value.text or "").strip()
        if len(value) or len(text) > 40 or (text and not _NUMBER.fullmatch(text)):
            raise LifeconvError(f"{place}: {text[:40]!r} is not a number; write it as 0.00123")
        if text:
            cells[index] = Cell(float(text), place)
    return cells


def _numbered(elements: list[Element], source: str, axis: str) -> dict[int, Element]:
    numbered: dict[int, Element] = {}
    for element in elements:
        index = _index(element, source, axis)
        if numbered.setdefault(index, element) is not element:
            raise LifeconvError(f"{source}: {axis} {index} is given twice; remove one")
    return numbered


def _index(element: Element, source: str, axis: str = "duration") -> int:
    text = element.get("t", "").strip()
    if axis == "year" and re.fullmatch("[12][0-9]{3}", text):
        return int(text)
    if not re.fullmatch("[0-9]{1,3}", text) or int(text) > MAX_AGE:
        raise LifeconvError(
            f"{source}: t={text[:20]!r} is not an age or duration from 0 to {MAX_AGE}; correct it"
        )
    return int(text)
