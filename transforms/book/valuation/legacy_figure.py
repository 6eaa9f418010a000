"""Our value of the quantity that the old system reports, where that is not the tariff's reserve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from ....formulas.arrays import MONTHS, ZERO, Bools, Floats, Ints, used
from ....formulas.basis.commutation import Commutation
from ....formulas.covers import BETWEEN_ANNIVERSARIES, Covers
from ....formulas.net_premium import net_premium_reserve
from ....formulas.products.benefits import at_interest
from ....formulas.reserve import value_at
from ....formulas.surrender import unspread
from ...columns import ByPolicy, day_of, flags
from ...inputs.configuration.legacy_figure import LegacyFigure
from ...inputs.portfolio import Portfolio
from .generations import LIFE_SUFFIXES, is_born_too_early
from .lookups import basis_keys, conventional_lookups
from .revalue import position_on
from .terms import TariffColumns, basis_terms, covers_of


def figure_of(
    figure: LegacyFigure, covers: Covers, numbers: Commutation, month: Ints, part: Floats
) -> Floats:
    """For each cover, on the basis that it has. A floor on the policy is the caller's."""
    at_issue = covers.issue_cost
    if figure.zillmer_rate is not None:
        premium_sum = covers.premium * covers.premiums_in_all
        base = covers.sum_insured if figure.zillmer_of == "sum" else premium_sum
        at_issue = figure.zillmer_rate * base * (covers.premium > 0)
    if figure.reserve == "gross":
        value = value_at(covers.replace(increase=0), numbers, month, part)
    else:
        zillmerised = at_issue if figure.reserve == "zillmerised" else ZERO
        preliminary = figure.reserve == "full_preliminary_term"
        value = net_premium_reserve(covers, numbers, month, part, zillmerised, preliminary)
    if figure.alpha_spread_years:
        years = (month + part) / MONTHS
        held = covers.between_anniversaries == BETWEEN_ANNIVERSARIES.index("last_anniversary")
        within = covers.term if figure.alpha_spread_within == "term" else covers.premium_years
        span, linear = (
            np.minimum(figure.alpha_spread_years, within),
            figure.alpha_spread == "linear",
        )
        left = unspread(covers, numbers, np.where(held, np.floor(years), years), span, linear)
        value = value + at_issue * left
    floored = (figure.floor == "cover") | (figure.floor == "increases") & (covers.increase != 0)
    return np.where(floored, np.maximum(value, 0), value)


def enters(portfolio: Portfolio, table: str) -> pl.Expr:
    """Whether the table lets a cover's lives enter."""
    return pl.all_horizontal(
        pl.any_horizontal(
            pl.col(f"sex{life}").is_null(),
            *(
                (pl.col(f"sex{life}") == sex)
                & pl.col(f"entry_age{life}").is_between(ages.start, ages.stop - 1)
                for sex, rates in portfolio.tables[table].by_sex.items()
                for ages in [rates.entry_ages]
            ),
        )
        for life in LIFE_SUFFIXES
    )


def on_its_basis(
    figure: LegacyFigure, frame: pl.DataFrame, portfolio: Portfolio
) -> tuple[Bools, Callable[[Covers], Covers], Commutation]:
    """The covers that the figure's table can value, what moves those onto it, and its numbers."""
    keys = figure.model_dump(include={"table", "interest"}, exclude_none=True)
    names = frame["tariff"].unique().cast(pl.String).sort()
    tariffs = {name: portfolio.tariffs[name].model_copy(update=keys) for name in names}
    portfolio = replace(portfolio, tariffs=tariffs)
    frame = frame.with_columns(pl.col("tariff").cast(pl.String))
    inside = np.full(len(frame), True)
    if figure.table:
        early = pl.any_horizontal(is_born_too_early(portfolio, life) for life in LIFE_SUFFIXES)
        known = enters(portfolio, figure.table) & ~early.fill_null(False)
        inside = flags(frame.select(known).to_series())
    rows = frame.filter(inside)
    lookups = conventional_lookups(basis_keys(rows, portfolio), portfolio)
    rows = rows.with_columns(basis_id=lookups.basis_ids(rows, portfolio))
    terms = basis_terms(rows, TariffColumns(rows, portfolio), lookups)

    def move(covers: Covers) -> Covers:
        if figure.interest is not None:
            covers = replace(covers, plans=tuple(at_interest(covers.plans, figure.interest)))
        return (covers if inside.all() else covers.take(inside)).replace(**terms)

    return inside, move, lookups.numbers


@dataclass(frozen=True)
class Valuation:
    """Covers on a day. `frame` has their terms, and `policies` adds them up."""

    frame: pl.DataFrame
    covers: Covers
    numbers: Commutation
    portfolio: Portfolio
    day: Ints
    policies: ByPolicy

    @classmethod
    def of(cls, priced: pl.DataFrame, portfolio: Portfolio, as_of: date) -> "Valuation":
        lookups = conventional_lookups(basis_keys(priced, portfolio), portfolio)
        priced = priced.with_columns(basis_id=lookups.basis_ids(priced, portfolio))
        covers, day = covers_of(priced, portfolio, lookups), np.full(len(priced), day_of(as_of))
        return cls(priced, covers, lookups.numbers, portfolio, day, ByPolicy(priced["policy_id"]))

    def under(self, figure: LegacyFigure, rows: Bools | None = None) -> Floats:
        """Each cover's value, or that of some; NaN where the figure's table lacks its age."""
        frame, covers, numbers, day = self.frame, self.covers, self.numbers, self.day
        if rows is not None:
            frame, covers, day = frame.filter(rows), covers.take(rows), day[rows]
        inside = np.full(len(frame), True)
        if figure.has_own_basis:
            inside, move, numbers = on_its_basis(figure, frame, self.portfolio)
            covers = move(covers)
        value = np.full(len(frame), np.nan)
        if inside.any():
            # A table that has ended leaves no term.
            ended, covers = covers.term < 1, covers.replace(term=np.maximum(covers.term, 1))
            month, part, in_force = position_on(covers, day[inside])
            found = figure_of(figure, covers, numbers, month, part)
            value[inside] = np.where(in_force & ~ended, found, np.nan)
        return value

    def among(self, policies: Bools) -> "Valuation":
        rows = self.policies.spread(policies)
        frame, covers = self.frame.filter(rows), self.covers.take(rows)
        some = ByPolicy(frame["policy_id"])
        return replace(self, frame=frame, covers=covers, day=self.day[rows], policies=some)

    def of_policies(self, figure: LegacyFigure) -> Floats:
        return self._by_policy(self.under(figure), figure.floor == "policy")

    def _by_policy(self, values: Floats, floored: Bools | bool) -> Floats:
        """Where a policy's covers are `floored` together, their total is never below 0."""
        if not used(floored):
            return self.policies.sum(values)
        together, apart = (self.policies.sum(values * x) for x in (floored, ~np.asarray(floored)))
        return np.maximum(together, 0) + apart

    def as_stated(self, conventional: Floats) -> Floats:
        """Each policy's value of the figure that its covers' tariffs state."""
        of = TariffColumns(self.frame, self.portfolio)
        figures = dict.fromkeys(tariff.legacy for tariff in of.tariffs)
        values = np.array(conventional) if any(figures) else conventional
        for figure in filter(None, figures):
            rows = np.broadcast_to(of(lambda t, figure=figure: t.legacy == figure), len(values))
            values[rows] = self.under(figure, rows)
        return self._by_policy(values, of(lambda t: bool(t.legacy) and t.legacy.floor == "policy"))
