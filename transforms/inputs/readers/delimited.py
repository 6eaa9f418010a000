"""Delimited text and Prophet model-point files, in bounded memory and with true line numbers.

Polars pads short rows in silence and fails a whole file on one stray quote, so it is given only
lines that are known to be well formed. The few others are read one by one.
"""

from collections.abc import Iterator
from itertools import chain

import polars as pl

from . import limits
from .as_read import trimmed
from .decoding import Block, count_byte, text_blocks
from .dialect import Dialect, detect_dialect, join_lines, split_row
from .source import FAULT, FAULTY_TEXT, LINE, Grid, Source, with_lines

_STAND_IN = "\x1f"
"""Takes the place of a separator beyond ASCII, which Polars cannot split at."""


def read_delimited(source: Source) -> Grid:
    blocks = text_blocks(source)
    wanted = max(limits.LINES_ABOVE_HEADER, source.settings.header_line or 0) + 20
    head = Block(b"", 1, 0)
    while head.lines < wanted and len(head.data) < 4 * limits.MB and (block := next(blocks, None)):
        head = _joined(head, block)
    lines = [line.decode() for line in head.data.split(b"\n", wanted)[:-1]]
    if next((line for line in lines if line.strip()), "").lstrip().startswith(("<?xml", "<html")):
        raise source.error("this is XML or HTML, not a table; save it as CSV or as .xlsx")
    dialect = detect_dialect(source, lines)
    batches = _batches(dialect, chain([head.without(dialect.header_line)], blocks))
    if dialect.is_prophet:
        return Grid(dialect.headings[1:], _prophet_rows(source, dialect, batches))
    return Grid(dialect.headings, batches)


def lines_of(block: Block) -> pl.Series:
    return pl.Series([block.data[:-1]]).cast(pl.String).str.split("\n").explode()


def _joined(first: Block, second: Block) -> Block:
    return Block(first.data + second.data, first.first_line, first.lines + second.lines)


def _batches(dialect: Dialect, blocks: Iterator[Block]) -> Iterator[pl.DataFrame]:
    rest = None
    for block in blocks:
        block = _joined(rest, block) if rest else block
        rest = None
        if block.lines:
            if (batch := _read_clean(dialect, block)) is None:
                batch, rest = _read_mixed(dialect, block, more_follows=True)
            yield _without_spill(dialect, batch)
    if rest:
        yield _without_spill(dialect, _read_mixed(dialect, rest, more_follows=False)[0])


def _schema(dialect: Dialect) -> dict[str, type[pl.DataType]]:
    return {str(position): pl.String for position in range(dialect.width)}


def _parse(dialect: Dialect, data: bytes) -> pl.DataFrame:
    separator = dialect.separator
    if not separator.isascii():
        data, separator = data.replace(separator.encode(), _STAND_IN.encode()), _STAND_IN
    has_quotes = b'"' in data
    # Polars takes a first line's leading bytes for a byte-order mark or a packed file's magic,
    # and sizes its work by that line: it gets a header of ours.
    header = separator.join(_schema(dialect)).encode() + b"\n"
    cells = pl.read_csv(
        header + data,
        schema=_schema(dialect),
        separator=separator,
        quote_char='"' if has_quotes else None,
    )
    blanks = (blank in data for blank in {b" ", b"\t", b"\x0b", b"\x0c"} - {separator.encode()})
    if has_quotes or any(blanks) or not data.isascii():
        return cells.select(trimmed(pl.all()))
    return cells


def _read_clean(dialect: Dialect, block: Block) -> pl.DataFrame | None:
    """A block without quotes in which every line has the right number of fields, else None."""
    data, separator = block.data, dialect.separator.encode()
    if b'"' in data or len(separator) > 1 or separator == b" ":
        return None
    # With the right total, a short line means a long one too, and Polars refuses those.
    if count_byte(data, separator) != block.lines * (dialect.width - 1):
        return None
    try:
        cells = _parse(dialect, data)
    except pl.exceptions.PolarsError:
        return None
    return with_lines(cells, block.first_line) if cells.height == block.lines else None


