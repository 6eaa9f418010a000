"""Numbers as people write them. Which mark is the decimal one is decided for a whole column."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import polars as pl

from ..configuration.extract import DecimalMark
from .as_read import MIXED, text_cells
from .mainframe import unzoned

Chunks = Callable[[], Iterable[pl.Series]]
"""A whole column in pieces, as often as it is asked for."""

_SIGNS = {"€": "EUR", "euro": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "$": "$", "us$": "$"}
_SIGNS |= {"usd": "$", "fr.": "CHF", "sfr.": "CHF", "kr": "kr", "kr.": "kr", "zł": "PLN"}
_CODES = "eur gbp chf jpy inr cad aud nzd sek nok dkk pln czk huf zar sgd hkd cny brl mxn"
CURRENCIES = {code: code.upper() for code in _CODES.split()} | _SIGNS
_CURRENCY = "(?i:" + "|".join(map(re.escape, sorted(CURRENCIES, key=len, reverse=True))) + ")"
_DOUBTFUL = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
"""1.234 and 1,234: a thousand times apart under the two conventions."""


@dataclass(frozen=True)
class Evidence:
    """What a column's own cells say about its format."""

    formats: tuple[str, ...]
    """Those that its cells allow, the likeliest first."""
    doubt: str | None = None
    """A cell that two formats read differently; None where there is none."""
    is_mixed: bool = False
    """Whether the cells contradict each other."""
    is_thin: bool = False
    """Whether the one format rests on fewer cells than depend on it, which may be slips."""


def parse_numbers(
    cells: pl.Series,
    mark: DecimalMark,
    implied_decimals: int | None = None,
    shares: bool = False,
    encoding: str | None = None,
) -> pl.Series:
    """Float64, and null for what is not a finite number. With `shares`, 5 % is 0.05."""
    if cells.dtype == MIXED:
        typed = parse_numbers(cells.struct["number"], mark, implied_decimals)
        written = parse_numbers(cells.struct["text"], mark, implied_decimals, shares)
        return written.fill_null(typed).alias(cells.name)
    if cells.dtype == pl.String:
        text = cells if implied_decimals is None else unzoned(cells, encoding)
        numbers = _from_text(text, mark, shares)
    elif cells.dtype.is_decimal():
        numbers = cells.cast(pl.String).cast(pl.Float64)
    elif cells.dtype.is_numeric():
        numbers = cells.cast(pl.Float64)
    else:
        return pl.Series(cells.name, dtype=pl.Float64).extend_constant(None, len(cells))
    if implied_decimals:
        # Polars divides by a constant through its inverse, which misses the nearest float.
        whole = numbers.set((numbers != numbers.floor()).fill_null(False), None)
        numbers = pl.Series(cells.name, whole.to_numpy() / 10**implied_decimals, nan_to_null=True)
    infinite = ~numbers.is_finite()
    return numbers.set(infinite.fill_null(False), None) if infinite.any() else numbers


def _plain(cells: pl.Series, mark: str) -> pl.Series:
    """The cells that hold nothing but a sign, digits, the decimal mark and an exponent."""
    plain = cells
    if mark == ",":
        if cells.str.contains(".", literal=True).any():
            plain = cells.str.replace(".", "?", literal=True)
        plain = plain.str.replace(",", ".", literal=True)
    return plain.cast(pl.Float64, strict=False)


def _from_text(cells: pl.Series, mark: DecimalMark, shares: bool) -> pl.Series:
    numbers = _plain(cells, mark)
    if numbers.null_count() == cells.null_count():
        return numbers
    others = (numbers.is_null() & cells.is_not_null()).arg_true()
    written = cells.gather(others).to_frame().select(_bare(pl.first()))
    if shares:
        written = written.select(pl.first().str.replace_many(["%", "‰"], ["e-2", "e-3"]))
    return numbers.scatter(others, written.select(_value(pl.first(), mark)).to_series())


