"""Each tariff's basis and methods, and what the methods do to the book."""

from collections.abc import Iterator

from ....inputs.configuration.methods import Methods
from ....text import counted
from ..document import Block, Row, Table
from ..figures import Figures, added, grouped
from ..words import amount, change, cut_note, plain, table_source

_TARIFFS = 200
_NEGATIVE_RATES = """
    WITH rates AS (
        UNPIVOT (
            FROM monthly_rates
            WHERE q < 0 OR interest < 0 OR risk_premium < 0 OR mortality_correction < 0
                OR gamma_month_end < 0
        )
        ON q, interest, compensation, risk_premium, mortality_correction, gamma_month_end
        INTO NAME rate VALUE value
    )
    SELECT tariff, list(DISTINCT rate ORDER BY rate) AS rates, min(age) AS from_age,
        max(age) AS to_age, min(value) AS lowest, count(*) OVER () AS listed
    FROM rates JOIN bases USING (basis_id)
    WHERE value < 0
    GROUP BY tariff
    ORDER BY tariff
    LIMIT 30"""


def blocks(figures: Figures) -> Iterator[Block]:
    if not figures.book:
        return
    portfolio, usual, rows = figures.portfolio, Methods().model_dump(), []
    for name, tariff in list(portfolio.tariffs.items())[:_TARIFFS]:
        chosen = {key: x for key in usual if (x := getattr(tariff, key)) != usual[key]}
        if tariff.between_anniversaries != "linear":
            chosen["between_anniversaries"] = tariff.between_anniversaries
        interest = f"{tariff.interest * 100:g} %".replace("-", "−")
        rows.append(Row([name, plain(tariff.product), interest, tariff.table, _choices(chosen)]))
    if more := len(portfolio.tariffs) - len(rows):
        rows.append(Row([f"{more:,} more", "", "", "", "see the export's file of tariffs"]))
    note = f"The default methods, which hold unless named: {_choices(usual)}."
    yield Table("llrlw", ("Tariff", "Product", "Interest", "Table", "Methods"), rows, note=note)
    tables = list(portfolio.tables.items())[:_TARIFFS]
    rows = [Row([name, table_source(table)]) for name, table in tables]
    yield Table("lw", ("Table", "Its rates come from"), rows)
    yield from _effects(figures)


def _effects(figures: Figures) -> Iterator[Block]:
    book, tariffs = figures.book, figures.portfolio.tariffs
    calendar = [g for g in book if g.policies and tariffs[g.tariff].month_end == "calendar"]
    if calendar:
        gap = added(calendar, "universal") - added(calendar, "conventional")
        yield (
            "Booking whole months at calendar month ends shifts the values of "
            f"{counted(added(calendar, 'policies'), 'policy', 'policies')}, by "
            f"{change(gap - added(calendar, 'drift'))} in all on this date. The shift is a one-off "
            "at the conversion: it does not build up from year to year."
        )
    if worst := max(group.worst_drift for group in book):
        yield (
            "Rounding entries to cents has moved the book by "
            f"{change(figures.totals.rounding_drift)} so far, "
            f"and no policy by more than {amount(worst)}."
        )
    if negative := figures.query(_NEGATIVE_RATES):
        alike = grouped(negative, lambda row: (", ".join(row.rates), row.from_age, row.to_age))
        rows = [
            Row(
                [
                    *(_some([row.tariff for row in each]), rates, f"{first}–{last}"),
                    f"{min(row.lowest for row in each):.7f}".replace("-", "−"),
                ]
            )
            for (rates, first, last), each in alike.items()
        ]
        note = (
            "The accounts are proved on these rates, so the target system must accept them. "
            "Monthly mortality that preserves the discount factor turns negative where q is small "
            "beside the interest. "
        ) + cut_note(len(negative), negative[0].listed, "monthly_rates")
        headings = ("Tariffs", "Rates", "Within ages", "Lowest")
        yield Table("wwrr", headings, rows, "Negative monthly rates", note)


def _choices(chosen: dict[str, object]) -> str:
    return ", ".join(f"{key} = {str(value).lower()}" for key, value in chosen.items())


def _some(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
