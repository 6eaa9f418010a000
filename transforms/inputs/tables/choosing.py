"""Which rows and which column of a sheet hold each sex's rates. Where it is not clear, we ask."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any

from ...errors import LifeconvError, suggestion
from ..configuration.tables import SEXES, ColumnName, Sex, TableSettings
from ..readers.header import column_name, name_key
from ..readers.source import shown
from .doubt import Choices, Remarks
from .grid import age_in
from .headings import SEX_HEADINGS, SEX_LABELS
from .layout import Column, Layout, is_at

_OF_MORTALITY = re.compile(
    r"(?<![^_])q|^(?!.*central).*(?:mortal|death|sterb)|order|ordnung|smoker|raucher|loaded|tarif"
)
_CENTRAL = re.compile(r"(?i)death rates \((?:period|cohort) 1x1\)|central (?:death|mortality) rate")
"""The first is the title of the Human Mortality Database's files of m(x)."""
OF_A_TREND = re.compile(r"trend|improve|lambda|λ|scale", re.I)
SELECT_BY: Choices = [
    ({"select_by": "entry_age"}, "a life's rates run along a row"),
    ({"select_by": "attained_age"}, "a life's rates run down the diagonal"),
]


def counts_years(years: list[int | None]) -> bool:
    return bool(years) and years in ([*range(len(years))], [*range(1, len(years) + 1)])


def listed(columns: Sequence[Column]) -> str:
    names = [shown(column.name, 90) for column in columns[:8]]
    return ", ".join(names) + (", …" if len(columns) > 8 else "")


