"""Double-entry postings: from the legacy reserve to the accounts, and each run's movement."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import takewhile
from typing import Any, NamedTuple

import polars as pl

from ...entries import entries_among, title_of
from ...errors import LifeconvError, suggestion
from ...manifest import Totals
from ..entry_groups import GROUPS
from ..report.figures import Figures
from ..report.sections.bridge import bridge_lines
from ..report.words import plain

JOURNAL = pl.Schema(
    {
        "posting": pl.Int64,
        "date": pl.Date,
        "item": pl.String,
        "description": pl.String,
        "account": pl.String,
        "debit": pl.Decimal(38, 2),
        "credit": pl.Decimal(38, 2),
    }
)
_APART = {
    "remedy": ("remedies", "adjustments"),
    "option_reserve": ("option_reserves", "adjustments"),
    "surplus": ("surplus", "bonuses"),
    "deposit": ("deposits", "bonuses"),
    "loan": ("policy_loans", "loans"),
}
"""What is held beside the accounts: its total, its account, and where its change is charged."""
_SET_UP = ("remedy", "option_reserve", "surplus")
"""Deposits and loans are in the insurer's books before the conversion."""
_OWN = ("legacy_reserve", "policy_accounts", "conversion_result", "cents")
_OWN += tuple(account for account, _ in _APART.values())


class Posting(NamedTuple):
    """`amount` raises the `liability`, and is charged to `against`."""

    day: date
    item: str
    description: str
    amount: Decimal
    against: str
    liability: str = "policy_accounts"


def chart_of(given: Mapping[str, Any], groups: Mapping[str, str], file: str) -> dict[str, str]:
    """The user's account for each name. An entry's own goes before its group's."""
    known = [*_OWN, *GROUPS, *groups]
    for name, account in given.items():
        if name not in known:
            raise LifeconvError(f'{file}: "{name}" is no account; {suggestion(name, known)}')
        if not isinstance(account, str) or not account.strip():
            raise LifeconvError(f'{file}, {name}: write the account as text, as {name} = "4000"')
    chart = {name: given.get(name, name) for name in (*_OWN, *GROUPS)}
    return chart | {f"entry {n}": given.get(n, chart[group]) for n, group in groups.items()}


def conversion_postings(figures: Figures) -> Iterator[Posting]:
    """The lines of the report's bridge, as it rounds them."""
    day, totals = figures.manifest.as_of, figures.totals
    lines = takewhile(lambda line: line.label != "Universal", bridge_lines(figures))
    for place, (label, _, amount, kind, *_) in enumerate(lines):
        if place == 0:
            released = f"{label} reserve, moved to the accounts"
            yield Posting(day, "conversion", released, round(amount, 2), "legacy_reserve")
        elif kind == "part":
            yield Posting(day, "conversion", label, round(amount, 2), "conversion_result")
    for name in _SET_UP:
        account, amount = _APART[name][0], round(getattr(totals, name), 2)
        yield Posting(
            day, name, f"{plain(account).capitalize()} set up", amount, "conversion_result", account
        )


def movement_postings(
    day: date, before: Totals, after: Totals, moved: Mapping[str, Decimal]
) -> Iterator[Posting]:
    """One run's entries, which take the accounts from one closing total to the next."""
    entries = {name: round(moved[name], 2) for name in entries_among(moved)}
    for name, amount in entries.items():
        yield Posting(day, name, title_of(name), amount, f"entry {name}")
    lost = round(after.universal, 2) - round(before.universal, 2) - sum(entries.values())
    if abs(lost) > Decimal("0.005") * (len(entries) + 3) + Decimal(before.policies) / 1_000_000:
        raise LifeconvError(
            f"the entries of {day} miss the accounts' total by {lost}, so no journal can be made; "
            "`lifeconv verify --replay` finds what differs"
        )
    yield lost_cents(day, lost)
    for name, (account, against) in _APART.items():
        change = round(getattr(after, name), 2) - round(getattr(before, name), 2)
        change = -change if name == "loan" else change  # The insurer's asset.
        yield Posting(day, name, f"Change in {plain(account)}", change, against, account)


def lost_cents(day: date, amount: Decimal) -> Posting:
    return Posting(day, "cents", "Rounding of these lines to cents", amount, "cents")


def journal(postings: Iterable[Posting], chart: Mapping[str, str]) -> pl.DataFrame:
    """Two rows for each posting: its debit, and then its credit."""
    rows, nothing = [], Decimal()
    for number, each in enumerate((each for each in postings if each.amount), start=1):
        head, size = (number, each.day, each.item, each.description), abs(each.amount)
        debited, credited = (each.against, each.liability)[:: 1 if each.amount > 0 else -1]
        rows += [(*head, chart[debited], size, nothing), (*head, chart[credited], nothing, size)]
    return pl.DataFrame(rows, schema=JOURNAL, orient="row")
