"""A policy's bonuses and loan: where they stand, and how each allotment is worked out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS
from ....formulas.bonuses.allotment import allot
from ....formulas.calendar import month_begins
from ....formulas.covers import Covers
from ...book.accounts.book import in_force
from ...book.bonuses.projection import projection
from ...columns import dates
from ...entries import OF_BONUSES
from ...inputs.configuration.bonuses import BonusPlan, stated
from ...text import HALF_A_CENT
from ..report.document import Block, Row, Table, facts
from ..report.words import amount, exact, setting
from .covers import COVERS_SHOWN
from .record import Record

_BALANCES = {
    "bonus_sum": "Bonus sum, whose value is in the account",
    "deposit": "Deposit",
    "surplus": "Surplus from monthly crediting",
    "loan": "Loan",
    "loan_interest": "Loan interest, not yet due",
}
_RESERVES = {
    "opening": "the reserve at the year's start",
    "mean": "the year's mean reserve",
    "opening_with_premium": "the opening reserve with the net premium",
}


def standing(record: Record) -> Iterator[Block]:
    for row in record.bonuses.iter_rows(named=True):
        rows = [
            *_held(row, _BALANCES),
            Row(["Account with these, net of the loan", "", amount(row["total"])], "total"),
            *_held(row, {"terminal_bonus": "Terminal bonus that has vested, on top"}),
        ]
        yield Table("wrr", ("", "Legacy", "Ours"), rows)
        if row["loan_exceeds"]:
            yield f"The loan is above the surrender value of {amount(row['surrender_value'])}."


def _held(row: dict[str, Any], labels: dict[str, str]) -> Iterator[Row]:
    for name, label in labels.items():
        if (theirs := row.get(f"legacy_{name}")) or abs(row[name]) >= HALF_A_CENT:
            yield Row([label, amount(theirs), amount(row[name])])


def allotments(record: Record) -> Iterator[Block]:
    portfolio, numbers = record.setting.portfolio, record.setting.lookups.numbers
    book = record.covers.with_columns(record.accounts["month"]).filter(in_force(record.accounts))
    tariffs = [portfolio.tariffs[name] for name in record.covers["tariff"]]
    for section in ("bonuses", "loans"):
        for name in filter(None, dict.fromkeys(getattr(tariff, section) for tariff in tariffs)):
            keys = stated(getattr(portfolio, section)[name], defaults=False).items()
            yield facts([(key, setting(x)) for key, x in keys], f"[{section}.{name}]")
    for row in book.head(COVERS_SHOWN).iter_slices(1):
        if not (name := portfolio.tariffs[row["tariff"][0]].bonuses):
            continue
        covers = record.setting.covers(row)
        t = row["month"][0] // MONTHS
        plan = portfolio.bonuses[name]
        of = f", cover {row['cover_id'][0] or 1}" * (len(record.covers) > 1)
        if row["bonus_sum_before"].count():
            before = covers.replace(
                bonus=row["bonus_sum_before"].to_numpy(),
                deposit=row["deposit_before"].to_numpy(),
                deposit_offset=0.0,
            )
            yield _allotment(
                record, plan, before, t - 1, f"The last allotment{of}, on today's terms"
            )
        if t < covers.term.item():
            yield _allotment(record, plan, covers, t, f"The next allotment{of}")
            yield _future(projection(row, covers, numbers), covers, of)


def _close(covers: Covers, t: Any) -> pl.Series:
    return dates(month_begins(covers.start, (t + 1) * MONTHS) - 1)


def _allotment(record: Record, plan: BonusPlan, covers: Covers, t: int, title: str) -> Table:
    path = allot(plan, covers, record.setting.lookups.numbers, np.array([[t]]))
    bases = {
        "interest_bonus": f"{_RESERVES[plan.interest_on]}; the rate is the credited one less i",
        "risk_bonus": "q × the sum at risk" + ", discounted" * (plan.risk_on == "risk_premium"),
        "premium_bonus": "the yearly premium",
        "deposit_interest": "the deposit",
        "reversionary_bonus": "the sum" + " and the bonus sum" * plan.compound + "; this is a sum",
    }
    rows = []
    for name, *factors in path.sources[0]:
        rate, base = (np.ravel(x)[0] for x in factors)
        if rate * base:
            what = bases.get(name, "a fixed amount" if base == 1 else "the sum")
            rows.append(
                Row([OF_BONUSES[name], amount(base), exact(rate), amount(rate * base), what])
            )
    for name in ("bonus_floor", "cash_bonus"):
        rows += [Row([OF_BONUSES[name], "", "", amount(x), ""]) for x in path.entries[name][0] if x]
    moves = [
        f"The {name} goes from {amount(x[0].item())} to {amount(x[1].item())}"
        + f", at a price of {exact(path.price.item())} for 1" * (name == "bonus sum")
        + "."
        for name, x in (("bonus sum", path.bonus_sum), ("deposit", path.deposit))
        if x[0] != x[1]
    ]
    title += f": the close of {_close(covers, t).item()}"
    return Table(
        "lrrrw", ("", "Base", "Rate", "Amount", "The base is"), rows, title, " ".join(moves)
    )


def _future(years: pl.DataFrame, covers: Covers, of: str) -> Table:
    shown = [name for name in ("bonus_sum", "deposit", "cash") if years[name].abs().sum()]
    days = _close(covers, years["year"].cast(pl.Int64).to_numpy())
    rows = [
        Row([str(day), *map(amount, row)])
        for day, row in zip(days, years[shown].rows(), strict=False)
    ]
    headings = ["Close of", *(name.replace("_", " ").capitalize() for name in shown)]
    title = f"If the rates declared so far hold on{of}"
    return Table("l" + "r" * len(shown), headings, rows, title, "None of this is guaranteed.")
