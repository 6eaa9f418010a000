"""Events applied to a book in the order of time: each policy's first, then its second."""

import polars as pl

from ....formulas.arrays import MONTHS
from ...columns import flags, ints
from ..accounts.book import Setting, replaced
from .effects.kind import OUTCOMES, REFUSALS, Applied, Kind, first_reason, sifted
from .kinds import AT_CLOSE, KINDS, TAKES_TERMS
from .reaching import of_unknown_covers, placed_pairs

_KEYS = ("policy", "cover")
_PASSED = "another event of this policy has already taken a cover past its day; date it after that"
_UNDONE = {name for kind in KINDS.values() for name in kind.undoes}


class Memory:
    """The covers whose last event can be undone, as they were before it."""

    def __init__(self, book: pl.DataFrame) -> None:
        self._columns = book.columns
        self.rows = self._of(book.clear())

    def _of(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(*_KEYS, earlier=pl.struct(self._columns))

    def note(self, name: str, rows: pl.DataFrame) -> None:
        self.rows = self.rows.join(rows, _KEYS, "anti")
        if name in _UNDONE:
            self.rows = pl.concat([self.rows, self._of(rows)])


def apply_events(
    book: pl.DataFrame, events: pl.DataFrame, setting: Setting, memory: Memory | None = None
) -> Applied:
    """Roll each policy to each of its events, and apply it. Events come from `with_days`."""
    events = events.sort("last_day", AT_CLOSE, TAKES_TERMS, "date", "number")
    events = events.with_columns(turn=pl.int_range(pl.len()).over("policy_id"))
    pieces, refusals, outcomes = [], [REFUSALS.to_frame()], [OUTCOMES.to_frame()]
    memory = memory or Memory(book)
    for (_, name), group in sorted(events.partition_by("turn", "event", as_dict=True).items()):
        kind = KINDS[name]
        rows, refused = _reached(placed_pairs(group, book), kind, setting, memory)
        refusals += [of_unknown_covers(group, book), refused]
        if len(rows) and kind.apply:
            done = kind.apply(rows, setting)
            book = replaced(book, done.book, by=_KEYS)
            memory.note(name, rows.join(done.refusals, "number", "anti"))
            pieces += done.pieces
            refusals.append(done.refusals)
            outcomes.append(done.outcomes)
    refused = pl.concat(refusals).unique("number", keep="first")
    return Applied(book, pieces, refused, pl.concat(outcomes))


def _reached(
    rows: pl.DataFrame, kind: Kind, setting: Setting, memory: Memory
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The covers that the events apply to, and the refusals."""
    if kind.undoes:
        rows = rows.join(memory.rows, _KEYS, "left", maintain_order="left")
    month, at_start = pl.col("at_month"), ~AT_CLOSE & pl.col("exit").is_null()
    early = at_start & (month < (pl.col("opening_year") * MONTHS).clip(1))
    passed = at_start & (pl.col("day") <= pl.col("booked_through").to_physical())

    def for_all(holds: pl.Expr) -> pl.Expr:
        """A new event that misses a running cover must not change the others alone."""
        return holds | (holds & (month > 0) & pl.col("fresh")).any().over("number")

    early, passed = rows.select(early=for_all(early), passed=for_all(passed))
    reasons = [
        *kind.out_of_reach(rows, ints(rows["at_month"]) - setting.covers(rows).term * MONTHS),
        (flags(early), "it takes effect before the account opens; put it in the extract instead"),
        (flags(passed), _PASSED),
    ]
    return sifted(rows, first_reason(reasons))
