"""From a finished draft to a run of the store: controls, manifests, the DuckDB file, the report."""

import json
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, date, datetime
from functools import partial
from importlib.metadata import version
from typing import Any

import duckdb
import polars as pl

from ...transforms.inputs.portfolio import Portfolio
from ...transforms.outputs.report.figures import Rows, query_all
from ...transforms.outputs.report.page import render_report
from ...transforms.reconciliation.accepted import notes_on_unknown_ids, read_accepted
from ...transforms.reconciliation.controls import Control, Totals, decide, proof_totals, run_totals
from ...transforms.text import counted
from .catalog import DATABASE, FORMAT, MANIFEST, REPORT, TREND, TREND_AMOUNTS, Run, Store
from .database_file import build_database
from .draft import SCRATCH, Draft, Records
from .files import canonical_json, sha256_of, sync, write_file
from .integrity import require_sound
from .views import open_views, run_alone

_TOTALLED = ("reconciliation", "extract", "rejects", "breaks", "events", "movement", "proof")
_TOTALLED += ("option_reserves",)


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


def publish(store: Store, draft: Draft, run: Finished, portfolio: Portfolio) -> Store:
    records = draft.input_records | run.records
    draft.tidy(records)
    manifest = _without_totals(store, draft, run)
    conversion = store.manifest(store.conversion) if store.runs else manifest
    with ThreadPoolExecutor(2) as beside:
        # The disk and the report's queries are waited for only at the last moment.
        synced = beside.submit(draft.sync, records)
        answers = beside.submit(_answers, _ahead(store, manifest), manifest, conversion)

        def make_lasting() -> None:
            synced.result()
            for path in (draft.folder / MANIFEST, draft.folder, draft.folder.parent):
                sync(path)

        sealed = seal(store, draft, run, portfolio)
        try:
            return commit(sealed, portfolio, answers.result, make_lasting)
        except duckdb.Error:
            # The DuckDB file and the report read older tables too. Name the one at fault, if any.
            for earlier in store.runs:
                require_sound(store, earlier)
            raise


