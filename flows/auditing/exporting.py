"""`export`: a store's latest run as load files for the target system, and its papers."""

import shutil
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from ...transforms.book.accounts.book import numbered
from ...transforms.columns import ByPolicy
from ...transforms.errors import LifeconvError
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.manifest import FileRecord, Finding, Totals, in_words
from ...transforms.outputs.cutover.audit_sample import audit_sample
from ...transforms.outputs.export.load_files import (
    BONUS_FILES,
    TOTALLED,
    bonus_files,
    control_totals,
    cover_rows,
    entry_spans,
    guarded,
    tariff_parameters,
)
from ...transforms.outputs.export.one_account import joined
from ...transforms.outputs.export.workbook import audit_workbook
from ...transforms.outputs.export.year import Year, current_years
from ...transforms.text import aligned, counted, money, printable
from ..arguments import PathLike
from ..runtime.progress import Progress
from ..store.catalog import MANIFEST, Store
from ..store.files import canonical_json, sha256_of, sync
from ..store.findings import open_findings
from ..store.integrity import opened_if_sound, require_sound
from ..store.night_rates import setting_for_events
from ..store.reading import (
    rate_parts,
    read_book,
    read_part,
    read_setting,
    stored_portfolio,
)
from ..store.views import open_views, run_alone
from . import cutover

FORMAT = 1
WORKBOOK = "audit.xlsx"
_RATE_TABLES = ("bases", "yearly_rates", "monthly_rates")
_COVERS_AT_ONCE = 20_000
_LARGEST_SAMPLE = 1000
_UNFINISHED = ".unfinished"
_ACCEPTED = """
    SELECT cause, count(*), min(policy_id, 5) FROM breaks WHERE state = 'accepted'
    GROUP BY cause ORDER BY cause"""
_NOT_AS_LISTED = {
    "changed": "The load files hold the terms as converted, NOT those of the latest extract.",
    "missing": "They are in the load files, though the old system no longer lists them.",
    "new": "They have no account, and are NOT in the load files.",
}


@dataclass(frozen=True)
class Export:
    folder: Path
    run: int
    as_of: date
    files: dict[str, FileRecord]
    """Each file's `sha256` and `bytes`, and a table's `rows`."""
    totals: Mapping[str, float | Decimal]
    """The control totals of all tariffs together."""
    notes: list[str]
    passed: bool
    """Whether the run passed its controls, and no finding is open."""
    open_findings: list[Finding]

    def __str__(self) -> str:
        files = [
            (name, counted(record["rows"], "row") if "rows" in record else "")
            for name, record in self.files.items()
            if not name.startswith("note-")
        ]
        files.append(("note-….html", counted(len(self.files) - len(files), "tariff")))
        universal, liability = self.totals["universal"], self.totals["liability"]
        worth = f"{counted(int(self.totals['covers']), 'cover')}, worth {money(universal)}."
        if liability != universal:
            worth += f" With what is held beside them, the liability is {money(liability)}."
        blocks = [
            f"Exported run {self.run}, as of {self.as_of}, to {printable(str(self.folder))}",
            aligned(files, [False, True], "  "),
            worth,
        ]
        return "\n".join(["\n\n".join(blocks), *map(printable, self.notes)])


def export(
    store: PathLike,
    folder: PathLike,
    format: str = "csv",
    policy: str | None = None,
    *,
    chart: PathLike | None = None,
    template: PathLike | None = None,
    statements: bool = False,
    sample: int = 0,
    seed: int = 1,
    one_account: bool = False,
) -> Export:
    """Write the load files and the papers of a store's latest run into a new or empty folder.

    `format` is "csv" or "parquet". audit.xlsx and statement.html are on `policy`, by default the
    lowest id in force; `statements` adds those of all policies. `chart` maps the journal's
    accounts, and `template` replaces the statement's. `sample` policies are drawn for an audit
    with `seed`. `one_account` books a cover and its increases in one account.
    Raises LifeconvError, and leaves nothing behind, if the export cannot be made.
    """
    if not 0 <= sample <= _LARGEST_SAMPLE:
        raise LifeconvError(f"a sample of {sample} is not drawn; choose up to {_LARGEST_SAMPLE}")
    if format not in ("csv", "parquet"):
        raise LifeconvError(f'"{format}" is not a format of the export; choose csv or parquet')
    opened, out = _intact(Path(store)), Path(folder)
    _require_room(out, opened)
    run, portfolio = opened.latest, stored_portfolio(opened, opened.latest)
    manifest, run_totals = opened.manifest(run), opened.totals(run)
    years, findings = _years(opened, portfolio, policy), open_findings(opened, portfolio)
    passed, notes = run.passed and not findings, list(_notes(opened, run_totals, findings))
    accounts, statement = cutover.read_chart(chart, portfolio), cutover.read_template(template)

    with _new_files(out) as files:
        by_tariff = _write_tables(opened, portfolio, files, format, one_account, notes)
        totals = {name: by_tariff[name].sum() for name in ("covers", *TOTALLED)}
        _require_same_total(totals, run_totals.closing, opened)
        with open_views(opened, run_alone(opened, run)) as database:
            workbook = audit_workbook(database, manifest, run.sha256, findings, by_tariff, years)
            if sample:
                years_of = partial(_years, opened, portfolio)
                files.write(
                    "audit_sample.xlsx", audit_sample(database, sample, seed, run.as_of, years_of)
                )
        files.write(WORKBOOK, workbook)
        with files.table("journal", format) as add:
            add(cutover.journal_of(opened, portfolio, accounts))
        pages = partial(cutover.statement_pages, opened, portfolio, statement)
        for _, page in pages(years[0].stored["policy_id"]) if years else ():
            files.write("statement.html", page.encode())
        if statements:
            with files.created("statements.zip") as file:
                cutover.write_zipped(file, pages())
        for name, note in cutover.technical_notes(opened, portfolio):
            files.write(name, note)
        records = files.records()
        document = {
            "format": FORMAT,
            "lifeconv": version("lifeconv"),
            "as_of": run.as_of,
            "currency": portfolio.currency,
            "run": {"number": run.number, "sha256": run.sha256, "passed": passed},
            "open_findings": [asdict(finding) for finding in findings],
            "notes": notes,
            "totals": totals,
            "files": records,
        }
        # It comes last, so a folder that has it is whole.
        files.write(MANIFEST, canonical_json(document))
    return Export(out, run.number, run.as_of, records, totals, notes, passed, findings)


