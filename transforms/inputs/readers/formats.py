"""Settling each column's decimal mark, or stopping where that is in doubt."""

from collections.abc import Mapping
from typing import cast

from ..configuration.extract import DecimalMark
from .numbers import Chunks, Evidence, decimal_evidence
from .source import Source, shown


def decimal_marks(source: Source, columns: Mapping[str, Chunks]) -> dict[str, DecimalMark]:
    """The setting decides, then the column's cells, then the file's other columns of numbers."""
    evidence = {}
    for name, chunks in columns.items():
        evidence[name], currencies = decimal_evidence(chunks)
        if len(currencies) > 1:
            fault = f"the amounts are in {' and '.join(sorted(currencies))}"
            raise source.error(f"column {shown(name)}: {fault}; give one currency to a file")
    marks = {}
    for name, own in evidence.items():
        mark = source.settings.decimal or settled(own, list(evidence.values()))
        # Between commas, 1.234 is plain CSV.
        is_plain = source.detected.get("separator") == "," and "." in (own.doubt or "")
        if mark is None and is_plain and len(own.formats) > 1 and not own.is_mixed:
            mark = "."
        if mark is None:
            fault = f"the mark in {shown(own.doubt)} may stand for decimals or for thousands"
            setting = 'decimal = "." or decimal = ","'
            otherwise = "write the numbers without thousands marks"
            raise source.doubt(name, fault, "decimal", setting, otherwise)
        marks[name] = cast(DecimalMark, mark)
    source.detected.setdefault("decimal", {}).update(marks)
    return marks


def settled(own: Evidence, file: list[Evidence]) -> str | None:
    """The column's own format, else the only one that every column of the file allows."""
    if own.doubt is None or (len(own.formats) == 1 and not own.is_thin):
        return own.formats[0]
    if len(own.formats) > 1 and any(evidence.is_mixed for evidence in file):
        return None
    common = set(own.formats).intersection(*(evidence.formats for evidence in file))
    return common.pop() if len(common) == 1 else None
