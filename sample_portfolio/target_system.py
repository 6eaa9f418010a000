"""A target system that was loaded from an export, and rolls it on by itself.

It reads the load files as docs/export.md describes them, and shares no code with `formulas/`.
"""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from ..transforms.errors import LifeconvError
from .calculator.dates import DAY, Floats, add_months, month_end

_OPENING = ("year_start", "premium_due", "annuity_due", "gamma_month_start")
KEYS = ["policy_id", "cover_id"]
TERMS = [*KEYS, "tariff", "basis_id", "sum_insured", "premium", "yearly_premium", "term_years"]
SOUND = {
    "entry": pl.lit(None, pl.String),
    "factor": pl.lit(1.0),
    "zillmerised": pl.lit(True),
    "scale": pl.lit(1.0),
    "day": pl.lit(None, pl.Date),
    "stray": pl.lit(0.0),
}
"""The columns by which a fault is planted in a cover, as they are without one."""


class System:
    def __init__(self, folder: Path) -> None:
        covers, self.entries, self.rates = (
            _load_file(folder, name) for name in ("covers", "entries", "monthly_rates")
        )
        self.allotments = None
        if any(folder.glob("bonus_years.*")):
            self.allotments, more = (_load_file(folder, f"bonus_{n}") for n in ("years", "entries"))
            self.entries = pl.concat(
                [self.entries, more.with_columns(per_bonus_sum=True)], how="diagonal_relaxed"
            )
        else:
            self.entries = self.entries.with_columns(per_bonus_sum=False)
        if covers["round_entries"].any():
            raise LifeconvError("the sample's target system does not know round_entries")
        none = pl.lit(None, pl.String)
        self.covers = covers.with_columns(**SOUND, kind=none, variant=none)

    def values(self, covers: pl.DataFrame, as_of: date) -> pl.DataFrame:
        """The covers in force at the close of the day, with their `value`."""
        covers = covers.with_columns(pl.col("day").fill_null(as_of))
        start, day = (covers[name].to_numpy() for name in ("start_date", "day"))
        ends = add_months(start, 12 * covers["term_years"].to_numpy().astype(np.int64))
        # No system shows a month from before its loading.
        month = covers["month"].to_numpy().astype(np.int64)
        # A year that has got its bonus is closed on its last day.
        loaded = add_months(start, month) - DAY * ((month > 0) & (month % 12 == 0))
        covers = covers.filter((loaded <= day) & (day < ends))
        value = pl.Series(self._rolled(covers)) * pl.col("scale") + pl.col("stray")
        kinds = {"basis_id": pl.Int64, "term_years": pl.Int64, "premium": pl.Float64}
        return covers.with_columns(value=value).select(*TERMS, "value").cast(pl.Schema(kinds))

    def _rolled(self, covers: pl.DataFrame) -> Floats:
        c = {column.name: column.to_numpy() for column in covers if column.dtype != pl.String}
        start, day, month = c["start_date"], c["day"], c["month"].astype(np.int64)
        rule, faulty = covers["month_end"].to_numpy(), covers["entry"].to_numpy()
        places = covers.select(*KEYS, "factor", faulty="entry", row=pl.int_range(pl.len()))
        entries = self.entries.join(places, KEYS, nulls_equal=True, maintain_order="left").select(
            *("row", "timing", "from_year", "to_year"),
            amount=pl.col("amount") * pl.when(entry=pl.col("faulty")).then("factor").otherwise(1),
            of_zillmer=pl.col("entry") == "zillmer",
            per_bonus_sum=pl.col("per_bonus_sum").fill_null(False),
        )
        added = np.zeros(len(covers))
        balance, zillmer = c["opening_balance"], c["opening_zillmer"]
        while True:
            first = add_months(start, month)
            due = np.where(rule == "calendar", month_end(first), first) <= day
            if not due.any():
                break
            rates = self._rates(covers, np.where(due, month, c["month"]))
            booked = np.zeros((2, 2, len(covers)))
            for (timing, of_zillmer), rows in entries.group_by(
                "timing", "of_zillmer", maintain_order=True
            ):
                row = rows["row"].to_numpy()
                year = month[row] // 12
                now = (rows["from_year"].to_numpy() <= year) & (year <= rows["to_year"].to_numpy())
                amounts = rows["amount"].to_numpy() * rates[timing][row] * now
                amounts *= np.where(rows["per_bonus_sum"].to_numpy(), added[row], 1)
                np.add.at(booked[int(of_zillmer), int(timing not in _OPENING)], row, amounts)
            days, passed = add_months(start, month + 1) - first, day - first + DAY
            share = np.select(
                [rule == "hold", rule == "calendar"], [passed > days, 1], passed / days
            )
            bought, bonus_sum = self._allotment(covers, month, due & (passed >= days))
            closes = ~np.isnan(bought)
            share = np.where(closes, 1, np.minimum(share, 1) * due)
            growth = sum(
                rates[name] * np.where(faulty == name, c["factor"], 1)
                for name in ("interest", "compensation")
            )
            balance = balance + booked[0, 0] * due
            balance = balance + (balance * growth + booked[0, 1]) * share
            zillmer = zillmer - booked[1, 0] * due - booked[1, 1] * share
            balance = balance + np.nan_to_num(bought)
            added = np.where(closes, bonus_sum - c["bonus_sum"], added)
            month = month + due
        value, increase = balance - zillmer * c["zillmerised"], covers["increase"].to_numpy()
        run = month - c["first_month"]
        compensated = (increase == "approximate") & (run > 0) & (run <= c["compensated_months"])
        return np.where(
            increase == "exact", np.maximum(value, 0), value + c["issue_cost"] * compensated
        )

    def _allotment(self, covers: pl.DataFrame, month: np.ndarray, is_over: np.ndarray) -> Floats:
        """What the balance gains, and the new bonus sum; NaN unless a year closes with a bonus."""
        if self.allotments is None:
            return np.full((2, len(covers)), np.nan)
        year = np.where(is_over & (month % 12 == 11), month // 12, -1)
        keys = covers.select(*KEYS, year=year)
        found = keys.join(
            self.allotments.cast({"year": pl.Int64}),
            keys.columns,
            "left",
            nulls_equal=True,
            maintain_order="left",
        )
        return found.select("bought", "bonus_sum").cast(pl.Float64).to_numpy().T

    def _rates(self, covers: pl.DataFrame, month: np.ndarray) -> dict[str, Floats]:
        """By timing: what each cover's month books of a yearly amount of 1."""
        m = month % 12
        keys = covers.select("basis_id", age=pl.col("entry_age") + pl.Series(month // 12), month=m)
        found = keys.join(self.rates, keys.columns, "left", maintain_order="left")
        rates = {column.name: column.to_numpy() for column in found}
        rates |= {"year_start": m == 0, "month_end": m * 0 + 1 / 12, "risk": rates["risk_premium"]}
        for kind, column in (("premium", "frequency"), ("annuity", "annuity_frequency")):
            n = covers[column].to_numpy().astype(np.int64)
            rates[f"{kind}_due"] = (m * n % 12 == 0) / n
            growth = rates["interest"] + rates["compensation"]
            rates[f"{kind}_not_yet_due"] = growth * (n - 1 - m * n // 12) / n
        return rates


def _load_file(folder: Path, name: str) -> pl.DataFrame:
    if (file := folder / f"{name}.parquet").is_file():
        return pl.read_parquet(file, glob=False)
    if not (file := folder / f"{name}.csv").is_file():
        raise LifeconvError(f"{folder} holds no load files; `lifeconv export` writes them")
    texts = dict.fromkeys(KEYS, pl.String) if name != "monthly_rates" else {}
    # A file without rows would leave these as text.
    numbers = {"amount": pl.Float64, "from_year": pl.Int64, "to_year": pl.Int64}
    kinds = texts | (numbers if name.endswith("entries") else {})
    rows = pl.read_csv(
        file, glob=False, schema_overrides=kinds, infer_schema_length=None, try_parse_dates=True
    )
    return rows.with_columns(pl.col(pl.String).str.strip_prefix("'"))
