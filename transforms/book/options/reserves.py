"""The reserves for the options of covers in force, and the covers that cannot be valued."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from ....formulas import calendar
from ....formulas.arrays import MONTHS, Floats, Ints
from ...columns import day_of, flags, floats, ints
from ...errors import LifeconvError, suggestion
from ...inputs.configuration.options import Options
from ...inputs.configuration.rider_keys import HEALTHY, Rider
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import Portfolio
from ...inputs.rider_states import STATE, state_key
from ...policies import REJECTS, as_rejected
from ...schemas import OPTION_RESERVES
from ..valuation.generations import generation
from .cells import Cell, Valued
from .riders import states, triggers
from .valuers import Valuer, valuer

_PAID_UP = pl.col("status") == "paid_up"
_PREMIUM_YEARS = pl.when(_PAID_UP).then(0).otherwise("premium_years").alias("premium_years")
_CELL = [
    pl.col("entry_age"),
    pl.col("extra_mortality").fill_null(0),
    pl.col("term_years"),
    _PREMIUM_YEARS,
    pl.col("single_premium"),
]


@dataclass(frozen=True)
class _Group:
    """The covers of one tariff and sex that hold one option."""

    option: str
    options: Options
    refunds: bool
    valuer: Valuer
    covers: pl.DataFrame
    cells: list[Cell]
    cell: Ints
    """Each cover's place in `cells`."""


def _groups(covers: pl.DataFrame, portfolio: Portfolio) -> Iterator[_Group]:
    numbered = covers.with_row_index("_row")
    for name, tariff in portfolio.tariffs.items():
        if not tariff.options:
            continue
        of_tariff = numbered.filter(pl.col("tariff") == name)
        for option in tariff.options.offered:
            layered = option == "increase" and tariff.increases != "none"
            holders = _first_covers(of_tariff, tariff) if layered else of_tariff
            holders = holders.with_columns(_born=generation(portfolio))
            for (sex, born), rows in holders.partition_by("sex", "_born", as_dict=True).items():
                keys = rows.select(*_CELL, switch_year=_switch_year(rows, option))
                cells = keys.unique(maintain_order=True)
                places = keys.join(
                    cells.with_row_index(), cells.columns, nulls_equal=True, maintain_order="left"
                )
                yield _Group(
                    option,
                    tariff.options,
                    tariff.premium_refund > 0,
                    valuer(tariff, option, portfolio.life_table(name, sex, born)),
                    rows,
                    [Cell(*terms) for terms in cells.iter_rows()],
                    ints(places["index"]),
                )


def _switch_year(covers: pl.DataFrame, option: str) -> pl.Expr:
    switched = (pl.col("death_benefit") == "level") & ~_PAID_UP & (option == "switch")
    known = pl.col("switch_year").fill_null(0) if "switch_year" in covers else pl.lit(0)
    return pl.when(switched).then(known)


def _first_covers(covers: pl.DataFrame, tariff: Tariff) -> pl.DataFrame:
    """Where later covers are increases, the first holds the option on the policy's whole sum."""
    sums, term = pl.col("sum_insured"), pl.col("term_years")
    if tariff.sum_pattern == "linear":  # What a later cover's line comes to at the first's start.
        sums = sums * (term.first() / term)
    whole = covers.sort("start_date", maintain_order=True).with_columns(
        sums.cum_sum().last().over("policy_id")
    )
    return whole.unique("policy_id", keep="first", maintain_order=True)


def _state_numbers(riders: Mapping[str, Rider]) -> dict[str, int]:
    """The states that a cover in force can be in, by their `state_key`."""
    return {
        state_key(name): number
        for number, (name, state) in enumerate(states(riders).items())
        if not state.ends_cover
    }


