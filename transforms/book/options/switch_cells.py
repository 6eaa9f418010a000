"""The death-benefit switch of a tariff's cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....formulas.arrays import Bools, Floats
from ....formulas.basis.life_table import LifeTable
from ....formulas.options import frailty, switch
from ...inputs.configuration.options import Options
from ...inputs.configuration.switch_keys import Switch
from ...inputs.configuration.tariff import Tariff
from .cells import Cell, Valued, rates_from, years_of


@dataclass(frozen=True)
class SwitchCell:
    """The arguments of `switch_values`."""

    cover: switch.Increasing
    after: switch.Switched
    alive: Floats
    rates: Floats
    prices: Floats
    is_open: Bools
    """By anniversary."""

    def values(self, rates: Floats | None = None) -> tuple[Floats, Floats]:
        rates = self.is_open * (self.rates if rates is None else rates)
        return switch.switch_values(self.cover, self.after, self.alive, rates, self.prices)

    def loss_after(self, year: int) -> Floats:
        given = self.cover, self.after, self.alive, self.is_open * self.rates, self.prices
        return switch.loss_after_switch(*given, year)


def _switch_rates(given: Switch, years: int) -> Floats:
    """By (class of health, anniversary)."""
    rates, year = np.zeros((2, years)), np.arange(years)
    classes = {"all": slice(None), "healthy": frailty.HEALTHY, "impaired": frailty.IMPAIRED}
    for period in given.rates:
        first, last = period.from_year, period.to_year or years
        at_end = period.rate if period.rate_at_end is None else period.rate_at_end
        within = year[(first <= year) & (year <= last)]
        rates[classes[period.health], within] = np.interp(
            within, [first, last], [period.rate, at_end]
        )
    return rates


@lru_cache(maxsize=1024)
def _alive(table: LifeTable, extra_mortality: float, age: int, lives: frailty.Frailty) -> Floats:
    return lives.alive(rates_from(table, extra_mortality, age))


def switch_cell(tariff: Tariff, options: Options, table: LifeTable, cell: Cell) -> SwitchCell:
    assert options.switch
    given, (term, premium_years) = options.switch, years_of(cell, table)
    q = rates_from(table, cell.extra_mortality, cell.entry_age)[:term]
    cover = switch.Increasing.of(q, tariff.interest, premium_years)
    # Like the `switch` event, the option is open only while a premium is left to pay.
    is_open = (np.arange(term) > 0) & (np.arange(term) < premium_years)
    if given.premiums == "level":
        after = switch.level_premiums(cover, omit_last_age=options.conventions == "paper")
        is_open &= (np.diagonal(after.premiums) > 0) | (options.conventions == "paper")
    else:
        after = switch.risk_premiums(cover)
    if given.premiums == "lapse":
        after = switch.lapsing(after, given.lapse_above)
    years = np.arange(term + 1.0)
    if given.vasicek:
        prices = frailty.vasicek_prices(**given.vasicek.model_dump(), years=years)
    else:
        prices = (1 + tariff.interest) ** -years
    lives = frailty.Frailty(**given.frailty.model_dump())
    alive = _alive(table, cell.extra_mortality, cell.entry_age, lives)[:, : term + 1]
    return SwitchCell(cover, after, alive, _switch_rates(given, term), prices, is_open)


def value_switch(
    tariff: Tariff, options: Options, table: LifeTable, cells: Sequence[Cell]
) -> list[Valued]:
    """The reserve is the insurer's expected loss from the option, which has no premium."""

    def value(cell: Cell) -> Valued:
        model = switch_cell(tariff, options, table, cell)
        if cell.switch_year is not None:
            loss = model.loss_after(cell.switch_year)[:, None]
            return Valued(0.0, loss, loss)
        before, after = model.values()
        return Valued(0.0, -before[:, None], -after[:, None])

    return [value(cell) for cell in cells]
