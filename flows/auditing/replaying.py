"""`verify --replay`: each run made again from its stored inputs, and set beside the stored one."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from ...transforms.book.valuation.lookups import LOOKUP_TABLES
from ...transforms.errors import LifeconvError
from ...transforms.manifest import Control, Manifest, Totals
from ...transforms.schemas import SCHEMAS
from ..arguments import as_parameter
from ..conversion import TRANCHE, conversion_job, tranche_job
from ..nightly import night_job
from ..runtime.runner import DirectRunner
from ..runtime.workers import worker_count
from ..store.catalog import (
    FORMAT,
    MANIFEST,
    Run,
    Store,
    run_manifest,
    table_and_part,
)
from ..store.files import lend
from ..store.integrity import Corrected, Fault, Refused, changed
from ..store.judging import added_up, judged
from ..store.publishing import publish, seal
from ..store.reading import read_part, read_stored, stored_portfolio
from ..store.tranches import OWN
from .corrections import FIRST_TABLES, Corrections, with_all_entries
from .proof_margins import margins_of_totals, proof_margins

# Another processor may round a last bit the other way. These are far below a cent.
_AMOUNT, _RATE, _TOTAL = 1e-6, 1e-12, 1e-4

T = TypeVar("T")


class _Sealed(Exception):
    """The run's manifest is written, and the replay can end."""


class _Rehearsal(DirectRunner):
    """Stops before the report, the DuckDB file and the summary, which hold nothing of their own."""

    def step(self, function: Callable[..., T], *args: Any) -> T:
        if function is publish and args[0].path.name != TRANCHE:
            seal(*args)
            raise _Sealed
        return super().step(function, *args)


def replayed_runs(store: Store, damaged: set[int]) -> Iterator[tuple[int, list[Fault]]]:
    """The number of each run that can be replayed, and where it differs from its replay."""
    worker_count()  # A bad setting is no fault of the store.
    with tempfile.TemporaryDirectory(prefix="lifeconv-replay-") as temporary:
        stage = Path(temporary)
        (stage / "runs").mkdir()
        for run in store.runs:
            before = store.before(run)
            needed = [run, store.conversion]
            if before.runs:
                needed += [before.latest if run.is_conversion else before.base_for(run.as_of)]
                needed += before.conversions
            lost = any(each.pruned or each.number in damaged for each in needed)
            lost |= any(each.number in damaged for each in _kept_for(store, run))
            if lost or (before.runs and not _has_manifest(store, before.latest)):
                continue
            try:
                with suppress(_Sealed):
                    _replay(store, run, before, stage)
                faults = list(_differences(store, run, stage / run.folder))
            except LifeconvError as error:
                kind = Refused if run.format < FORMAT else Fault
                faults = [kind(f"{run.folder}/{MANIFEST}", f"cannot be replayed: {error}")]
            yield run.number, faults
            shutil.rmtree(stage / "runs", ignore_errors=True)
            (stage / "runs").mkdir()


def _kept_for(store: Store, run: Run) -> list[Run]:
    """Earlier runs of which it reads files that pruning leaves."""
    holding = (*store.holding("past_events", run), *store.holding("bases", run))
    return [each for each in holding if each != run]


def _has_manifest(store: Store, run: Run) -> bool:
    return changed(store.path / run.folder / MANIFEST, run.sha256) is None


def _replay(store: Store, run: Run, before: Store, stage: Path) -> None:
    def stored(*kinds: str) -> dict[str, Any]:
        return {kind: as_parameter(store.inputs(run, kind)) for kind in kinds}

    if not before.runs:
        folder = store.configuration()
        conversion_job(
            _Rehearsal(),
            str(stage),
            run.as_of.isoformat(),
            configuration=as_parameter([folder.file(name) for name in folder.copies]),
            partition_rows=store.manifest(run).partition_rows,
            by_course=run.format > 1,
            currency=store.manifest(run).currency,
            **stored("extract", "accepted"),
        )
        return
    read = (*before.conversions, before.base_for(run.as_of), before.run_of(run.as_of))
    read += (*_kept_for(store, run),)
    for folder in {each.folder for each in read if each}:
        lend(store.path.resolve() / folder, stage / folder)
    (stage / MANIFEST).write_bytes(before.to_json())
    if run.is_conversion:
        own = stored(*store.manifest(run).inputs)
        own = {kind.removeprefix(OWN): x for kind, x in own.items() if kind.startswith(OWN)}
        own |= stored("configuration") | {"partition_rows": store.manifest(run).partition_rows}
        own |= {"currency": store.manifest(run).currency}
        tranche_job(_Rehearsal(), str(stage), run.as_of.isoformat(), own)
        return
    inputs = stored("extract", "events", "accepted", "settings", "target")
    day = run.as_of.isoformat()
    night_job(_Rehearsal(), str(stage), day, replace_events=True, restate=True, **inputs)


