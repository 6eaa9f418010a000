"""Finding the header among titles, and naming its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache

from . import limits
from .source import Source, Statement, shown
from .stated import COUNT

Rows = Sequence[Sequence[str]]
"""The first lines of a file, cut into trimmed cells."""

_NUMERIC = re.compile(r"[-+]?\d[\d.,/ :-]*")


def column_name(heading: str) -> str:
    """Lower-case snake case. A unit's sign becomes a word, because it changes the meaning."""
    text = heading.replace("%", " percent ").replace("‰", " per mille ").replace("#", " no ")
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text).lower()).strip("_")


@lru_cache(maxsize=4096)
def name_key(heading: str) -> str:
    """What all spellings of a heading share: "Policy ID", "policyId" and "policy_id"."""
    return column_name(heading).replace("_", "").casefold()


def recognised(rows: Rows, expected: Collection[str]) -> list[int]:
    """How many of the expected headings each row holds."""
    keys = {name_key(name) for name in expected} - {""}
    return [len(keys & {name_key(cell) for cell in row if 0 < len(cell) < 200}) for row in rows]


def filled(row: Sequence[str]) -> int:
    return sum(1 for cell in row if cell)


def keep_titles(source: Source, titles: Rows) -> None:
    """Count the lines above the header, and keep those that say how many rows follow."""
    source.detected.update(header_line=len(titles) + 1, title_rows=sum(map(any, titles)))
    for line, row in enumerate(titles, 1):
        if re.search(COUNT, text := " ".join(filter(None, row)), re.IGNORECASE):
            source.stated.append(Statement(line, {"": text}))


def find_header(source: Source, rows: Rows) -> int:
    """The index of the header: the row with most expected headings, else the first full row."""
    if not any(filled(row) for row in rows):
        raise source.error("the file is empty; it needs a header line at least")
    if (stated := source.settings.header_line) is not None:
        if stated > len(rows) or not filled(rows[stated - 1]):
            raise source.error("header_line names this line, which is empty; correct it", stated)
        return stated - 1
    usual = Counter(filled(row) for row in rows if filled(row)).most_common(1)[0][0]
    scores = recognised(rows, source.expected)
    # A title such as "Tariff;all" may hold an expected word too, but it is narrow.
    ranks = [
        (score if score > 1 or 2 * filled(row) >= usual else 0, filled(row) >= usual)
        for score, row in zip(scores, rows, strict=True)
    ]
    index = ranks.index(max(ranks))
    for line, row in enumerate(rows[:index], 1):
        numeric = sum(1 for cell in row if _NUMERIC.fullmatch(cell))
        if numeric >= 2 and filled(row) >= max(4, 0.7 * filled(rows[index])):
            remedy = source.remedy(f"header_line = {index + 1}", "remove it")
            fault = f"this looks like data, above the header on line {index + 1}"
            raise source.error(f"{fault}; if it is a title, {remedy}", line)
    return index


def column_names(source: Source, headings: Sequence[str]) -> list[str]:
    """A distinct name for each heading; an expected name keeps its own spelling."""
    if len(headings) > limits.COLUMNS:
        fault = f"{len(headings):,} columns pass the limit of {limits.COLUMNS:,}"
        raise source.error(f"{fault}; leave out those that are not needed")
    expected = {name_key(name): column_name(name) for name in source.expected if name_key(name)}
    names: dict[str, None] = {}
    for position, heading in enumerate(headings, 1):
        known = expected.get(name_key(heading))
        name = known or column_name(heading)[:200] or f"column_{position}"
        if known and name in names:
            raise source.error(f"two columns are headed {shown(heading)}; rename one of them")
        while name in names:
            name = f"{name}_{position}"
        names[name] = None
    return list(names)
