"""`check`: what a conversion would refuse, without converting."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ...transforms.book.accounts.opening import unvalued
from ...transforms.book.history.history_file import History, read_history
from ...transforms.book.history.rebuilding import rebuild
from ...transforms.book.valuation.courses import by_course
from ...transforms.book.valuation.lookups import basis_keys, conventional_lookups
from ...transforms.book.valuation.pricing import price
from ...transforms.errors import LifeconvError
from ...transforms.inputs.extract.currencies import currencies_of, in_one_currency
from ...transforms.inputs.extract.staging import StagedExtract
from ...transforms.inputs.extract.validation import validate_partition
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.inputs.readers.source import reading_notes
from ...transforms.policies import POLICIES
from ...transforms.reconciliation.accepted import read_accepted
from ..arguments import (
    PathLike,
    as_date,
    configured_accepted,
    open_portfolio,
    staged_for_now,
)
from ..runtime.runner import DirectRunner


@dataclass(frozen=True)
class CheckResult:
    passed: bool
    rows_read: int
    rows_rejected: int
    rejects: pl.DataFrame
    """A row for each refused row and reason."""
    notes: list[str]


def check(
    portfolio: PathLike, as_of: date | str | None = None, *, extract: Any = None
) -> CheckResult:
    """Validate the configuration, the tables and every row, as `convert` would.

    The date, by default today, settles two-digit years, the durations of model points and which
    delivery note applies.
    """
    loaded = open_portfolio(portfolio)
    for file in configured_accepted(loaded):
        read_accepted(file, loaded)
    day = as_date(as_of or date.today())
    history = read_history(loaded, day)
    with staged_for_now(loaded, day, extract) as staged:
        parts = DirectRunner().map(_validate, range(len(staged.parts)), staged, loaded, history)
    refused, currencies = zip(*parts, strict=True)
    rejects = pl.concat(refused).sort("file", "line", maintain_order=True)
    rejected = rejects.n_unique(["file", "line"])
    passed = rejected <= loaded.controls.max_rejects
    notes = [*loaded.notes, *reading_notes({"extract": staged.detected})]
    notes += [*reading_notes({"history": history.detected}), *history.notes] if history else []
    try:
        in_one_currency(loaded, currencies, None)
    except LifeconvError as error:
        notes.append(f"A conversion would stop: {error}.")
    return CheckResult(passed, staged.rows_read, rejected, rejects, notes)


def _validate(
    part: int, staged: StagedExtract, portfolio: Portfolio, history: History | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A partition's rejects, and its currencies."""
    validated = validate_partition(staged, part, portfolio)
    policies, rejects, _ = rebuild(*validated, history, portfolio, staged.as_of)
    found = [rejects]
    for some in by_course(policies.select(POLICIES.names()), portfolio):
        lookups = conventional_lookups(basis_keys(some, portfolio), portfolio)
        found.append(unvalued(price(some, portfolio, lookups), portfolio))
    return pl.concat(found), currencies_of(policies)
