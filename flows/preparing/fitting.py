"""`fit`: a tariff's technical basis, recovered from the old system's figures."""

import tempfile
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...formulas.calendar import whole_months
from ...transforms.book.history.history_file import read_history
from ...transforms.columns import day_of, ints
from ...transforms.errors import LifeconvError, suggestion
from ...transforms.inputs.configuration.toml_text import toml_key, toml_pairs
from ...transforms.inputs.extract.validation import validate_partition
from ...transforms.inputs.files import InputFolder
from ...transforms.inputs.portfolio import CONFIGURATION, Portfolio, load_portfolio
from ...transforms.inputs.readers.toml import read_toml
from ...transforms.reconciliation.fit.residuals import with_own_reserve
from ...transforms.reconciliation.fit.tariff import fit_tariff
from ...transforms.text import counted
from ..arguments import PathLike, as_date, portfolio_folder, staged_for_now

_LEAST_SHARE = 0.9
_ANY_TABLE = "(any age)"
_ANY_AGE = {"makeham": {"a": 0.001, "b": 0.0, "c": 1.0, "last_age": 150}}
_FIRST_INTEREST = 0.03


@dataclass(frozen=True)
class FitResult:
    passed: bool
    """Whether nine rows in ten reconcile on the fitted tariff."""
    keys: dict[str, Any]
    """The whole tariff: what was fitted, and what the configuration states besides."""
    toml: str
    """The same, as a section for portfolio.toml."""
    residuals: pl.DataFrame
    """A row for each cover in force."""
    undetermined: list[str]
    """What the data cannot tell apart."""
    rows_rejected: int
    """Rows of the extract, of any tariff, that could not be read."""
    notes: list[str] = field(default_factory=list)
    """On rows that look like a mixed population, and on those that were left out."""


def fit(portfolio: PathLike, tariff: str, as_of: date | str, *, extract: Any = None) -> FitResult:
    """Fit a tariff's table, age rule, interest and loadings to its legacy reserves and premiums.

    Its section needs only `product`. `as_of` is the date of the legacy reserves, and `extract` is
    as for `convert`. No file is changed. Raises LifeconvError if no fit can be tried.
    """
    day = as_date(as_of)
    loaded, stated = _open_loosely(portfolio, tariff)
    rows, rejected = _rows(loaded, tariff, day, extract)
    notes = []
    if history := read_history(loaded, day):
        # Such a row is the sum of covers, and the premium of each is not known.
        increased = history.events.filter(event="increase")
        plain = rows.filter(
            pl.col("policy_id").is_duplicated()
            | ~pl.col("policy_id").is_in(increased["policy_id"].implode())
        )
        if left_out := len(rows) - len(plain):
            notes.append(f"Left out: {counted(left_out, 'row')} with increases in the history.")
        rows = plain
    tables = {name: table for name, table in loaded.tables.items() if name != _ANY_TABLE}
    alone = replace(loaded, tariffs={tariff: loaded.tariffs[tariff]}, tables=tables)
    fitted = fit_tariff(rows, alone, day)

    keys = {"product": stated["product"]} | fitted.keys
    keys |= {key: value for key, value in stated.items() if key not in keys}
    keys = {key: value for key, value in keys.items() if value is not None}
    reconciles = fitted.residuals["reconciles"]
    passed = reconciles.sum() >= _LEAST_SHARE * reconciles.count()
    text = "\n".join([f"[tariffs.{toml_key(tariff)}]", *toml_pairs(keys), ""])
    return FitResult(
        passed, keys, text, fitted.residuals, fitted.undetermined, rejected, [*fitted.mixed, *notes]
    )


def _open_loosely(folder: PathLike, name: str) -> tuple[Portfolio, dict[str, Any]]:
    """The portfolio with stand-ins for lost tables and rates, and the tariff's keys as stated."""
    inputs = portfolio_folder(folder)
    values = read_toml(inputs.file(CONFIGURATION))
    tariffs, tables = values.get("tariffs"), values.get("tables")
    if isinstance(tariffs, dict) and isinstance(tables, dict):
        for keys in (keys for keys in tariffs.values() if isinstance(keys, dict)):
            if "extends" not in keys:
                keys.setdefault("interest", _FIRST_INTEREST)
            if ("table" in keys or "extends" not in keys) and keys.get("table") not in list(tables):
                keys["table"] = _ANY_TABLE
        values["tables"] = tables | {_ANY_TABLE: _ANY_AGE}
    with tempfile.TemporaryDirectory(prefix="lifeconv-") as scratch:
        copy = Path(scratch, CONFIGURATION)
        copy.write_text("\n".join(toml_pairs(values)), "utf-8")
        loaded = load_portfolio(InputFolder(inputs.folder, {CONFIGURATION: str(copy)}))
    if name not in loaded.tariffs:
        raise LifeconvError(
            f'{CONFIGURATION} has no tariff "{name}"; {suggestion(name, loaded.tariffs)} '
            "(a section with only its product will do)"
        )
    stated = {"extends": name}
    while "extends" in stated:
        stated = values["tariffs"][stated.pop("extends")] | stated
    return replace(loaded, inputs=inputs), stated


def _rows(portfolio: Portfolio, name: str, as_of: date, extract: Any) -> tuple[pl.DataFrame, int]:
    """The tariff's covers in force, read so that no guess at its table refuses one."""
    tariff, parts, rejected = portfolio.tariffs[name], [], 0
    # A whole-life term is checked against the table's end; a sickness cover's may be any.
    product = "sickness" if tariff.product == "whole_life" else tariff.product

    def under(age_rule: str) -> Portfolio:
        keys = {"table": _ANY_TABLE, "age_rule": age_rule, "product": product}
        return replace(
            portfolio, tariffs={**portfolio.tariffs, name: tariff.model_copy(update=keys)}
        )

    stated = [key for key, each in portfolio.tariffs.items() if each.table != _ANY_TABLE]
    with staged_for_now(portfolio, as_of, extract) as staged:
        for part in range(len(staged.parts)):
            rows, rejects = validate_partition(staged, part, under("last"))
            rejected += rejects.n_unique(["file", "line"])
            later_cover = pl.col("policy_id").eq_missing(pl.col("policy_id").shift())
            # Carried columns may tell the rows apart. None may shadow a column of the valuation.
            rows = rows.rename({name: f"column {name}" for name in staged.carried})
            rows = rows.with_columns(increase=later_cover & (tariff.increases != "none"))
            rows = with_own_reserve(rows, name, under("last"), as_of, stated)
            rows = older = rows.filter(tariff=name)
            # An age that the extract states is the same under every rule.
            if rows["birth_date"].count() or rows["birth_date_2"].count():
                older = validate_partition(staged, part, under("next"))[0]
            older = older.select("file", "line", ruled="entry_age", ruled_2="entry_age_2")
            parts.append(rows.join(older, ["file", "line"], maintain_order="left"))
    rows = pl.concat(parts).with_columns(
        pl.col(f"ruled{life}").ne_missing(pl.col(f"entry_age{life}")) for life in ("", "_2")
    )
    month = pl.Series(whole_months(ints(rows["start_date"]), np.full(len(rows), day_of(as_of))))
    has_begun = (month >= 0) & (rows["count"] > 0)
    return rows.filter(has_begun & (month // 12 < rows["term_years"]).fill_null(True)), rejected
