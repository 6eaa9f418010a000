"""A table in any format, as batches of data rows under normalised names."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from . import limits
from .as_read import MIXED, as_text
from .columnar import is_columnar, read_columnar
from .delimited import read_delimited
from .fixed_width import read_fixed_width
from .header import column_names
from .source import FAULT, FAULTY_TEXT, LINE, Grid, Source, Statement, first_bytes
from .stated import COUNT, SUBTOTAL_ENDINGS, TRAILER
from .workbook import is_workbook, read_workbook

_TOTAL = (
    r"(?:(?:grand|sub)[ -]?)?totals?|sum|summen?|(?:gesamt|zwischen|end)summe|gesamt|insgesamt"
    r"|gesamtergebnis|totaal|totale|somme|summa|yhteensä"
)
_NOTE = (
    r"end|ende|eof|trailer|page|seite|source|quelle|stand|notes?|hinweis|created|generated"
    r"|exported|printed|erstellt|count|anzahl|rows|records|confidential|vertraulich"
    r"|\d+ (?:rows?|records?|policies|zeilen|sätze|datensätze)"
)
_TOTAL_LABEL = rf"(?i)^[-*=( ]*(?:{_TOTAL})(?:[ :(].*)?$"
_NOTE_LABEL = rf"(?i)^(?:#(?:[ #]|$)|[-*=( ]*(?:{_NOTE})(?:[ :)*].*)?$)"
_COUNT_LABEL = r"^(?:number|no\.?) of |^(?:row|record) ?count:?$"
_RULE = r"^[-=_+ ]{3,}$"
_AMOUNT = r"^[^\d]{0,5}\d[\d.,'’\s]*[^\d]{0,12}$|^#[A-Z][A-Z/0]+[!?]?$"
"""With a workbook's error cells, since a total is often a formula that has no result."""
_ROWS_OF_A_SHEET = (65_536, 1_048_576)
"""In .xls and in .xlsx. A spreadsheet that opens a longer file and saves it drops the rest."""


@dataclass(frozen=True)
class Table:
    headings: dict[str, str]
    """Each column's name, and its heading as the file has it."""
    batches: Iterator[pl.DataFrame]
    """The named columns, with `LINE`, `FAULT` and `FAULTY_TEXT`. To be read once."""


def read_table(source: Source) -> Table:
    magic = first_bytes(source)
    if is_columnar(magic):
        grid = read_columnar(source, magic)
    elif is_workbook(source, magic):
        grid = read_workbook(source)
    elif source.settings.layout is not None:
        grid = read_fixed_width(source, source.settings.layout)
    else:
        grid = read_delimited(source)
    names = column_names(source, grid.headings)
    return Table(dict(zip(names, grid.headings, strict=True)), _data_rows(source, grid, names))


def _data_rows(source: Source, grid: Grid, names: list[str]) -> Iterator[pl.DataFrame]:
    source.detected.update(rows=0, blank_rows=0, total_rows=0, note_rows=0, skipped_lines=[])
    last_line = 0
    for batch in grid.batches:
        batch = _within_limits(_without_other_rows(source, grid, names, batch))
        if batch.height and batch[LINE][-1] == source.detected.get("unended_line"):
            batch = _with_last_line_doubted(source, batch, str(len(names) - 1))
        source.detected["rows"] += batch.height
        if batch.height:
            last_line = batch[LINE][-1]
            yield batch.rename({str(position): name for position, name in enumerate(names)})
    if last_line in _ROWS_OF_A_SHEET and "header_line" in source.detected:
        source.note(
            f"it ends on line {last_line:,}, as a spreadsheet does; check that no rows were cut off"
        )