def _intact(path: Path) -> Store:
    store = opened_if_sound(path)
    if not isinstance(store, Store):
        raise LifeconvError(f"{path / store.file} {store.problem}")
    read = (*store.conversions, store.rates_for(store.latest), store.latest)
    for run in {run.number: run for run in read}.values():
        require_sound(store, run)
    return store


def _require_room(out: Path, store: Store) -> None:
    if (out / _UNFINISHED).exists():
        raise LifeconvError(f"{out} holds an export that has not finished; choose a new folder")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise LifeconvError(f"{out} is not an empty folder; choose a new folder for the export")
    if out.resolve().is_relative_to(store.path.resolve() / "runs"):
        raise LifeconvError(f"{out} lies among the store's runs; choose a folder outside them")


def _require_same_total(
    totals: Mapping[str, float | Decimal], closing: Decimal, store: Store
) -> None:
    # Each side rounds its own rows to a millionth.
    if abs(Decimal(totals["universal"]) - closing) > Decimal(totals["covers"] + 1) / 1_000_000:
        raise LifeconvError(
            f"the accounts add up to {money(totals['universal'])}, and the run's total is "
            f"{money(closing)}; `lifeconv verify {store.path} --replay` finds what differs"
        )


def _notes(store: Store, totals: Totals, findings: list[Finding]) -> Iterator[str]:
    if not store.latest.passed:
        yield "This run FAILED its controls; audit.xlsx says which. Do not load it as it is."
    elif findings:
        yield "Findings of earlier runs are still OPEN. Do not load this run as it is."
    yield from in_words(findings)
    with open_views(store, run_alone(store, store.latest), ["breaks"]) as database:
        accepted = database.execute(_ACCEPTED).fetchall()
    for cause, count, first in accepted:
        if cause in _NOT_AS_LISTED:
            ids = ", ".join(first) + ", …" * (count > len(first))
            policies = counted(count, "policy", "policies")
            yield f"Accepted as `{cause}`: {policies} ({ids}). {_NOT_AS_LISTED[cause]}"
    if waiting := totals.events_pending:
        yield f"{counted(waiting, 'event')} not yet in effect: see `events` in the store."


def _years(store: Store, portfolio: Portfolio, policy: str | None) -> list[Year]:
    """The current insurance year of each running cover of the policy."""
    latest = store.path / store.latest.folder
    parts = range(store.manifest(store.latest).partitions)
    if policy is None:
        running = pl.col("policy_id").filter(pl.col("begun") & pl.col("exit").is_null()).min()
        least = (read_part(latest, "accounts", part).select(running).item() for part in parts)
        if (policy := min(filter(None, least), default=None)) is None:
            return []
    its = pl.col("policy_id") == policy
    for part in parts:
        found = read_part(latest, "accounts", part).filter(its)
        if found.is_empty():
            continue
        if found["exit"].is_not_null().all():
            raise LifeconvError(
                f'policy "{policy}" has ended ({found["exit"][0]}), so it has no current year; '
                "choose one in force, or use `lifeconv explain`"
            )
        stored = numbered(read_book(latest, part).filter(its))
        converted = read_part(store.path / store.origins[part].folder, "covers", part).filter(its)
        events = read_part(latest, "events", part).filter(its)
        rates = store.path / store.rates_for(store.latest).folder
        setting = setting_for_events(rates, portfolio, stored, converted.clone, events)
        return current_years(stored, converted, events, setting, store.latest.as_of)
    raise LifeconvError(f'the store has no policy "{policy}"; leading zeros count')


