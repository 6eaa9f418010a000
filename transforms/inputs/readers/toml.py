"""TOML as editors on Windows save it."""

import re
import tomllib
from typing import Any

from ..configuration.extract import FileFormat
from ..files import InputFile
from . import limits
from .decoding import text_blocks
from .source import Source, shown

_TEXT_OR_COMMENT = re.compile(r"\"(?:[^\"\\\n]|\\.)*+\"?|'[^'\n]*+'|#.*")
_BACKSLASH = "write a path with / in place of \\, or between 'single quotes'"
_HINTS = {
    r'"[^"]*\\': _BACKSLASH,
    r"[“”„‘’]": 'use straight quotes, as "this"',
    r"=\s*[-+]?[\d.]+,\d": "write a number with a decimal point and no thousands mark, as 0.035",
    r"=\s*[-+]?[\d.,]+\s*[%‰]": "write a rate of 3.5 % as 0.035",
    r"=\s*[-+]?\.\d": "write a 0 before the decimal point",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(#.*)?$": "give the key a value",
    r"^[^=]*=\s*(?!true|false)[^\W\d]": 'put text in quotes, as "this"',
    r"^\s*\[?[^\"'=#]*[^\x00-\x7f]": 'put a name with such characters in quotes, as "Größe"',
}


def read_toml(file: InputFile) -> dict[str, Any]:
    source = Source(file, FileFormat(), None, (), limits.TOML_BYTES)
    text = b"".join(block.data for block in text_blocks(source)).decode()
    # Text pasted from mail or a web page often has no-break spaces around its keys.
    text = re.sub(f"({_TEXT_OR_COMMENT.pattern})|\u00a0", lambda found: found[1] or " ", text)
    _check_nesting(source, text)
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if place is None:
            raise source.error(f"this is not valid TOML: {error}") from None
        line, fault = lines[int(place[1]) - 1], str(error)[: place.start()]
        hints = (hint for sign, hint in _HINTS.items() if re.search(sign, line[:500]))
        remedy = "give each key and table once" if fault.startswith("Cannot") else next(hints, None)
        message = f"{shown(line.strip())} is not valid TOML ({fault}); {remedy or 'mend the line'}"
        raise source.error(message, int(place[1])) from None
    # "tables\new.csv" is valid TOML, with a line break in it.
    for number, line in enumerate(lines, 1):
        for quoted in _TEXT_OR_COMMENT.findall(line) if "\\" in line else ():
            if re.fullmatch(r'"[^\\]+\\[bfnrt].*\.\w{2,7}"', quoted[:500]):
                raise source.error(
                    f"\\ is an escape in {shown(quoted[1:-1])}; {_BACKSLASH}", number
                )
    return document


def _check_nesting(source: Source, text: str) -> None:
    """Before parsing, which recurses on brackets and is quadratic in the parts of a dotted key."""
    depth, line, dots = 0, 1, 0
    for mark in re.findall(r"[\[\]{}.,=\n]", _TEXT_OR_COMMENT.sub("", text)):
        depth += (mark in "[{") - (mark in "]}")
        dots = dots + 1 if mark == "." else 0
        line += mark == "\n"
        if max(depth, dots) > limits.TOML_NESTING:
            fault = f"the nesting passes the limit of {limits.TOML_NESTING} levels; flatten it"
            raise source.error(fault, line)
