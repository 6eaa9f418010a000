"""How a kind of event is declared."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import polars as pl

from .....formulas.arrays import MONTHS, Bools, Floats, Ints
from ....columns import ByPolicy, flags
from ....input_columns import Column
from ....inputs.portfolio import Portfolio
from ....schemas import OUTCOME
from ...accounts.book import Setting
from ...accounts.pieces import Piece

REFUSALS = pl.Schema({"number": pl.Int64, "reason": pl.String})
OUTCOMES = pl.Schema({"number": pl.Int64, **OUTCOME})

Reasons = Iterable[tuple[Bools, str]]
"""Which rows, and why. A row gets the first reason that holds."""


class Applied(NamedTuple):
    book: pl.DataFrame
    pieces: list[Piece]
    refusals: pl.DataFrame = REFUSALS.to_frame()
    """The events that could not apply, by their `number`."""
    outcomes: pl.DataFrame = OUTCOMES.to_frame()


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
ABOVE_ZERO = (NEEDS_AMOUNT, Fault("amount", pl.col("amount") <= 0, "must be above 0"))
ENDED = "the cover has ended by then"


def has_ended(rows: pl.DataFrame, months_past_term: Ints) -> Reasons:
    yield flags(rows["exit"].is_not_null()) | (months_past_term >= 0), ENDED


@dataclass(frozen=True)
class Kind:
    order: int
    """Among a policy's events of one date and timing, the lower applies first."""
    timing: Timing
    apply: Callable[[pl.DataFrame, Setting], Applied] | None = None
    """Takes each cover that an event reaches, beside the event's columns, its `number`, the
    `day` and insurance month `at_month` on which it takes effect, and whether it is `fresh`: not
    applied by an earlier run. None for a kind that moves no account."""
    record: Callable[[pl.DataFrame, pl.DataFrame], pl.DataFrame] | None = None
    """For a kind that moves no account: from the book and the events due, to the book."""
    out_of_reach: Callable[[pl.DataFrame, Ints], Reasons] = has_ended
    columns: tuple[Column, ...] = ()
    """Those that it adds to an events file. Their names must not be a cover's."""
    faults: tuple[Fault, ...] = ()
    read_as: Mapping[str, pl.Expr] = field(default_factory=dict)
    """Columns of a sound row that are to mean something else than the file has in them."""
    takes_amount: bool = False
    result: str | None = None
    """What its outcome is, in words. `legacy_amount` is compared with that."""
    synonyms: str = ""
    """Other systems' codes for it. They are proposed, and never assumed."""
    befalls_one_policy: bool = False
    """So it is warned of on a row that stands for several."""
    adds_up: bool = False
    """Two of one day do not contradict each other."""
    undoes: tuple[str, ...] = ()
    """Where a cover's last event is one of these, `earlier` holds the cover as it was before."""
    takes_terms: bool = False
    """It takes effect at the close of the run's date, and `terms` holds that night's extract."""
    new_covers: Callable[[pl.DataFrame, Portfolio], pl.DataFrame] | None = None
    """The covers that it would add, so that the night can derive rates that the store lacks."""


def first_reason(reasons: Reasons) -> pl.Expr:
    found = (pl.when(pl.Series(holds)).then(pl.lit(text)) for holds, text in reasons)
    return pl.coalesce(*found, pl.lit(None, pl.String))


def sifted(rows: pl.DataFrame, reason: pl.Expr) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that have no reason against them, and refusals of events that are left with none."""
    rows = rows.with_columns(reason=reason)
    usable = rows.filter(pl.col("reason").is_null())
    return usable, rows.join(usable, "number", "anti", maintain_order="left").select(*REFUSALS)


def outcomes(rows: pl.DataFrame, **by_cover: Floats) -> pl.DataFrame:
    """Some amounts of OUTCOME, added up over each event's covers."""
    events = ByPolicy(rows["number"])
    totals = {name: events.sum(amounts) + 0.0 for name, amounts in by_cover.items()}
    found = events.first(rows.select("number")).with_columns(**totals)
    return pl.concat([OUTCOMES.to_frame(), found], how="diagonal")
