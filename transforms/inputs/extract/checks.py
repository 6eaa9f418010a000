"""The checks that follow from the columns' declarations."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import polars as pl

from ...extract_columns import COLUMNS
from ...input_columns import Check, ExtractColumn, with_stand_ins

_ROUNDED_ID = r"^(?:[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+|[0-9]{16,}\.0)$"
_WITHOUT_FOR_LIFE = {"term_years": "term", "end_date": "end"}
"""A term that says "for life" is as good as blank."""


def checks(given: Collection[str]) -> Iterator[tuple[str, Check]]:
    """Each check and its column, for rows in which only the `given` columns hold anything."""
    for name, column in COLUMNS.items():
        if column.needed or column.required:
            group = with_stand_ins(name, COLUMNS.values())
            is_blank = pl.all_horizontal(
                pl.col(_WITHOUT_FOR_LIFE.get(member, member)).is_null() for member in group
            )
            needed = column.needed or Check(pl.lit(True), "is blank")
            blamed = next((member for member in group if member in given), name)
            yield blamed, replace(needed, fails=needed.fails & is_blank)
        if name in given:
            yield from ((name, check) for check in (*_of_its_kind(column), *column.checks))


def _of_its_kind(column: ExtractColumn) -> Iterator[Check]:
    cell = pl.col(column.name)
    if column.kind == "id":
        reason = "has been rounded by a spreadsheet; export the column as text"
        yield Check(cell.str.contains(_ROUNDED_ID), reason)
    elif column.kind == "whole":
        yield Check(cell != cell.floor(), "is not a whole number")
    elif column.kind == "amount":
        yield Check(cell.abs() > 1e12, "passes the limit of 1e12")
