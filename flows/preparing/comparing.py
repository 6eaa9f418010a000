"""`compare`: one book under several sets of conversion methods."""

from collections.abc import Mapping
from datetime import date
from itertools import product
from typing import Any

import polars as pl

from ...transforms.book.accounts.book import Setting
from ...transforms.book.accounts.opening import convert_policies
from ...transforms.book.history.history_file import History, read_history
from ...transforms.book.history.rebuilding import rebuild
from ...transforms.book.valuation.courses import by_course
from ...transforms.book.valuation.lookups import basis_keys, build_lookups
from ...transforms.errors import LifeconvError
from ...transforms.inputs.configuration.methods import Methods
from ...transforms.inputs.configuration.section import read_section
from ...transforms.inputs.extract.currencies import currencies_of, held_in, in_one_currency
from ...transforms.inputs.extract.staging import StagedExtract
from ...transforms.inputs.extract.validation import validate_partition
from ...transforms.inputs.portfolio import Portfolio
from ...transforms.reconciliation.valuations import with_conventional
from ...transforms.schemas import MONEY
from ..arguments import PathLike, as_date, open_portfolio, staged_for_now
from ..runtime.runner import DirectRunner

AS_CONFIGURED = "as configured"
_USUAL = {
    "linear": Methods().model_dump(exclude={"promise", "remedy"}),
    "uniform deaths, level charges": {"mortality": "udd", "charges": "level"},
    "natural": {"mortality": "constant_force", "charges": "natural", "gamma_charges": "natural"},
    "calendar months": {"month_end": "calendar", "promise": "month"},
    "cents": {"round_entries": True},
}


def compare(
    portfolio: PathLike,
    as_of: date | str,
    choices: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    extract: Any = None,
    currency: str | None = None,
) -> pl.DataFrame:
    """Prove the book as it is configured, and under each named set of `[conversion]` keys.

    A set overrides its keys in every tariff. Without `choices`, the sets are those under
    [compare.NAME], or else a few usual ones. Returns a row for each set.
    """
    day, configured = as_date(as_of), open_portfolio(portfolio)
    sets = dict(configured.compare)
    if choices or not sets:
        sets = {
            name: read_section(Methods, dict(keys), name)
            for name, keys in (choices or _USUAL).items()
        }
    portfolios = {AS_CONFIGURED: configured}
    for name, methods in sets.items():
        try:
            portfolios[name] = open_portfolio(portfolio, methods)
        except LifeconvError as error:
            raise LifeconvError(f'with the choices "{name}": {error}') from None

    with staged_for_now(configured, day, extract) as staged:
        numbers = range(len(staged.parts))
        if any("currency" in file.headings for file in staged.files) or currency:
            found = (currencies_of(validate_partition(staged, n, configured)[0]) for n in numbers)
            code = in_one_currency(configured, found, currency).only_currency
            portfolios = {name: held_in(each, code) for name, each in portfolios.items()}
        shared = staged, portfolios, read_history(configured, day)
        parts = DirectRunner().map(_prove_each, numbers, *shared)
    worst_first = pl.concat(parts).sort("worst_shortfall", descending=True, maintain_order=True)
    table = worst_first.group_by("choices").agg(
        pl.sum("exact", "higher", "lower", "top_up_cost"),
        pl.first("worst_shortfall", "worst_policy"),
        pl.max("worst_top_up", "worst_month"),
        pl.sum("difference", "rejected"),
    )
    return table.sort(pl.col("choices").cast(pl.Enum(list(portfolios))))


def _prove_each(
    part: int, staged: StagedExtract, portfolios: dict[str, Portfolio], history: History | None
) -> pl.DataFrame:
    configured = portfolios[AS_CONFIGURED]
    validated = validate_partition(staged, part, configured)
    valid, invalid, rebuilt = rebuild(*validated, history, configured, staged.as_of)
    groups, rows = by_course(valid, configured), []
    for policies, (name, portfolio) in product(groups, portfolios.items()):
        covers = rebuilt.join(policies, "policy_id", "semi", maintain_order="left")
        keys = pl.concat(basis_keys(each, portfolio) for each in (policies, covers))
        setting = Setting(portfolio, build_lookups(keys, portfolio))
        converted = convert_policies(policies, covers, setting, staged.as_of)
        valued = with_conventional(converted.book, converted.covers, setting, staged.as_of)
        gap = pl.col("count") * (pl.col("universal") - pl.col("conventional"))
        shortfall = pl.col("shortfall")
        summary = converted.proof.select(
            choices=pl.lit(name),
            **{kind: (pl.col("outcome") == kind).sum() for kind in ("exact", "higher", "lower")},
            top_up_cost=(pl.col("count") * pl.col("top_up")).cast(MONEY).sum(),
            worst_shortfall=shortfall.max().fill_null(0),
            worst_policy=pl.col("policy_id")
            .filter((shortfall == shortfall.max()) & (shortfall > 0))
            .first(),
            worst_top_up=pl.col("top_up").max().fill_null(0),
            worst_month=pl.col("worst_month_difference").max().fill_null(0),
        )
        summary = summary.hstack(valued.select(difference=gap.cast(MONEY).sum()))
        refused = [converted.rejects, invalid if policies is groups[0] else invalid.clear()]
        rejected = pl.concat(refused).n_unique(["file", "line"])
        rows.append(summary.with_columns(rejected=rejected))
    return pl.concat(rows)
