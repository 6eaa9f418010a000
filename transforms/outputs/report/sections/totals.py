"""The book's totals by tariff, and by the carried columns that have few values."""

from collections.abc import Iterator

from ....reconciliation.database import quoted
from ..document import Block, Row, Table
from ..figures import Figures, Rows, added, grouped, largest
from ..words import amount, plain, whole

_COLUMNS, _VALUES = 4, 16
_VARIETY = """
    SELECT count(*), count(DISTINCT COLUMNS(*)) FROM (SELECT {columns} FROM policies LIMIT 5000)"""
_BY_CARRIED = """
    -- A policy is shown under its first cover in the book, as under that cover's tariff.
    -- Its covers follow each other, the earliest first.
    WITH heads AS (
        SELECT policy_id, {columns}
        FROM policies
        WHERE disposition IN ({in_book})
        QUALIFY policy_id IS DISTINCT FROM lag(policy_id) OVER ()
    ),
    cells AS (
        SELECT
            {names},
            count(sum_insured) AS policies,
            count(*) FILTER (status = 'break') AS breaks,
            total(count * sum_insured) AS sum_insured,
            total(count * legacy) AS legacy,
            total(count * conventional) AS conventional,
            total(count * universal) AS universal
        FROM reconciliation {join}
        GROUP BY ALL
    )
    SELECT
        name, value, sum(COLUMNS('^(policies|breaks|sum_insured|legacy|conventional|universal)$'))
    FROM cells UNPIVOT INCLUDE NULLS (value FOR name IN ({names}))
    GROUP BY name, value
    QUALIFY count(*) OVER (PARTITION BY name) <= {most}
    ORDER BY name, value NULLS LAST"""
_BY_ID = {"in_book": "'valued', 'not_started'", "join": "LEFT JOIN heads USING (policy_id)"}
_ROW_BY_ROW = {
    "in_book": "'valued'",
    "join": """POSITIONAL JOIN heads WHERE CASE
        WHEN reconciliation.policy_id = heads.policy_id THEN true
        ELSE error('the reconciliation is not in the order of the policies') END""",
}
"""A conversion reconciles the policies that it values, in their order, so it needs no index."""


def blocks(figures: Figures) -> Iterator[Block]:
    if not (book := figures.book):
        return
    counts = ["policies", *["breaks"] * bool(figures.totals.breaks)]
    sums = ["sum_insured", *["legacy"] * figures.with_legacy, "conventional", "universal"]

    def table(title: str, groups: dict[str, Rows], everything: Rows) -> Table:
        def cells(label: str, rows: Rows) -> list[str]:
            found = (whole(added(rows, name) or None) for name in counts)
            return [label, *found, *(amount(added(rows, name)) for name in sums)]

        rows = [Row(cells(label, each)) for label, each in groups.items()]
        rows.append(Row(cells("Whole book", everything), "total"))
        headings = ["", *(plain(name).capitalize() for name in counts + sums)]
        return Table("w" + "r" * (len(headings) - 1), headings, rows, f"By {title}")

    yield table("tariff", largest(grouped(book, lambda g: g.tariff), "conventional"), book)
    carried = _by_carried(figures)
    for name, rows in carried.items():
        yield table(plain(name), grouped(rows, lambda row: row.value or "(blank)"), rows)
    if len(carried) == _COLUMNS:
        yield f"No more than {_COLUMNS} carried columns are shown; `policies` has them all."


def _by_carried(figures: Figures) -> dict[str, Rows]:
    # This join costs as much as all the rest, and says most where there are legacy values.
    if not figures.with_extract or not (columns := _carried(figures)):
        return {}
    aliases = {f"carried_{place}": name for place, name in enumerate(columns)}
    query = _BY_CARRIED.format(
        columns=", ".join(f"{quoted(name)} AS {alias}" for alias, name in aliases.items()),
        names=", ".join(aliases),
        most=_VALUES,
        **(_BY_ID if figures.last_night else _ROW_BY_ROW),
    )
    return grouped(figures.verbatim(query), lambda row: aliases[row.name])


def _carried(figures: Figures) -> list[str]:
    """The carried columns whose values are few, and repeat."""
    extracts = figures.conversion.detected["extract"].values()
    names = list(dict.fromkeys(name for file in extracts for name in file["carried"]))
    names = ["disposition_in_extract" if name == "disposition" else name for name in names]
    if not names or "policies" not in figures.conversion.rows:
        return []
    query = _VARIETY.format(columns=", ".join(map(quoted, names)))
    rows, *values = figures.database.execute(query).fetchall()[0]
    most = min(_VALUES, rows - 1)
    return [name for name, n in zip(names, values, strict=True) if 1 < n <= most][:_COLUMNS]