def _differences(store: Store, run: Run, again: Path) -> Iterator[Fault]:
    ours, theirs = run_manifest(again), store.manifest(run)
    read = [manifest.totals.rows_read for manifest in (theirs, ours)]
    if run.format < FORMAT and None not in read and read[0] != read[1]:
        raise LifeconvError(f"its extract now gives {read[1]:,} rows, and then gave {read[0]:,}")
    new, old = ours.table_files, theirs.table_files
    folder, near_proofs = store.path / run.folder, []
    corrections = cache(lambda part: Corrections(folder, again, part, stored_portfolio(store, run)))
    for name in sorted(name for name in new | old if new.get(name) != old.get(name)):
        table, part = table_and_part(name)
        if run.format < FORMAT and table not in FIRST_TABLES and name not in old:
            continue
        file = f"{run.folder}/{name}"
        try:
            pair = [_as_stored(each / name, table) for each in (folder, again)]
        except LifeconvError:
            yield Fault(file, "is not a Parquet file")
            continue
        if run.format < FORMAT:
            pair = _in_both(table, pair)
        covers = partial(read_part, again, "covers", part)
        if not (problem := _table_difference(table, pair, covers)):
            near_proofs += [pair] * (table == "proof")
        elif run.format == FORMAT:
            yield Fault(file, problem)
        else:
            rest = [corrections(part).untouched(table, rows) for rows in pair]
            fault = _table_difference(table, rest, covers)
            yield Fault(file, fault) if fault else Corrected(file, problem)
    yield from _manifest_differences(store, run, ours, margins_of_totals(near_proofs))


def _as_stored(file: Path, table: str) -> pl.DataFrame:
    """A partition with no rows has no file."""
    if file.exists():
        return read_stored(file)
    return pl.DataFrame(schema=SCHEMAS.get(table.removeprefix("open_")))


def _in_both(table: str, pair: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Without the columns that a later format has added. An entry that a file lacks is 0."""
    if table.endswith("ledger"):
        pair = [with_all_entries(rows) for rows in pair]
    names = [name for name in pair[0].columns if name in pair[1].schema]
    return [rows.select(names) for rows in pair]


def _manifest_differences(
    store: Store, run: Run, ours: Manifest, moved: dict[str, float]
) -> Iterator[Fault]:
    theirs, file = store.manifest(run), f"{run.folder}/{MANIFEST}"
    figures, stored = _figures(ours), _figures(theirs)
    margins = {_total(name): margin for name, margin in moved.items()}
    own = _own_figures(store, run) if run.format < FORMAT else {}
    for name in figures:
        if name not in stored and run.format < FORMAT:
            continue
        if not _agree(stored.get(name), figures[name], _TOTAL + margins.get(name, 0)):
            follows = name in own and _agree(stored[name], own[name], _TOTAL)
            problem = f"{name} is {stored.get(name)}, and the replay gives {figures[name]}"
            yield (Corrected if follows else Fault)(file, problem)
    had = {control.name for control in theirs.controls}
    for control in ours.failed if run.format < FORMAT else ():
        if control.name not in had:
            yield Corrected(file, f"fails a control that came later: {control.title}")


def _own_figures(store: Store, run: Run) -> dict[str, Any]:
    """The totals and controls that the stored tables give, whatever was corrected in those."""
    limits, manifest = stored_portfolio(store, run).controls, store.manifest(run)
    totals = added_up(store, run, limits, manifest.totals.rows_read)
    return _judgement(totals, judged(store, run, totals, limits))


def _figures(run: Manifest) -> dict[str, Any]:
    head = {"continues": run.continues, "partitions": run.partitions}
    return head | _judgement(run.totals, run.controls)


def _judgement(totals: Totals, controls: list[Control]) -> dict[str, Any]:
    return {_total(name): x for name, x in totals.items()} | {
        f"`{key}` of the control `{control.name}`": getattr(control, key)
        for control in controls
        for key in ("found", "limit", "passed")
    }


def _total(name: str) -> str:
    return f"the total `{name}`"


def _agree(stored: Any, replayed: Any, margin: float) -> bool:
    if stored == replayed:
        return True
    try:
        return abs(Decimal(stored) - Decimal(replayed)) <= margin
    except (TypeError, ValueError, ArithmeticError):
        return False


def _table_difference(
    table: str, pair: list[pl.DataFrame], covers: Callable[[], pl.DataFrame]
) -> str | None:
    stored, replayed = pair
    if len(stored) != len(replayed):
        return f"has {len(stored):,} rows, and the replay gives {len(replayed):,}"
    if stored.schema != replayed.schema:
        return "has other columns than the replay gives"
    if table.endswith("ledger"):
        # Its rows follow the blocks of the roll, which a later release may cut otherwise.
        stored, replayed = (rows.sort("policy_id", "month_end") for rows in (stored, replayed))
    margin = _RATE if table in LOOKUP_TABLES else _AMOUNT
    further = proof_margins(stored, replayed, covers()) if table == "proof" else {}
    for name, kind in stored.schema.items():
        old, new = stored[name], replayed[name]
        same = old.eq_missing(new)
        if kind.is_float() or kind.is_decimal():
            old, new = old.cast(pl.Float64), new.cast(pl.Float64)
            limit = new.abs() * _RATE + (_TOTAL if kind.is_decimal() else margin)
            limit += further.get(name, 0)
            same |= ((old - new).abs() <= limit).fill_null(False) & new.is_finite()
        if len(rows := (~same.fill_null(False)).arg_true()):
            row = rows[0]
            whose = (
                f"policy {stored['policy_id'][row]}" if "policy_id" in stored else f"row {row + 1}"
            )
            more = f"; {len(rows):,} rows differ" if len(rows) > 1 else ""
            return f"`{name}` of {whose} is {old[row]}, and the replay gives {new[row]}{more}"
    return None
