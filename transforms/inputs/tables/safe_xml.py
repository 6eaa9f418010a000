"""XML from an unknown hand: bounded in size and depth, with no entities."""

import codecs
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from ...errors import LifeconvError
from ..files import InputFile
from ..readers.limits import MB
from ..readers.source import open_file

MAX_BYTES = 8 * MB
MAX_DEPTH = 32
MAX_ELEMENTS = 200_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)


class _BoundedBuilder(TreeBuilder):
    """Builds the tree with bare lower-case names, whatever the namespace."""

    def __init__(self, file: str) -> None:
        super().__init__()
        self._file, self._depth, self._elements = file, 0, 0

    def start(self, tag: Any, attrs: Any, /) -> Element:
        self._depth += 1
        self._elements += 1
        if self._depth > MAX_DEPTH or self._elements > MAX_ELEMENTS:
            raise LifeconvError(
                f"{self._file}: passes the limit of {MAX_ELEMENTS:,} elements, nested {MAX_DEPTH} "
                "deep; is it a mortality table?"
            )
        return super().start(_bare(tag), {_bare(key): value for key, value in attrs.items()})

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(_bare(tag))


def _bare(name: str) -> str:
    return name.rpartition("}")[2].lower()


def read_xml(file: InputFile) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    with open_file(file, MAX_BYTES) as stream:
        data = stream.read()
    parser = DefusedXMLParser(target=_BoundedBuilder(file.name), forbid_dtd=True)
    try:
        parser.feed(_decoded(data).lstrip("\ufeff \t\r\n").rstrip("\x1a\0"))
        return parser.close()
    except DefusedXmlException:
        raise LifeconvError(
            f"{file.name}: has a DOCTYPE, whose entities are not expanded; remove it"
        ) from None
    except ParseError as error:
        raise LifeconvError(
            f"{file.name}: is not well-formed XML ({error}); download the table again"
        ) from None


def _decoded(data: bytes) -> str:
    """Editors re-encode a file and leave its declaration, so the bytes decide.

    Tags and numbers are ASCII: a wrong code page can spoil a table's title, but not a rate.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
