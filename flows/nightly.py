"""`reconcile`: a store's accounts, rolled on to a later date and reconciled again."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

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
from .night.deliveries import read_deliveries
from .night.reconciling import derive_further_rates, reconcile_strangers, roll_and_reconcile
from .runtime.launch import run_job
from .runtime.runner import Runner
from .store.catalog import Store
from .store.draft import locked
from .store.night_inputs import require_date, require_sound_base, with_standing_inputs
from .store.publishing import publish
from .store.results import RunResult, result_of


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
        work, finished = runner.step(read_deliveries, opened, day, inputs)
        if rates := runner.step(derive_further_rates, work):
            work = replace(work, rates_folder=work.draft.folder)
        records = finished.records | rates | runner.step(reconcile_strangers, work)
        for written in runner.map(roll_and_reconcile, range(work.partitions), work):
            records |= written
        finished = replace(finished, records=records, notes=notes + finished.notes)
        return result_of(runner.step(publish, opened, work.draft, finished, work.portfolio))
