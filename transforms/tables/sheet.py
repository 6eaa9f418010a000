"""A mortality table in a CSV file."""

import csv
from collections.abc import Sequence

from ..config.tables import SEXES, Sex, TableSettings
from ..inputs import InputFile
from .rates import Cell, TableFile, life_table, rates_from_survivors


def read_sheet(
    file: InputFile, settings: TableSettings, place: str, sexes: Sequence[Sex]
) -> TableFile:
    rows = list(csv.DictReader(file.path.read_text("utf-8-sig").splitlines()))
    column = "qx" if "qx" in rows[0] else "lx"
    cells = {int(row["age"]): Cell(float(row[column]), file.name) for row in rows}
    rates = cells if column == "qx" else rates_from_survivors(cells, file.name)
    notes: list[str] = []
    return TableFile(dict.fromkeys(SEXES, life_table(rates, {}, file.name, notes)), notes, {})
