"""A book: one partition's covers and their accounts side by side, a row for each cover.

While a run works on it, `policy` numbers its policies, and `cover` the covers within each.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, Bools, Floats, Ints, part, squeeze, used
from ....formulas.calendar import month_begins
from ....formulas.covers import Covers
from ....formulas.universal.account import (
    Accounts,
    Statement,
    Values,
    by_calendar_month,
    months_to_roll,
    open_accounts,
    values_of,
)
from ....formulas.universal.blocks import in_blocks
from ...columns import ByPolicy, flags, floats, full, ints
from ...inputs.portfolio import Portfolio
from ...schemas import ACCOUNTS, COVERS
from ..valuation.lookups import Lookups
from ..valuation.revalue import conventional_on
from ..valuation.terms import TariffColumns, covers_of
from .pieces import Keys, Piece, piece

_STATE = {
    name: {"booked_through": name, "month": name}.get(name, f"month_{name}")
    for name in Accounts.__dataclass_fields__
    if name != "rebate"
}
_BLOCK_SIZES = range(4000, 32_768)
_SHOWN = {name: "universal" if name == "value" else name for name in Values.__dataclass_fields__}


@dataclass(frozen=True)
class Setting:
    """What a book is valued on."""

    portfolio: Portfolio
    lookups: Lookups

    def covers(self, book: pl.DataFrame) -> Covers:
        return covers_of(book, self.portfolio, self.lookups)


def numbered(book: pl.DataFrame) -> pl.DataFrame:
    policies, row = ByPolicy(book["policy_id"]), np.arange(len(book))
    policy = policies.spread(np.arange(len(policies.starts)))
    return book.with_columns(policy=policy, cover=row - policies.starts[policy])


def book_of(covers: pl.DataFrame, accounts: pl.DataFrame) -> pl.DataFrame:
    return numbered(covers.hstack(accounts.drop("policy_id", "cover_id")))


def policy_heads(book: pl.DataFrame) -> pl.DataFrame:
    """Row `policy` holds what names that policy. It is shown under its first cover's tariff."""
    return ByPolicy(book["policy"]).first(book.select("policy_id", "tariff", "count"))