def _without_totals(store: Store, draft: Draft, run: Finished) -> dict[str, Any]:
    inputs: dict[str, Any] = dict(draft.inputs)
    if "configuration" in inputs:
        inputs["configuration"] = dict(inputs["configuration"])
    return {
        "format": FORMAT,
        "lifeconv": version("lifeconv"),
        "number": draft.number,
        "as_of": run.as_of.isoformat(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "previous": store.latest.sha256 if store.runs else None,
        "continues": run.base.number if run.base else None,
        "partitions": run.partitions,
        "partition_rows": run.partition_rows,
        "inputs": inputs,
        "detected": run.detected,
        "files": draft.input_records | run.records,
    }


def _ahead(store: Store, manifest: dict[str, Any]) -> Store:
    """The store with a run that is not sealed yet, for reading its tables."""
    blank = dict.fromkeys((*TREND, *TREND_AMOUNTS, "rows_read"))
    return replace(store, runs=(*store.runs, Run.of(manifest | {"totals": blank, "controls": []})))


def seal(store: Store, draft: Draft, run: Finished, portfolio: Portfolio) -> Store:
    """Write the run's own manifest. Returns the store as it will be once that is committed."""
    manifest = _without_totals(store, draft, run)
    totals = _totals(store, manifest, run, portfolio)
    controls = judged(store, run.as_of, totals, portfolio)
    notes = [*run.notes, *_notes(totals), *_notes_on_accepted(draft, run, portfolio)]
    manifest |= {"totals": totals, "controls": list(map(asdict, controls)), "notes": notes}

    content = canonical_json(manifest)
    write_file(draft.folder / MANIFEST, [content])
    return replace(store, runs=(*store.runs, Run.of(json.loads(content))))


def judged(before: Store, as_of: date, totals: Totals, portfolio: Portfolio) -> list[Control]:
    """The controls of the run that follows those in `before`."""
    limits = portfolio.controls
    if not before.runs:
        return decide(totals, limits, None)
    if limits.max_without_legacy is None:
        at_first = before.totals(before.conversion)["without_legacy"]
        limits = limits.model_copy(update={"max_without_legacy": at_first})
    base = before.base_for(as_of)
    # A run of the conversion's date shows that one's movement again.
    last_closing = totals["opening"] if base.as_of == as_of else before.totals(base)["closing"]
    return decide(totals, limits, last_closing)


def commit(
    store: Store,
    portfolio: Portfolio,
    answers: Callable[[], dict[str, Rows]] | None = None,
    before_renaming: Callable[[], None] = lambda: None,
) -> Store:
    """Make `store` the state on disk. Until its manifest is in place, the earlier state stands.

    The DuckDB file is built anew and renamed, so that a reader of the old one is not in the way.
    """
    pending = {name: store.path / f".new-{name}" for name in (MANIFEST, DATABASE, REPORT)}
    try:
        _clear_pending(store)
        with ThreadPoolExecutor(1) as beside:
            page = beside.submit(_report, store, portfolio, answers)
            build_database(store, pending[DATABASE])
        write_file(pending[REPORT], [page.result().encode()])
        store = replace(store, derived={n: sha256_of(pending[n]) for n in (DATABASE, REPORT)})
        write_file(pending[MANIFEST], [store.to_json()])
        before_renaming()
        for path in pending.values():
            sync(path)
        # A client that wrote to the old DuckDB file may have left its log, which fits no other.
        (store.path / f"{DATABASE}.wal").unlink(missing_ok=True)
        for name, path in pending.items():
            path.replace(store.path / name)
        sync(store.path)
    finally:
        _clear_pending(store)
    # The run before too, in case it was stopped at this very point.
    for run in store.runs[-2:]:
        shutil.rmtree(store.path / run.folder / SCRATCH, ignore_errors=True)
    return store


def _clear_pending(store: Store) -> None:
    for path in store.path.glob(".new-*"):
        path.unlink()


def _answers(store: Store, manifest: dict[str, Any], conversion: dict[str, Any]) -> dict[str, Rows]:
    with open_views(store, run_alone(store, store.latest)) as database:
        return query_all(database, manifest, conversion)


def _report(
    store: Store, portfolio: Portfolio, answers: Callable[[], dict[str, Rows]] | None
) -> str:
    manifests = store.manifest(store.latest), store.manifest(store.conversion)
    runs = [asdict(run) for run in (store.conversion, *store.current)]
    return render_report(
        answers or partial(_answers, store, *manifests), portfolio, *manifests, runs
    )


def _totals(store: Store, manifest: dict[str, Any], run: Finished, portfolio: Portfolio) -> Totals:
    ahead = _ahead(store, manifest)
    return added_up(ahead, ahead.latest, portfolio) | {"rows_read": run.rows_read}


def added_up(store: Store, run: Run, portfolio: Portfolio) -> Totals:
    """The totals that a run's tables give. Each night repeats those of the conversion's proof."""
    with open_views(store, run_alone(store, run), _TOTALLED) as database:
        return proof_totals(database) | run_totals(database, portfolio.controls, run.as_of)


def _notes(totals: Totals) -> list[str]:
    notes = []
    if totals["rows_read"] is not None and (count := totals["without_legacy"]):
        policies = counted(count, "policy has", "policies have")
        notes.append(f"{policies} no legacy reserve, so the old system's figure is not checked.")
    return notes


def _notes_on_accepted(draft: Draft, run: Finished, portfolio: Portfolio) -> list[str]:
    """Only now can it be seen that an id is in no partition."""
    files = draft.files("accepted")
    if not files:
        return []
    parts = (draft.folder / name for name in run.records if name.startswith("reconciliation/"))
    ids = (pl.read_parquet(part, columns=["policy_id"], glob=False).to_series() for part in parts)
    return notes_on_unknown_ids(files[0].name, read_accepted(files[0], portfolio), ids)