def _state_refusals(covers: pl.DataFrame, portfolio: Portfolio) -> Iterator[pl.DataFrame]:
    triggered = covers.filter(STATE != HEALTHY)
    for (name,), rows in triggered.partition_by("tariff", as_dict=True).items():
        options = portfolio.tariffs[str(name)].options
        riders = options.riders if options else {}
        unknown = rows.filter(~STATE.is_in(list(_state_numbers(riders))))
        reasons = {
            state: _why_not(state, str(name), riders) for state in unknown["rider_state"].unique()
        }
        reason = pl.col("rider_state").replace_strict(reasons, return_dtype=pl.String)
        yield as_rejected(unknown, "rider_state", "rider_state", reason)


def _why_not(state: str, tariff: str, riders: Mapping[str, Rider]) -> str:
    if not riders:
        return f"tariff {tariff} has no riders; clear the field, or add options.riders"
    if state_key(state) in map(state_key, riders):
        return "this rider ends the cover; take the row out of the extract, or correct its state"
    possible = [name for name, rider in states(riders).items() if not rider.ends_cover]
    return f"tariff {tariff} has no such rider state; {suggestion(state, possible)}"


def _cell_refusals(group: _Group) -> Iterator[pl.DataFrame]:
    faults = group.valuer.faults(group.cells)
    for field in {field for field, _ in faults.values()}:
        of_field = {cell: reason for cell, (name, reason) in faults.items() if name == field}
        reasons = pl.Series([of_field.get(cell) for cell in group.cells], dtype=pl.String)
        rejects = as_rejected(group.covers, field, field, pl.lit(reasons.gather(group.cell)))
        yield rejects.drop_nulls("reason")


def _refusals(covers: pl.DataFrame, portfolio: Portfolio, groups: list[_Group]) -> pl.DataFrame:
    found = [*_state_refusals(covers, portfolio)]
    found += (rejects for group in groups for rejects in _cell_refusals(group))
    rejects = pl.concat([REJECTS.to_frame(), *found]).unique()
    return rejects.sort("file", "line", "field", "reason")


