"""`reconcile`: a store's accounts, rolled on to a later date and reconciled again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from ..transforms.book.accounts.book import Setting, policy_heads
from ..transforms.book.accounts.ledger import continued, split_at
from ..transforms.book.accounts.movement import balances, movement
from ..transforms.book.accounts.proving import proved_where
from ..transforms.book.bonuses.state import BALANCES
from ..transforms.book.events.delivery import JOURNAL, as_rejects, read_events, warnings
from ..transforms.book.events.journal import changed_policies, entered, is_past
from ..transforms.book.events.kinds import payment
from ..transforms.book.events.night import ADDS_COVERS, covers_passed, pass_night, with_terms
from ..transforms.book.valuation.lookups import basis_keys
from ..transforms.errors import LifeconvError
from ..transforms.inputs.extract.earlier_ids import earlier_spellings, respelt
from ..transforms.inputs.extract.staging import StagedExtract, stage_extract
from ..transforms.inputs.extract.validation import validate_partition
from ..transforms.inputs.portfolio import CONFIGURATION, Portfolio
from ..transforms.policies import REJECTS
from ..transforms.reconciliation.accepted import read_accepted
from ..transforms.reconciliation.extract import placed, with_rider_states
from ..transforms.reconciliation.history import break_history
from ..transforms.reconciliation.partition import Evidence, reconcile_book
from ..transforms.reconciliation.payouts import as_agreed, payouts
from ..transforms.reconciliation.target.comparing import merged
from ..transforms.reconciliation.target.histories import Past
from ..transforms.schemas import BREAKS, RECONCILIATION, dated_rejects
from ..transforms.scratch import read_scratch, write_scratch
from ..transforms.text import counted
from .arguments import (
    Files,
    NamedFiles,
    PathLike,
    as_date,
    as_parameter,
    extract_files,
    from_parameter,
    given_files,
)
from .runtime.launch import run_job
from .runtime.runner import Runner
from .store.catalog import Run, Store, part_name, run_manifest
from .store.declarations import newly_declared
from .store.draft import Draft, Records, locked
from .store.history_events import without_history
from .store.night_inputs import Inputs, require_date, require_sound_base, with_standing_inputs
from .store.night_rates import setting_for_events, write_further_rates
from .store.past_events import files_to_recall, write_past
from .store.publishing import Finished, publish
from .store.reading import left_to_other_stores, read_book, read_part, read_setting, with_settings
from .store.results import RunResult, result_of
from .store.target_files import TargetFiles, stage_target

_FOR_HISTORY = ("policy_id", "tariff", "legacy", "status", "cause")
_MOVED_BY_NO_EVENT = ("rider_state", "bonus_sum", *BALANCES)


def reconcile(
    store: PathLike,
    as_of: date | str,
    *,
    extract: Any = None,
    events: Files | None = None,
    target: Any = None,
    accepted: PathLike | None = None,
    settings: PathLike | None = None,
    replace_events: bool = False,
    restate: bool = False,
    direct: bool = False,
    dask: str | None = None,
) -> RunResult:
    """Roll a store's accounts on to a date, apply `events`, and reconcile them.

    `extract` is that night's, given as for `convert`, and `target` holds the new system's own
    figures in the same way. `accepted` (agreed differences) and `settings` (a TOML file with
    [controls], [extract], [events], [target] or [accepted]) hold from this run on,
    as do the rates that `settings` declares under [bonuses.NAME] and [loans.NAME].
    The latest date can be run again: that keeps its extract unless another is given, and adds
    to its events unless `replace_events`. With `restate` so can an earlier date, which withdraws
    the later runs. Raises LifeconvError if the run cannot be made.
    """
    day = as_date(as_of)
    require_date(Store.open(Path(store)), day, restate)
    with extract_files(extract) as files, extract_files(target, "target") as targets:
        parameters = {
            "store": str(Path(store).resolve()),
            "as_of": day.isoformat(),
            "extract": as_parameter(files),
            "events": as_parameter(given_files(events)),
            "target": as_parameter(targets),
            "accepted": as_parameter(given_files(accepted)),
            "settings": as_parameter(given_files(settings)),
            "replace_events": replace_events,
            "restate": restate,
        }
        result = run_job("reconcile", night_job, parameters, direct=direct, dask=dask)
    return replace(result, store=Path(store))


@dataclass(frozen=True)
class _Work:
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


def night_job(
    runner: Runner,
    store: str,
    as_of: str,
    extract: NamedFiles,
    events: NamedFiles,
    accepted: NamedFiles,
    settings: NamedFiles,
    replace_events: bool = False,
    restate: bool = False,
    target: NamedFiles | None = None,
) -> RunResult:
    path, day = Path(store), date.fromisoformat(as_of)
    named = {"extract": extract, "events": events, "accepted": accepted, "settings": settings}
    named["target"] = target or []
    Store.open(path)  # A folder that is no store gets no lock file.
    with locked(path):
        opened = Store.open(path)
        require_date(opened, day, restate)
        require_sound_base(opened, day)
        given = {kind: from_parameter(files) for kind, files in named.items()}
        inputs, notes = with_standing_inputs(opened, day, given, replace_events)
        work, finished = runner.step(_read_deliveries, opened, day, inputs)
        if rates := runner.step(_derive_further_rates, work):
            work = replace(work, rates_folder=work.draft.folder)
        records = finished.records | rates | runner.step(_reconcile_strangers, work)
        for written in runner.map(_roll_and_reconcile, range(work.partitions), work):
            records |= written
        finished = replace(finished, records=records, notes=notes + finished.notes)
        return result_of(runner.step(publish, opened, work.draft, finished, work.portfolio))


def _read_deliveries(store: Store, as_of: date, inputs: Inputs) -> tuple[_Work, Finished]:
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
    work = _Work(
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


def _derive_further_rates(work: _Work) -> Records:
    """Those that the store lacks for the covers that tonight's events add."""
    due = ADDS_COVERS & (pl.col("state") == "pending") & (pl.col("date") <= work.as_of)
    delivered, keys = read_scratch(work.events).filter(due), []
    for part in range(work.partitions if len(delivered) or work.events_pending else 0):
        waiting = read_part(work.base_folder, "events", part).filter(due)
        if len(events := pl.concat([delivered, waiting], how="diagonal")):
            its = pl.col("policy_id").is_in(events["policy_id"].implode())
            book = read_book(work.base_folder, part).filter(its)
            converted = read_part(work.origins[part][0], "covers", part).filter(its)
            events = events.join(book, "policy_id", "semi")
            events = with_terms(events, lambda part=part: _listed(part, work)[0], work.as_of)
            covers = covers_passed(book, converted, events, work.portfolio)
            keys.append(basis_keys(covers, work.portfolio))
    if not keys:
        return {}
    held = run_manifest(work.rates_folder).files
    return write_further_rates(work.draft, work.rates_folder, held, pl.concat(keys), work.portfolio)


