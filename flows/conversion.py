"""`convert`: from a portfolio folder to a new store."""

import shutil
import tempfile
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ..transforms.book.accounts.ledger import split_at
from ..transforms.book.accounts.movement import balances, movement
from ..transforms.book.accounts.opening import convert_policies, effort
from ..transforms.book.history.history_file import History, read_history
from ..transforms.book.history.rebuilding import Rebuilt, rebuild, summary
from ..transforms.book.valuation.courses import homes, in_parts
from ..transforms.book.valuation.lookups import basis_keys, build_lookups, numbered_bases
from ..transforms.errors import LifeconvError
from ..transforms.inputs.extract.currencies import currencies_of, in_one_currency
from ..transforms.inputs.extract.staging import StagedExtract, stage_extract
from ..transforms.inputs.extract.validation import validate_partition
from ..transforms.inputs.files import InputFolder
from ..transforms.inputs.portfolio import CONFIGURATION, Portfolio, load_portfolio
from ..transforms.reconciliation.accepted import read_accepted
from ..transforms.reconciliation.partition import Evidence, reconcile_book
from ..transforms.schemas import BREAKS, dated_rejects
from ..transforms.scratch import read_scratch, write_scratch
from .arguments import (
    NamedFiles,
    PathLike,
    as_date,
    as_parameter,
    configured_accepted,
    configured_extract,
    configured_history,
    even_partition_rows,
    extract_files,
    from_parameter,
    given_files,
    open_portfolio,
    require_rows,
)
from .nightly import night_job
from .runtime.launch import run_job
from .runtime.runner import Runner
from .store.catalog import MANIFEST, Store
from .store.draft import LOCK, Draft, Records, Tables, locked, made_and_locked
from .store.files import write_table
from .store.integrity import require_sound
from .store.publishing import Finished, publish
from .store.reading import read_setting
from .store.results import RunResult, result_of
from .store.tranches import adopt, require_fit

TRANCHE = "tranche"


def convert(
    portfolio: PathLike,
    as_of: date | str,
    out: PathLike | None = None,
    *,
    into: PathLike | None = None,
    extract: Any = None,
    accepted: PathLike | None = None,
    direct: bool = False,
    dask: str | None = None,
    partition_rows: int | None = None,
    currency: str | None = None,
) -> RunResult:
    """Convert the portfolio in a folder as of a date, prove it, and write the new store `out`.

    With `into` in place of `out`, it becomes a further tranche of that store.
    `extract` stands in for the one that the configuration names: a file, a list of files, or a
    Polars, pandas or Arrow table. `accepted` does so for the file of accepted differences.
    `currency` chooses the rows to convert from an extract that has several.
    `direct` runs without Prefect; `dask` is the address of a cluster's scheduler.
    Raises LifeconvError if the run cannot be made. One that fails a control is returned.
    """
    day, loaded = as_date(as_of), open_portfolio(portfolio)
    if partition_rows is not None and partition_rows < 1:
        raise LifeconvError(f"a partition cannot have {partition_rows} rows; give 1 or more")
    if not (store := out or into) or (out and into):
        raise LifeconvError("give a new store as `out`, or one that exists as `into`")
    _require_room(Path(store)) if out else _require_tranche_date(Store.open(Path(store)), day)
    agreed = given_files(accepted) or configured_accepted(loaded)
    for file in agreed:
        read_accepted(file, loaded)
    configuration = [loaded.inputs.file(name) for name in (CONFIGURATION, *loaded.table_files)]
    configuration += configured_history(loaded)
    with extract_files(extract) as given:
        files = given or configured_extract(loaded)
        parameters = {
            "configuration": as_parameter(configuration),
            "extract": as_parameter(files),
            "accepted": as_parameter(agreed),
            "partition_rows": partition_rows or even_partition_rows(files),
            "currency": currency,
        }
        job, parameters = (
            (tranche_job, {"own": parameters}) if into else (conversion_job, parameters)
        )
        parameters |= {"store": str(Path(store).resolve()), "as_of": day.isoformat()}
        result = run_job("convert", job, parameters, direct=direct, dask=dask)
    return replace(result, store=Path(store))


def _require_tranche_date(store: Store, as_of: date) -> None:
    if as_of < store.latest.as_of:
        raise LifeconvError(
            f"{store.path} is booked through {store.latest.as_of}; convert the tranche as of that "
            "date or a later one"
        )