def rises(column: Column) -> bool:
    """As death rates do in the later half of a table."""
    later = _curve(column)
    later = later[len(later) // 2 - 1 :]
    steps = [after >= before for before, after in pairwise(later)]
    return bool(steps) and sum(steps) >= 0.8 * len(steps) and 1000 >= later[-1] > 1.5 * later[0]


def falls(column: Column) -> bool:
    """As survivors do."""
    curve = _curve(column)
    return len(curve) > 2 and curve == sorted(curve, reverse=True) and curve[0] > curve[-1]


def _curve(column: Column) -> list[float]:
    by_age = dict(zip(map(age_in, column.ages), column.rough, strict=True))
    ages = sorted(age for age in by_age if age is not None)
    return [value for age in ages if (value := by_age[age]) is not None]


def is_flag(column: Column) -> bool:
    return {*column.rough} <= {0, 1, None}


def _resembles(one: Column, other: Column) -> bool:
    pairs = [(a, b) for a, b in zip(one.rough, other.rough, strict=False) if a and b]
    near = sum(0.2 < a / b < 5 for a, b in pairs)
    return near > 0.7 * len(pairs) and any(a != b for a, b in pairs)


@dataclass
class Chooser:
    file: str
    layout: Layout
    settings: TableSettings
    remarks: Remarks

    def named(self, name: ColumnName) -> list[Column]:
        """By its own heading, else by several of its headings, else by letter or position."""
        columns = self.layout.columns
        words = [name] if isinstance(name, str) else name if isinstance(name, list) else []
        key = "".join(map(name_key, words))
        by_own = [each for each in columns if [key] == [*map(name_key, each.parts[-1:])]]
        by_several = (
            each
            for each in columns
            for count in (1, 2, 3)
            if key in map("".join, combinations(map(name_key, each.parts), count))
        )
        found = [each for each in by_own if each.parts[-1] == name and each.heading.kind == "lx"]
        found = found or by_own or [*dict.fromkeys(by_several)]
        found = (found if key else []) or [each for each in columns if is_at(name, each.position)]
        if not found:
            remedy = suggestion(str(name), [shown(each.name)[1:-1] for each in columns])
            raise LifeconvError(f"{self.file}: there is no column {shown(name)}; {remedy}")
        return found

    def rows(self, sex: Sex) -> list[int] | None:
        """None for all rows; otherwise those that `rows` and a column of sexes leave to `sex`."""
        wanted = {self.named(name)[0]: value for name, value in self.settings.rows.items()}
        sexes = [c for c in self.layout.columns if name_key("".join(c.parts[-1:])) in SEX_HEADINGS]
        sexes = [column for column in sexes[:1] if column not in wanted]
        if not (wanted or sexes):
            return None
        rows = list(range(len(self.layout.ages.cells)))
        if any(len(column.cells) != len(rows) for column in self.layout.columns):
            raise LifeconvError(f"{self.file}: rows cannot be chosen in blocks of other ages")
        for column, by_sex in wanted.items():
            if sex not in by_sex:
                return []
            value, there = str(by_sex[sex]), {column.cells[row]: None for row in rows}
            same = {cell for cell in there if cell.casefold() in (value.casefold(), f"{value}.0")}
            if not (rows := [row for row in rows if column.cells[row] in same]):
                remedy = suggestion(value, [shown(cell)[1:-1] for cell in there], cutoff=1)
                raise LifeconvError(
                    f"{self.file}: no row has {shown(value)} under {listed([column])}; {remedy}"
                )
        for column in sexes:
            for row in rows:
                if column.cells[row].lower() not in SEX_LABELS:
                    raise LifeconvError(
                        f"{self.file}, {column.places[row]}: {shown(column.cells[row])} is not a "
                        f"sex; write M, F or U, or state the codes {self.remarks.where}, as "
                        f"rows = {{ {shown(column.parts[-1])} = {{ M = 1, F = 2 }} }}"
                    )
            rows = [row for row in rows if SEX_LABELS[column.cells[row].lower()] == sex]
        return rows

    def row_choices(self, columns: list[Column]) -> Choices:
        """The values of the first column that tells rows of the same age apart."""
        for column in columns:
            values = dict.fromkeys(column.cells)
            pairs = {*zip(column.ages, column.cells, strict=True)}
            is_label = all(value is None or value.is_integer() for value in column.rough)
            if is_label and 2 * len(values) <= len(pairs) > len({*column.ages}):
                name = "".join(column.parts[-1:]) or column.letter
                typed = (int(x) if re.fullmatch("0|[1-9][0-9]{0,8}", x) else x for x in values)
                return [({"rows": {name: value}}, "") for value in typed][::-1]
        return []

    def columns(self, sexes: Sequence[Sex]) -> dict[Sex, Column]:
        if stated := self.settings.column:
            return {
                sex: column for sex, name in stated.items() if (column := self._stated(name, sex))
            }
        keys = [self.named(name)[0] for name in self.settings.rows]
        columns = [each for each in self.layout.columns if each not in keys]
        rates = self._headed_as_rates(columns)
        by_sex: dict[Sex | None, Column] = {each.heading.sex: each for each in rates}
        if len(by_sex) < len(rates) and all(each.sex for each in rates):
            by_sex = {each.sex: each for each in rates}
        if len(by_sex) < len(rates) and not any(each.heading.symbol for each in rates):
            self.remarks.doubt(
                f"{self.file}: {listed(rates)} each hold death rates", self.column_choices()
            )
            by_sex = {each.heading.sex: each for each in reversed(rates)}
            rates = list(by_sex.values())
        if len(by_sex) < len(rates) or not all(each.heading.is_plain for each in rates):
            raise self._refusal(f"it is not clear how to read {listed(rates)}")
        if not rates:
            for column in columns:
                if column.heading.other_figures and not self.column_choices():
                    raise self._other_figures(column)
            raise self._refusal(f"no column is headed qx or lx, among {listed(columns)}")
        self._look_for_rivals(rates, columns, sexes)
        if len(by_sex) == 1:
            (only,) = rates
            is_for_others = len(sexes) < len(SEXES) and only.heading.sex not in (None, "U", *sexes)
            return {} if is_for_others else dict.fromkeys(SEXES, only)
        if None in by_sex:  # Beside a column for women, as qx beside qy, it is the men's.
            by_sex.setdefault("U" if "M" in by_sex else "M", by_sex[None])
        return {sex: column for sex, column in by_sex.items() if sex}

    def _headed_as_rates(self, columns: list[Column]) -> list[Column]:
        timed = [each for each in columns if each.heading.duration is not None]
        if timed and (self.settings.select_by or any(each.heading.select_by for each in timed)):
            columns = [each for each in columns if each not in timed]
        else:
            timed = []
        rates = [each for each in columns if each.heading.kind == "qx"]
        survivors = [each for each in columns if each.heading.kind == "lx"]
        small = {each.sex for each in survivors if each.heading.symbol == "l"}
        survivors = [x for x in survivors if x.heading.symbol == "l" or x.sex not in small]
        if self.settings.holds == "survivors":
            return survivors or [each for each in rates if not each.heading.symbol]
        ultimate = [each for each in columns if each.heading.ultimate_from is not None]
        ultimate = ultimate or [
            each for each in columns if timed and re.match("(?i)ult", "".join(each.parts[-1:]))
        ]
        understood = [each for each in rates if each.heading.ultimate_from is not None]
        understood = understood if understood == rates else []
        if not (rates or survivors):
            spelt_out = [each for each in columns if each.heading.is_spelt_out]
            understood = ultimate or timed[-1:] or spelt_out
        for column in understood:
            column.heading = replace(column.heading, is_plain=True)
        return understood or rates or survivors

    def _look_for_rivals(
        self, rates: list[Column], columns: list[Column], sexes: Sequence[Sex]
    ) -> None:
        """A sex alone may head a flag or other figures, and other columns may be rates too."""
        bare = [c for c in rates if c.heading.kind == "qx" and not c.heading.symbol]
        has_symbol = any(each.heading.symbol for each in columns)
        unsexed = any(each.heading.symbol and not each.heading.sex for each in columns)
        for column in bare:
            is_lone = len(bare) == 1 and unsexed
            if (
                is_flag(column)
                or is_lone
                or (has_symbol and not (rises(column) or falls(column)) and len(column.cells) > 9)
            ):
                fault = f"{listed([column])} may hold other figures than a sex's death rates"
                self.remarks.doubt(f"{self.file}: {fault}", self.column_choices())
        if bare and (named := self._other_figures_in_title(bare)):
            fault = f"by the text above them, {listed(bare)} hold {named}, not yearly death rates"
            remedy = f"give a column qx or lx, or else state column {self.remarks.where}"
            self.remarks.doubt(f"{self.file}: {fault}; {remedy}", [])
        others = [
            each
            for each in columns
            if each not in rates
            and not (each.heading.other_figures or each.heading.kind in ("lx", "select"))
            and each.heading.duration is None
            and any(_resembles(each, column) for column in rates)
        ]
        # One sex's column would serve all, beside one that may be the other's, as H beside M.
        is_half = len(rates) == len(bare) == 1 and len(sexes) > 1
        rivals = [
            each
            for each in others
            if is_half
            or each.heading.sex
            or _OF_MORTALITY.search(column_name("".join(each.parts[-1:])))
        ]
        if rivals:
            fault = f"{listed(rivals)} may hold the death rates as well as {listed(rates)}"
            self.remarks.doubt(f"{self.file}: {fault}", self.column_choices())
        elif others:
            self.remarks.notes.append(f"{self.file}: no rates are taken from {listed(others)}")

    def _other_figures_in_title(self, bare: list[Column]) -> str | None:
        if _CENTRAL.search(self.layout.title):
            return "central death rates"
        is_trend = OF_A_TREND.search(self.layout.title) and not any(map(rises, bare))
        return "a trend" if is_trend else None

    def _stated(self, name: ColumnName, sex: Sex) -> Column | None:
        found = self.named(name)
        if len(found) > 1 and all(x.sex for x in found) and len({x.sex for x in found}) > 1:
            found = [each for each in found if each.sex == sex]
        if len(found) > 1:
            letters = ", ".join(each.letter for each in found)
            fault = f"{self.file}: the columns {letters} are each headed {shown(name)}"
            self.remarks.doubt(fault, self.column_choices() or self.column_choices(found))
        for column in found[:1]:
            if column.heading.other_figures:
                raise self._other_figures(column)
            if is_at(name, column.position) and column.parts[-1:] != (name,):
                self.remarks.notes.append(f"{self.file}: column {name} is {listed([column])}")
            return column
        return None

    def column_choices(self, columns: list[Column] | None = None) -> Choices:
        """The columns that look like death rates, else like survivors; the sexes' in pairs."""
        if columns is None:
            columns = [
                each
                for each in self.layout.columns
                if not (
                    each.heading.other_figures or is_flag(each) or each.heading.kind == "select"
                )
                and each.cells != each.ages
            ]
            rates = [each for each in columns if rises(each) or each.heading.symbol == "q"]
            columns = rates or [each for each in columns if falls(each)]
        men, women = ([each for each in columns if each.sex == sex] for sex in "MF")
        pairs = list(zip(men, women, strict=True)) if len(men) == len(women) else []
        choices: list[tuple[dict[str, Any], str]] = [
            ({"column": {"M": self.name_of(m), "F": self.name_of(f)}}, listed([m, f]))
            for m, f in pairs
        ]
        for each in columns:
            if not (pairs and each in men + women):
                name = self.name_of(each)
                choices.append(({"column": name}, "" if name == each.name else listed([each])))
        return choices

    def name_of(self, column: Column) -> ColumnName:
        names = (*column.parts[-1:], column.letter)
        return next(
            (x for x in names if name_key(x) and self.named(x) == [column]), column.position
        )

    def _refusal(self, fault: str) -> LifeconvError:
        choices = self.column_choices()
        years = [x.heading.duration for x in self.layout.columns if x.heading.duration is not None]
        if len(years) > 1 and counts_years([*years]) and not self.settings.select_by:
            choices = [*SELECT_BY, *choices]
        remedy = "" if choices else f"; if one holds death rates, state column {self.remarks.where}"
        return self.remarks.refusal(f"{self.file}: {fault}{remedy}", choices)

    def _other_figures(self, column: Column) -> LifeconvError:
        return LifeconvError(
            f"{self.file}: {listed([column])} holds {column.heading.other_figures}, not yearly "
            "death rates; give a column qx or lx"
        )