def _listed(part: int, work: _Work) -> tuple[pl.DataFrame | None, pl.DataFrame]:
    """The valid rows of the night's extract, if it has one, and its rejects."""
    if work.staged:
        return validate_partition(work.staged, part, work.portfolio)
    return None, REJECTS.to_frame()


def _roll_and_reconcile(part: int, work: _Work) -> Records:
    if finished := work.draft.finished_part(part):
        return finished
    as_of, base, (origin, converted_on) = work.as_of, work.base_folder, work.origins[part]
    book = read_book(base, part)
    delivered = read_scratch(work.events)
    delivered = delivered.join(book, "policy_id", "semi", maintain_order="left")
    folders = work.recalled.get(part_name("past_events", part), [])
    past = (read_part(folder, "past_events", part) for folder in folders)
    journal = entered(read_part(base, "events", part), delivered, as_of, past)
    # A run of format 1 kept its whole journal, and must be replayed so.
    leaving = is_past(as_of) & (work.base.format > 1)
    records = write_past(work.draft, journal.filter(leaving), part)
    journal = with_terms(journal.filter(~leaving), lambda: _listed(part, work)[0], as_of)
    converted = cache(lambda: read_part(origin, "covers", part))
    setting = setting_for_events(work.rates_folder, work.portfolio, book, converted, journal)
    # Format 1 left a cover's remedy as it was when its terms changed.
    unproved = changed_policies(journal) if work.base.format == 1 else []
    again = pl.col("tariff").is_in(work.redeclared) | pl.col("policy_id").is_in(unproved)
    proved = proved_where(book, again, setting)
    night = pass_night(proved, journal, converted, setting, converted_on, work.base.as_of, as_of)
    tables = _reconciled(part, night.book, read_part(base, "breaks", part), setting, work)
    history = Past(converted, night.journal, converted_on, as_of)
    tables |= work.target.compared(part, tables["reconciliation"], night.book, setting, history)
    refused = as_rejects(night.journal.filter(pl.col("state") == "rejected"))
    ledgers = split_at(continued(read_part(base, "open_ledger", part), night.ledger), as_of)
    paid, earlier = (
        payouts(night.journal, work.portfolio.controls),
        read_part(base, "payouts", part),
    )
    tables |= {
        "events": night.journal,
        "payouts": as_agreed(paid, work.accepted_payouts, policy_heads(night.book), earlier, as_of),
        "rejects": pl.concat([tables["rejects"], dated_rejects(refused, "events", as_of)]),
        "movement": movement(balances(book), night.ledger, balances(night.book), as_of),
    }
    same_states = (
        tables["covers"].select(_MOVED_BY_NO_EVENT).equals(book.select(_MOVED_BY_NO_EVENT))
    )
    unchanged = {
        "covers": same_states and not (night.terms_changed or work.redeclared or unproved),
        "movement": as_of == work.base.as_of,
    }
    for name in filter(unchanged.get, unchanged):
        del tables[name]
        records |= work.draft.share(base, part_name(name, part), work.base_records)
    return work.draft.finish_part(part, records | work.draft.write(tables | ledgers, part))


