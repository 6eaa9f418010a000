"""Recalculates a sheet from its formulas' text, with the few functions that the workbook uses."""

import math
import re
from decimal import ROUND_HALF_UP, Decimal
from functools import cache

FUNCTIONS = {
    "IF": lambda test, then, otherwise: then if test else otherwise,
    "INT": math.floor,
    "MAX": max,
    "MIN": min,
    "ROUND": lambda x, n: float(Decimal(f"{x:.15g}").quantize(Decimal(10) ** -n, ROUND_HALF_UP)),
}


def calculator(sheet):
    """A function from a cell's address to its value, for a sheet of openpyxl."""

    @cache
    def value(address):
        cell = sheet[address]
        if cell.data_type != "f":
            assert cell.data_type == "n" and cell.value is not None, address
            return cell.value
        formula = re.sub(r"\$?([A-Z])\$?(\d+)", r'value("\1\2")', cell.value[1:])
        formula = re.sub(r"(?<![<>])=", "==", formula).replace("^", "**")
        return eval(formula, {"__builtins__": {}, "value": value, **FUNCTIONS})

    return value


def cells(sheet, label):
    """The filled cells of each row with this label."""
    rows = (row for row in sheet.iter_rows() if row[0].value == label)
    return [cell for row in rows for cell in row[1:] if cell.value is not None]
