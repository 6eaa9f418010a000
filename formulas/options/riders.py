"""Homa's riders as a Markov model: state 0 is healthy, the last is dead, riders lie between."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, ratio
from ..basis.life_table import LifeTable
from .curve import OptionCurve
from .thiele import Amounts, Payments, state_values, yearly_steps

HEALTHY, DEAD = 0, -1


@dataclass(frozen=True)
class Model:
    payments: Payments
    mortality: Floats
    """Each state's multiple of the table's force; 0 where the cover has ended."""
    moves: Mapping[tuple[int, int], Callable[[Floats], Floats]]
    """The intensity of each other move, by age."""

    def steps(self, table: LifeTable, interest: float, entry_age: int | None = None) -> Floats:
        """`yearly_steps` for the table's ultimate ages, or for the select years of an entry age.

        Without a law, the force is constant within each year. In the table's last year it would
        be infinite, so there everybody dies at once.
        """
        if entry_age is None:
            first_age, q = table.first_age, table.q
        else:
            first_age, q = entry_age, table.rates_from(entry_age)[: select_years(table, entry_age)]
        years, states, last = np.arange(len(q), dtype=float), len(self.mortality), q >= 1
        constant = -np.log1p(-np.where(last, 0, q))
        selection = None if entry_age is None else table.selection
        law = table.law if entry_age is None or selection else None

        def intensities(time: float) -> Floats:
            age = first_age + years + time
            force = law.force(age) if law else constant
            if selection:
                force = force * selection.factor ** (selection.years - years - time)
            matrix = np.zeros((len(q), states, states))
            matrix[..., DEAD] = force[:, None] * self.mortality
            for (source, target), intensity in self.moves.items():
                matrix[:, source, target] = intensity(age)
            return matrix

        steps = yearly_steps(intensities, interest, self.payments)
        steps[last] = 0
        steps[last, :, -3] = self.payments.in_force
        steps[last, :, -2] = self.payments.on_move[:, DEAD]
        return steps


def select_years(table: LifeTable, entry_age: int) -> int:
    """The years after entry for which the ultimate rates do not hold."""
    return 0 if table.select is None else max(table.select.shape[1], table.first_age - entry_age)


@dataclass(frozen=True)
class Terms:
    term: Ints
    premium_years: Ints
    single_premium: Bools
    ends_with_table: Bools
    sum_insured: Floats
    amounts: Amounts


def model_values(model: Model, steps: Floats, terms: Terms) -> tuple[Floats, Floats, Floats]:
    """The premium that makes V_healthy(0) = 0, and the benefits' and premiums' values by state.

    A single premium is paid before the first instant, so it has no value from then on.
    """
    payments, single = model.payments, terms.single_premium
    amounts, last = terms.amounts, (np.arange(len(single)), terms.term - 1, None)
    on_death = amounts.sums[last] * payments.on_move[:, DEAD]
    on_death += amounts.refunds[last] * payments.in_force
    at_maturity = terms.sum_insured[:, None] * payments.at_maturity
    at_end = np.where(terms.ends_with_table[:, None], on_death, at_maturity)
    paying = terms.premium_years * ~single
    benefits, annuity = state_values(steps, terms.term, paying, amounts, at_end)
    return ratio(benefits[:, 0, HEALTHY], annuity[:, 0, HEALTHY] + single), benefits, annuity


def rider_option(
    with_riders: tuple[Floats, Floats, Floats],
    plain: tuple[Floats, Floats, Floats],
    single_premium: Bools,
    charged: bool = True,
) -> OptionCurve:
    """Each state's reserve, less that of the same cover without riders, from `model_values`.

    Both are continuous and net, so loadings and the timing of the tariff's premiums and deaths
    drop out of the difference. The riders' premium is the difference of the two premiums.
    """
    (full, benefits, annuity), (base, plain_benefits, plain_annuity) = with_riders, plain
    billed = full if charged else base
    plain_premiums = base[:, None] * plain_annuity[..., HEALTHY]
    without = (plain_benefits[..., HEALTHY] - plain_premiums)[..., None]
    opening = benefits - billed[:, None, None] * annuity - without
    reserve = opening.copy()
    reserve[:, 0] -= ((billed - base) * single_premium)[:, None]
    return OptionCurve(full - base, reserve, opening, plain_premiums=plain_premiums)
