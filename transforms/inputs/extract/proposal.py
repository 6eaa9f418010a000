"""A first portfolio.toml for an extract. What it cannot know is left so that it is refused."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import polars as pl

from ...errors import LifeconvError
from ...extract_columns import COLUMNS, DATES, NUMBERS
from ...input_columns import required_groups, with_stand_ins
from ...text import counted
from ..configuration.extract import FileFormat, Span
from ..configuration.toml_text import toml_key, toml_pairs, toml_value
from ..files import InputFile
from ..readers import limits
from ..readers.as_read import as_text
from ..readers.batches import Table, read_table
from ..readers.date_formats import date_formats
from ..readers.formats import decimal_marks
from ..readers.mainframe import looks_ebcdic
from ..readers.mapping import FILE_NAME, file_stem, resembled
from ..readers.source import FAULT, LINE, Doubt, Source, open_file
from .codes import code_lines
from .copybook import read_copybook
from .guessing import Guess, guess_columns

_REQUIRED = [tuple(group) for group in required_groups(COLUMNS.values())]
_MOST_CODES = 2000
_SAMPLE_CELLS = 50_000
_CELLS_JUDGED = 2000
_DEFAULTS = {
    tuple(with_stand_ins(name, COLUMNS.values())): column.if_absent
    for name, column in COLUMNS.items()
    if column.if_absent
}

_LAYOUT = """
# The file has no separator, so it is taken to be of fixed width. Give each column's first
# position, counted from 1, and its width. Add or remove columns as the file has them.
# With a COBOL copybook, `lifeconv init --copybook FILE` fills this in.
[extract.layout]"""
_IMPLIED = """
# Decimals that a column's digits hold without a mark.
[extract.implied_decimals]
# sum_insured = 2

# What the file's codes mean; "" is a blank.
[extract.codes]
# status = { 1 = "active", 2 = "paid_up" }
# premium_years = { 0 = "" }"""
_TABLES = """
# Name the mortality tables: CSV or Excel with age and qx (or lx), or XTbML.
[tables.main]
# file = "tables/unisex.csv"
# or one for each sex:
# M = "tables/men.csv"
# F = "tables/women.csv"
"""
_TARIFF = """\
# product = ""   # endowment, term, whole_life, pure_endowment, term_fix, annuity or sickness
# table = "main"
# interest =     # the technical rate: write 3.5 % as 0.035
# alpha =        # share of the sum insured, at issue; a loading that is absent is 0
# beta =         # share of each premium
# gamma =        # share of the sum insured, each year"""
_CONTROLS = """
[controls]
tolerance = 0.01  # for each policy
max_breaks = 0
max_rejects = 0
"""


@dataclass
class _Survey:
    """The distinct cells of the columns that are mapped."""

    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    samples: dict[str, list[pl.Series]] = field(default_factory=dict)


def propose_configuration(extract: InputFile, copybook: InputFile | None = None) -> str:
    """The text of a portfolio.toml that names the extract as `extract.name`."""
    words = [*COLUMNS, *(word for column in COLUMNS.values() for word in column.synonyms.split())]
    form = _by_copybook(extract, copybook) if copybook else FileFormat()
    source = Source(extract, form, None, words, limits.EXTRACT_BYTES)
    table = read_table(source)
    first = next(
        table.batches, pl.DataFrame(schema=dict.fromkeys([*table.headings, FAULT], pl.String))
    )
    table = replace(table, batches=chain([first], table.batches))
    guesses = guess_columns(
        table.headings, first.filter(pl.col(FAULT).is_null()).head(_CELLS_JUDGED)
    )
    mapping = {ours: guess.name for ours, guess in guesses.items()}
    survey = _survey(table, mapping)
    is_prophet = source.detected["format"] == "prophet"
    tariffs = survey.counts.get("tariff", {})
    if is_prophet and "tariff" not in mapping:
        tariffs = {file_stem(extract.name): source.detected["rows"]}
    settings = [
        *_format_lines(source, survey),
        *_carry_lines(table, mapping),
        *_column_lines(table, guesses, is_prophet),
        *_code_lines(survey),
        *(_copybook_lines(form.layout) if form.layout else ()),
    ]
    is_headed = any(not guess.doubt for guess in guesses.values())
    # The first line of such a file is a policy, and has no place in the configuration.
    if source.detected["format"] == "delimited" and not is_headed and _has_no_header(source, table):
        settings = [*_layout_lines()]
    lines = [
        '# A proposal. Check the mapping, replace each "?", fill in the tables and tariffs,',
        "# and then run `lifeconv check`. Until then the portfolio is refused.",
        "",
        "[extract]",
        f"file = {toml_value(extract.name)}",
        *settings,
        _TABLES,
        *_tariff_lines(tariffs),
        _CONTROLS,
    ]
    return "\n".join(lines).replace("\n\n\n", "\n\n")


def _survey(table: Table, mapping: dict[str, str]) -> _Survey:
    survey = _Survey()
    for batch in table.batches:
        rows = batch.filter(pl.col(FAULT).is_null())
        for ours, name in mapping.items():
            if COLUMNS[ours].kind == "code":
                counts = survey.counts.setdefault(ours, {})
                found = as_text(rows[name]).drop_nulls().alias("code").value_counts().sort("code")
                for code, count in found.head(_MOST_CODES).rows():
                    if code in counts or len(counts) < _MOST_CODES:
                        counts[code] = counts.get(code, 0) + count
            elif ours in NUMBERS or ours in DATES:
                sample = survey.samples.setdefault(ours, [])
                if sum(len(cells) for cells in sample) < _SAMPLE_CELLS:
                    sample.append(rows[name].head(_SAMPLE_CELLS))
    return survey


