"""The sections on each cover: its row, its basis, its formulas and its months."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.basis.generations import Projected
from ....formulas.calendar import month_begins, whole_months
from ...columns import dates, day_of
from ...entries import OTHER_COLUMNS
from ...inputs.configuration.methods import Methods
from ...inputs.tables import MortalityTable
from ...text import HALF_A_CENT, counted
from ..report.document import Block, Row, Section, Table, facts
from ..report.words import amount, exact, plain, setting, table_source
from .record import Record
from .workings import Workings

COVERS_SHOWN = 20
_MONTHS_ABREAST = 6
_TERMS = ("status", "sum_insured", "premium", "yearly_premium", "death_benefit", "maturity_sum")
_TERMS += ("tariff", "sex", "entry_age", "sex_2", "entry_age_2", "extra_mortality", "start_date")
_TERMS += ("term_years", "premium_years", "deferral_years", "frequency", "bonus_sum", "waived")
_TERMS += ("deceased",)
_AGE_RULES = {
    "last": "age last birthday",
    "nearest": "age nearest birthday",
    "next": "age next birthday",
    "calendar_year": "the difference of the calendar years",
}
_LEFT_OUT = {"count": 1, "extra_mortality": 0, "bonus_sum": 0, "refund_sum": 0, "deferral_years": 0}


def source_rows(rows: pl.DataFrame, detected: dict[str, Any]) -> Iterator[Block]:
    """The values as they were read, under the file's own headings where those are others."""
    for row in rows.head(COVERS_SHOWN).iter_rows(named=True):
        headings = detected.get(row["file"], {}).get("columns", {})
        place = f"{row.pop('file')}, line {row.pop('line')}"
        unsaid = _LEFT_OUT | {"single_premium": False, "death_benefit": "level"}
        pairs = [
            (name if headings.get(name, name) == name else f"{name} ({headings[name]})", _read(x))
            for name, x in row.items()
            if name != "disposition" and x is not None and x != unsaid.get(name)
        ]
        yield facts(pairs, place)