def tranche_job(runner: Runner, store: str, as_of: str, own: dict[str, Any]) -> RunResult:
    """`own` are the further parameters of `conversion_job`."""
    path, day = Path(store), date.fromisoformat(as_of)
    with tempfile.TemporaryDirectory(prefix=".tranche-", dir=path) as scratch:
        made = conversion_job(runner, str(Path(scratch, TRANCHE)), as_of, **own).store
        require_fit(Store.open(path), Store.open(made))
        if Store.open(path).latest.as_of < day:
            night_job(runner, store, as_of, [], [], [], [])
        with locked(path):
            _require_tranche_date(opened := Store.open(path), day)
            require_sound(opened, opened.latest)
            draft, finished, portfolio = runner.step(adopt, opened, Store.open(made))
            return result_of(runner.step(publish, opened, draft, finished, portfolio))


def _require_room(out: Path) -> None:
    """A folder may be new, empty, or what a conversion that did not finish has left."""
    if (out / MANIFEST).exists():
        raise LifeconvError(
            f"{out} already holds a store; choose a new folder for --out, or use --into"
        )
    if not out.exists():
        return
    names = {path.name for path in out.iterdir()} if out.is_dir() else {out.name}
    others = {name for name in names if name != LOCK and not name.startswith(".new-")}
    runs = {path.name for path in out.glob("runs/*")}
    # On Windows the lock's file goes with the lock.
    is_ours = LOCK in names or any(out.glob("runs/000001/inputs/configuration-1-*"))
    if others and not (others == {"runs"} and runs <= {"000001"} and is_ours):
        raise LifeconvError(f"{out} is not an empty folder; choose a new folder for --out")


@dataclass(frozen=True)
class _Work:
    """What every partition's task needs."""

    draft: Draft
    portfolio: Portfolio
    staged: StagedExtract
    accepted: pl.DataFrame | None
    history: History | None


def conversion_job(
    runner: Runner,
    store: str,
    as_of: str,
    configuration: NamedFiles,
    extract: NamedFiles,
    accepted: NamedFiles,
    partition_rows: int,
    by_course: bool = True,
    currency: str | None = None,
) -> RunResult:
    """Without `by_course`, all rates are one part however many they are, as in format 1."""
    out, day = Path(store), date.fromisoformat(as_of)
    inputs = {"configuration": configuration, "extract": extract, "accepted": accepted}
    with made_and_locked(out):
        _require_room(out)
        try:
            work = runner.step(_read_extract, out, inputs, day, partition_rows, currency)
            keys, efforts, currencies = _validate_all(runner, work)
            work = replace(work, portfolio=in_one_currency(work.portfolio, currencies, currency))
            bases = numbered_bases(pl.concat(keys), work.portfolio)
            if len(rates := in_parts(bases) if by_course else [bases]) > 1:
                work = runner.step(_cut_by_course, rates, work, partition_rows)
                _, efforts, _ = _validate_all(runner, work)
            notes = runner.step(_sum_up_history, work) if work.history else []
            records = runner.step(_deliver_rates, rates, work)
        except LifeconvError:
            # Nothing was made of the input, so nothing is left behind.
            shutil.rmtree(out / "runs", ignore_errors=True)
            raise
        # With the longest first, the workers finish together.
        parts = range(len(work.staged.parts))
        longest_first = sorted(parts, key=lambda part: -efforts[part])
        for written in runner.map(_convert_and_prove, longest_first, work):
            records |= written
        tables = {name: table.detected for name, table in work.portfolio.tables.items()}
        finished = Finished(
            as_of=day,
            base=None,
            partitions=len(parts),
            partition_rows=partition_rows,
            records=records,
            rows_read=work.staged.rows_read,
            detected={"extract": work.staged.detected, "tables": tables}
            | ({"history": work.history.detected} if work.history else {}),
            notes=[*work.portfolio.notes, *notes],
            currency=work.portfolio.only_currency,
        )
        return result_of(runner.step(publish, Store(out, ()), work.draft, finished, work.portfolio))


