"""Policies rolled again from their opening, as a system with some fault would have rolled them.

A trial is a copy of a policy, so that one pass through the events serves any number of them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, get_args

import polars as pl

from ...book.accounts.book import Setting, revalued, roll
from ...book.events.applying import Memory, apply_events
from ...book.events.late import from_the_opening
from ...book.events.reaching import history_of, numbered_events
from ...book.valuation.lookups import basis_keys, build_lookups
from ...columns import ints
from ...inputs.configuration.methods import Methods

_ROLLED_BY = ("mortality", "charges", "gamma_charges", "month_end", "round_entries")
METHODS: list[tuple[str, Any]] = [
    (key, choice)
    for key in _ROLLED_BY
    for choice in get_args(Methods.model_fields[key].annotation) or (False, True)
]
ALL_EVENTS = -1
TRIALS = pl.Schema(
    {
        "policy_id": pl.String,
        "until": pl.Date,
        "without": pl.Int64,  # The `number` of an event that is not booked, or ALL_EVENTS.
        "method": pl.Int64,  # A place in METHODS. It holds from the month of the day `since`.
        "since": pl.Date,
    }
)

col = pl.col


@dataclass(frozen=True)
class Past:
    """What a partition has been through, up to the close of `as_of`."""

    converted_covers: Callable[[], pl.DataFrame]
    journal: pl.DataFrame
    converted_on: date
    as_of: date


class Histories:
    """Of the policies of `book`."""

    def __init__(self, book: pl.DataFrame, setting: Setting, past: Past) -> None:
        self.book, self.setting, self.past = book, setting, past
        self.opening = from_the_opening(book, past.converted_covers(), setting)
        self.events = history_of(numbered_events(past.journal), book)

    def states(self) -> pl.DataFrame:
        """Each cover at its opening, and after each day that had an event of its policy."""
        days = self.events.select("policy_id", until="last_day").unique().sort("policy_id", "until")
        copies, events = self._copies(pl.concat([TRIALS.to_frame(), days], how="diagonal"))
        later = apply_events(copies, events, self.setting).book if len(days) else copies
        original = days.select("policy_id")[later["policy"]].join(
            self.book.select("policy_id", "policy").unique(), "policy_id", maintain_order="left"
        )
        states = pl.concat([self.opening, later.with_columns(original)])
        return states.sort("policy", "cover", maintain_order=True)

    def tried(self, trials: pl.DataFrame) -> pl.DataFrame:
        """The covers of each of `TRIALS` on its last day. `policy` is the trial's place."""
        copies, events = self._copies(trials)
        setting, memory = self.setting, Memory(copies)
        turning = trials.select(pl.coalesce("since", "until")).to_series()
        early = events["last_day"] <= turning.gather(events["trial"])
        copies = _moved(copies, events.filter(early), turning, setting, memory)
        own = trials["method"].is_null().gather(copies["policy"])
        done = [_shown(copies.filter(own), setting)]
        if len(copies := copies.filter(~own)):
            copies, setting = self._on_other_methods(copies, trials["method"])
            copies = _moved(copies, events.filter(~early), trials["until"], setting, memory)
            done.append(_shown(copies, setting))
        return pl.concat(done).sort("policy", "cover")

    def _copies(self, trials: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        trials = trials.select("policy_id", "until", "without", trial=pl.int_range(pl.len()))
        own_id = {"policy_id": col("trial").cast(pl.String)}
        copies = trials.join(self.opening, "policy_id", maintain_order="left_right")
        copies = copies.with_columns(**own_id, policy="trial").select(self.opening.columns)
        events = trials.join(self.events, "policy_id", maintain_order="left_right").filter(
            col("last_day") <= col("until"),
            col("number").ne_missing(col("without")),
            col("without").ne_missing(ALL_EVENTS),
        )
        events = events.with_columns(**own_id, number=pl.int_range(pl.len()))
        return copies, events.select(*self.events.columns, "trial")

    def other_methods(self) -> Iterator[tuple[str, int]]:
        """Each tariff, with each of METHODS that it could have and has not."""
        portfolio = self.setting.portfolio
        for name in self.book["tariff"].unique(maintain_order=True):
            tariff = portfolio.tariffs[name]
            is_law = all(table.law for table in portfolio.tables[tariff.table].by_sex.values())
            for place, (key, choice) in enumerate(METHODS):
                if getattr(tariff, key) != choice and (choice != "continuous" or is_law):
                    yield name, place

    def _on_other_methods(
        self, copies: pl.DataFrame, method: pl.Series
    ) -> tuple[pl.DataFrame, Setting]:
        """Each method makes a tariff of its own, with its own rates."""
        portfolio, others = self.setting.portfolio, {}
        for name, place in self.other_methods():
            key, choice = METHODS[place]
            others[f"{name}\n{place}"] = portfolio.tariffs[name].model_copy(update={key: choice})
        portfolio = replace(portfolio, tariffs={**portfolio.tariffs, **others})
        other = pl.format("{}\n{}", "tariff", method.gather(copies["policy"]))
        copies = copies.with_columns(
            tariff=pl.when(other.is_in(list(others))).then(other).otherwise("tariff")
        )
        # Events may add covers on the tariffs as they are.
        keys = [basis_keys(rows, portfolio) for rows in (copies, self.book)]
        lookups = build_lookups(pl.concat(keys), portfolio)
        copies = copies.with_columns(lookups.basis_ids(copies, portfolio))
        return copies, Setting(portfolio, lookups)


def _moved(
    copies: pl.DataFrame, events: pl.DataFrame, until: pl.Series, setting: Setting, memory: Memory
) -> pl.DataFrame:
    copies = apply_events(copies, events, setting, memory).book
    return roll(copies, setting.covers(copies), setting, ints(until.gather(copies["policy"])))[0]


def _shown(copies: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    """An account that stands at its opening shows nothing until it is valued."""
    unmoved = ~col("begun") & col("exit").is_null() & (col("opening_year") > 0)
    if (rows := copies.filter(unmoved)).is_empty():
        return copies
    return pl.concat([copies.filter(~unmoved), revalued(rows, setting).with_columns(begun=True)])
