"""A book: one partition's covers and their accounts side by side, a row for each cover.

While a run works on it, `policy` numbers its policies, and `cover` the covers within each.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ....formulas.account.state import Accounts, Amounts, Values, open_accounts
from ....formulas.account.statements import Moved, by_calendar_month, values_of
from ....formulas.arrays import MONTHS, Bools, Floats, Ints, squeeze, used
from ....formulas.calendar import calendar_month, last_day, month_begins
from ....formulas.covers import Covers
from ...columns import ByPolicy, flags, floats, full, ints
from ...inputs.portfolio import Portfolio
from ...inputs.rider_states import advances
from ...schemas import ACCOUNTS, COVERS
from ...text import HALF_A_CENT
from ..bonuses.leaving import exit_entries
from ..bonuses.state import with_changes
from ..valuation.lookups import Lookups
from ..valuation.revalue import conventional_on
from ..valuation.terms import TariffColumns, covers_of
from .pieces import Keys, Piece, piece

_STATE = {
    name: {"booked_through": name, "month": name}.get(name, f"month_{name}")
    for name in Accounts.__dataclass_fields__
    if name != "rebate"
}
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
    """Row `policy` holds what names that policy. It is shown under its first cover's tariff.

    A cover that became an annuity has left that place to it.
    """
    if "annuitisation" in book["exit"]:
        book = book.filter(pl.col("exit").ne_missing("annuitisation"))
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
    book = book.with_columns(worst_difference=0.0, worst_shortfall=0.0)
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
    *,
    allots: bool = True,
    pays_out: bool = True,
) -> tuple[pl.DataFrame, list[Piece]]:
    """The book at the close of `until`, and pieces of ledger for the calendar months passed.

    An account is not rolled into `stop_month`. One that reaches the end of its term is paid out.
    """
    accounts, end_month = accounts_of(book), covers.term * MONTHS
    matures = month_begins(covers.start, end_month)
    running = flags(book["exit"].is_null())
    until = np.where(running, np.minimum(until, matures), accounts.booked_through)
    moving = until > accounts.booked_through
    if not used(moving):
        return book, []
    state = {name: np.array(vars(accounts)[name]) for name in _STATE}
    shown = {name: np.array(floats(book[column])) for name, column in _SHOWN.items()}
    fault, lacking = np.zeros((2, len(book)))
    keys, begun, pieces, changes = Keys.of(book), flags(book["begun"]), [], []
    rates = setting.lookups.rates
    stop_month = end_month if stop_month is None else stop_month
    for moved in by_calendar_month(covers, rates, accounts, until, stop_month, allots):
        changes.append((moved.places, moved.changed))
        pieces.append(_piece_of(keys, moved, joining=~begun[moved.places]))
        fault[moved.places], lacking[moved.places] = moved.watched.fault, moved.watched.lacking
        for target, source in ((state, moved.accounts), (shown, moved.values)):
            for name, column in target.items():
                column[moved.places] = getattr(source, name)
    book = with_accounts(with_changes(book, changes), accounts.replace(**state), Values(**shown))
    fault[fault <= allowance(book)] = 0
    # A remedy on demand is the shortfall itself.
    lacking *= (lacking > np.maximum(allowance(book), HALF_A_CENT)) & ~_on_demand(book, setting)
    book = book.with_columns(
        begun=pl.Series(begun | moving),
        worst_difference=np.maximum(floats(book["worst_difference"]), fault),
        worst_shortfall=np.maximum(floats(book["worst_shortfall"]), lacking),
    )
    if pays_out and used(maturing := running & (until == matures)):
        book, matured = paid_out(book, maturing, "maturity", setting)
        pieces.append(matured)
    return book, pieces


def allowance(book: pl.DataFrame) -> Floats:
    """For floating-point error. It is capped, as a proof of format 1 could allow any amount."""
    most = np.maximum(1e-12 * floats(book["sum_insured"]), HALF_A_CENT)
    return np.minimum(floats(book["allowance"]), most)


def _piece_of(keys: Keys, moved: Moved, joining: Bools) -> Piece:
    cover, day, opening, entries, after = moved.statements
    if used(joining):
        brought_in, rows = np.zeros(len(cover)), moved.first_row[joining]
        brought_in[rows] = opening[rows]
        opening, entries = opening - brought_in, entries | {"brought_in": brought_in}
    amounts = {
        "opening": opening,
        **entries,
        "closing": after.value,
        "eta_ledger": after.eta_ledger,
    }
    return Piece(keys.take(cover), last_day(calendar_month(day)), amounts)


def paid_out(
    book: pl.DataFrame,
    leaving: Bools,
    reason: str,
    setting: Setting,
    day: Ints | None = None,
    claim: Floats | None = None,
) -> tuple[pl.DataFrame, Piece]:
    """End some covers. Balance and remedy leave as `reason`; the η-ledger falls to the insurer.

    A rider's advance is repaid first. No payout is negative: such an account is written off, as
    by its nature is one that lapses. A `claim` is what a death pays, before any loan.
    """
    rows = book.filter(leaving)
    value, eta = floats(rows["universal"]), floats(rows["eta_ledger"])
    remedy, surplus = remedy_owed(rows, setting), floats(rows["surplus"])
    day, held = ints(rows["booked_through"]) if day is None else day, value + remedy + surplus
    owed = held if reason == "lapse" else np.maximum(held, 0)
    repaid = np.clip(owed, 0, advances(rows, setting.portfolio))
    entries: Amounts = {
        "remedy_paid": remedy,
        "advance_repaid": -repaid,
        "write_off": owed - held,
    }
    entries |= {"eta_transfer": eta, "eta_cost": -eta}
    if setting.portfolio.bonuses or setting.portfolio.loans:
        beside = exit_entries(rows, setting.covers(rows), reason, day, owed - repaid, claim)
        entries, owed = (
            entries | beside | {"surplus_transfer": surplus},
            owed + sum(beside.values()),
        )
    entries = {name: x for name, x in entries.items() if used(x)} | {reason: repaid - owed}
    left = piece(Keys.of(rows), day, value, entries, np.zeros(()), np.zeros(()))
    return ended(book, leaving, reason), left


def ended(book: pl.DataFrame, leaving: Bools, reason: str) -> pl.DataFrame:
    ends = pl.Series(leaving)
    emptied = (column for column in _SHOWN.values() if column != "premiums_due")
    return book.with_columns(
        pl.when(ends).then(pl.lit(reason)).otherwise("exit").alias("exit"),
        *(pl.when(ends).then(0.0).otherwise(column).alias(column) for column in emptied),
    )


def remedy_owed(rows: pl.DataFrame, setting: Setting) -> Floats:
    """On the day last booked. One on demand asks the old formula, and moves no balance."""
    remedy = floats(rows["remedy"])
    on_demand = _on_demand(rows, setting)
    if not (len(rows) and used(on_demand)):
        return remedy
    covers = setting.covers(rows)
    day = np.minimum(
        ints(rows["booked_through"]), month_begins(covers.start, covers.term * MONTHS) - 1
    )
    lacking = conventional_on(covers, setting.lookups.numbers, day)
    lacking -= floats(rows["universal"] + rows["surplus"])
    return remedy + np.maximum(lacking, 0) * on_demand


def _on_demand(book: pl.DataFrame, setting: Setting) -> Bools:
    return TariffColumns(book, setting.portfolio)(lambda t: t.remedy == "on_demand")


def in_force(book: pl.DataFrame) -> Bools:
    return flags(book["begun"] & book["exit"].is_null())


def replaced(book: pl.DataFrame, rows: pl.DataFrame, by: tuple[str, ...]) -> pl.DataFrame:
    """The book with `rows` in place of those that have the same `policy`, or `cover` too."""
    kept = book.join(rows, by, "anti", maintain_order="left")
    return pl.concat([kept, rows.select(book.columns)]).sort("policy", "cover")
