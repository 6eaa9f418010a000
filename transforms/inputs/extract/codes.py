"""The codes of the extract's columns: those that we know, and what to say of the others."""

from collections.abc import Iterable, Iterator

import polars as pl

from ...errors import suggestion
from ...extract_columns import COLUMNS
from ..configuration.toml_text import toml_key, toml_value
from ..readers.codes import CodeBook, code_key


def choices(field: str, tariffs: Iterable[str]) -> list[str]:
    return list(tariffs if field == "tariff" else COLUMNS[field].codes)


def known_codes(field: str, tariffs: Iterable[str]) -> CodeBook:
    if field == "tariff":
        return CodeBook({name: name for name in tariffs})
    codes = COLUMNS[field].codes.items()
    return CodeBook({word: ours for ours, code in codes for word in (ours, *code.words.split())})


def likely_codes(field: str) -> CodeBook:
    codes = COLUMNS[field].codes.items()
    return CodeBook({word: ours for ours, code in codes for word in code.likely.split()})


def code_lines(field: str, cells: Iterable[str]) -> Iterator[str]:
    """A proposal for those of these codes that are not known."""
    known, likely = known_codes(field, ()), likely_codes(field)
    unknown = {code_key(code): code for code in cells if known.get(code) is None}
    if unknown:
        yield f"\n# The file's code = ours: {', '.join(COLUMNS[field].codes)}."
        yield f"[extract.codes.{field}]"
    for code in list(unknown.values())[:50]:
        meaning = likely.get(code) or "?"
        yield f"{toml_key(code)} = {meaning if meaning.isdigit() else toml_value(meaning)}"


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
