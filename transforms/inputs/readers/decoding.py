"""From a file's bytes to blocks of whole lines in UTF-8, however it is packed and encoded."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO

import numpy as np

from . import limits
from .mainframe import is_ebcdic, looks_ebcdic
from .signatures import other_format
from .source import Source, open_file, too_large

BLOCK_BYTES = 16 * limits.MB
GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4,}|(?<=[A-Za-z\x80-\xff])[\x81-\x89\x8f\x90\x94\x99](?=[A-Za-z\x80-\xff])"
)
"""Read as cp1252, other alphabets give runs of accents, and DOS text punctuation within words."""


@dataclass(frozen=True)
class Block:
    data: bytes
    """UTF-8. Each line, the last too, ends with a line feed."""
    first_line: int
    lines: int

    def without(self, lines: int) -> "Block":
        """The block less its first lines."""
        start = 0
        for _ in range(lines):
            start = self.data.index(b"\n", start) + 1
        return Block(self.data[start:], self.first_line + lines, self.lines - lines)


def count_byte(data: bytes, byte: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(byte)))


def text_blocks(source: Source) -> Iterator[Block]:
    decoder, line, rest = _Decoder(source), 1, b""
    for raw, is_last in chunks(source):
        data, may_be_cut = rest + decoder.to_utf8(raw, is_last, line), False
        if is_last:
            # DOS ends a file with Ctrl-Z, and some transfers pad it with zeros.
            data = data.rstrip(b"\x1a\0")
            if data and not data.endswith((b"\n", b"\r")):
                # A closing quote or a packed file's checksum shows that nothing is lost.
                may_be_cut = not data.endswith(b'"') and "packed" not in source.detected
                data += b"\n"
        # A carriage return at the very end may be the first half of a line break.
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, None if is_last else -1)) + 1
        data, rest = data[:end], data[end:]
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block = Block(data, line, count_byte(data, b"\n"))
        _check(source, block, rest)
        line += block.lines
        if may_be_cut:
            source.detected["unended_line"] = line - 1
        if block.lines:
            yield block


def _check(source: Source, block: Block, rest: bytes) -> None:
    data = block.data
    if (zero := data.find(b"\0")) >= 0:
        remedy = source.remedy("its encoding", "save it as UTF-8")
        if source.settings.layout:
            remedy += ', and if a field is COMP-3, add type = "packed" to its layout'
        fault = f"there is a zero byte, so the file is damaged or not text; if it is text, {remedy}"
        raise source.error(fault, block.first_line + data.count(b"\n", 0, zero))
    start = 0
    while (end := data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)) >= 0:
        start = end + 1
    if start < len(data) or len(rest) > limits.LINE_BYTES:
        limit = f"the limit of {limits.LINE_BYTES // limits.MB} MB"
        fault = f"the line passes {limit}; check that the file has line breaks"
        raise source.error(fault, block.first_line + data.count(b"\n", 0, start))


def chunks(source: Source) -> Iterator[tuple[bytes, bool]]:
    """The unpacked bytes, and whether each chunk is the last."""
    with ExitStack() as stack:
        file = stack.enter_context(open_file(source.file, source.most_bytes))
        size, total = source.file.path.stat().st_size, 0
        try:
            stream = stack.enter_context(_unpacked(source, file))
            while True:
                chunk = stream.read(BLOCK_BYTES)
                if not total:
                    _refuse_other_formats(source, chunk)
                total += len(chunk)
                if total > source.most_bytes:
                    raise too_large(source.file, source.most_bytes)
                if total > max(limits.EXPANSION_FROM, limits.EXPANSION * size):
                    fault = f"it unpacks to more than {limits.EXPANSION} times its size"
                    raise source.error(f"{fault}, which is the limit; unpack it first")
                yield chunk, len(chunk) < BLOCK_BYTES
                if len(chunk) < BLOCK_BYTES:
                    return
        except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            fault = f"the file cannot be unpacked ({error}); get a whole copy, or unpack it first"
            raise source.error(fault) from None


def _refuse_other_formats(source: Source, beginning: bytes) -> None:
    # A record may begin with any bytes.
    if source.settings.layout is None and (fault := other_format(beginning)):
        raise source.error(fault)
    if source.settings.encoding is None and looks_ebcdic(beginning):
        setting = 'its code page, as encoding = "cp037" (US) or "cp273" (German),'
        remedy = source.remedy(setting, "give `lifeconv init` its --copybook, or save it as UTF-8")
        raise source.error(f"this looks like EBCDIC; {remedy}")


def _unpacked(source: Source, file: IO[bytes]) -> IO[bytes] | gzip.GzipFile:
    magic = file.read(4)
    file.seek(0)
    if magic.startswith(GZIP):
        source.detected["packed"] = "gzip"
        return gzip.GzipFile(fileobj=file)
    if magic != ZIP:
        return file
    source.detected["packed"] = "zip"
    archive = zipfile.ZipFile(file)
    members = [name for name in archive.namelist() if not name.endswith("/")]
    members = [name for name in members if not name.startswith("__MACOSX/")]
    if len(members) != 1:
        raise source.error(f"the archive holds {len(members)} files; unpack it, and name them")
    return archive.open(members[0])


class _Decoder:
    """A byte-order mark decides, then the setting, then the first bytes beyond ASCII."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._decoder: codecs.IncrementalDecoder | None = None
        self._encoding = "utf-8"
        self._at_start = True

    def to_utf8(self, raw: bytes, is_last: bool, line: int) -> bytes:
        at_start, self._at_start = self._at_start, False
        if at_start:
            self._source.detected["encoding"] = self._encoding
            if encoding := _marked(raw) or self._source.settings.encoding or _wide(raw):
                self._use(encoding)
        if self._decoder is None and raw.isascii():
            return raw
        decoder = self._decoder or self._use(self._unmarked(raw, line))
        try:
            text = decoder.decode(raw, is_last)
            text = text.replace("\x85", "\n") if is_ebcdic(self._encoding) else text
            return (text.lstrip("\ufeff") if at_start else text).encode()
        except UnicodeError as error:
            before = raw[: getattr(error, "start", 0)]
            remedy = self._source.remedy('its encoding, as encoding = "cp850",', "save it as UTF-8")
            fault = f"this is not text in {self._encoding}; mend the line, or {remedy}"
            raise self._source.error(fault, line + before.count(b"\n")) from None

    def _unmarked(self, raw: bytes, line: int) -> str:
        if _mostly_utf8(raw):
            return "utf-8"
        odd = _NOT_WESTERN.findall(raw)
        if sum(map(len, odd)) > 0.3 * np.count_nonzero(np.frombuffer(raw, np.uint8) > 127):
            example = 'its code page, as encoding = "cp850" or "cp1251",'
            remedy = self._source.remedy(example, "save it as UTF-8")
            fault = f"the text is neither UTF-8 nor Western European Windows text; {remedy}"
            raise self._source.error(fault, line + raw.count(b"\n", 0, raw.index(odd[0])))
        self._source.detected["encoding_is_assumed"] = True
        return "cp1252"

    def _use(self, encoding: str) -> codecs.IncrementalDecoder:
        self._encoding = self._source.detected["encoding"] = encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()
        return self._decoder


def _marked(raw: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)


def _wide(raw: bytes) -> str | None:
    """UTF-16 without a mark: every other byte of Latin text is zero."""
    even, odd = raw[0:400:2], raw[1:400:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return name
    return None


def _mostly_utf8(raw: bytes) -> bool:
    """Text in a code page is hardly ever valid UTF-8; damaged UTF-8 mostly is."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(raw, len(raw) < BLOCK_BYTES)
    invalid = text.count("\ufffd") - raw.count("\ufffd".encode())
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii - invalid >= invalid
