"""Which of a file's columns are ours, and which are carried along."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import PurePosixPath

import polars as pl

from ...errors import suggestion
from ...policies import POLICIES
from ..configuration.extract import FIELDS, ExtractSettings
from ..readers.cells import as_text
from ..readers.header import name_key
from ..readers.numbers import CURRENCIES
from ..readers.source import FAULT, FAULTY_TEXT, LINE, Source, shown

FILE_NAME = "@file"
"""In `[extract.columns]`, the file's name without its endings; likewise "@line"."""

REQUIRED = (
    ("policy_id",),
    ("tariff",),
    ("sex",),
    ("start_date", "duration_months", "duration_years"),
    ("birth_date", "entry_age"),
    ("frequency",),
    ("sum_insured",),
)
"""An extract needs one column of each group."""

_TAKEN = {*FIELDS, *POLICIES, "as_of", "legacy", "conventional", "universal", "cause"}
_WORDS_OF_THEIR_OWN = {"account", "country", "county"}


@dataclass(frozen=True)
class ColumnPlan:
    fields: dict[str, list[str]]
    """Each of our columns that the file has, and the file's columns that make it."""
    carried: dict[str, str]
    """Each other column's name in the results, and in the file."""
    headings: dict[str, str]
    stem: str

    def heading(self, field: str) -> str:
        return " + ".join(self.headings.get(name, name) for name in self.fields[field])

    def apply(self, batch: pl.DataFrame) -> pl.DataFrame:
        """The batch under our names. Ids and carried columns are text from here on."""
        columns = {field: self._cells(batch, field) for field in self.fields}
        columns["policy_id"] = as_text(columns["policy_id"])
        columns |= {name: as_text(batch[source]) for name, source in self.carried.items()}
        return pl.DataFrame(columns | {name: batch[name] for name in (LINE, FAULT, FAULTY_TEXT)})

    def _cells(self, batch: pl.DataFrame, field: str) -> pl.Series:
        names = self.fields[field]
        if FILE_NAME in names:
            batch = batch.with_columns(pl.lit(self.stem).alias(FILE_NAME))
        if len(names) == 1:
            return batch[names[0]]
        parts = [pl.lit(as_text(batch[name])) for name in names]
        # A tariff may lack its group; an id with a part missing could be another policy's.
        joined = pl.concat_str(parts, separator="-", ignore_nulls=field != "policy_id")
        return pl.select(pl.when(joined != "").then(joined)).to_series()


def expected_headings(settings: ExtractSettings) -> list[str]:
    mapped = [heading for field in settings.columns for heading in _mapped(settings, field)]
    return [name for name in mapped if name not in (FILE_NAME, LINE)] + [
        field for field in FIELDS if field not in settings.columns
    ]


def _mapped(settings: ExtractSettings, field: str) -> list[str]:
    headings = settings.columns[field]
    return [headings] if isinstance(headings, str) else headings


def plan_columns(source: Source, headings: dict[str, str], settings: ExtractSettings) -> ColumnPlan:
    by_key = {name_key(heading): name for name, heading in reversed(headings.items())}
    fields = {
        field: [_find(source, field, name, by_key, headings) for name in _mapped(settings, field)]
        for field in settings.columns
    }
    # A column that is mapped to one of ours is not also the one whose name it has.
    used = {name for names in fields.values() for name in names}
    fields |= {f: [f] for f in FIELDS if f not in fields and f in headings and f not in used}
    alone = {names[0] for names in fields.values() if len(names) == 1}
    others = {name: heading for name, heading in headings.items() if name not in alone}
    present = fields.keys() | settings.constants.keys()
    _refuse_missing(source, present, others)
    meant = used | {by_key.get(name_key(heading)) for heading in settings.carry}
    _refuse_misspelt(source, present, {k: v for k, v in others.items() if k not in meant})
    carried: dict[str, str] = {}
    for name in others:
        ours = name
        while ours in _TAKEN or ours in carried or (ours != name and ours in others):
            ours = f"extract_{ours}"
        carried[ours] = name
    return ColumnPlan(fields, carried, headings, file_stem(source.file.name))


def file_stem(name: str) -> str:
    return PurePosixPath(name.replace("\\", "/").removesuffix(".gz")).stem


def _find(
    source: Source, field: str, heading: str, by_key: Mapping[str, str], headings: Mapping[str, str]
) -> str:
    if heading in (FILE_NAME, LINE):
        return heading
    if name_key(heading) and name_key(heading) in by_key:
        return by_key[name_key(heading)]
    remedy = suggestion(heading, [shown(text)[1:-1] for text in headings.values() if text])
    raise source.error(
        f"there is no column {shown(heading)}, which extract.columns.{field} names; {remedy}",
        source.detected.get("header_line"),
    )


def _refuse_missing(source: Source, present: set[str], others: Mapping[str, str]) -> None:
    missing = [group for group in REQUIRED if not present.intersection(group)]
    if not missing:
        return
    field, texts = missing[0][0], [heading for heading in others.values() if heading]
    near = get_close_matches(field, others, n=1)
    example = shown(others[near[0]]) if near else '"HEADING"'
    unused = ", ".join(shown(text, 30) for text in texts[:15]) + (", …" if len(texts) > 15 else "")
    raise source.error(
        f"there is no column for {', '.join(' or '.join(group) for group in missing)}; "
        f"in portfolio.toml, name it under [extract.columns], as {field} = {example}, or give "
        "one value for all rows under [extract.constants]"
        + (f". Headings not in use: {unused}" if texts else ""),
        source.detected.get("header_line"),
    )


def resembled_field(name: str, absent: list[str]) -> str | None:
    """The absent column of ours that a name probably stands for."""
    keys = {name_key(field): field for field in absent}
    stem, _, unit = name.rpartition("_")
    is_unit = unit in CURRENCIES or re.fullmatch("percent|pct|yrs|years", unit)
    near = get_close_matches(name_key(stem if is_unit else name), keys, n=1, cutoff=0.83)
    return keys[near[0]] if near and name not in _WORDS_OF_THEIR_OWN else None


def _refuse_misspelt(source: Source, present: set[str], others: Mapping[str, str]) -> None:
    """A misspelt optional column would silently take its default."""
    absent = [field for field in FIELDS if field not in present]
    for name, heading in others.items():
        if field := resembled_field(name, absent):
            raise source.error(
                f"the heading {shown(heading)} looks like {field}; in portfolio.toml, add "
                f"{field} = {shown(heading)} under [extract.columns] if it is, or "
                f"carry = [{shown(heading)}] under [extract] if it is not",
                source.detected.get("header_line"),
            )
