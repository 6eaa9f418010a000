"""The riders of a tariff's cells."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from ....formulas.arrays import Floats
from ....formulas.basis.laws import Makeham
from ....formulas.basis.life_table import LifeTable
from ....formulas.options.riders import DEAD, Model, Terms, model_values, rider_option, select_years
from ....formulas.options.sums import sum_share
from ....formulas.options.thiele import Amounts, Payments, Weibull
from ...inputs.configuration.options import Options
from ...inputs.configuration.rider_keys import HEALTHY, Hazard, Rider
from ...inputs.configuration.tariff import PAYS_SUM_AT_MATURITY, PAYS_SUM_ON_DEATH, Tariff
from .cells import Cell, Valued, each_cell, rated, rates_from, years_of


def states(riders: Mapping[str, Rider]) -> dict[str, Rider]:
    """The model's states in order, without the dead one."""
    return {HEALTHY: Rider(), **riders}


def triggers(riders: Mapping[str, Rider], source: str) -> dict[str, Hazard]:
    """The moves out of a state, other than death."""
    if source == HEALTHY:
        return {name: rider for name, rider in riders.items() if rider.has_law}
    return riders[source].moves


def _intensity(hazard: Hazard) -> Callable[[Floats], Floats]:
    if hazard.weibull:
        return Weibull(**hazard.weibull.model_dump()).force
    assert hazard.makeham
    return Makeham(**hazard.makeham.model_dump()).force


def rider_model(tariff: Tariff, riders: Mapping[str, Rider]) -> Model:
    names, each = list(states(riders)), [*states(riders).values(), Rider(ends_cover=True)]
    in_force = np.array([not state.ends_cover for state in each])
    accelerated = np.array([state.accelerated for state in each])
    benefit = np.array([state.benefit for state in each])
    advanced = benefit * accelerated
    # An advance counts towards a later advance, as it does towards the sum.
    on_move = np.maximum(benefit - advanced[:, None] * accelerated, 0)
    on_move[:, DEAD] = in_force * (1 - advanced) * (tariff.product in PAYS_SUM_ON_DEATH)
    maturity = tariff.maturity_factor * (tariff.product in PAYS_SUM_AT_MATURITY)
    payments = Payments(
        on_move=on_move,
        yearly=np.array([state.annuity for state in each]),
        at_maturity=in_force * np.maximum(maturity - advanced, 0),
        in_force=in_force,
        paying=in_force * np.array([1.0 - state.waives_premium for state in each]),
    )
    moves = {
        (names.index(source), names.index(target)): _intensity(hazard)
        for source in names
        for target, hazard in triggers(riders, source).items()
    }
    return Model(payments, in_force * np.array([state.mortality for state in each]), moves)


class _Solver:
    """Solves each year of age once, whatever the number of cells that pass through it."""

    def __init__(self, tariff: Tariff, riders: Mapping[str, Rider], table: LifeTable) -> None:
        self.model, self.table, self.interest = rider_model(tariff, riders), table, tariff.interest
        self._steps = lru_cache(maxsize=None)(self._solve)

    def _solve(self, extra_mortality: float, entry_age: int | None) -> Floats:
        return self.model.steps(rated(self.table, extra_mortality), self.interest, entry_age)

    def values(self, cells: Sequence[Cell], terms: Terms) -> tuple[Floats, Floats, Floats]:
        size = len(self.model.mortality)
        steps = np.zeros((len(cells), terms.term.max(), size, size + 3))
        for row, (cell, term) in enumerate(zip(cells, terms.term, strict=True)):
            age, extra = cell.entry_age, cell.extra_mortality
            select = min(select_years(self.table, age), term)
            if select:
                steps[row, :select] = self._steps(extra, age)[:select]
            start = age - self.table.first_age
            steps[row, select:term] = self._steps(extra, None)[start + select : start + term]
        return model_values(self.model, steps, terms)


class RiderValuer:
    def __init__(self, tariff: Tariff, options: Options, table: LifeTable) -> None:
        self._tariff, self._table, self._charged = tariff, table, options.charged
        self._solvers = _Solver(tariff, options.riders, table), _Solver(tariff, {}, table)

    def _terms(self, cells: Sequence[Cell]) -> Terms:
        term, premium_years = np.array([years_of(cell, self._table) for cell in cells]).T
        to_end = [len(rates_from(self._table, c.extra_mortality, c.entry_age)) for c in cells]
        single = np.array([cell.single_premium for cell in cells]) & (premium_years > 0)
        sums, premium, earlier = np.array(
            [(cell.sum_insured, cell.yearly_premium, cell.refund_sum) for cell in cells]
        ).T[..., None]
        agreed = [cell.term_years or years for cell, years in zip(cells, to_end, strict=True)]
        t = np.arange(term.max())
        paid = earlier + premium * np.minimum(t + 1, premium_years[:, None])
        amounts = Amounts(
            sums * sum_share(self._tariff, np.array(agreed)[:, None], t),
            self._tariff.premium_refund * paid,
        )
        return Terms(term, premium_years, single, term == to_end, sums[:, 0], amounts)

    def model_values(self, cells: Sequence[Cell]) -> list[tuple[Floats, Floats, Floats]]:
        """The premium and the values of benefits and premiums: with riders, then without."""
        return [solver.values(cells, self._terms(cells)) for solver in self._solvers]

    def __call__(self, cells: Sequence[Cell]) -> list[Valued]:
        terms, (with_riders, plain) = self._terms(cells), self.model_values(cells)
        curve = rider_option(with_riders, plain, terms.single_premium, self._charged)
        return list(each_cell(curve, terms.term.tolist()))
