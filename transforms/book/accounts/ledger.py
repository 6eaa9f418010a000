"""From pieces of movement by cover to the ledger: one row for each policy and calendar month."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from ....formulas.arrays import Bools, Floats, Ints
from ...columns import ByPolicy, Coded, coded, day_of, floats, ints
from ...entries import OTHER_COLUMNS, entries_among
from .book import policy_heads
from .pieces import Keys, Piece, joined, parted


@dataclass(frozen=True)
class Ledger:
    """It stays in its pieces, as it has several times the rows of any other table."""

    heads: pl.DataFrame
    """The book's `policy_heads`."""
    tariff: Coded
    """Of each policy."""
    names: list[str]
    """The amounts. One that a piece lacks is 0 there."""
    pieces: list[Piece]

    def __len__(self) -> int:
        return sum(each.rows for each in self.pieces)

    def parted(self, by_month_end: Callable[[Ints], Bools]) -> tuple["Ledger", "Ledger"]:
        """The rows for which this holds, and the others."""
        chosen, others = parted(self.pieces, lambda each: by_month_end(each.month_end))
        return replace(self, pieces=chosen), replace(self, pieces=others)


def ledger_of(pieces: list[Piece], book: pl.DataFrame, touched: pl.Series) -> Ledger:
    """From pieces that come in the order of time. Entries that no row has are left out.

    `touched` holds the policies that may have several pieces for one cover and month.
    """
    several = np.diff(ByPolicy(book["policy"]).starts, append=len(book)) > 1
    several[ints(touched)] = True
    names = _amount_names({name for each in pieces for name in each.amounts})
    split, whole = parted(pieces, lambda each: several.take(each.keys.policy))
    heads = policy_heads(book)
    return Ledger(heads, coded(heads["tariff"]), names, [*whole, _added_up(joined(split, names))])


def _amount_names(booked: Collection[str]) -> list[str]:
    return ["opening", *entries_among(booked), "closing", "eta_ledger"]


def _added_up(rows: Piece) -> Piece:
    """Entries add up. A cover opens with its first piece of a month and closes with its last."""
    rows = rows.take(np.lexsort((rows.keys.cover, rows.month_end, rows.keys.policy)))

    def changes(key: Ints) -> Bools:
        return np.diff(key, prepend=key[:1] - 1) != 0

    new_month = changes(rows.keys.policy) | changes(rows.month_end)
    first, starts = new_month | changes(rows.keys.cover), np.flatnonzero(new_month)
    counted = {"opening": first, "closing": np.roll(first, -1), "eta_ledger": np.roll(first, -1)}
    totals = {
        name: np.add.reduceat(amount * counted.get(name, True), starts)
        for name, amount in rows.amounts.items()
    }
    return Piece(rows.keys.take(starts), rows.month_end[starts], totals)


def continued(open_month: pl.DataFrame, ledger: Ledger) -> Ledger:
    """The ledger of a night, with the part of its first month that earlier nights had booked."""
    if open_month.is_empty():
        return ledger
    month_end = day_of(open_month["month_end"][0])
    first_month, later = ledger.parted(lambda day: day == month_end)
    names = _amount_names({*open_month.columns, *ledger.names})
    tonight = joined(first_month.pieces, names)
    numbers = ledger.heads.select("policy_id", policy=pl.int_range(pl.len()))
    earlier = open_month.join(numbers, "policy_id", "left", maintain_order="left")
    then, now = ints(earlier["policy"]), tonight.keys.policy
    policy = np.flatnonzero(np.bincount(np.concatenate([then, now])))
    goes_on = np.isin(then, now, kind="table")

    def amount(name: str) -> Floats:
        by_policy = np.zeros(len(ledger.heads))
        by_policy[now] = tonight.amounts[name]
        if name in earlier:
            booked, standing = floats(earlier[name]), by_policy[then]
            if name not in OTHER_COLUMNS:
                booked = booked + standing
            elif name != "opening":
                booked = np.where(goes_on, standing, booked)
            by_policy[then] = booked
        return by_policy[policy]

    keys, days = Keys(policy, np.zeros_like(policy)), np.full(len(policy), month_end)
    month = Piece(keys, days, {name: amount(name) for name in names})
    return replace(ledger, names=names, pieces=[month, *later.pieces])


def split_at(ledger: Ledger, as_of: date) -> dict[str, Ledger]:
    """The months that are over, and the month that the next night will go on with."""
    over, still_open = ledger.parted(lambda month_end: month_end <= day_of(as_of))
    return {"ledger": over, "open_ledger": still_open}