def _read(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def changed_terms(record: Record) -> Table | None:
    """Where events have left a cover other than it was converted."""
    before = {row["cover_id"]: row for row in record.converted.iter_rows(named=True)}
    rows = [
        Row([now["cover_id"] or "", name, _term(was.get(name)), _term(now[name])])
        for now in record.covers.iter_rows(named=True)
        for was in [before.get(now["cover_id"], {})]
        for name in _TERMS
        if (was.get(name) or None) != (now[name] or None)
    ]
    headings = ("Cover", "Term", "As converted", f"On {record.as_of}")
    return Table("llrr", headings, rows, "Terms that have changed") if rows else None


def _term(value: Any) -> str:
    return amount(value) if isinstance(value, float) else "" if value is None else str(value)


def cover_sections(record: Record, months: pl.DataFrame) -> Iterator[Section]:
    for place in range(min(len(record.covers), COVERS_SHOWN)):
        today, account = record.covers[place], record.accounts.row(place, named=True)
        same = pl.col("cover_id").eq_missing(account["cover_id"])
        of = f", cover {account['cover_id'] or place + 1}" if len(record.covers) > 1 else ""
        now, was = Workings(today, record.setting), None
        if len(converted := record.converted.filter(same)):
            unchanged = converted.select(_TERMS).equals(today.select(_TERMS))
            was = now if unchanged else Workings(converted, record.setting)
        in_force = account["begun"] and account["exit"] is None
        yield Section(f"Age and basis{of}", _basis(record, now))
        yield Section(f"Conventional value{of}", _formulas(record, was, now, in_force))
        if was:
            yield Section(
                f"Account by insurance month{of}", list(_months(record, was, months.filter(same)))
            )


def _generation(table: MortalityTable, sex: str, born: int | None) -> str:
    if isinstance(generations := table.generations.get(sex), Projected):
        return f", projected from {generations.base_year} for the year of birth {born}"
    return f", with the age shift for those born from {born}" if generations else ""


def _basis(record: Record, cover: Workings) -> list[Block]:
    row, tariff, c = cover.row, cover.tariff, cover.terms
    age = f"{row['entry_age']}"
    if born := row["birth_date"]:
        months = whole_months(np.array([day_of(born)]), np.array([c.start])).item()
        years, months = divmod(months, MONTHS)
        age += (
            f": born {born}, so {counted(years, 'year')} and {counted(months, 'month')} old on "
            f"{row['start_date']}. The tariff takes {_AGE_RULES[tariff.age_rule]}, unless the "
            "extract states the age."
        )
    table = record.setting.portfolio.tables[tariff.table]
    lives = f"sex {row['sex']}"
    basis = record.setting.lookups.bases.row(
        by_predicate=pl.col("basis_id") == row["basis_id"], named=True
    )
    lives += _generation(table, row["sex"], basis["birth_year"])
    if row["extra_mortality"]:
        lives += f", q raised by {row['extra_mortality']:.0%}"
    if row["sex_2"]:
        lives += (
            f"; to the first death, with a life of sex {row['sex_2']} aged {row['entry_age_2']}"
        ) + _generation(table, row["sex_2"], basis["birth_year_2"])
    if row["deceased"]:
        lives += f". The {row['deceased']} life has died, so its mortality no longer counts"
    cut = " (to the end of the table)" * (c.term != row["term_years"])
    stated = tariff.model_dump(exclude_defaults=True, exclude={"pricing", *Methods.model_fields})
    loadings = [(k, setting(x)) for k, x in stated.items() if k not in ("product", "table")]
    methods = [(name, setting(getattr(tariff, name))) for name in Methods.model_fields]
    terms = [
        ("History", row["history"] or ""),
        ("Entry age x", age),
        ("Term n", counted(c.term, "year") + cut),
        ("Premium term k", counted(c.premium_years, "year") if c.premium else "no premiums"),
        ("Instalments m", f"{c.frequency} a year" if c.premium else ""),
        ("Sum S", amount(c.sum_insured)),
        ("Mortality", f"{tariff.table}, {lives}"),
        ("Its rates", table_source(table)),
        ("β, with spread costs", exact(c.beta) if c.beta != tariff.beta else ""),
    ]
    return [
        facts(terms),
        facts(loadings, f"Tariff {row['tariff']}: {plain(tariff.product)}"),
        facts(methods, "Methods"),
    ]


def _formulas(record: Record, was: Workings | None, now: Workings, in_force: bool) -> list[Block]:
    blocks: list[Block] = []
    years = [t := now.year_on(record.as_of), t + 1] if in_force else []
    if was:
        opening = was.row["opening_year"]
        blocks += [was.premium()] if was.row["status"] == "active" else []
        title = f"Reserve at the close of {_anniversary(was, opening)}, which opens the account"
        blocks.append(was.reserve(opening, title))
        if was is now:
            years = [t for t in years if t != opening]
        else:
            blocks = [was.commutation_table(), *blocks]
            if in_force:
                blocks.append("The terms have changed since. What follows is on today's terms.")
    later: list[Block] = [
        now.reserve(t, f"Reserve at the close of {_anniversary(now, t)}") for t in years
    ]
    later += [now.between_anniversaries(record.as_of)] if in_force else []
    if was is now:
        return [now.commutation_table(), *blocks, *later]
    return [*blocks, now.commutation_table(), *later] if later else blocks


def _anniversary(cover: Workings, t: int) -> date:
    """V(t) is the value at the close of the day before anniversary t."""
    return dates(month_begins(cover.covers.start, t * MONTHS) - 1).item()


def _months(record: Record, cover: Workings, months: pl.DataFrame) -> Iterator[Block]:
    yield (
        "The account as converted, rolled by its own entries on the delivered rates, with no later "
        "event and no remedy. Interest and compensation are rates on the balance before zillmer, "
        "after the month's opening entries; the risk premium is a rate on the whole death benefit. "
        "`--csv` prints every month."
    )
    if cover.tariff.month_end != "interpolate":
        yield (
            f'Each month is shown whole here. Under month_end = "{cover.tariff.month_end}" the '
            "calendar ledger books the same entries on other days."
        )
    yield cover.opening_balance(months["opening"][0])
    t = cover.row["opening_year"]
    yield cover.monthly_rates(t)

    first = months.head(MONTHS).drop("cover_id")
    first = first if first["eta_ledger"].abs().sum() else first.drop("eta_ledger")
    yield from ledger_tables(first, "The first year")

    yearly = months.gather_every(MONTHS, MONTHS - 1).select("date", "conventional", "closing")
    rows = [
        Row([str(day), str(age), amount(old), amount(new), amount(new - old)])
        for age, (day, old, new) in enumerate(yearly.rows(), cover.row["entry_age"] + t + 1)
    ]
    headings = ("Close of", "Age", "Conventional", "Universal", "Difference")
    yield Table("lrrrr", headings, rows, "Every anniversary of the proof")


def ledger_tables(months: pl.DataFrame, title: str = "") -> Iterator[Table]:
    """A frame of a date and amounts, with half a year's months side by side."""
    for place, some in enumerate(months.iter_slices(_MONTHS_ABREAST)):
        days, *columns = some
        rows = [
            Row([x.name, *map(amount, x)], "total" if x.name in ("opening", "closing") else "")
            for x in columns
            if x.name in OTHER_COLUMNS or (x.abs() >= HALF_A_CENT).any()
        ]
        headings = ["To the close of", *map(str, days)]
        yield Table("l" + "r" * len(days), headings, rows, "" if place else title)
