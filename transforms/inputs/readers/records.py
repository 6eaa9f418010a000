"""Records of a fixed number of bytes, which need no line ends. A record's line is its number."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from ..configuration.extract import Span
from .as_read import trimmed
from .decoding import chunks
from .header import name_key
from .limits import LINE_BYTES
from .mainframe import Bytes, from_binary, is_ebcdic, unpacked
from .source import Source, with_lines

_UNDEFINED = 0xFFFD
_LINE_ENDS = {False: (b"\r\n", b"\n", b"\r"), True: (b"\r\x25", b"\r\x15", b"\x15", b"\x25", b"\r")}
"""Without and with EBCDIC."""


def record_length(source: Source, layout: Mapping[str, Span]) -> int | None:
    """The stated length, or the layout's where the file cannot be read as lines; else None."""
    settings = source.settings
    data, is_whole = next(chunks(source))  # It also refuses EBCDIC without its code page.
    if settings.record_length:
        return settings.record_length
    end = max(span.end for span in layout.values())
    has_bytes = any(span.type in ("packed", "binary") for span in layout.values())
    if not has_bytes:
        text = data[: 2 * LINE_BYTES].decode(settings.encoding or "latin-1", "replace")
        text = text.rstrip("\x1a\0\r\n\x85")
        marks = "\n\r\x85" if is_ebcdic(settings.encoding) else "\n\r"
        if len(text) < 2 * end or any(mark in text for mark in marks):
            return None
    for mark in _LINE_ENDS[is_ebcdic(settings.encoding)]:
        places = range(end, len(data) - len(mark), end + len(mark))[:100]
        if places and all(data.startswith(mark, place) for place in places):
            return end + len(mark)
    if is_whole and len(data) % end and not _is_padding(data[-(len(data) % end) :], source):
        remedy = source.remedy("the bytes of one record, as record_length = 80,", "add line ends")
        fault = f"its {len(data):,} bytes are no whole number of records of {end}, the layout's end"
        raise source.error(f"{fault}; get a whole copy, or {remedy}")
    return end


def _is_padding(rest: bytes, source: Source) -> bool:
    return rest.rstrip(b"\x1a") in (b"", *_LINE_ENDS[is_ebcdic(source.settings.encoding)])


def record_batches(
    source: Source, layout: Mapping[str, Span], length: int
) -> Iterator[pl.DataFrame]:
    encoding = source.settings.encoding or "cp1252"
    source.detected.update(record_length=length, encoding=encoding)
    letters = [bytes([byte]).decode(encoding, "replace") for byte in range(256)]
    table = np.array(
        [ord(x) if x.isprintable() or x == "\xa0" else _UNDEFINED for x in letters], "<u2"
    )
    table[0] = ord(" ")  # COBOL's LOW-VALUES
    line, rest = 1, b""
    for chunk, _ in chunks(source):
        data = rest + chunk
        count = len(data) // length
        records = np.frombuffer(data, np.uint8, count * length).reshape(count, length)
        skipped = min(max((source.settings.header_line or 0) + 1 - line, 0), count)
        if count > skipped:
            cells = {
                str(place): _cells(source, name, span, records[skipped:], table, line + skipped)
                for place, (name, span) in enumerate(layout.items())
            }
            yield with_lines(pl.DataFrame(cells), line + skipped)
        line, rest = line + count, data[count * length :]
    if not _is_padding(rest, source):
        fault = f"the file ends after {len(rest)} of this record's {length} bytes; get a whole copy"
        raise source.error(f"{fault}, or {source.remedy('record_length', 'mend it')}", line)


def _cells(
    source: Source, name: str, span: Span, records: Bytes, table: np.ndarray, line: int
) -> pl.Series:
    field = records[:, span.start - 1 : span.end]
    if span.type == "packed":
        return unpacked(field)
    if span.type == "binary":
        return from_binary(field)
    letters = table[field]
    unread = np.flatnonzero((letters == _UNDEFINED).any(axis=1))
    if len(unread) and name_key(name) in map(name_key, source.expected):
        fault = (
            f"{name} holds the bytes {field[unread[0]].tobytes().hex(' ')[:60]}, which are no text"
        )
        remedy = 'if it is COMP-3, add type = "packed" to its layout; else check record_length'
        raise source.error(f"{fault}; {remedy} and encoding", line + int(unread[0]))
    lines = np.column_stack([letters, np.full(len(letters), ord("\n"), "<u2")])
    text = pl.Series([lines.tobytes().decode("utf-16-le")[:-1]]).str.split("\n").explode()
    return pl.select(trimmed(pl.lit(text))).to_series()
