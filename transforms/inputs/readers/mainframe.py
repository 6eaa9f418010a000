"""Numbers as a mainframe stores them."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .as_read import mixed

Bytes = NDArray[np.uint8]


def is_ebcdic(encoding: str | None) -> bool:
    return encoding is not None and "0".encode(encoding) == b"\xf0"


def looks_ebcdic(data: bytes) -> bool:
    """There, digits are the bytes from F0 to F9, and a blank is 40."""
    counts = np.bincount(np.frombuffer(data[:4096], np.uint8), minlength=256)
    ours, theirs = counts[0x30:0x3A].sum() + counts[0x20], counts[0xF0:0xFA].sum() + counts[0x40]
    return bool(theirs > max(3 * ours, 0.3 * counts.sum()))


def unzoned(cells: pl.Series, encoding: str | None, least: int = 1) -> pl.Series:
    """A signed number's last digit and its sign are one letter: 1234N is -12345.

    Those for 0 differ among the code pages: { and } in the US, ä and ü in Germany. With fewer
    than `least` digits before it, a letter is no number.
    """
    plus, minus = b"\xc0\xd0".decode(encoding) if encoding and is_ebcdic(encoding) else "{}"
    positive, negative = f"{plus}ABCDEFGHI", f"{minus}JKLMNOPQR"
    digits = {letter: str(n) for signed in (positive, negative) for n, letter in enumerate(signed)}
    text = pl.first()
    head, last = text.str.head(-1), text.str.tail(1)
    sign = pl.when(last.is_in(list(negative))).then(pl.lit("-")).otherwise(pl.lit(""))
    is_zoned = head.str.contains(f"^[0-9]{{{least},}}$") & last.is_in(list(digits))
    number = pl.when(is_zoned).then(sign + head + last.replace(digits)).otherwise(text)
    return cells.to_frame().select(number.alias(cells.name)).to_series()


def unpacked(field: Bytes) -> pl.Series:
    """COMP-3, from a row of bytes for each cell: two digits to a byte, and the sign at the end.

    A cell of blanks or zero bytes is null. One that is no number is shown as X'12AB'.
    """
    digits = np.frombuffer(field.tobytes().hex().upper().encode(), f"S{2 * field.shape[1]}")
    text = pl.col("text")
    sign = pl.when(text.str.contains("[BD]$")).then(pl.lit("-")).otherwise(pl.lit(""))
    number = (
        pl.when(text.str.contains("^[0-9]+[A-F]$"))
        .then(sign + text.str.extract("^0*([0-9]+)."))
        .when(~text.str.contains("^(?:00|40|20)+$"))
        .then(pl.format("X'{}'", text))
    )
    return pl.Series("text", digits).cast(pl.String).to_frame().select(number).to_series()


def from_binary(field: Bytes) -> pl.Series:
    """COMP: a signed whole number, with its highest byte first."""
    value = field[:, 0].view(np.int8).astype(np.int64)
    for byte in field.T[1:]:
        value = value << 8 | byte
    return pl.Series(value).cast(pl.String)


def with_decimals(digits: pl.Series, places: int) -> pl.Series:
    """As number cells, so that they stand outside any doubt about the file's decimal mark."""
    signed = digits.str.replace("^([0-9]+)([-+])$", "${2}${1}").str.extract("^[-+]?[0-9]+$", 0)
    # Any other number would be read without its decimals.
    others = digits.str.replace("^[^X]*[0-9].*", "${0} (not only digits)")
    return mixed(others, (signed + f"e-{places}").cast(pl.Float64))