def _reconcile_strangers(work: _Work) -> Records:
    """The extract's and the target's rows of policies that the store does not know.

    They follow the store's own partitions. Their breaks stay in one file from night to night.
    """
    first, records = work.partitions, {}
    found = [pl.DataFrame(schema=RECONCILIATION).select(_FOR_HISTORY)]
    of_target = work.target.strangers(first)
    unlisted = of_target.pop("reconciliation")
    for part in range(first, len(work.staged.parts) if work.staged else 0):
        nobody = read_book(work.base_folder, 0).clear()
        setting = read_setting(work.rates_folder, work.portfolio, nobody)
        tables = _reconciled(part, nobody, pl.DataFrame(schema=BREAKS), setting, work)
        del tables["breaks"], tables["covers"], tables["accounts"]
        tables["reconciliation"], unlisted = merged(tables["reconciliation"], unlisted)
        records |= work.draft.write(tables, part)
        found.append(tables["reconciliation"].select(_FOR_HISTORY))
    earlier = read_part(work.base_folder, "breaks", first)
    breaks = break_history(pl.concat(found), earlier, work.as_of, work.staged is not None)
    records |= work.draft.write({"reconciliation": unlisted}, first + len(found) - 1)
    return records | work.draft.write({"breaks": breaks} | of_target, first)


def _reconciled(
    part: int, book: pl.DataFrame, earlier_breaks: pl.DataFrame, setting: Setting, work: _Work
) -> dict[str, pl.DataFrame]:
    extract, rejects = _listed(part, work)
    if work.staged and extract is not None:
        extract, unvalued = placed(extract, book, work.portfolio, work.as_of)
        rejects = pl.concat([rejects, unvalued])
        # A file without the column says nothing of the states; a blank cell says healthy.
        constant = "rider_state" in work.portfolio.extract.constants
        stating = [f.name for f in work.staged.files if constant or "rider_state" in f.headings]
        book = with_rider_states(book, extract.filter(pl.col("file").is_in(stating)))
    evidence = Evidence(
        work.as_of,
        extract,
        rejects,
        work.accepted,
        earlier_breaks,
        payments_delivered=work.payments_delivered,
    )
    tables = reconcile_book(book, setting.covers(book), setting, evidence)
    tables["rejects"] = dated_rejects(rejects, "extract", work.as_of)
    return tables if extract is None else tables | {"policies": extract}
