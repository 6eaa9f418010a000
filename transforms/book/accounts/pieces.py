"""Pieces of ledger: what some covers booked within one calendar month each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl

from ....formulas.account.state import Amounts
from ....formulas.arrays import Bools, Floats, Ints, Selection, part
from ....formulas.calendar import calendar_month, last_day
from ...columns import ints


class Keys(NamedTuple):
    policy: Ints
    cover: Ints

    @classmethod
    def of(cls, book: pl.DataFrame) -> "Keys":
        return cls(ints(book["policy"]), ints(book["cover"]))

    def take(self, selection: Selection) -> "Keys":
        return Keys(self.policy[selection], self.cover[selection])


class Piece(NamedTuple):
    keys: Keys
    month_end: Ints
    amounts: Amounts
    """`opening`, the entries that occur, `closing` and `eta_ledger`."""

    @property
    def rows(self) -> int:
        return len(self.month_end)

    def take(self, selection: Selection) -> "Piece":
        amounts = {name: part(amount, selection) for name, amount in self.amounts.items()}
        return Piece(self.keys.take(selection), self.month_end[selection], amounts)


def piece(
    keys: Keys, day: Ints, opening: Floats, entries: Amounts, closing: Floats, eta_ledger: Floats
) -> Piece:
    amounts = {"opening": opening, **entries, "closing": closing, "eta_ledger": eta_ledger}
    # This turns the −0 of a charge of nothing into a plain 0.
    amounts = {name: amount + 0.0 for name, amount in amounts.items()}
    return Piece(keys, last_day(calendar_month(day)), amounts)


def parted(pieces: list[Piece], test: Callable[[Piece], Bools]) -> tuple[list[Piece], list[Piece]]:
    """The rows that pass the test, and the others. Only a piece that has both is copied."""
    passing, others = [], []
    for each in pieces:
        passes = test(each)
        if passes.any() and not passes.all():
            passing.append(each.take(np.flatnonzero(passes)))
            others.append(each.take(np.flatnonzero(~passes)))
        else:
            (passing if passes.any() else others).append(each)
    return passing, others


def joined(pieces: list[Piece], names: list[str]) -> Piece:
    """All rows, one piece after the other, with 0 for an amount that a piece lacks."""
    edges = np.cumsum([0, *(each.rows for each in pieces)]).tolist()
    amounts: Amounts = {name: np.empty(edges[-1]) for name in names}
    for name, column in amounts.items():
        for each, first, end in zip(pieces, edges, edges[1:], strict=False):
            column[first:end] = each.amounts.get(name, 0.0)
    keys = [np.zeros((3, 0), dtype=np.int64), *([*each.keys, each.month_end] for each in pieces)]
    policy, cover, month_end = map(np.concatenate, zip(*keys, strict=True))
    return Piece(Keys(policy, cover), month_end, amounts)
