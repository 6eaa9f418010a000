"""A look inside a workbook's archive, for what the workbook reader would hide or choke on.

That reader gives an error cell such as #N/A as a blank, which would take a default. It also
allocates the whole rectangle up to the farthest cell.
"""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath

from . import limits
from .source import Source, too_large

Errors = dict[int, dict[int, str]]
"""The text of error cells, by row and column, each counted from 0."""

_CELL = rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]{1,3})(\d{1,9})"'
_WITH_CONTENT = re.compile(_CELL + rb"[^<>]*(?<!/)>")
_ERROR = re.compile(_CELL + rb'[^<>]*\bt="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?(?:<v>([^<]{1,20}))?')
_UNCALCULATED = re.compile(
    _CELL + rb'(?![^<>]*\bt="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>()'
)
_FROM_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](?:1|true)""",
    "content.xml": rb'null-date [^<>]*date-value="1904',
}


def inspect_archive(source: Source) -> dict[str, Errors]:
    """Refuse a workbook past the limits, and give each sheet's error cells."""
    try:
        with zipfile.ZipFile(source.file.path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > limits.WORKBOOK_BYTES:
                raise too_large(source.file, limits.WORKBOOK_BYTES)
            packed = source.file.path.stat().st_size
            if size > max(limits.EXPANSION_FROM, limits.EXPANSION * packed):
                fault = f"it unpacks to more than {limits.EXPANSION} times its size"
                raise source.error(f"{fault}, which is the limit; save the sheet as CSV")
            return {name: _inspect_sheet(source, archive, part) for name, part in _sheets(archive)}
    except (zipfile.BadZipFile, zlib.error, KeyError, RuntimeError, SyntaxError, ValueError):
        fault = "the workbook is damaged, or declares XML entities; save it again as .xlsx"
        raise source.error(fault) from None


def counts_from_1904(source: Source) -> bool:
    """The workbook reader heeds this in date cells, but does not tell it for bare day numbers."""
    if not zipfile.is_zipfile(source.file.path):
        # In .xls, the records DATEMODE and PRECISION follow each other.
        return b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00" in source.file.path.read_bytes()
    with zipfile.ZipFile(source.file.path) as archive:
        parts = _FROM_1904.keys() & archive.namelist()
        return any(re.search(_FROM_1904[part], archive.read(part)) for part in parts)


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's name and its part of the archive; none for other formats than .xlsx."""
    from defusedxml.ElementTree import fromstring

    if "xl/workbook.xml" not in archive.namelist():
        return
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for key, link in sheet.attrib.items():
            if key.endswith("}id") and link:
                yield sheet.attrib["name"], str(PurePosixPath("/xl") / parts[link])[1:]


def _inspect_sheet(source: Source, archive: zipfile.ZipFile, part: str) -> Errors:
    errors: Errors = {}
    height = width = 0
    for xml in _whole_rows(archive, part):
        if cells := _WITH_CONTENT.findall(xml):
            columns, rows = zip(*cells, strict=True)
            width = max(width, *(_column_number(letters) for letters in set(columns)))
            height = max(height, *(int(row) for row in set(rows)))
        if height * width > limits.WORKBOOK_CELLS:
            fault = f"a sheet spans {height:,} rows and {width:,} columns, past the limit of "
            remedy = "delete stray cells far from the table, or save the sheet as CSV"
            raise source.error(f"{fault}{limits.WORKBOOK_CELLS:,} cells; {remedy}")
        found = _ERROR.findall(xml) if b't="e"' in xml else []
        found += _UNCALCULATED.findall(xml) if b"<f" in xml else []
        for letters, row, text in found:
            shown = text.decode(errors="replace") or "#UNCALCULATED"
            errors.setdefault(int(row) - 1, {})[_column_number(letters) - 1] = shown
    return errors


def _whole_rows(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(part) as stream:
        while chunk := stream.read(4 * limits.MB):
            whole, end, rest = (rest + chunk).rpartition(b"row>")
            yield whole + end
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(letters[::-1]))
