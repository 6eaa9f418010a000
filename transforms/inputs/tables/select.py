"""A sheet's select columns, and whether their rows are entry ages or attained ones."""

import re
from dataclasses import dataclass

from ...errors import LifeconvError
from ..configuration.tables import SelectBy
from .choosing import SELECT_BY, Chooser, counts_years, listed
from .grid import age_in
from .layout import Column
from .rates import BY_ATTAINED_AGE, ByAge, SelectRates, down_the_diagonal


@dataclass
class Selection:
    chooser: Chooser
    ultimate: Column
    others: list[Column]

    def columns(self) -> list[Column]:
        """One for each select year, in order."""
        file, settings, remarks = self.chooser.file, self.chooser.settings, self.chooser.remarks
        heading = self.ultimate.heading
        own = [each for each in self.others if each.heading.sex in (None, heading.sex)]
        own = [x for x in own if x.heading.sex or x.heading.sex_above in (None, heading.sex_above)]
        if columns := [each for each in own if each.heading.kind == "select"]:
            columns.sort(key=lambda each: each.heading.select_year or 0)
            years = [
                each.heading.select_year if each.heading.is_plain else None for each in columns
            ]
            if not counts_years(years):
                raise LifeconvError(
                    f"{file}: {listed(columns)} are not one column for each select year; "
                    "head them select_1, select_2, …"
                )
            return columns
        columns = [each for each in own if each.heading.duration is not None]
        if not counts_years([each.heading.duration for each in columns]):
            if settings.select_by:
                raise LifeconvError(
                    f"{file}: has not one column for each select year; head them select_1, "
                    f"select_2, …, or remove select_by {remarks.where}"
                )
            return []
        if settings.column and not settings.select_by:
            remarks.notes.append(f"{file}: without select_by, {listed(columns)} are not used")
            return []
        is_marked = heading.ultimate_from or any(each.heading.select_by for each in columns)
        if not (settings.select_by or (is_marked and len(self._said(columns)) == 1)):
            alone = ({"column": self.chooser.name_of(self.ultimate)}, "the ultimate rates alone")
            fault = f"{file}: it is not clear how to read {listed(columns)}"
            remarks.doubt(fault, [*SELECT_BY, alone])
            return []
        return columns

    def by_entry_age(
        self, columns: list[Column], by_row: SelectRates, ultimate: ByAge
    ) -> tuple[SelectRates, int]:
        """The select rates, and by how many years the ultimate rates' ages exceed their rows'."""
        file, heading = self.chooser.file, self.ultimate.heading
        written = (heading.ultimate_from or 0) if heading.symbol else 0
        if not columns:
            return {}, written
        is_ours, by = columns[0].heading.kind == "select", self.chooser.settings.select_by
        if by is None:
            by = self._presumed(columns, by_row, ultimate) if is_ours else self._said(columns).pop()
        if by == "attained_age":
            if not (select := down_the_diagonal(by_row)):
                raise LifeconvError(f"{file}: no diagonal has all select rates; fill the gaps")
            return select, written
        # A row may go on from the select years to the ultimate rate that follows them.
        years = len(columns)
        if written or heading.ultimate_from or heading.duration or self._has_ages_later_by(years):
            return by_row, written or years
        if not (is_ours or heading.symbol):
            raise LifeconvError(
                f"{file}: head {listed([self.ultimate])} qx if it holds the rate at its row's age, "
                f'or "{years}+" if it holds the rate that follows the select years'
            )
        return by_row, 0

    def _said(self, columns: list[Column]) -> set[SelectBy]:
        said: set[SelectBy] = {x.heading.select_by for x in columns if x.heading.select_by}
        title = re.sub(r"[\s_]", "", self.chooser.layout.title.replace("−", "-"))
        if BY_ATTAINED_AGE in title:
            said.add("attained_age")
        return said

    def _presumed(self, columns: list[Column], by_row: SelectRates, ultimate: ByAge) -> SelectBy:
        """select_1, select_2, … go by entry age, but a file that looks otherwise must say so."""
        file, remarks = self.chooser.file, self.chooser.remarks
        if len(columns) < 2 or not by_row:
            return "entry_age"
        # At one attained age, no select rate passes the ultimate one.
        is_below = all(
            age in ultimate and cell.value <= ultimate[age].value
            for age, row in by_row.items()
            for cell in row.values()
        )
        last = by_row[max(by_row)]
        ends_at_once = all(cell.value == 1 for cell in last.values())
        is_headed = "attained" in self.chooser.layout.ages.name.lower()
        if self._said(columns) or 0 not in last or (is_below and (ends_at_once or is_headed)):
            fault = f"{file}: the rows of {listed(columns)} seem to go by attained age"
            remarks.doubt(fault, SELECT_BY)
        elif is_below:
            remarks.notes.append(f"{file}: without select_by, select rates are read along the row")
        return "entry_age"

    def _has_ages_later_by(self, years: int) -> bool:
        def steps(column: Column) -> set[int]:
            pairs = zip(map(age_in, column.ages), map(age_in, column.cells), strict=True)
            return {later - age for age, later in pairs if age is not None and later is not None}

        unknown = (x for x in self.others if not (x.heading.kind or x.heading.duration is not None))
        return any(steps(each) == {years} for each in unknown)
