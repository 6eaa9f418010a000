"""Which of a file's columns are ours. Every file of declared columns passes through here."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import PurePosixPath

import polars as pl

from ...errors import LifeconvError, suggestion
from ...input_columns import Column, required_groups
from ..configuration.extract import ColumnSettings
from .as_read import as_id
from .header import name_key
from .numbers import CURRENCIES
from .source import FAULT, FAULTY_TEXT, LINE, Source, shown

FILE_NAME = "@file"
"""Under `columns`, the file's name without its endings; likewise "@line"."""

_WORDS_OF_THEIR_OWN = {"account", "country", "county"}
_WORDS_FOR_ID = ("", "no", "nr", "num", "number", "nummer", "ref", "reference", "key", "seq")


@dataclass(frozen=True)
class ColumnPlan:
    fields: dict[str, list[str]]
    """Each of our columns that the file has, and the file's columns that make it."""
    others: dict[str, str]
    """The names and headings of the columns that are not by themselves one of ours."""
    headings: dict[str, str]
    stem: str

    def heading(self, field: str) -> str:
        return " + ".join(self.headings.get(name, name) for name in self.fields[field])

    def apply(self, batch: pl.DataFrame) -> pl.DataFrame:
        """Our columns of the batch, under our names."""
        columns = {field: self._cells(batch, field) for field in self.fields}
        return pl.DataFrame(columns | {name: batch[name] for name in (LINE, FAULT, FAULTY_TEXT)})

    def _cells(self, batch: pl.DataFrame, field: str) -> pl.Series:
        names = self.fields[field]
        if FILE_NAME in names:
            batch = batch.with_columns(pl.lit(self.stem).alias(FILE_NAME))
        if len(names) == 1:
            return as_id(batch[names[0]]) if field.endswith("_id") else batch[names[0]]
        parts = [pl.lit(as_id(batch[name])) for name in names]
        # A tariff may lack its group; an id with a part missing could be another policy's.
        joined = pl.concat_str(parts, separator="-", ignore_nulls=field != "policy_id")
        return pl.select(pl.when(joined != "").then(joined)).to_series()


def expected_headings(columns: Collection[Column], settings: ColumnSettings) -> list[str]:
    mapped = [heading for field in settings.columns for heading in settings.headings(field)]
    return [name for name in mapped if name not in (FILE_NAME, LINE)] + [
        column.name for column in columns if column.name not in settings.columns
    ]


def plan_columns(
    source: Source,
    headings: dict[str, str],
    columns: Collection[Column],
    settings: ColumnSettings,
    carries: bool = False,
) -> ColumnPlan:
    """Stops where a column is lacking, or where one seems to be there under another heading.

    A known synonym stops the run too, unless the reader `carries` other columns along.
    """
    try:
        settings.check_keys(columns)
    except ValueError as error:
        raise LifeconvError(f"in portfolio.toml, {source.section}.{error}") from None
    by_key = {name_key(heading): name for name, heading in reversed(headings.items())}
    fields = {
        field: [_find(source, field, name, by_key, headings) for name in settings.headings(field)]
        for field in settings.columns
    }
    # A column that is mapped to one of ours is not also the one whose name it has.
    used = {name for names in fields.values() for name in names}
    fields |= {
        c.name: [c.name]
        for c in columns
        if c.name not in fields and c.name in headings and c.name not in used
    }
    scaled = {name_key(name) for name, span in (settings.layout or {}).items() if span.decimals}
    for field in settings.implied_decimals.keys() & fields.keys():
        if name_key(fields[field][0]) in scaled:
            raise source.error(f"{field} has decimals in its layout and implied_decimals; keep one")
    alone = {names[0] for names in fields.values() if len(names) == 1}
    others = {name: heading for name, heading in headings.items() if name not in alone}
    present = fields.keys() | settings.constants.keys()
    _refuse_missing(source, columns, present, others)

    meant = used | {by_key.get(name_key(heading)) for heading in settings.carry}
    unmeant = {name: text for name, text in others.items() if name not in meant}
    absent = [column for column in columns if column.name not in present]
    for name, heading in unmeant.items():
        misspelt = resembled(name, [column.name for column in absent])
        if field := misspelt or synonymous(name, absent):
            fault = (
                f"the heading {shown(heading)} looks like {field}; in portfolio.toml, add "
                f"{field} = {shown(heading)} under [{source.section}.columns] if it is, or "
                f"carry = [{shown(heading)}] under [{source.section}] if it is not"
            )
            if misspelt or not carries:
                raise source.error(fault, source.detected.get("header_line"))
            source.note(fault)
    if not carries:
        source.detected["ignored"] = [text for name, text in others.items() if name not in used]
        if named := [text or name for name, text in unmeant.items()]:
            source.note(f"columns that are ignored: {_listed(named)}")
    return ColumnPlan(fields, others, headings, file_stem(source.file.name))


def file_stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/").removesuffix(".gz")).stem


def resembled(name: str, absent: Iterable[str]) -> str | None:
    """The absent column of ours of which a name may be a misspelling."""
    keys = {name_key(field): field for field in absent}
    stem, _, unit = name.rpartition("_")
    is_unit = unit in CURRENCIES or re.fullmatch("percent|pct|yrs|years", unit)
    near = get_close_matches(name_key(stem if is_unit else name), keys, n=1, cutoff=0.83)
    return keys[near[0]] if near and name not in _WORDS_OF_THEIR_OWN else None


def synonymous(name: str, absent: Iterable[Column]) -> str | None:
    """The absent column of ours that other systems head with this name."""
    for column in absent:
        words = column.synonyms.split()
        if column.kind == "id":
            stems = [word.removesuffix("_id") for word in (column.name, *words)]
            words += [stem + ending for stem in stems for ending in (*_WORDS_FOR_ID, "id")]
        if name_key(name) in map(name_key, words):
            return column.name
    return None


def _find(
    source: Source, field: str, heading: str, by_key: Mapping[str, str], headings: Mapping[str, str]
) -> str:
    if heading in (FILE_NAME, LINE):
        return heading
    if name_key(heading) and name_key(heading) in by_key:
        return by_key[name_key(heading)]
    remedy = suggestion(heading, [shown(text)[1:-1] for text in headings.values() if text])
    key = f"{source.section}.columns.{field}"
    raise source.error(
        f"there is no column {shown(heading)}, which {key} names; {remedy}",
        source.detected.get("header_line"),
    )


def _refuse_missing(
    source: Source, columns: Collection[Column], present: Collection[str], others: Mapping[str, str]
) -> None:
    missing = [group for group in required_groups(columns) if set(group).isdisjoint(present)]
    if not missing:
        return
    wanted = next(column for column in columns if column.name == missing[0][0])
    near = [name for name in others if synonymous(name, [wanted]) or resembled(name, [wanted.name])]
    example = shown(others[near[0]]) if near else '"HEADING"'
    unused = _listed([heading for heading in others.values() if heading])
    raise source.error(
        f"there is no column for {', '.join(' or '.join(group) for group in missing)}; "
        f"in portfolio.toml, name it under [{source.section}.columns], as {wanted.name} = "
        f"{example}, or give one value for all rows under [{source.section}.constants]"
        + (f". Headings not in use: {unused}" if unused else ""),
        source.detected.get("header_line"),
    )


def _listed(headings: Sequence[str]) -> str:
    return ", ".join(shown(text, 30) for text in headings[:15]) + ", …" * (len(headings) > 15)
