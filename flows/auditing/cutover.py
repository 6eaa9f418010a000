"""The papers that an export adds to its load files, and what the user may say about them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
from jinja2 import Template

from ...transforms.errors import LifeconvError
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.inputs.readers.toml import read_toml
from ...transforms.outputs.cutover import journal
from ...transforms.outputs.cutover.statement import TEMPLATE, statements, template_of
from ...transforms.outputs.cutover.technical_note import technical_note
from ...transforms.outputs.entry_groups import groups_of_entries
from ...transforms.outputs.report.figures import Figures
from ..arguments import PathLike, given_files
from ..store.catalog import Run, Store
from ..store.reading import stored_portfolio
from ..store.views import open_views, run_alone, whole_store

_TYPICAL = """
    SELECT * FROM covers WHERE NOT increase
    QUALIFY row_number() OVER (
        PARTITION BY tariff ORDER BY status, extra_mortality, entry_age, policy_id, cover_id
    ) = (count(*) FILTER (status = 'active') OVER (PARTITION BY tariff)) // 2 + 1"""
_OWN_POLICIES = """
    ALTER VIEW reconciliation RENAME TO whole_book;
    CREATE TEMP VIEW reconciliation AS FROM whole_book
    WHERE policy_id IN (SELECT policy_id FROM extract WHERE disposition = 'valued')"""


def read_chart(file: PathLike | None, portfolio: Portfolio) -> dict[str, str]:
    given = read_toml(*given_files(file)) if file else {}
    return journal.chart_of(given, groups_of_entries(portfolio), str(file))


def read_template(file: PathLike | None) -> Template:
    path = given_files(file)[0].path if file else TEMPLATE
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise LifeconvError(f"{file} is not UTF-8; save the template so") from None
    return template_of(text, str(file or TEMPLATE.name))


def journal_of(store: Store, portfolio: Portfolio, chart: dict[str, str]) -> pl.DataFrame:
    postings = [*_conversion_postings(store, store.conversion, portfolio)]
    # A second run of a conversion's date shows that one's movement again.
    nights = [run for last, run in pairwise(store.booked) if run.as_of > last.as_of]
    by_date: dict[date, dict[str, Decimal]] = {run.as_of: {} for run in nights}
    with open_views(store, {"movement": [(run, "movement") for run in nights]}) as database:
        moved = database.execute("SELECT as_of, item, sum(amount) FROM movement GROUP BY ALL")
        for day, item, amount in moved.fetchall():
            by_date[day][item] = amount
    for last, run in pairwise(store.booked):
        before, after = store.totals(last), store.totals(run)
        if tranche := store.manifest(run).tranche:
            postings += _conversion_postings(store, run, portfolio)
            lost = round(after.universal, 2) - sum(round(x.universal, 2) for x in (before, tranche))
            postings.append(journal.lost_cents(run.as_of, lost))
        else:
            postings += journal.movement_postings(
                run.as_of, before, after, by_date[run.as_of] if run in nights else {}
            )
    return journal.journal(postings, chart)


def _conversion_postings(store: Store, run: Run, portfolio: Portfolio) -> list[journal.Posting]:
    manifest = store.manifest(run)
    with open_views(store, run_alone(store, run)) as database:
        if manifest.tranche:
            manifest = replace(manifest, totals=manifest.tranche)
            database.execute(_OWN_POLICIES)
        figures = Figures(database, portfolio, manifest, manifest, [run], [])
        return list(journal.conversion_postings(figures))


def technical_notes(store: Store, portfolio: Portfolio) -> Iterator[tuple[str, bytes]]:
    """One for each tariff, as of the first conversion that had it."""
    done, taken = set[str](), set[str]()
    for run in store.conversions:
        with open_views(store, run_alone(store, run), ["covers"]) as database:
            typical = pl.DataFrame(database.sql(_TYPICAL))
        for name in [name for name in stored_portfolio(store, run).tariffs if name not in done]:
            done.add(name)
            page = technical_note(name, portfolio, typical.filter(tariff=name), run.as_of)
            yield f"note-{_file_name(name, taken)}", page.encode()


def statement_pages(
    store: Store, portfolio: Portfolio, template: Template, policy: str | None = None
) -> Iterator[tuple[str, str]]:
    dates = [run.as_of for run in store.conversions], store.latest.as_of
    tables = ("covers", "ledger", "reconciliation", "bonuses", "proof")
    with open_views(store, whole_store(store), tables) as database:
        yield from statements(database, portfolio, template, dates, policy)


def write_zipped(file: IO[bytes], pages: Iterable[tuple[str, str]]) -> None:
    taken: set[str] = set()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for policy, page in pages:
            archive.writestr(f"statement-{_file_name(policy, taken)}", page)


def _file_name(name: str, taken: set[str]) -> str:
    """One that every file system takes, and tells from those that are `taken`."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60]
    if stem.lower() in taken:
        stem = f"{stem}.{len(taken)}"
    taken.add(stem.lower())
    return f"{stem}.html"
