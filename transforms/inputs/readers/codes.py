"""Columns that hold one of a few codes. Each distinct cell is looked up once."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import polars as pl

from .as_read import as_text


def code_key(code: str) -> str:
    """What all spellings of a code share: case apart, "Paid-up" is "paid up", and "012" "12,0"."""
    if whole := re.fullmatch(r"0*([0-9]+?)(?:[.,]0{1,2})?", code[:100].strip()):
        return whole[1]
    return re.sub(
        r"(?<=\w)[\s_-]+(?=\w)", "_", unicodedata.normalize("NFC", code).strip().casefold()
    )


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


def users_codes(codes: Mapping[str, Any]) -> CodeBook:
    return CodeBook({code: str(meaning) for code, meaning in codes.items()})


def translate(cells: pl.Series, book: CodeBook) -> pl.Series:
    """What each cell means, and null where the book does not have it. A blank is the code ""."""
    text = as_text(cells)
    if book.get("") is not None:
        text = text.fill_null("")
    distinct = text.unique().drop_nulls().to_list()
    meanings = [book.get(code) for code in distinct]
    if meanings == distinct:
        return text
    return text.replace_strict(distinct, meanings, default=None, return_dtype=pl.String)
