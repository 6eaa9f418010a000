"""Value the rows of a portfolio folder."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from .basis import AGES, SEXES, read_document, read_tariffs
from .bonuses import carried_forward
from .cash_flows import Covers
from .reserves import value_covers

AS_OF = date(2025, 12, 31)
"""The day at whose close a sample's extract stands."""
COLUMNS = pl.Schema(
    dict.fromkeys(("policy_id", "cover_id", "tariff", "status", "sex", "sex_2"), pl.String)
    | dict.fromkeys(("birth_date", "birth_date_2", "start_date"), pl.Date)
    | dict.fromkeys(("entry_age", "entry_age_2"), pl.Int64)
    | dict.fromkeys(("term_years", "premium_years", "deferral_years"), pl.Int64)
    | {"frequency": pl.String, "deceased": pl.String}
    | dict.fromkeys(("sum_insured", "bonus_sum", "premium", "extra_mortality"), pl.Float64)
)
UNKNOWN_COLUMNS = {"end_date", "maturity_sum", "refund_sum", "death_benefit"}


class Calculator:
    """The tariffs of a portfolio folder, applied to any rows in the extract's own columns."""

    def __init__(self, folder: Path) -> None:
        document = read_document(folder)
        self.tariffs = read_tariffs(folder, document)
        self.declared = {section: document.get(section, {}) for section in ("bonuses", "loans")}
        """The very plans and terms that the tariffs hold, so that rates can be added to them."""

    def value(self, policies: pl.DataFrame, as_of: date | pl.Series) -> pl.DataFrame:
        """Unrounded values at the close of a day (or of one day for each row), in the rows' order.

        | Column | |
        |---|---|
        | `policy_id`, `cover_id`, `entry_age` | |
        | `tariff_instalment` | 0 once paid-up, or after a death |
        | `yearly_premium` | the B that the reserve uses |
        | `reserve` | net of `zillmer`; null before the start and after the end |
        | `death_rate` | this policy year's q |
        | `years_left`, `premium_years_left` | after this policy year |
        """
        if unknown := UNKNOWN_COLUMNS.intersection(policies.columns):
            raise NotImplementedError(f"the calculator lacks {', '.join(sorted(unknown))}")
        absent = [pl.lit(None).alias(name) for name in COLUMNS if name not in policies]
        rows = policies.with_columns(absent).select(COLUMNS.names()).cast(COLUMNS)
        covers = _as_arrays(rows.with_columns(as_of=as_of), list(self.tariffs))
        values: Covers = {}
        for number, tariff in enumerate(self.tariffs.values()):
            at = np.flatnonzero(covers["tariff"] == number)
            if at.size == 0 and values:
                continue
            part = value_covers(tariff, {name: column[at] for name, column in covers.items()})
            values = values or {name: np.empty(rows.height, part[name].dtype) for name in part}
            for name, column in part.items():
                values[name][at] = column
        return rows.select("policy_id", "cover_id").hstack(pl.DataFrame(values, nan_to_null=True))


def _as_arrays(rows: pl.DataFrame, tariffs: list[str]) -> Covers:
    start = pl.col("start_date")
    plain = rows.select(
        *("start_date", "as_of", "sum_insured", "premium"),
        pl.col("tariff").cast(pl.Enum(tariffs)).to_physical(),
        pl.col("sex", "sex_2").fill_null("U").cast(pl.Enum(SEXES)).to_physical(),
        pl.col("birth_date", "birth_date_2").fill_null(start),
        pl.col("entry_age", "entry_age_2", "premium_years").fill_null(-1),
        pl.col("bonus_sum", "extra_mortality").fill_null(0.0),
        term=pl.col("term_years").fill_null(AGES.size),
        deferral=pl.col("deferral_years").fill_null(0),
        single=pl.col("frequency") == "single",
        m=pl.col("frequency").replace("single", "1").cast(pl.Int64),
        paid_up=pl.col("status").eq_missing("paid_up"),
        deceased=pl.col("deceased").is_not_null(),
        later=(start > start.min().over("policy_id")).fill_null(False),
    )
    return {column.name: column.to_numpy() for column in plain}


def read_policies(file: Path) -> pl.DataFrame:
    """A plain extract, less the rows that `planted.csv` beside it lists as `rejected`."""
    rows = pl.read_csv(file, infer_schema=False)
    if (planted := file.with_name("planted.csv")).exists():
        bad = pl.read_csv(planted, infer_schema=False).filter(kind="rejected")
        rows = rows.join(bad, on="policy_id", how="anti", maintain_order="left")
    types = COLUMNS | dict.fromkeys(("legacy_reserve", "bonus_deposit", "loan"), pl.Float64())
    return rows.with_columns(
        pl.col(name).str.to_date("%Y-%m-%d") if kind == pl.Date else pl.col(name).cast(kind)
        for name, kind in types.items()
        if name in rows
    )


def value_portfolio(folder: Path, as_of: date) -> pl.DataFrame:
    """`Calculator.value` for each row of the folder's `policies.csv`, with later bonuses."""
    calculator, covers = Calculator(folder), read_policies(folder / "policies.csv")
    return calculator.value(carried_forward(calculator, covers, AS_OF, as_of), as_of)
