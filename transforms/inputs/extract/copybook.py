"""A plain COBOL copybook, as a layout. Whatever might shift a position unnoticed is refused."""

import re
from collections.abc import Iterator
from typing import Any

from ...errors import LifeconvError
from ..configuration.extract import FileFormat, Span
from ..configuration.section import read_section
from ..files import InputFile
from ..readers.decoding import text_blocks
from ..readers.limits import TOML_BYTES
from ..readers.source import Source, shown

_USAGES = {
    "DISPLAY": "text",
    "COMP-3": "packed",
    "PACKED-DECIMAL": "packed",
    "COMP": "binary",
    "COMP-4": "binary",
    "BINARY": "binary",
}
_CLAUSE = re.compile(
    r"PIC(?:TURE)? (?:IS )?(?P<picture>\S+)"
    rf"|(?:USAGE (?:IS )?)?(?P<usage>{'|'.join(_USAGES)})(?= |$)"
    r"|(?:SIGN (?:IS )?)?(?P<sign>(?:LEADING|TRAILING) SEPARATE|TRAILING)(?: CHARACTER)?"
    r"|VALUE (?:IS )?(?:ALL )?\S+|JUST(?:IFIED)?(?: RIGHT)?|BLANK (?:WHEN )?ZERO(?:E?S)?"
)
_REMEDIES = {
    "REDEFINES": "keep only the description that the file's records follow",
    "OCCURS": "write out each occurrence, or one FILLER of their length",
    "COPY": "put the copied text in its place",
}
_OTHERWISE = "make the field a FILLER of its length in bytes, or write [extract.layout] yourself"


def read_copybook(file: InputFile) -> dict[str, Span]:
    """Each named field; and a FILLER that ends the record, since that gives its length."""
    source = Source(file, FileFormat(), None, (), TOML_BYTES)
    layout: dict[str, Span] = {}
    groups: list[tuple[int, dict[str, str]]] = []
    start, last = 1, None
    for line, entry in _entries(source):
        level, name, clauses = _parts(source, line, entry)
        if level == 88:  # It names a value, and takes no room.
            continue
        if level > 49 or (level == 1 and start > 1):
            fault = "a second record" if level == 1 else f"level {level}"
            raise source.error(f"{fault} is not covered; keep the one record of the file", line)
        groups = [group for group in groups if group[0] < level] + [(level, clauses)]
        if "picture" in clauses:
            inherited = {key: x for _, group in groups for key, x in group.items()}
            keys = {"start": start, **_shape(source, line, inherited)}
            last = read_section(Span, keys, f"{file.name}, line {line}")
            start += last.width
            if name != "FILLER":
                layout[f"{name}-AT-{last.start}" if name in layout else name] = last
    if last is None:
        raise source.error("there is no field with a PIC clause; name a COBOL copybook")
    return layout if last in layout.values() else layout | {"FILLER": last}


def _entries(source: Source) -> Iterator[tuple[int, str]]:
    """Each sentence in capitals, without comments and literals, and its first line."""
    text = "".join(block.data.decode() for block in text_blocks(source))
    lines = text.expandtabs().upper().split("\n")
    if all(re.match(r"(?: {6}|\w{6})[ */-]", line.ljust(7)) for line in lines):
        lines = [line[6:72] for line in lines]  # Punched cards had numbers at both ends.
    entry, first = "", 0
    for number, line in enumerate(lines, 1):
        if re.match(r"\s*\*|/|\s*(?:EJECT|SKIP[123])\.?\s*$", line):
            continue
        code = re.sub(r"""'[^']*'|"[^"]*\"""", "LITERAL", line).partition("*>")[0]
        for word in code.replace("COMPUTATIONAL", "COMP").split():
            entry, first = f"{entry} {word}".lstrip(), first if entry else number
            if word.endswith("."):
                yield first, entry[:-1].rstrip()
                entry = ""
    if entry:
        raise source.error("the entry does not end with a full stop; get a whole copy", first)


def _parts(source: Source, line: int, entry: str) -> tuple[int, str, dict[str, str]]:
    level, _, rest = entry.partition(" ")
    if not re.fullmatch("[0-9]{1,2}", level):
        raise _not_covered(source, line, level)
    name, _, after = rest.partition(" ")
    is_unnamed = _CLAUSE.match(rest) or re.fullmatch("COMP-[0-9X]|POINTER|INDEX", name)
    name, rest = ("FILLER", rest) if is_unnamed else (name, after)
    clauses: dict[str, str] = {}
    while rest and int(level) < 50:
        if not (clause := _CLAUSE.match(rest)):
            raise _not_covered(
                source, line, rest.removeprefix("USAGE ").removeprefix("IS ").split()[0]
            )
        clauses |= {key: value for key, value in clause.groupdict().items() if value}
        rest = rest[clause.end() :].lstrip()
    return int(level), name, clauses


def _shape(source: Source, line: int, clauses: dict[str, str]) -> dict[str, Any]:
    picture = re.sub(r"(.)\(([0-9]{1,5})\)", lambda m: m[1] * int(m[2]), clauses["picture"])
    kind = _USAGES[clauses.get("usage", "DISPLAY")]
    if not (number := re.fullmatch("(S?)(9*)(?:V(9*))?", picture)):
        if kind != "text" or not re.fullmatch("[XA9Z0B/*+,.$-]+", picture):
            raise _not_covered(source, line, f"PIC {clauses['picture']}")
        return {"width": len(picture)}
    width = digits = picture.count("9")
    if kind == "packed":
        width = digits // 2 + 1
    elif kind == "binary":
        width = 2 if digits < 5 else 4 if digits < 10 else 8
    elif number[1]:
        kind = "zoned"
        width += "SEPARATE" in clauses.get("sign", "")
    return {"width": width, "type": kind, "decimals": len(number[3] or "")}


def _not_covered(source: Source, line: int, word: str) -> LifeconvError:
    return source.error(f"{shown(word)} is not covered; {_REMEDIES.get(word, _OTHERWISE)}", line)