def _read_extract(
    out: Path, inputs: dict[str, NamedFiles], as_of: date, partition_rows: int, currency: str | None
) -> _Work:
    files = {kind: from_parameter(named) for kind, named in inputs.items()}
    draft = Draft.begin(out, 1, files, terms=[as_of, partition_rows, currency])
    portfolio = load_portfolio(InputFolder(draft.folder, dict(draft.inputs["configuration"])))
    extract = draft.files("extract")
    staged = stage_extract(extract, portfolio, draft.staging, partition_rows, as_of)
    require_rows(staged.rows_read, extract)
    agreed = [read_accepted(file, portfolio) for file in draft.files("accepted")]
    return _Work(
        draft, portfolio, staged, agreed[0] if agreed else None, read_history(portfolio, as_of)
    )


def _validated(work: _Work, part: int) -> list[Path]:
    return [work.staged.parts[part] / name for name in ("valid", "rejects", "rebuilt")]


def _read_validated(work: _Work, part: int) -> Rebuilt:
    return Rebuilt(*map(read_scratch, _validated(work, part)))


def _sum_up_history(work: _Work) -> list[str]:
    parts = (_read_validated(work, part) for part in range(len(work.staged.parts)))
    return summary(work.history, parts) if work.history else []


def _validate(part: int, work: _Work) -> tuple[pl.DataFrame, int, pl.DataFrame]:
    """Type and check a partition's rows. Returns their bases, their effort and their currencies."""
    tables = validate_partition(work.staged, part, work.portfolio)
    tables = rebuild(*tables, work.history, work.portfolio, work.staged.as_of)
    for table, path in zip(tables, _validated(work, part), strict=True):
        write_scratch(path, table)
    keys = basis_keys(tables.terms, work.portfolio)
    return keys, effort(tables[0], work.staged.as_of), currencies_of(tables[0])


def _validate_all(runner: Runner, work: _Work) -> list[tuple[Any, ...]]:
    found = runner.map(_validate, range(len(work.staged.parts)), work)
    return [*zip(*found, strict=True)]


def _cut_by_course(rates: list[pl.DataFrame], work: _Work, partition_rows: int) -> _Work:
    """Stage the extract again, so that a partition's policies need few parts of the rates."""
    draft, portfolio, owners = work.draft, work.portfolio, []
    valid = (read_scratch(_validated(work, part)[0]) for part in range(len(work.staged.parts)))
    found = pl.concat(homes(policies, rates, portfolio) for policies in valid)
    shutil.rmtree(draft.staging)
    draft.staging.mkdir()
    for policies in found.sort("home", maintain_order=True).partition_by("home"):
        for some in policies.iter_slices(partition_rows):
            owners.append(draft.staging / f"owner-{len(owners)}.parquet")
            write_table(owners[-1], some)
    files, as_of = draft.files("extract"), work.staged.as_of
    staged = stage_extract(files, portfolio, draft.staging, partition_rows, as_of, owners)
    return replace(work, staged=staged)


def _deliver_rates(rates: list[pl.DataFrame], work: _Work) -> Records:
    records: Records = {}
    for part, bases in enumerate(rates):
        records |= work.draft.write(build_lookups(bases, work.portfolio).to_frames(), part)
    return records


def _convert_and_prove(part: int, work: _Work) -> Records:
    records = work.draft.finished_part(part)
    records = records or work.draft.finish_part(part, work.draft.write(_tables(part, work), part))
    shutil.rmtree(work.staged.parts[part], ignore_errors=True)  # No further attempt needs it.
    return records


def _tables(part: int, work: _Work) -> Tables:
    policies, rejects, rebuilt = validated = _read_validated(work, part)
    as_of, setting = (
        work.staged.as_of,
        read_setting(work.draft.folder, work.portfolio, validated.terms),
    )
    converted = convert_policies(policies, rebuilt, setting, as_of)
    rejects = pl.concat([rejects, converted.rejects]).sort("file", "line", maintain_order=True)
    evidence = Evidence(
        as_of,
        converted.policies,
        rejects,
        work.accepted,
        earlier_breaks=pl.DataFrame(schema=BREAKS),
        at_conversion=True,
    )
    tables = reconcile_book(converted.book, converted.covers, setting, evidence)
    return {
        **tables,
        **split_at(converted.ledger, as_of),
        "policies": converted.policies,
        "rejects": dated_rejects(rejects, "extract", as_of),
        "proof": converted.proof,
        "run_off": converted.run_off,
        "movement": movement(converted.opening, converted.ledger, balances(converted.book), as_of),
    }