def _read_mixed(
    dialect: Dialect, block: Block, more_follows: bool
) -> tuple[pl.DataFrame, Block | None]:
    """The block's rows, and its last lines where they may begin a row that the next one ends."""
    lines = lines_of(block)
    is_regular = _is_regular(dialect, lines)
    odd_rows, continued, end, resume = [], [], block.lines, 0
    odd = (~is_regular).arg_true()
    for index, text in zip(odd, lines.gather(odd), strict=True):
        if index < resume:
            continue
        cells, count = split_row(text, dialect.separator), 1
        if cells is None:
            following = lines.slice(index, limits.LINES_IN_A_ROW).to_list()
            joined = join_lines(following, dialect.separator, dialect.width)
            if joined is None and more_follows and len(following) < limits.LINES_IN_A_ROW:
                end = index
                break
            if joined and len(joined[0]) == dialect.width:
                cells, count = joined
                continued += range(index + 1, index + count)
        resume = index + count
        odd_rows.append(_odd_row(dialect, cells, text, block.first_line + index))
    regular = is_regular.scatter(continued, False).head(end).arg_true()
    data = lines.gather(regular).str.join("\n").cast(pl.Binary).item()
    batch = with_lines(_parse(dialect, data + b"\n" if data else b""), 0)
    batch = batch.with_columns((regular.cast(pl.Int64) + block.first_line).alias(LINE))
    if odd_rows:
        batch = pl.concat([batch, pl.DataFrame(odd_rows, batch.schema, orient="row")]).sort(LINE)
    return batch, block.without(end) if end < block.lines else None


def _is_regular(dialect: Dialect, lines: pl.Series) -> pl.Series:
    """Whether each line is a whole row in the strict grammar of RFC 4180."""
    if dialect.separator == " " or dialect.width == 1:
        return pl.repeat(False, len(lines), eager=True)
    mark = rf"\x{{{ord(dialect.separator):x}}}"
    unsafe = "" if dialect.separator.isascii() else mark + _STAND_IN
    field = f'(?:"(?:[^"{unsafe}]|"")*"|[^"{mark}{unsafe}]*)'
    return lines.str.contains(f"^(?:{field}{mark}){{{dialect.width - 1}}}{field}$")


def _odd_row(
    dialect: Dialect, cells: list[str] | None, text: str, line: int
) -> list[str | int | None]:
    fault = None
    if cells is None:
        fault = 'a quote (") has no partner; remove it, or double it inside a quoted field'
        cells = [cell.strip(' "') for cell in text.split(dialect.separator)]
    elif len(cells) > dialect.width:
        fault = f"the row has {len(cells)} fields, not {dialect.width}; "
        fault += "put a field that holds the separator in quotes"
    elif len(cells) < dialect.width:
        fault = f"the row has only {len(cells)} of {dialect.width} fields; complete it"
    if any(cells[dialect.width :]) and not any(cells[: dialect.width]):
        cells = [cell for cell in cells if cell]  # or the row would pass for a blank one
    padded = [cell or None for cell in cells[: dialect.width]]
    padded += [None] * (dialect.width - len(padded))
    return [*padded, line, fault, text[:200] if fault else None]


def _without_spill(dialect: Dialect, batch: pl.DataFrame) -> pl.DataFrame:
    """Rows may end in more separators than the header does, with nothing between them."""
    beyond = [str(position) for position in range(len(dialect.headings), dialect.width)]
    if not beyond:
        return batch
    spill = pl.coalesce(beyond)
    fault = pl.when(spill.is_not_null()).then(pl.lit("the row has a field beyond the last heading"))
    return batch.with_columns(
        pl.col(FAULT).fill_null(fault), pl.col(FAULTY_TEXT).fill_null(spill)
    ).drop(beyond)


def _prophet_rows(
    source: Source, dialect: Dialect, batches: Iterator[pl.DataFrame]
) -> Iterator[pl.DataFrame]:
    """Data rows begin with `*`. Other lines are the footer, unless they are as wide as data."""
    width, rows = len(dialect.headings), 0
    source.detected["footer_rows"] = 0
    for batch in batches:
        is_marked = pl.col("0").eq_missing("*")
        is_keyword = (
            pl.col("0").str.contains("^(VARIABLE_TYPES|NUMLINES|##|![0-9]*$|&$)").fill_null(False)
        )
        is_wide = pl.sum_horizontal(pl.nth(range(width)).is_not_null()) > max(width / 2, 2)
        data = batch.filter(is_marked | (is_wide & ~is_keyword))
        source.detected["footer_rows"] += batch.height - data.height
        rows += data.height
        unmarked = pl.when(~is_marked).then(pl.lit("the row does not begin with *"))
        yield data.select(
            *(pl.col(str(position)).alias(str(position - 1)) for position in range(1, width)),
            LINE,
            pl.col(FAULT).fill_null(unmarked),
            FAULTY_TEXT,
        )
    if (promised := source.detected["numlines"]) not in (None, rows):
        fault = f"NUMLINES says {promised:,} rows, and there are {rows:,}"
        raise source.error(f"{fault}; get a whole copy of the file, or correct NUMLINES")
