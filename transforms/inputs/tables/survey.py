"""What a table file holds, and each way to read it, found by following the reader's own doubts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ....formulas.basis.life_table import LifeTable
from ...errors import LifeconvError
from ..configuration.section import read_section
from ..configuration.tables import TableSettings
from ..configuration.toml_text import toml_pairs
from ..files import InputFolder
from .choosing import is_flag
from .doubt import DoubtError
from .grid import read_rows
from .layout import Column, find_layout
from .load import load_table
from .projection import holds_a_trend
from .sheet import source_of
from .soa_export import as_xtbml
from .xtbml import is_xtbml

_NAME = "NAME"
_MOST_CANDIDATES = 12
_MOST_ALIKE = 2
"""Of many calendar years or sheets, a few show how the others are read."""
_AGES = (0, 20, 40, 60, 80, 100)


@dataclass(frozen=True)
class Candidate:
    toml: str
    """The section for portfolio.toml that reads the file in this way."""
    rates: list[dict[str, Any]]
    """At a few entry ages: `sex`, `age`, `q` in the first year, and `life_expectancy`."""
    ages: dict[str, tuple[int, int]]
    """For each sex, the first entry age and the last age."""
    notes: list[str]


@dataclass(frozen=True)
class Survey:
    columns: list[dict[str, str]]
    """Each column's `letter`, `heading`, `kind` and `first` cell."""
    doubts: list[str]
    """Why a run would stop, with the settings given."""
    candidates: list[Candidate]


def survey(inputs: InputFolder, keys: dict[str, Any]) -> Survey:
    doubts: list[str] = []
    failures: list[LifeconvError] = []

    def follow(keys: dict[str, Any], said: list[str]) -> Iterator[tuple[dict[str, Any], Candidate]]:
        try:
            yield keys, _candidate(inputs, keys, said)
        except LifeconvError as error:
            choices = error.choices if isinstance(error, DoubtError) else _sheets(inputs, keys)
            choices = [(more, x) for more, x in choices if _merged(keys, more) != keys]
            if not choices:
                failures.append(error)
            elif not doubts:
                doubts.append(str(error))
            tries = (
                list(islice(follow(_merged(keys, more), [*said, meaning]), _MOST_CANDIDATES))
                for more, meaning in choices[:50]
            )
            is_long = len(choices) > 4 and {"rows", "sheet"} & {*choices[0][0]}
            for found in islice(filter(None, tries), _MOST_ALIKE if is_long else None):
                yield from found

    found = list(islice(follow(keys, []), _MOST_CANDIDATES))
    if not found and holds_a_trend(inputs.file(keys["file"]), _settings(keys), str(failures[0])):
        stated = f"{{ {', '.join(toml_pairs(keys))}, base_year = YEAR }}"
        raise LifeconvError(
            f"{keys['file']}: holds a trend or an improvement scale, not death rates; add one of "
            "these lines to the section of the table that it projects, with that table's year:"
            f"\n  trend = {stated}  # q · exp(−λ · years)"
            f"\n  improvement = {stated}  # q · (1 − r)^years"
        )
    if not found:
        # A later failure may come only from a guess that was tried.
        raise LifeconvError(f"{doubts[0]}\nBut then: {failures[0]}") if doubts else failures[0]
    return Survey(_columns(inputs, found[0][0]), doubts, [each for _, each in found])


def _merged(keys: dict[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    rows = {"rows": keys.get("rows", {}) | more["rows"]} if "rows" in more else {}
    return keys | dict(more) | rows


def _sheets(inputs: InputFolder, keys: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """A workbook's sheets, if it is their choice that stops the reader."""
    source = source_of(inputs.file(keys["file"]), _settings(keys), f"tables.{_NAME}")
    try:
        read_rows(source)
    except LifeconvError:
        if "sheet" not in keys:
            return [({"sheet": name}, "") for name in source.detected.get("sheets", ())]
    return []


def _settings(keys: dict[str, Any]) -> TableSettings:
    return read_section(TableSettings, keys, "portfolio.toml", "tables", _NAME)


def _candidate(inputs: InputFolder, keys: dict[str, Any], said: list[str]) -> Candidate:
    table = load_table(_NAME, keys, inputs)
    sexes: dict[LifeTable, list[str]] = {}  # Sexes with the same rates share one object.
    for sex, each in table.by_sex.items():
        sexes.setdefault(each, []).append(sex)
    by_sex = {", ".join(names): each for each, names in sexes.items()}
    lines = [*(f"# {text}" for text in said if text), f"[tables.{_NAME}]", *toml_pairs(keys)]
    return Candidate(
        toml="\n".join(lines),
        rates=[row for sex, each in by_sex.items() for row in _some_rates(sex, each)],
        ages={sex: (each.entry_ages.start, each.last_age) for sex, each in by_sex.items()},
        notes=table.notes,
    )


def _some_rates(sex: str, table: LifeTable) -> Iterator[dict[str, Any]]:
    for age in sorted({table.entry_ages.start, *(x for x in _AGES if x in table.entry_ages)}):
        q = table.rates_from(age)
        # Those who die live half of their last year.
        expectancy = float(np.cumprod(1 - q).sum()) + 0.5
        yield {"sex": sex, "age": age, "q": float(q[0]), "life_expectancy": expectancy}


def _columns(inputs: InputFolder, keys: dict[str, Any]) -> list[dict[str, str]]:
    settings = _settings(keys)
    if is_xtbml(inputs.file(keys["file"])):
        return []
    source = source_of(inputs.file(keys["file"]), settings, f"tables.{_NAME}")
    if as_xtbml(rows := read_rows(source)) is not None:
        return []
    layout = find_layout(source, rows, settings.age_column)
    return [
        {
            "letter": each.letter,
            "heading": each.name,
            "kind": "ages" if each is layout.ages else _kind(each),
            "first": next(filter(None, each.cells), ""),
        }
        for each in sorted([layout.ages, *layout.columns], key=lambda each: each.position)
    ]


def _kind(column: Column) -> str:
    heading = column.heading
    if is_flag(column):
        return "0 or 1" if any(each is not None for each in column.rough) else "text"
    if heading.kind == "select" or heading.duration is not None:
        return "select rates"
    if heading.kind == "qx" or heading.ultimate_from or heading.is_spelt_out:
        return "death rates"
    return "survivors" if heading.symbol == "l" else heading.other_figures or ""
