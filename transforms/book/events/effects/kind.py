"""How a kind of event is declared."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import polars as pl

from .....formulas.arrays import MONTHS, Bools
from ....input_columns import Column
from ...accounts.book import Setting
from ...accounts.pieces import Piece

REFUSALS = pl.Schema({"number": pl.Int64, "reason": pl.String})

Reasons = Iterable[tuple[Bools, str]]
"""Which rows, and why. A row gets the first reason that holds."""


class Applied(NamedTuple):
    book: pl.DataFrame
    pieces: list[Piece]
    refusals: pl.DataFrame
    """The events that could not apply, by their `number`."""


class Timing(IntEnum):
    """When an event takes effect. The value is the months between the days on which it can."""

    CLOSE_OF_DAY = 0
    NEXT_MONTH = 1
    """At the start of the first insurance month that begins on or after its date."""
    NEXT_ANNIVERSARY = MONTHS


class Fault(NamedTuple):
    """What is wrong with a row of an events file, whatever the policy."""

    column: str
    holds: pl.Expr
    reason: str


NEEDS_AMOUNT = Fault("amount", pl.col("amount").is_null(), "is not an amount")


@dataclass(frozen=True)
class Kind:
    order: int
    """Among a policy's events of one date and timing, the lower applies first."""
    timing: Timing
    apply: Callable[[pl.DataFrame, Setting], Applied] | None = None
    """Takes each running cover that an event names, beside the event's columns, its `number`, the
    `day` and insurance month `at_month` on which it takes effect, and whether it is `fresh`: not
    applied by an earlier run. None for a kind that moves no account."""
    record: Callable[[pl.DataFrame, pl.DataFrame], pl.DataFrame] | None = None
    """For a kind that moves no account: from the book and the events due, to the book."""
    columns: tuple[Column, ...] = ()
    """Those that it adds to an events file. Their names must not be a cover's."""
    faults: tuple[Fault, ...] = ()
    takes_amount: bool = False
    result: str | None = None
    """What `legacy_amount` is compared with, in words."""
    synonyms: str = ""
    """Other systems' codes for it. They are proposed, and never assumed."""
    befalls_one_policy: bool = False
    """So it is warned of on a row that stands for several."""


def first_reason(reasons: Reasons) -> pl.Expr:
    found = (pl.when(pl.Series(holds)).then(pl.lit(text)) for holds, text in reasons)
    return pl.coalesce(*found, pl.lit(None, pl.String))
