"""From a finished draft to a run of the store: controls, manifests, the DuckDB file, the report."""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Any

import duckdb
import polars as pl

from ...transforms.inputs.portfolio import Portfolio
from ...transforms.inputs.readers.source import reading_notes
from ...transforms.manifest import Manifest, Totals, besides
from ...transforms.outputs.report.figures import Figures
from ...transforms.reconciliation.accepted import (
    notes_on_columns,
    notes_on_unknown_ids,
    read_accepted,
)
from ...transforms.text import counted
from .catalog import DATABASE, FORMAT, MANIFEST, REPORT, Run, Store
from .database_file import build_database
from .draft import SCRATCH, Draft, Records
from .files import canonical_json, sha256_of, sync, write_file
from .findings import open_findings
from .integrity import require_sound
from .judging import added_up, judged
from .renaming import clear_pending, pending_files, rename_pending
from .views import open_views, run_alone

_DAYS_AHEAD = 400


@dataclass(frozen=True)
class Finished:
    """What a run's steps leave for its manifest."""

    as_of: date
    base: Run | None
    """The run that it continues; None for a conversion."""
    partitions: int
    partition_rows: int
    records: Records
    rows_read: int | None
    detected: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    currency: str | None = None
    tranche: Manifest | None = None
    """The conversion that the run adds to the store."""


def publish(store: Store, draft: Draft, run: Finished, portfolio: Portfolio) -> Store:
    head = _head(store, draft, run)
    draft.tidy(head.files)
    with ThreadPoolExecutor(1) as beside:
        # The disk is waited for only at the last moment.
        synced = beside.submit(draft.sync, head.files)

        def make_lasting() -> None:
            synced.result()
            for path in (draft.folder / MANIFEST, draft.folder, draft.folder.parent):
                sync(path)

        sealed = _sealed(store, draft, head, portfolio)
        try:
            return commit(sealed, portfolio, make_lasting)
        except duckdb.Error:
            # The DuckDB file and the report read older tables too. Name the one at fault, if any.
            for earlier in store.runs:
                require_sound(store, earlier)
            raise


def seal(store: Store, draft: Draft, run: Finished, portfolio: Portfolio) -> Store:
    """Write the run's own manifest, and no more: a replay stops here."""
    return _sealed(store, draft, _head(store, draft, run), portfolio)


def _head(store: Store, draft: Draft, run: Finished) -> Manifest:
    """The manifest, but for what the tables add up to."""
    return Manifest(
        format=FORMAT,
        lifeconv=version("lifeconv"),
        number=draft.number,
        as_of=run.as_of,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        previous=store.latest.sha256 if store.runs else None,
        continues=run.base.number if run.base else None,
        partitions=run.partitions,
        partition_rows=run.partition_rows,
        inputs=draft.inputs,
        detected=run.detected,
        files=draft.input_records | run.records,
        totals=Totals({"rows_read": run.rows_read}),
        notes=list(dict.fromkeys([*run.notes, *reading_notes(run.detected)])),
        currency=store.manifest(store.conversion).currency if store.runs else run.currency,
        tranche=run.tranche and run.tranche.totals,
        controls=run.tranche.controls if run.tranche else [],
    )


def _with_run(store: Store, manifest: Manifest, sha256: str = "") -> Store:
    return replace(store, runs=(*store.runs, Run.of(manifest, sha256)))


def _sealed(store: Store, draft: Draft, head: Manifest, portfolio: Portfolio) -> Store:
    """The store as it will be once the run is committed."""
    ahead = _with_run(store, head)
    totals = added_up(ahead, ahead.latest, portfolio.controls, head.totals.rows_read)
    controls = head.controls or judged(ahead, ahead.latest, totals, portfolio.controls)
    notes = [*head.notes, *(() if head.tranche else _notes(store, head.as_of, totals))]
    notes += _notes_on_accepted(draft, head, portfolio)
    manifest = replace(head, totals=totals, controls=controls, notes=notes)
    written = write_file(draft.folder / MANIFEST, [canonical_json(manifest.to_json())])
    return _with_run(store, manifest, written["sha256"])


def commit(
    store: Store, portfolio: Portfolio, before_renaming: Callable[[], None] = lambda: None
) -> Store:
    """Make `store` the state on disk. Until its manifest is in place, the earlier state stands.

    The DuckDB file is built anew and renamed, so that a reader of the old one is not in the way.
    """
    pending = pending_files(store.path)
    try:
        clear_pending(store.path)
        with ThreadPoolExecutor(1) as beside:
            page = beside.submit(_report, store, portfolio)
            build_database(store, pending[DATABASE])
        write_file(pending[REPORT], [page.result().encode()])
        store = replace(store, derived={n: sha256_of(pending[n]) for n in (DATABASE, REPORT)})
        write_file(pending[MANIFEST], [store.to_json()])
        before_renaming()
        store = replace(store, left_undone=rename_pending(store.path))
    finally:
        clear_pending(store.path)
    # The run before too, in case it was stopped at this very point.
    for run in store.runs[-2:]:
        shutil.rmtree(store.path / run.folder / SCRATCH, ignore_errors=True)
    return store


def _report(store: Store, portfolio: Portfolio) -> str:
    from ...transforms.outputs.report.page import render_report  # A replay needs no pygal or Jinja.

    run, conversion = store.manifest(store.latest), store.manifest(store.conversion)
    runs = store.booked
    findings = besides(open_findings(store, portfolio), run.number, run.controls)
    with open_views(store, run_alone(store, store.latest)) as database:
        return render_report(Figures(database, portfolio, run, conversion, runs, findings))


def _notes(store: Store, as_of: date, totals: Totals) -> Iterator[str]:
    if totals.rows_read is not None and (count := totals.without_legacy):
        policies = counted(count, "policy has", "policies have")
        yield f"{policies} no legacy reserve, so the old system's figure is not compared."
    if count := totals.partly_without_legacy:
        yield (
            f"{counted(count, 'policy has', 'policies have')} a legacy reserve for some covers and "
            "a blank for others, so none of it is compared. Write 0 where a cover has no reserve."
        )
    if totals.rows_read is not None and (count := totals.balances_not_compared):
        policies = counted(count, "policy", "policies")
        yield (
            f"The extract has no column bonus_deposit or loan for {policies} "
            f"that may have one, so it is {'not compared' if store.runs else 'taken to be 0'}."
        )
    if count := totals.balances_carried:
        yield (
            f"{counted(count, 'policy has', 'policies have')} a bonus_deposit or loan that is only "
            "carried, as the tariff names no bonuses or loans. It is in no value."
        )
    earlier = {"today": date.today()} | ({"the last run": store.latest.as_of} if store.runs else {})
    name, day = min(earlier.items(), key=lambda pair: pair[1])
    if (days := (as_of - day).days) > _DAYS_AHEAD:
        undo = "run the right date with --restate" if store.runs else "convert again"
        yield f"{as_of} is {days / 365.25:.1f} years after {name}. If it is mistyped, {undo}."


def _notes_on_accepted(draft: Draft, run: Manifest, portfolio: Portfolio) -> list[str]:
    """Only now can it be seen that an id is in no partition."""
    files = draft.files("accepted")
    if not files:
        return []
    parts = (draft.folder / name for name in run.files if name.startswith("reconciliation/"))
    ids = (pl.read_parquet(part, columns=["policy_id"], glob=False).to_series() for part in parts)
    unknown = notes_on_unknown_ids(files[0].name, read_accepted(files[0], portfolio), ids)
    return [*notes_on_columns(files[0], portfolio), *unknown]
