"""A night's files, read and checked, and what its partitions are to do with them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ...transforms.book.events.delivery import JOURNAL, as_rejects, read_events, warnings
from ...transforms.book.events.kinds import payment
from ...transforms.errors import LifeconvError
from ...transforms.inputs.extract.earlier_ids import earlier_spellings, respelt
from ...transforms.inputs.extract.staging import StagedExtract, stage_extract
from ...transforms.inputs.portfolio import CONFIGURATION, Portfolio
from ...transforms.reconciliation.accepted import read_accepted
from ...transforms.schemas import dated_rejects
from ...transforms.scratch import write_scratch
from ...transforms.text import counted
from ..store.catalog import Run, Store
from ..store.declarations import newly_declared
from ..store.draft import Draft, Records
from ..store.history_events import without_history
from ..store.night_inputs import Inputs
from ..store.past_events import files_to_recall
from ..store.publishing import Finished
from ..store.reading import left_to_other_stores, with_settings
from ..store.target_files import TargetFiles, stage_target


@dataclass(frozen=True)
class Work:
    """What every partition's task needs."""

    draft: Draft
    portfolio: Portfolio
    as_of: date
    base: Run
    base_folder: Path
    base_records: Records
    origins: list[tuple[Path, date]]
    """For each partition: the folder and the date of its conversion."""
    rates_folder: Path
    partitions: int
    staged: StagedExtract | None
    accepted: pl.DataFrame | None
    accepted_payouts: pl.DataFrame | None
    payments_delivered: bool
    redeclared: list[str]
    """The tariffs that have new rates of bonus or of loan interest."""
    events_pending: bool
    recalled: dict[str, list[Path]]
    target: TargetFiles

    @property
    def events(self) -> Path:
        return self.draft.staging / "events.arrow"


def read_deliveries(store: Store, as_of: date, inputs: Inputs) -> tuple[Work, Finished]:
    base = store.base_for(as_of)
    draft = Draft.begin(store.path, len(store.runs) + 1, inputs, terms=[as_of, base.sha256])
    portfolio = with_settings(
        store, store.configurations(base), draft.files("settings"), draft.files("declarations")
    )
    new_rates = newly_declared(store, base, portfolio)
    agreed = [read_accepted(file, portfolio) for file in draft.files("accepted")]
    manifest = store.manifest(base)
    partitions, partition_rows = manifest.partitions, manifest.partition_rows
    owners = [store.part(base, "accounts", part) for part in range(partitions)]
    ids = earlier_spellings(owners) if store.conversion.format == 1 else {}

    files = draft.files("events")
    with _read_by_the_store_s_settings():
        deliveries = [read_events(file, portfolio.events, as_of) for file in files]
    events = respelt(pl.concat([JOURNAL.to_frame(), *(d.events for d in deliveries)]), ids)
    in_files, events = len(events), without_history(store, base, events)
    if delivered := len(events):
        events = events.filter(~pl.col("policy_id").is_in(left_to_other_stores(store).implode()))
    rejects = pl.concat([_of_unknown_policies(events, owners), *(d.rejects for d in deliveries)])
    detected: dict[str, Any] = {
        "events": {
            file.name: d.detected | {"rows_ignored": d.ignored}
            for file, d in zip(files, deliveries, strict=True)
        }
    }
    staged = None
    if extract := draft.files("extract"):
        with _read_by_the_store_s_settings():
            staged = stage_extract(
                extract, portfolio, draft.staging, partition_rows, as_of, owners, ids
            )
        detected["extract"] = staged.detected
    with _read_by_the_store_s_settings():
        target = stage_target(store, base, draft, portfolio, as_of)
    detected |= {"target": target.detected} if target.staged else {}

    paying = manifest.totals.payments_delivered or payment.are_delivered(events)
    work = Work(
        draft=draft,
        portfolio=portfolio,
        as_of=as_of,
        base=base,
        base_folder=store.path / base.folder,
        base_records=manifest.files,
        origins=[(store.path / run.folder, run.as_of) for run in store.through(base).origins],
        rates_folder=store.path / store.rates_for(base).folder,
        partitions=partitions,
        staged=staged,
        accepted=agreed[0] if agreed else None,
        accepted_payouts=next(
            (read_accepted(file, portfolio, "payout") for file in draft.files("accepted")), None
        ),
        payments_delivered=bool(paying or store.holding("past_events", base)),
        redeclared=[tariff for change in new_rates for tariff in change.tariffs],
        events_pending=manifest.totals.events_pending > 0,
        recalled=files_to_recall(store, base, events),
        target=target,
    )
    write_scratch(work.events, events)
    after_the_last = max(partitions, len(staged.parts) if staged else 0)
    rejects = (
        dated_rejects(rejects, "events", as_of),
        dated_rejects(target.rejects, "target", as_of),
    )
    records = draft.write({"rejects": pl.concat(rejects)}, after_the_last)
    rows_read = staged.rows_read if staged else None
    covers = [store.part(base, "covers", part) for part in range(partitions)]
    notes = warnings(events, (pl.scan_parquet(file, glob=False) for file in covers), as_of)
    notes += [f"{change} is declared anew from {change.year}." for change in new_rates]
    if held := in_files - delivered:
        notes.append(
            f"{counted(held, 'event is', 'events are')} in the history, and not booked again."
        )
    if foreign := delivered - len(events):
        notes.append(f"{counted(foreign, 'event is', 'events are')} left to another currency.")
    if ignored := sum(delivery.ignored for delivery in deliveries):
        notes.append(f"{counted(ignored, 'event is', 'events are')} ignored, by [events.codes].")
    finished = Finished(as_of, base, partitions, partition_rows, records, rows_read, detected)
    return work, replace(finished, notes=notes)


@contextmanager
def _read_by_the_store_s_settings() -> Iterator[None]:
    try:
        yield
    except LifeconvError as error:
        raise LifeconvError(
            f"{error}\nA store keeps its own copy of {CONFIGURATION}. To change how a file is "
            "read, put the setting into a TOML file, and give that to `lifeconv reconcile "
            "--settings`."
        ) from None


def _of_unknown_policies(events: pl.DataFrame, owners: list[Path]) -> pl.DataFrame:
    for owner in owners:
        if len(events):
            known = pl.read_parquet(owner, columns=["policy_id"], glob=False)
            events = events.join(known, "policy_id", "anti", maintain_order="left")
    return as_rejects(
        events.with_columns(reason=pl.lit("the store has no account for this policy"))
    )