def _write_tables(
    store: Store,
    portfolio: Portfolio,
    files: "_Files",
    format: str,
    one_account: bool,
    notes: list[str],
) -> pl.DataFrame:
    """Returns the control totals, and adds to the notes."""
    partitions, totals, apart = store.manifest(store.latest).partitions, [], 0
    rates = store.path / store.rates_for(store.latest).folder
    with (
        files.table("covers", format) as add_covers,
        files.table("entries", format) as add_entries,
        files.table("option_reserves", format) as add_options,
        files.table("alpha_compensation", format) if one_account else nullcontext() as add_months,
        Progress("export", partitions) as progress,
        ExitStack() as stack,
    ):
        names = BONUS_FILES if portfolio.bonuses else ()
        adders = {name: stack.enter_context(files.table(name, format)) for name in names}
        for part in range(partitions):
            book = read_book(store.path / store.latest.folder, part).filter(
                pl.col("exit").is_null()
            )
            options = read_part(store.path / store.latest.folder, "option_reserves", part)
            add_options(options.drop("as_of"))
            setting = read_setting(rates, portfolio, book)
            for some in _whole_policies(book):
                covers = setting.covers(some)
                for name, table in bonus_files(some, covers, setting).items() if names else ():
                    adders[name](table)
                rows = cover_rows(some, covers, setting, options)
                spans = entry_spans(some, covers, setting.lookups.rates)
                if add_months:
                    rows, spans, months, left = joined(rows, spans, some, covers, setting)
                    add_months(months)
                    apart += left
                add_covers(rows)
                add_entries(spans)
                totals.append(control_totals(rows))
            progress.show(part + 1)
    if apart:
        notes.append(
            f"{counted(apart, 'increase')} could not join the first cover's account: "
            "in `covers`, `account_id` is then the increase's own `cover_id`."
        )
    by_tariff = pl.concat(totals).group_by("tariff").sum().sort("tariff")
    for name in _RATE_TABLES:
        with files.table(name, format) as add:
            for part in rate_parts(rates):
                add(read_part(rates, name, part))
    tables = {"tariffs": tariff_parameters(portfolio), "control_totals": by_tariff}
    for name, table in tables.items():
        with files.table(name, format) as add:
            add(table)
    return by_tariff


def _whole_policies(book: pl.DataFrame) -> list[pl.DataFrame]:
    """The book in batches, of which there is one at least."""
    starts = ByPolicy(book["policy_id"]).starts.tolist()
    cuts = dict.fromkeys(
        starts[bisect(starts, n) - 1] for n in range(0, len(book), _COVERS_AT_ONCE)
    )
    return [book[first:end] for first, end in pairwise([*cuts, len(book)])] or [book]


class _Files:
    """The files of an export. Each is made anew: none that exists is ever opened."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.made: dict[str, dict[str, Any]] = {}

    def write(self, name: str, content: bytes) -> None:
        with self.created(name) as file:
            file.write(content)

    @contextmanager
    def table(self, stem: str, format: str) -> Iterator[Callable[[pl.DataFrame], None]]:
        name, writer, begun = f"{stem}.{format}", None, False
        with self.created(name) as file, ExitStack() as stack:
            self.made[name]["rows"] = 0

            def add(frame: pl.DataFrame) -> None:
                nonlocal writer, begun
                if format == "csv":
                    guarded(frame).write_csv(file, include_header=not begun)
                else:
                    from pyarrow.parquet import ParquetWriter

                    rows = frame.to_arrow()
                    writer = writer or stack.enter_context(ParquetWriter(file, rows.schema))
                    writer.write_table(rows)
                begun = True
                self.made[name]["rows"] += len(frame)

            yield add

    @contextmanager
    def created(self, name: str) -> Iterator[Any]:
        with (self.folder / name).open("xb") as file:
            self.made[name] = {}
            yield file
        sync(self.folder / name)

    def records(self) -> dict[str, FileRecord]:
        return {
            name: FileRecord(sha256=sha256_of(path), bytes=path.stat().st_size, **counts)
            for name, counts in self.made.items()
            for path in [self.folder / name]
        }


@contextmanager
def _new_files(folder: Path) -> Iterator[_Files]:
    """They take their places once all are whole, so that not even a kill leaves half a file."""
    existed, files, placed = folder.exists(), _Files(folder / _UNFINISHED), []
    files.folder.mkdir(parents=True)
    try:
        yield files
        for name in files.made:
            placed.append(folder / name)
            (files.folder / name).rename(folder / name)
        files.folder.rmdir()
        sync(folder)
    except BaseException:
        shutil.rmtree(files.folder, ignore_errors=True)
        for path in placed:
            path.unlink(missing_ok=True)
        if not existed:
            with suppress(OSError):
                folder.rmdir()
        raise