def refusals(covers: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    """REJECTS for the rows of POLICIES whose options cannot be valued."""
    return _refusals(covers, portfolio, list(_groups(covers, portfolio)))


def option_reserves(
    covers: pl.DataFrame, portfolio: Portfolio, as_of: date, counted_on: Floats | None = None
) -> pl.DataFrame:
    """OPTION_RESERVES at the close of `as_of`: a row for each option of each cover, in order.

    `covers` are on their current terms, and none of them is among the `refusals`. They may have a
    `switch_year`. `counted_on` is the conventional reserve's value of the premiums that a rider
    waives. Without it, the rider gives back the model's own continuous net premiums.
    """
    covers = covers.with_columns(
        file=pl.lit(None, pl.String),
        line=pl.lit(None, pl.Int64),
        counted_on=pl.lit(None, pl.Float64) if counted_on is None else pl.Series(counted_on),
    )
    groups = list(_groups(covers, portfolio))
    if len(refused := _refusals(covers, portfolio, groups)):
        first = refused.row(0, named=True)
        raise LifeconvError("policy {policy_id}, {field}: {reason}".format_map(first))
    valued = [_value(group, day_of(as_of)) for group in groups]
    if not valued:
        return OPTION_RESERVES.to_frame()
    return pl.concat(valued).sort("_row", maintain_order=True).drop("_row")


class _Today:
    """Reads curves by duration, one for each cell, on a day of each cover's own policy year."""

    def __init__(self, valued: list[Valued], cell: Ints, start: Ints, day: int) -> None:
        today = np.full_like(start, day)
        month = calendar.whole_months(start, today)
        self.year = month // MONTHS
        self._part = (month % MONTHS + calendar.part_of_month(start, month, today)) / MONTHS
        rows = np.array([len(each.reserve) for each in valued])
        self._running = (self.year >= 0) & (self.year < rows[cell] - 1)
        self._row = (np.cumsum(rows) - rows)[cell] + self.year * self._running

    def at_start(self, curves: list[Any]) -> Floats:
        return np.concatenate(curves)[self._row]

    def between(self, opening: list[Any], closing: list[Any]) -> Floats:
        """Linear between anniversaries, and 0 outside the term."""
        first, last = self.at_start(opening).T, np.concatenate(closing)[self._row + 1].T
        return (self._running * ((1 - self._part) * first + self._part * last)).T


def _on_amount(group: _Group, amount: str, day: int) -> tuple[Floats, Floats, Floats]:
    """The part that is in proportion to one of the covers' amounts: of the reserves by state, the
    premium that is due, and the value of the net premiums without riders."""
    covers, unit = group.covers, {"sum_insured": 0.0, amount: 1.0}
    valued = group.valuer.values([cell._replace(**unit) for cell in group.cells])
    today = _Today(valued, group.cell, ints(covers["start_date"]), day)
    size = floats(covers[amount])
    reserves = today.between([v.opening for v in valued], [v.reserve for v in valued])
    due = covers.select(_PREMIUM_YEARS.gt(pl.Series(today.year)).fill_null(True)).to_series()
    premium = today.at_start([v.yearly_premiums for v in valued]) * flags(due)
    plain = [v.plain_premiums for v in valued]
    plain = today.between(plain, plain) if group.option == "riders" else 0.0
    return size[:, None] * reserves, size * premium * group.options.charged, size * plain


def _value(group: _Group, day: int) -> pl.DataFrame:
    refunded = ("yearly_premium", "refund_sum") * (group.refunds and group.option == "riders")
    parts = (_on_amount(group, amount, day) for amount in ("sum_insured", *refunded))
    reserves, premium, plain = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    covers = group.covers.with_columns(option_premium=premium)
    if group.option == "riders":
        covers = _in_rider_states(covers, group.options.riders, reserves)
        # The premiums that will not come in are those that the conventional reserve counts on.
        lost = pl.col("counted_on") - pl.Series(plain)
        covers = covers.with_columns(pl.col("reserve") + (lost * pl.col("waived")).fill_null(0))
    else:
        covers = covers.with_columns(state=_state(group), reserve=reserves[:, 0])
        covers = covers.with_columns(
            **dict.fromkeys(("shortfall", "shortfall_state", "release", "release_state")),
        )
    # Adding 0 turns −0 into 0.
    covers = covers.with_columns(pl.col("reserve") + 0.0, option=pl.lit(group.option))
    return covers.select(
        "_row", *(pl.col(name).cast(kind) for name, kind in OPTION_RESERVES.items())
    )


def _state(group: _Group) -> pl.Expr:
    renewal = group.options.renewal if group.option == "renewal" else None
    switched = (pl.col("death_benefit") == "level") & (group.option == "switch")
    return (
        pl.when(switched)
        .then(pl.lit("switched"))
        .when(_PAID_UP)
        .then(pl.lit("lapsed"))
        .otherwise(pl.lit("renewed" if renewal and renewal.renewed_after else "open"))
    )


def _in_rider_states(
    covers: pl.DataFrame, riders: Mapping[str, Rider], reserves: Floats
) -> pl.DataFrame:
    """Each cover's reserve in its own state, and the greatest change on a move from there."""
    each = states(riders)
    names = pl.Series(list(each))
    own = covers.select(STATE.replace_strict(_state_numbers(riders))).to_series().to_numpy()
    leads_to = np.array(
        [[to in triggers(riders, name) and not each[to].ends_cover for to in each] for name in each]
    )
    reserve = reserves[np.arange(len(own)), own]
    change = (reserves[:, : len(each)] - reserve[:, None]) * leads_to[own]
    columns: dict[str, Floats | pl.Series] = {"state": names.gather(own), "reserve": reserve}
    for name, signed in (("shortfall", change), ("release", -change)):
        most = signed.max(axis=1)
        columns[name] = np.abs(most)
        columns[f"{name}_state"] = names.gather(signed.argmax(axis=1)).set(
            pl.Series(most <= 0), None
        )
    waived = np.array([state.waives_premium for state in each.values()])[own]
    return covers.with_columns(
        pl.col("option_premium") * pl.Series(~waived), waived=waived, **columns
    )