def _without_other_rows(
    source: Source, grid: Grid, names: list[str], batch: pl.DataFrame
) -> pl.DataFrame:
    """Drop and count blank rows, totals and notes. Whatever might be data stays."""
    first = batch["0"]
    if first.dtype in (pl.String, MIXED):
        first = as_text(first)
        labels = "(?i)" + "|".join((_TOTAL_LABEL, _NOTE_LABEL, _RULE, COUNT, _COUNT_LABEL, TRAILER))
        suspect = (first.str.contains(labels) | (first == grid.headings[0])).fill_null(True)
        for ending in SUBTOTAL_ENDINGS:
            suspect |= first.str.ends_with(ending)
    else:
        suspect = first.is_null()
    if not suspect.any():
        return batch
    rows = batch.filter(suspect)
    cells = pl.DataFrame([as_text(column) for column in rows.drop(LINE, FAULT, FAULTY_TEXT)])
    kinds = cells.select(_kind_of_row(grid.headings)).to_series()
    for kind, count in kinds.drop_nulls().replace("count", "note").value_counts().rows():
        source.detected[f"{kind}_rows"] += count
    told = rows.with_columns(kinds.alias("kind")).filter(pl.col("kind") != "blank")
    for *row, line, fault, _, kind in told.iter_rows():
        values = (x["text"] or x["number"] if isinstance(x, dict) else x for x in row)
        given = {
            name: x if isinstance(x, str | float) else str(x)
            for name, x in zip(names, values, strict=True)
            if x is not None
        }
        if kind != "note":
            source.stated.append(Statement(line, given, fault is not None))
    labelled = told[LINE].head(20).to_list()
    source.detected["skipped_lines"] = (source.detected["skipped_lines"] + labelled)[:20]
    return batch.filter(~suspect.scatter(suspect.arg_true(), kinds.is_not_null()))


def _kind_of_row(headings: list[str]) -> pl.Expr:
    """blank, total, count or note; null for data."""
    label, filled = pl.coalesce(pl.all()), pl.sum_horizontal(pl.all().is_not_null())
    amounts = pl.sum_horizontal(pl.all().str.contains(_AMOUNT) & (pl.all() != label))
    is_header = pl.all_horizontal(
        pl.nth(position).fill_null("") == heading for position, heading in enumerate(headings)
    )
    is_sparse = filled <= max(3, 0.7 * len(headings))
    is_total = pl.any_horizontal(
        label.str.contains(_TOTAL_LABEL), *(label.str.ends_with(end) for end in SUBTOTAL_ENDINGS)
    )
    is_rule = pl.sum_horizontal(pl.all().str.contains(r"^[-=_+ ]+$")) == filled
    line = pl.concat_str(pl.all(), separator=" ", ignore_nulls=True)
    is_alone = (filled == 1) & label.str.contains(_NOTE_LABEL)
    # Beside other cells, END may be a tariff.
    is_trailer = is_alone | ((filled <= 3) & label.str.contains(r"(?i)^(?:eof|trailer|trl)(?:;|$)"))
    is_count = line.str.contains(f"(?i){COUNT}")
    is_count |= is_trailer & line.str.contains(f"(?i){TRAILER}.*[0-9]")
    return (
        pl.when(filled == 0)
        .then(pl.lit("blank"))
        .when(is_total & (amounts == filled - 1) & is_sparse)
        .then(pl.lit("total"))
        .when(is_count)
        .then(pl.lit("count"))
        .when(is_header | is_rule | is_alone)
        .then(pl.lit("note"))
    )


def _with_last_line_doubted(source: Source, batch: pl.DataFrame, last: str) -> pl.DataFrame:
    """A transfer that broke off leaves no line end. Then 500.00 may have become 50."""
    line = batch[LINE][-1]
    decimals = as_text(batch[last]).tail(1000).str.extract("^[-0-9.,]+$", 0)
    decimals = decimals.str.extract("([.,][0-9]*)?$", 0).str.len_bytes()
    usual = decimals.head(-1).drop_nulls()
    if len(usual) < 5 or usual.n_unique() > 1 or decimals.fill_null(usual[0])[-1] >= usual[0]:
        source.note(f"line {line} has no line end; check that the file was not cut off there")
        return batch
    fault = "the file ends within a number, which lacks the others' decimals; get a whole copy"
    is_last = pl.when(pl.col(LINE) == line)
    return batch.with_columns(
        pl.col(FAULT).fill_null(is_last.then(pl.lit(fault))),
        pl.col(FAULTY_TEXT).fill_null(is_last.then(last)),
    )


def _within_limits(batch: pl.DataFrame) -> pl.DataFrame:
    texts = [name for name, kind in batch.schema.items() if kind == pl.String and name.isdigit()]
    most = limits.FIELD_CHARACTERS
    widths = batch.select(pl.col(texts).str.len_bytes().max())
    long = [width.name for width in widths if (width.item() or 0) > most]
    if not long:
        return batch
    is_long = pl.any_horizontal(pl.col(long).str.len_chars() > most)
    fault = pl.when(is_long).then(pl.lit(f"a field passes the limit of {most:,} characters"))
    return batch.with_columns(pl.col(FAULT).fill_null(fault), pl.col(long).str.head(most))