def stored_tables(book: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {"covers": book.select(COVERS.names()), "accounts": book.select(ACCOUNTS.names())}


def accounts_of(book: pl.DataFrame) -> Accounts:
    whole = ("booked_through", "month")
    state: dict[str, Any] = {
        name: ints(book[column]) if name in whole else floats(book[column])
        for name, column in _STATE.items()
    }
    return Accounts(**state, rebate=squeeze(floats(book["gamma_rebate"])))


def with_accounts(book: pl.DataFrame, accounts: Accounts, values: Values) -> pl.DataFrame:
    columns = {column: vars(accounts)[name] for name, column in _STATE.items()}
    columns |= {column: vars(values)[name] for name, column in _SHOWN.items()}
    return book.with_columns(
        full(values, len(book)).cast(ACCOUNTS[name]).alias(name) for name, values in columns.items()
    )


def opening_accounts(book: pl.DataFrame, covers: Covers) -> Accounts:
    """The accounts on their opening anniversary, from what the conversion stored."""
    accounts = open_accounts(covers, ints(book["opening_year"]), floats(book["opening_reserve"]))
    return accounts.replace(remedy=floats(book["top_up"]), rebate=floats(book["gamma_rebate"]))


def opened(book: pl.DataFrame, covers: Covers) -> pl.DataFrame:
    """A frame of covers, with their accounts on the opening anniversary and nothing shown yet."""
    book = book.with_columns(begun=False, exit=pl.lit(None, pl.String), payments=0.0)
    nothing = Values(**dict.fromkeys(_SHOWN, np.zeros(())))
    return with_accounts(book, opening_accounts(book, covers), nothing)


def revalued(book: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """The book, with the values that its accounts' state now gives."""
    accounts = accounts_of(book)
    values = values_of(setting.covers(book), setting.lookups.rates, accounts)
    return with_accounts(book, accounts, values)


def roll(
    book: pl.DataFrame,
    covers: Covers,
    setting: Setting,
    until: Ints,
    stop_month: Ints | None = None,
) -> tuple[pl.DataFrame, list[Piece]]:
    """The book at the close of `until`, and pieces of ledger for the calendar months passed.

    An account is not rolled into `stop_month`. One that reaches the end of its term is paid out.
    """
    accounts, end_month = accounts_of(book), covers.term * MONTHS
    matures = month_begins(covers.start, end_month)
    running = flags(book["exit"].is_null())
    until = np.where(running, np.minimum(until, matures), accounts.booked_through)
    months = months_to_roll(accounts, until)
    if not used(months):
        return book, []
    state = {name: np.array(vars(accounts)[name]) for name in _STATE}
    shown = {name: np.array(floats(book[column])) for name, column in _SHOWN.items()}
    keys, begun = Keys.of(book), flags(book["begun"])
    stop_month = end_month if stop_month is None else stop_month

    pieces = []
    # Covers that share a policy are kept apart, as only their pieces have to be added up; and so
    # are those whose η-ledger is not the proportional one, which takes more work.
    later = ints(book["cover"]) > 0
    apart, rates = [later | np.roll(later, -1), covers.eta_ledger != 0], setting.lookups.rates
    for block, some, theirs in in_blocks(covers, accounts, months, apart, _BLOCK_SIZES):
        names, to_roll = keys.take(block), months[block]
        statements = by_calendar_month(some, rates, theirs, until[block], stop_month[block])
        for passed, statement in enumerate(statements, start=1):
            joining = ~begun[block] if passed == 1 else None
            pieces.append(_piece_of(names.take(slice(statement.size)), statement, joining))
            done = slice(np.count_nonzero(to_roll > passed), statement.size)
            for target, source in ((state, statement.accounts), (shown, statement.after)):
                for name, column in target.items():
                    column[block[done]] = part(vars(source)[name], done)

    book = with_accounts(book, accounts.replace(**state), Values(**shown))
    book = book.with_columns(begun=pl.Series(begun | (months > 0)))
    if used(maturing := running & (until == matures)):
        book, matured = paid_out(book, maturing, "maturity", setting)
        pieces.append(matured)
    return book, pieces


def _piece_of(keys: Keys, statement: Statement, joining: Bools | None) -> Piece:
    opening, entries = statement.before.value, statement.entries
    if joining is not None and used(joining):
        opening, entries = opening * ~joining, entries | {"brought_in": opening * joining}
    day = statement.accounts.booked_through
    return piece(keys, day, opening, entries, statement.after.value, statement.after.eta_ledger)


def paid_out(
    book: pl.DataFrame, leaving: Bools, reason: str, setting: Setting, day: Ints | None = None
) -> tuple[pl.DataFrame, Piece]:
    """End some covers. Balance and remedy leave as `reason`; the η-ledger falls to the insurer."""
    rows = book.filter(leaving)
    value, eta = floats(rows["universal"]), floats(rows["eta_ledger"])
    remedy = remedy_owed(rows, setting)
    entries = {reason: -value - remedy} | ({"remedy_paid": remedy} if used(remedy) else {})
    if used(eta):
        entries |= {"eta_transfer": eta, "eta_cost": -eta}
    day = ints(rows["booked_through"]) if day is None else day
    left = piece(Keys.of(rows), day, value, entries, np.zeros(()), np.zeros(()))

    ends = pl.Series(leaving)
    emptied = (column for column in _SHOWN.values() if column != "premiums_due")
    book = book.with_columns(
        pl.when(ends).then(pl.lit(reason)).otherwise("exit").alias("exit"),
        *(pl.when(ends).then(0.0).otherwise(column).alias(column) for column in emptied),
    )
    return book, left


def remedy_owed(rows: pl.DataFrame, setting: Setting) -> Floats:
    """On the day last booked. One on demand asks the old formula, and moves no balance."""
    remedy = floats(rows["remedy"])
    on_demand = TariffColumns(rows, setting.portfolio)(lambda t: t.remedy == "on_demand")
    if not (len(rows) and used(on_demand)):
        return remedy
    covers = setting.covers(rows)
    day = np.minimum(
        ints(rows["booked_through"]), month_begins(covers.start, covers.term * MONTHS) - 1
    )
    lacking = conventional_on(covers, setting.lookups.numbers, day) - floats(rows["universal"])
    return np.where(on_demand, np.maximum(lacking, 0), remedy)


def in_force(book: pl.DataFrame) -> Bools:
    return flags(book["begun"] & book["exit"].is_null())


def replaced(book: pl.DataFrame, rows: pl.DataFrame, by: tuple[str, ...]) -> pl.DataFrame:
    """The book with `rows` in place of those that have the same `policy`, or `cover` too."""
    kept = book.join(rows, by, "anti", maintain_order="left")
    return pl.concat([kept, rows.select(book.columns)]).sort("policy", "cover")
