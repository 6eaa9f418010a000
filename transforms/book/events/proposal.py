"""A first `[events]` for the old system's log. A code that it cannot know is left as "?"."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from ...errors import LifeconvError
from ...inputs.configuration.events import IGNORE
from ...inputs.configuration.extract import FileFormat
from ...inputs.configuration.toml_text import toml_key, toml_value
from ...inputs.files import InputFile
from ...inputs.readers.codes import CodeBook
from ...inputs.readers.mapping import resembled, synonymous
from ...inputs.readers.small_file import SmallFile, read_small_file
from ...inputs.readers.source import Doubt
from ...text import counted
from .delivery import COLUMNS
from .kinds import KINDS, OWN_COLUMNS

_MOST_CODES = 200


def propose_events(log: InputFile) -> str:
    words = [word for column in COLUMNS for word in (column.name, *column.synonyms.split())]
    file = read_small_file(log, words, FileFormat())
    mapping = _mapping(file)
    lines = [
        "\n[events]",
        '# exits = "start_of_day"  # if the old system ends a cover before that day\'s premium',
        *_format_lines(file, mapping),
        "\n[events.columns]",
        *_column_lines(file, mapping),
    ]
    if "event" in mapping:
        lines += _code_lines(file.frame[mapping["event"]])
    return "\n".join(lines) + "\n"


def _mapping(file: SmallFile) -> dict[str, str]:
    """For each of our columns, the first of the file's that looks like it."""
    mapping = {column.name: column.name for column in COLUMNS if column.name in file.headings}
    for name in file.headings:
        absent = [column for column in COLUMNS if column.name not in mapping]
        ours = synonymous(name, absent) or resembled(name, [column.name for column in absent])
        if ours and name not in mapping.values():
            mapping[ours] = name
    return mapping


def _format_lines(file: SmallFile, mapping: dict[str, str]) -> Iterator[str]:
    for ours, read in (("amount", file.numbers), ("date", file.dates)):
        try:
            if ours in mapping:
                read(mapping[ours])
        except Doubt as doubt:
            yield doubt.as_setting()
        except LifeconvError:
            continue  # No setting helps, and the first night will say so.


def _column_lines(file: SmallFile, mapping: dict[str, str]) -> Iterator[str]:
    for column in COLUMNS:
        if column.name in mapping:
            yield f"{column.name} = {toml_value(file.headings[mapping[column.name]])}"
        elif column.required:
            yield f'{column.name} = "?"  # not found: name its heading'
    if "amount" in mapping and "legacy_amount" not in mapping:
        heading = toml_value(file.headings[mapping["amount"]])
        yield f"legacy_amount = {heading}  # if it also holds payouts and paid-up sums"
    if others := [text for name, text in file.headings.items() if name not in mapping.values()]:
        yield f"# Not mapped, and ignored: {', '.join(toml_value(text[:100]) for text in others)}"
        yield f"# Some events take further columns: {', '.join(OWN_COLUMNS)}."


def _code_lines(codes: pl.Series) -> Iterator[str]:
    likely = CodeBook(
        {word: name for name, kind in KINDS.items() for word in (name, *kind.synonyms.split())}
    )
    yield f'\n# The file\'s code = ours, or "{IGNORE}". Ours are:\n# {", ".join(KINDS)}.'
    yield "[events.codes.event]"
    for code, rows in sorted(Counter(codes.drop_nulls()).most_common(_MOST_CODES)):
        yield f"{toml_key(code)} = {toml_value(likely.get(code) or '?')}  # {counted(rows, 'row')}"