def _bare(text: pl.Expr) -> pl.Expr:
    """Without its currency, with a minus in front, and with one sign for all blank-like marks."""
    return (
        text.str.replace_many(["−", "–", "’", "\u00a0", "\u202f", "\u2009"], list("--'   "))
        .str.replace(rf"^([-+(]?) *{_CURRENCY} *| *{_CURRENCY} *([-)]?)$", "${1}${2}")
        .str.replace(r"([0-9])([.,])--?$", "${1}${2}00")
        .str.replace(r"^\( *([^-+]*?) *\)$|^([^-+]*?) *-$", "-${1}${2}")
        .str.replace_all(r"^([-+]) +| *\+$| +([%‰])$|^'", "${1}${2}")
    )


def _pattern(mark: DecimalMark) -> str:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:{sign}[0-9]{{3}})+" for sign in (group, " ", "'"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    number = rf"(?:[0-9]+|{grouped}{lakhs})(?:{point}[0-9]*)?|{point}[0-9]+"
    return rf"^[-+]?(?:{number})(?:[eE][-+]?[0-9]+)?$"


def _value(bare: pl.Expr, mark: DecimalMark) -> pl.Expr:
    digits = bare.str.replace_many({",": "", ".": "", " ": "", "'": ""} | {mark: "."})
    return pl.when(bare.str.contains(_pattern(mark))).then(digits.cast(pl.Float64, strict=False))


def decimal_evidence(chunks: Chunks) -> tuple[Evidence, set[str]]:
    """What the cells say about the decimal mark, and the currencies that they name."""
    plain = PlainCells()
    if all(map(plain.add, chunks())):
        return Evidence((plain.mark,) if plain.mark else (".", ",")), set()
    points = commas = doubts = 0
    doubt, currencies = None, set()
    for chunk in chunks():
        cells = text_cells(chunk).to_frame("text")
        text = pl.col("text")
        is_simple = text.str.contains(r"^-?[0-9.,]*$")
        dressed = cells.filter(~is_simple)
        signs = dressed.select(text.str.extract(_CURRENCY, 0).drop_nulls().unique()).to_series()
        currencies |= {CURRENCIES.get(sign.lower(), sign) for sign in signs}
        bare = dressed.select(_bare(text).str.strip_chars_end("%‰"))
        cells = pl.concat([cells.filter(is_simple), bare]).filter(text.str.contains("[.,]"))
        as_point, as_comma = (cells["text"].str.contains(_pattern(mark)) for mark in (".", ","))
        points += int((as_point & ~as_comma).sum())
        commas += int((as_comma & ~as_point).sum())
        doubts += int((as_point & as_comma).sum())
        doubt = doubt or next(iter(cells["text"].filter(as_point & as_comma).head(1)), None)
    formats = (",", ".") if commas > points else (".", ",")
    # A few slips among many clear cells do not put the column in doubt: they are refused.
    if max(points, commas) >= max(1, 10 * min(points, commas)):
        return Evidence(formats[:1], doubt, is_thin=doubts >= max(points, commas)), currencies
    return Evidence(formats, doubt, is_mixed=points + commas > 0), currencies


class PlainCells:
    """The quick way for a column of digits and one kind of mark, whose first marks are clear."""

    def __init__(self) -> None:
        self.holds = True
        self.mark: str | None = None
        self._first_marked: list[pl.Series] = []

    def add(self, chunk: pl.Series) -> bool:
        """Take the column's next cells, and say whether it is plain so far."""
        cells = text_cells(chunk)
        if self.holds and self.mark is None:
            marked = cells.filter(cells.str.contains("[.,]")).head(1000)
            if len(marked):
                clear = marked.filter(marked.str.contains(r"^-?[0-9]+[.,][0-9]+$"))
                clear = clear.filter(~clear.str.contains(_DOUBTFUL))
                self.holds = 2 * len(clear) > len(marked)
                self.mark = "," if self.holds and "," in clear[0] else "."
                self._first_marked.append(marked)
        self.holds = self.holds and not _plain(cells, self.mark or ".").null_count()
        return self.holds

    def witnesses(self) -> list[pl.Series]:
        """A few cells that say all that a plain column has to say."""
        return self._first_marked
