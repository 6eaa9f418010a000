"""The export of mort.soa.org as CSV or Excel: XTbML's content, written out in rows."""

from xml.etree.ElementTree import Element, SubElement

from ..readers.header import filled, name_key
from .grid import Row

_HEADER = "Row\\Column"
_AXIS = "rowcolumnifapplicable"


def as_xtbml(rows: list[Row]) -> Element | None:
    """None if the rows are no such export."""
    if not any(row[:1] == [_HEADER] for row in rows):
        return None
    root = Element("xtbml")
    about = SubElement(root, "contentclassification")
    table, durations = None, None
    for label, *cells in filter(filled, rows):
        key = name_key(label)
        if key == "tableno" or (table is None and label == _HEADER):
            table, durations = SubElement(root, "table"), None
            about = SubElement(table, "metadata")
            SubElement(table, "values")
        if label == _HEADER:
            durations = list(filter(None, cells))
        elif table is not None and durations is not None:
            _add_rates(table, label, durations, cells)
        elif key.startswith(_AXIS):
            for index, cell in enumerate(filter(None, cells)):
                axes = about.findall("axisdef")
                axis = axes[index] if index < len(axes) else SubElement(about, "axisdef")
                SubElement(axis, key.removeprefix(_AXIS)).text = cell
        else:
            SubElement(about, key).text = " ".join(cells)
    if root.find("contentclassification/contenttype") is None:
        SubElement(root[0], "contenttype").text = "insured lives mortality"
    return root


def _add_rates(table: Element, age: str, durations: list[str], cells: list[str]) -> None:
    values = table[1]
    # A cell beyond the last heading spoils the last rate, so that the row is refused.
    last = len(durations) - 1
    cells = [*cells[:last], " ".join(filter(None, cells[last:]))]
    rates = [cell.replace(",", ".") for cell in cells]
    if len(durations) == 1:
        axis = values[0] if len(values) else SubElement(values, "axis")
        SubElement(axis, "y", t=age).text = rates[0]
        return
    axis = SubElement(SubElement(values, "axis", t=age), "axis")
    for duration, rate in zip(durations, rates, strict=False):
        SubElement(axis, "y", t=duration).text = rate
