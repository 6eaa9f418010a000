"""`simulate`: chosen policies rolled on with trial events, in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from ...transforms.book.accounts.book import numbered
from ...transforms.book.events.delivery import JOURNAL, as_rejects, read_events
from ...transforms.book.events.journal import entered
from ...transforms.book.events.kinds import TAKES_TERMS
from ...transforms.errors import LifeconvError
from ...transforms.inputs.configuration.extract import ColumnSettings
from ...transforms.inputs.extract.validation import validate_partition
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.policies import POLICIES, REJECTS, as_rejected
from ...transforms.reconciliation.payouts import payouts
from ...transforms.reconciliation.simulation import (
    EXPECTED,
    VALUES,
    against,
    read_expected,
    rolled_through,
)
from ...transforms.text import counted
from ..arguments import Files, PathLike, as_date, given_files, staged_for_now
from ..store.catalog import Store
from ..store.night_inputs import require_sound_base
from ..store.reading import read_book, read_part, stored_portfolio

Read = TypeVar("Read")
Settings = TypeVar("Settings", bound=ColumnSettings)

_NO_ACCOUNT = "the store has no account for this policy"


@dataclass(frozen=True)
class Simulation:
    as_of: date
    """The store's date, from which the policies were rolled."""
    until: date
    values: pl.DataFrame
    """A row for each policy on the last day, and on each day for which a value was expected."""
    rejects: pl.DataFrame
    """The events and the expected values that could not be used."""
    events_waiting: int
    """Trial events that would take effect only after `until`."""
    payouts: pl.DataFrame
    """What the trial events paid or gave, beside any `legacy_amount`."""

    @property
    def passed(self) -> bool:
        return self.rejects.is_empty() and "break" not in self._statuses

    @property
    def _statuses(self) -> pl.Series:
        compared = self.payouts.filter(pl.col("status") != "not_compared")
        return pl.concat([self.values["status"], compared["status"]])

    def __str__(self) -> str:
        status = self._statuses
        verdict = "FAILED" if not self.passed else "PASSED" if status.count() else "SIMULATED"
        policies = counted(self.values["policy_id"].n_unique(), "policy", "policies")
        met = (status == "match").sum()
        facts = {
            f"{met:,} of {counted(status.count(), 'value')} as expected": status.count(),
            f"{counted(len(self.rejects), 'row')} rejected": len(self.rejects),
            f"{counted(self.events_waiting, 'event')} not yet in effect": self.events_waiting,
        }
        told = "".join(f"; {fact}" for fact, holds in facts.items() if holds)
        return f"{verdict}  {policies} from {self.as_of} to {self.until}{told}"


def simulate(
    store: PathLike,
    until: date | str,
    *,
    policies: Sequence[str] = (),
    events: Files | None = None,
    expected: Files | None = None,
    extract: Any = None,
) -> Simulation:
    """Roll policies on from a store's latest date, and change nothing.

    It takes the `policies` and those that the files name; without any, the whole book.
    `expected` has `policy_id`, `date` and `value`. A `correction` takes its terms from `extract`.
    """
    opened, last = Store.open(Path(store)), as_date(until)
    first = opened.latest.as_of
    if last <= first:
        raise LifeconvError(f"{opened.path} is booked through {first}; give a later --until")
    require_sound_base(opened, last)
    portfolio = stored_portfolio(opened, opened.latest)
    plain = type(portfolio.events)(exits=portfolio.events.exits)
    deliveries = [
        _read(lambda keys, file=file: read_events(file, keys, last), portfolio.events, plain)
        for file in given_files(events)
    ]
    trial = pl.concat([JOURNAL.to_frame(), *(each.events for each in deliveries)])
    rejects, wanted = [each.rejects for each in deliveries], EXPECTED.to_frame()
    for file in given_files(expected):
        rows, refused = _read(
            lambda keys, file=file: read_expected(file, keys, first, last),
            portfolio.target,
            ColumnSettings(),
        )
        wanted = pl.concat([wanted, rows])
        rejects.append(refused)
    named = pl.Series(
        "policy_id", [policies] if isinstance(policies, str) else [*policies], pl.String
    )
    chosen = None
    if len(named) or events or expected:
        chosen = pl.concat([named, trial["policy_id"], wanted["policy_id"]]).unique()

    listed, unread = _listed(extract, portfolio, last)
    rejects.append(unread.join(trial.filter(TAKES_TERMS), "policy_id", "semi"))
    rolled = list(_rolled(opened, portfolio, chosen, trial, wanted, listed, last))
    values = pl.concat([VALUES.to_frame(), *(each for each, _ in rolled)])
    journal = pl.concat([JOURNAL.to_frame(), *(each for _, each in rolled)])
    for unknown in named.filter(~named.is_in(values["policy_id"].implode())):
        raise LifeconvError(
            f'{opened.path} has no account for the policy "{unknown}"; check its id'
        )
    strangers = (
        as_rejected(rows.join(values, "policy_id", "anti"), "policy_id", "policy_id", _NO_ACCOUNT)
        for rows in (trial, wanted)
    )
    rejects += [as_rejects(journal.filter(state="rejected")), *strangers]
    return Simulation(
        first,
        last,
        against(values, wanted, portfolio),
        pl.concat(rows.select(REJECTS.names()) for rows in rejects).sort("file", "line"),
        len(journal.filter(state="pending", delivered=last)),
        payouts(journal.filter(pl.col("compared_on") > first), portfolio.controls).drop("as_of"),
    )


def _read(read: Callable[[Settings], Read], stored: Settings, plain: Settings) -> Read:
    """A file for a trial may be laid out like the store's deliveries, or under our own names."""
    try:
        return read(stored)
    except LifeconvError as error:
        try:
            return read(plain)
        except LifeconvError:
            raise error from None


def _listed(extract: Any, portfolio: Portfolio, last: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The valid rows of an extract, and its rejects."""
    rows, rejects = [POLICIES.to_frame()], [REJECTS.to_frame()]
    if extract is not None:
        with staged_for_now(portfolio, last, extract) as staged:
            for part in range(len(staged.parts)):
                valid, refused = validate_partition(staged, part, portfolio)
                rows.append(valid.select(*POLICIES))
                rejects.append(refused)
    return pl.concat(rows), pl.concat(rejects)


def _rolled(
    store: Store,
    portfolio: Portfolio,
    chosen: pl.Series | None,
    trial: pl.DataFrame,
    wanted: pl.DataFrame,
    listed: pl.DataFrame,
    last: date,
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Each partition's values, and its journal on the last day."""
    run = store.latest
    its = pl.lit(True) if chosen is None else pl.col("policy_id").is_in(chosen.implode())
    for part in range(store.manifest(run).partitions):
        if (book := read_book(store.path / run.folder, part).filter(its)).is_empty():
            continue
        origin = store.origins[part]
        delivered, asked = (
            rows.join(book, "policy_id", "semi", maintain_order="left") for rows in (trial, wanted)
        )
        journal = read_part(store.path / run.folder, "events", part).filter(its)
        yield rolled_through(
            numbered(book),
            read_part(store.path / origin.folder, "covers", part).filter(its),
            entered(journal, delivered, last),
            portfolio,
            (origin.as_of, run.as_of, last),
            asked,
            listed,
        )
