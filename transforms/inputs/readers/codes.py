"""Columns that hold one of a few codes. Each distinct cell is looked up once."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from ...errors import suggestion
from .cells import as_text

_SEXES = {"M": "male", "F": "female", "U": "unisex"}
SPELLINGS: dict[str, dict[str, str]] = {
    "sex": _SEXES,
    "sex_2": _SEXES,
    "status": {"active": "in_force", "paid_up": "paidup"},
    "frequency": {
        "1": "yearly annual annually",
        "2": "half_yearly semi_annual semi_annually semiannual",
        "3": "",
        "4": "quarterly",
        "6": "",
        "12": "monthly",
        "single": "single_premium",
    },
    "death_benefit": {"level": "", "increasing": ""},
}
"""Each of our codes, and the English words that need no entry under `[extract.codes]`."""


def code_key(code: str) -> str:
    """What all spellings of a code share: case apart, "Paid-up" is "paid up", and "012" "12,0"."""
    if whole := re.fullmatch(r"0*([0-9]+?)(?:[.,]0{1,2})?", code[:100].strip()):
        return whole[1]
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "_", code.strip().casefold())


class CodeBook:
    """Finds a code as it is written, or else the only one that is spelt alike."""

    def __init__(self, meanings: Mapping[str, str]) -> None:
        self._exact = meanings
        self._alike: dict[str, set[str]] = {}
        for code, meaning in meanings.items():
            self._alike.setdefault(code_key(code), set()).add(meaning)

    def get(self, code: str) -> str | None:
        if code in self._exact:
            return self._exact[code]
        alike = self._alike.get(code_key(code), set())
        return next(iter(alike)) if len(alike) == 1 else None


def choices(field: str, tariffs: Iterable[str]) -> list[str]:
    return list(tariffs if field == "tariff" else SPELLINGS[field])


def known_codes(field: str, tariffs: Iterable[str]) -> CodeBook:
    if field == "tariff":
        return CodeBook({name: name for name in tariffs})
    spellings = SPELLINGS[field].items()
    return CodeBook({word: code for code, words in spellings for word in (code, *words.split())})


def users_codes(codes: Mapping[str, Any]) -> CodeBook:
    return CodeBook({code: str(meaning) for code, meaning in codes.items()})


def translate(cells: pl.Series, book: CodeBook) -> pl.Series:
    """What each cell means, and null where the book does not have it."""
    text = as_text(cells)
    distinct = text.unique().drop_nulls().to_list()
    meanings = [book.get(code) for code in distinct]
    if meanings == distinct:
        return text
    return text.replace_strict(distinct, meanings, default=None, return_dtype=pl.String)


def unknown_code(field: str, cells: pl.Series, tariffs: Iterable[str]) -> pl.Series:
    """The reason for refusing each cell."""
    known = choices(field, tariffs)
    mapping = f"map it under [extract.codes] {field}"
    if field != "tariff":
        reason = f"is not one of {', '.join(known)}; correct it, or {mapping}"
        return pl.repeat(reason, len(cells), eager=True)
    # Looking for the nearest name is slow, and a wrongly mapped column has many distinct cells.
    reasons = {
        code: f"is not a tariff in portfolio.toml; {suggestion(code[:100], known)}"
        for code in cells.unique(maintain_order=True).head(100)
    }
    default = f"is not a tariff in portfolio.toml; add it, or {mapping}"
    return cells.replace_strict(reasons, default=default, return_dtype=pl.String)
