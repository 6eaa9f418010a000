"""`export`: a store's latest run as load files for the target system, and its papers."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from importlib.metadata import version
from pathlib import Path

import polars as pl

from ...transforms.book.accounts.book import numbered
from ...transforms.errors import LifeconvError
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.manifest import FileRecord, Finding, Totals, in_words
from ...transforms.outputs.cutover.audit_sample import audit_sample
from ...transforms.outputs.export.load_files import TOTALLED
from ...transforms.outputs.export.workbook import audit_workbook
from ...transforms.outputs.export.year import Year, current_years
from ...transforms.outputs.report.figures import Figures
from ...transforms.text import aligned, counted, money, printable
from ..arguments import PathLike
from ..store.catalog import MANIFEST, Store
from ..store.files import canonical_json
from ..store.findings import open_findings
from ..store.integrity import opened_if_sound, require_sound_book
from ..store.night_rates import setting_for_events
from ..store.reading import read_book, read_part, stored_portfolio
from ..store.views import open_views, run_alone
from . import cutover
from .export_folder import new_files, require_room
from .export_tables import write_load_files

FORMAT = 1
WORKBOOK = "audit.xlsx"
_LARGEST_SAMPLE = 1000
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
    require_room(out, opened)
    run, portfolio = opened.latest, stored_portfolio(opened, opened.latest)
    manifest, run_totals = opened.manifest(run), opened.totals(run)
    years, findings = _years(opened, portfolio, policy), open_findings(opened, portfolio)
    passed, notes = run.passed and not findings, list(_notes(opened, run_totals, findings))
    accounts, statement = cutover.read_chart(chart, portfolio), cutover.read_template(template)

    with new_files(out) as files:
        by_tariff = write_load_files(opened, portfolio, files, format, one_account, notes)
        totals = {name: by_tariff[name].sum() for name in ("covers", *TOTALLED)}
        _require_same_total(totals, run_totals.closing, opened)
        with open_views(opened, run_alone(opened, run)) as database:
            conversion = opened.manifest(opened.conversion)
            figures = Figures(database, portfolio, manifest, conversion, opened.booked, findings)
            workbook = audit_workbook(figures, run.sha256, by_tariff, years)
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
    require_sound_book(store)
    return store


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
