"""The papers that an export adds to its load files, and what the user may say about them."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
from jinja2 import Template

from ...transforms.errors import LifeconvError
from ...transforms.inputs.files import InputFile
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.inputs.readers.toml import read_toml
from ...transforms.outputs.cutover import journal
from ...transforms.outputs.cutover.groups import groups_of_entries
from ...transforms.outputs.cutover.statement import TEMPLATE, statements, template_of
from ...transforms.outputs.cutover.technical_note import technical_note
from ...transforms.outputs.report.figures import Figures
from ..arguments import PathLike, existing
from ..store.catalog import Store
from ..store.views import open_views, run_alone, whole_store

_TYPICAL = """
    SELECT * FROM covers WHERE NOT increase
    QUALIFY row_number() OVER (
        PARTITION BY tariff ORDER BY status, extra_mortality, entry_age, policy_id, cover_id
    ) = (count(*) FILTER (status = 'active') OVER (PARTITION BY tariff)) // 2 + 1"""


def read_chart(file: PathLike | None, portfolio: Portfolio) -> dict[str, str]:
    given = read_toml(*existing([InputFile(Path(file).name, Path(file))])) if file else {}
    return journal.chart_of(given, groups_of_entries(portfolio), str(file))


def read_template(file: PathLike | None) -> Template:
    if file:
        existing([InputFile(Path(file).name, Path(file))])
    try:
        text = (Path(file) if file else TEMPLATE).read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise LifeconvError(f"{file} is not UTF-8; save the template so") from None
    return template_of(text, str(file or TEMPLATE.name))


def journal_of(store: Store, portfolio: Portfolio, chart: dict[str, str]) -> pl.DataFrame:
    first, manifest = store.conversion, store.manifest(store.conversion)
    with open_views(store, run_alone(store, first)) as database:
        figures = Figures(database, portfolio, manifest, manifest, [first], [])
        postings = [*journal.conversion_postings(figures)]
    runs = [first, *(run for run in store.current if run.number != first.number)]
    with open_views(store, {"movement": [(run, "movement") for run in runs[1:]]}) as database:
        moved = database.execute("SELECT as_of, item, sum(amount) FROM movement GROUP BY ALL")
        by_date = {run.as_of: {} for run in runs}
        for day, item, amount in moved.fetchall():
            by_date[day][item] = amount
    for (_, before), (day, after) in pairwise((run.as_of, store.totals(run)) for run in runs):
        postings += journal.movement_postings(day, before, after, by_date[day])
    return journal.journal(postings, chart)


def technical_notes(store: Store, portfolio: Portfolio) -> Iterator[tuple[str, bytes]]:
    with open_views(store, run_alone(store, store.conversion), ["covers"]) as database:
        typical = pl.DataFrame(database.sql(_TYPICAL))
    taken: set[str] = set()
    for name in portfolio.tariffs:
        page = technical_note(name, portfolio, typical.filter(tariff=name), store.conversion.as_of)
        yield f"note-{_file_name(name, taken)}", page.encode()


def statement_pages(
    store: Store, portfolio: Portfolio, template: Template, policy: str | None = None
) -> Iterator[tuple[str, str]]:
    dates = store.conversion.as_of, store.latest.as_of
    tables = ("covers", "ledger", "reconciliation", "bonuses")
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