def _format_lines(source: Source, survey: _Survey) -> Iterator[str]:
    if encoding := source.settings.encoding:
        yield f'encoding = "{encoding}"  # US EBCDIC; German is cp273, international cp500'
    for key in ("encoding", "separator", "sheet"):
        if key in source.detected and not getattr(source.settings, key):
            yield f"# {key} = {toml_value(source.detected[key])}  # as detected"
    for fields, settle in ((NUMBERS, decimal_marks), (DATES, date_formats)):
        columns = {name: cells.copy for name, cells in survey.samples.items() if name in fields}
        try:
            settle(source, columns)
        except Doubt as doubt:
            yield doubt.as_setting()
        except LifeconvError:
            continue  # No setting helps, and `check` will say so.


def _by_copybook(extract: InputFile, copybook: InputFile) -> FileFormat:
    with open_file(extract, limits.EXTRACT_BYTES) as file:
        beginning = file.read(4096)
    layout = read_copybook(copybook)
    # Packed fields may fill most of a record. In the others, EBCDIC has blanks or high bytes.
    text = b"".join(
        beginning[x.start - 1 : x.end] for x in layout.values() if x.type in ("text", "zoned")
    )
    is_high = 2 * sum(byte == 0x40 or byte > 0x80 for byte in text) > len(text)
    encoding = "cp037" if is_high or looks_ebcdic(beginning) else None
    return FileFormat(layout=layout, encoding=encoding)


def _copybook_lines(layout: Mapping[str, Span]) -> Iterator[str]:
    yield "\n[extract.layout]"
    yield from toml_pairs({name: x.model_dump(exclude_defaults=True) for name, x in layout.items()})


def _carry_lines(table: Table, mapping: dict[str, str]) -> Iterator[str]:
    absent = [ours for ours in COLUMNS if ours not in mapping]
    for name, heading in table.headings.items():
        if name not in mapping.values() and (ours := resembled(name, absent)):
            remedy = "map it below, or list it in carry = []"
            yield f"# {toml_value(heading)} looks like {ours}: {remedy}"


def _column_lines(table: Table, guesses: dict[str, Guess], is_prophet: bool) -> Iterator[str]:
    yield '\n# Our name = the file\'s heading. A list of headings is joined with "-".'
    yield "[extract.columns]"
    mapping = {ours: guess.name for ours, guess in guesses.items()}
    for ours, (name, doubt) in guesses.items():
        remark = "; ".join(
            filter(None, [doubt and f"check it: judged {doubt}", COLUMNS[ours].remark])
        )
        yield f"{ours} = {toml_value(table.headings[name])}{remark and '  # '}{remark}"
    for group in _REQUIRED:
        if mapping.keys() & set(group):
            continue
        if is_prophet and group == ("policy_id",):
            yield f'policy_id = ["{FILE_NAME}", "{LINE}"]  # there are no policy numbers'
        elif is_prophet and group == ("tariff",):
            yield f'tariff = "{FILE_NAME}"  # the name of the file'
        else:
            others = "".join(f"map {other}, or " for other in group[1:])
            remedy = f"name its heading, or {others}give a value under [extract.constants]"
            if group == ("policy_id",):
                remedy = f'name its heading, or number the rows with "{LINE}"'
            yield f'{group[0]} = "?"  # not found: {remedy}'
    carried = [text for name, text in table.headings.items() if name not in mapping.values()]
    if headings := ", ".join(toml_value(text[:100]) for text in carried if text):
        yield f"# Not mapped, and carried along as text: {headings}"
    for group, default in _DEFAULTS.items():
        if not mapping.keys() & set(group):
            yield f'# {group[0]} = ""  # not found: without {" or ".join(group)}, {default}'


def _has_no_header(source: Source, table: Table) -> bool:
    """No separator but blanks, and a heading that holds what may be a date or an amount."""
    is_unbroken = len(table.headings) == 1 or source.detected["separator"] == " "
    return is_unbroken and any(re.search("[0-9]{4}", text) for text in table.headings.values())


def _layout_lines() -> Iterator[str]:
    yield _LAYOUT
    for group in (*_REQUIRED, *_DEFAULTS):
        others = f"  # or {' or '.join(group[1:])}" if group[1:] else ""
        line = f'{group[0]} = {{ start = "?", width = "?" }}{others}'
        yield line if group in _REQUIRED else f"# {line}"
    yield _IMPLIED


def _code_lines(survey: _Survey) -> Iterator[str]:
    for ours in (name for name, column in COLUMNS.items() if column.codes):
        counts = survey.counts.get(ours, {})
        yield from code_lines(ours, counts)
        if ours == "frequency" and set(counts) == {"1", "2", "3", "4"}:
            yield "\n# Frequencies 1 to 4 are read as instalments a year. If they number a list,"
            yield "# say what each means under [extract.codes.frequency]."


def _tariff_lines(counts: dict[str, int]) -> Iterator[str]:
    """One stub for the spellings of a code, under the most common one."""
    spellings: dict[str, list[str]] = {}
    for code in sorted(counts, key=lambda code: -counts[code]):
        spellings.setdefault(code.casefold(), []).append(code)
    yield "# A tariff needs its product, table and interest. Remove the # where you fill in a line."
    if not counts:
        yield f"[tariffs.NAME]  # one for each tariff code\n{_TARIFF}"
    for _, codes in sorted(spellings.items()):
        rows = sum(counts[code] for code in codes)
        yield f"[tariffs.{toml_key(codes[0])}]  # {counted(rows, 'row')}\n{_TARIFF}\n"
