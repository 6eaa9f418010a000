"""Numbers as a mainframe stores them."""

import polars as pl


def is_ebcdic(encoding: str | None) -> bool:
    return encoding is not None and "0".encode(encoding) == b"\xf0"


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
