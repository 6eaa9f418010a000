"""Text in columns of fixed width, by a stated layout."""

from collections.abc import Iterator, Mapping

import polars as pl

from ..configuration.extract import Span
from .as_read import trimmed
from .decoding import text_blocks
from .delimited import lines_of
from .mainframe import unzoned, with_decimals
from .records import record_batches, record_length
from .source import FAULT, FAULTY_TEXT, LINE, Grid, Source, with_lines


def read_fixed_width(source: Source, layout: Mapping[str, Span]) -> Grid:
    source.detected["format"] = "fixed_width"
    spans = list(layout.values())
    length = record_length(source, layout)
    batches = record_batches(source, layout, length) if length else _batches(source, spans)
    return Grid(list(layout), (_with_numbers(source, spans, batch) for batch in batches))


def _with_numbers(source: Source, spans: list[Span], batch: pl.DataFrame) -> pl.DataFrame:
    for position, span in enumerate(spans):
        cells = batch.to_series(position)
        if span.type == "zoned":
            cells = unzoned(cells, source.settings.encoding, least=0)
        batch = batch.with_columns(with_decimals(cells, span.decimals) if span.decimals else cells)
    return batch


def _batches(source: Source, spans: list[Span]) -> Iterator[pl.DataFrame]:
    text = pl.col("text")
    cells = [
        trimmed(text.str.slice(span.start - 1, span.width)).alias(str(position))
        for position, span in enumerate(spans)
    ]
    for block in text_blocks(source):
        lines = with_lines(lines_of(block).to_frame("text"), block.first_line)
        lines = lines.filter(pl.col(LINE) > (source.settings.header_line or 0))
        if "line_length" not in source.detected and (usual := _usual_length(lines["text"])):
            source.detected["line_length"] = usual
            if usual >= 2 * (end := max(span.end for span in spans)):
                source.note(
                    f"its lines have {usual} characters, of which the layout reads {end}; check "
                    "that a line holds one record"
                )
        if len(lines) and len(lines["text"][-1]) >= source.detected.get("line_length", 0):
            source.detected.pop("unended_line", None)
        fault = _fault(spans, source.detected.get("line_length", 0))
        yield lines.select(
            *cells,
            LINE,
            fault.alias(FAULT),
            pl.when(fault.is_not_null()).then(text.str.head(200)).alias(FAULTY_TEXT),
        )


def _usual_length(lines: pl.Series) -> int | None:
    lengths = lines.filter(lines.str.strip_chars() != "").head(1000).str.len_chars()
    return max(lengths.mode().to_list(), default=None)


def _fault(spans: list[Span], usual: int) -> pl.Expr:
    """A line that has lost or gained a character shifts digits from one column to the next.

    Editors strip trailing blanks, so a short line is sound if it ends where a column does, or
    within a column that holds no number.
    """
    text = pl.col("text")
    length, used = text.str.len_chars(), text.str.strip_chars_end().str.len_chars()
    end = max(span.end for span in spans)
    cuts_a_number = pl.any_horizontal(
        length.is_between(span.start, span.end - 1)
        & text.str.slice(span.start - 1).str.contains(r"^[ +-]*\d[\d.,]*$")
        for span in spans
    )
    return (
        pl.when(cuts_a_number & (length < usual))
        .then(pl.format("the line ends within a number, after {} characters; complete it", length))
        .when((used > max(end, usual)) & (usual <= end))
        .then(pl.format(f"the line has {{}} characters, and the layout ends at {end}", used))
    )
