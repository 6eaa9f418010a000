"""A quote. Its fields are the keys of `lifeconv quote --json`; docs/quotes.md explains them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PresentValues:
    """Expected values at issue. Premiums equal the other three."""

    death_benefits: float
    survival_benefits: float
    expenses: float
    premiums: float
    premium_annuity: float
    """The value of a yearly premium of 1."""


@dataclass(frozen=True)
class LossAtIssue:
    mean: float
    variance: float
    standard_deviation: float
    probability_of_profit: float
    break_even_year: int | None
    """The policy year, from 1, in which the result on death last changes its sign. One more than
    the term where only survival changes it; None where nothing does."""
    break_even_time: float | None
    profit_after_break_even: bool | None
    on_death: list[float]
    """For a death in policy year 1, 2, …"""
    on_survival: float | None


@dataclass(frozen=True)
class FirstYear:
    expenses: float
    premiums: float
    strain: float


@dataclass(frozen=True)
class Percentile:
    policies: int
    probability: float
    premium: float
    probability_of_no_loss: float | None
    """At the quoted premium. Given for a policy with two outcomes, where it is exact."""


@dataclass(frozen=True)
class ByHealth:
    """Fialka's groups, on anniversaries 0 … n, before that day's premium and offer."""

    history: str
    """For each offer of an increase: 1 if it was taken, 0 if it was declined."""
    in_force: dict[str, list[float]]
    """With that history, for each policy that was sold."""
    with_option: dict[str, list[float]]
    """The whole net reserve of one policy."""
    without: dict[str, list[float]]
    option_reserve: list[float]
    """For one policy with that history, whose health is not known."""


@dataclass(frozen=True)
class OptionQuote:
    option: str
    premium: float
    """Net and yearly, or single where the policy's is; 0 for the switch, which has none."""
    charged: bool
    cost: float
    """The insurer's expected loss from the option at issue, before its premium."""
    reserves: dict[str, list[float]]
    """By state, on anniversaries 0 … n, on top of the conventional reserve."""
    by_take_up: list[tuple[float, float]]
    """`cost` against the take-up, or against a yearly switch rate that is the same for all."""
    cover_premium: float | None = None
    """The net yearly premium of the cover without the option, in the option's own model."""
    contract_value: float | None = None
    """Switch: the insurer's expected gain from the policy if it is never switched."""
    state_reserves: dict[str, list[float]] | None = None
    """Riders: the whole continuous net reserve in each state."""
    by_health: ByHealth | None = None
    """Renewal and increase."""


@dataclass(frozen=True)
class Quote:
    tariff: str
    product: str
    sex: str
    age: int
    sum_insured: float
    term_years: int
    premium_years: int
    frequency: int | str
    premium: float
    """One instalment as billed, without the options' premiums."""
    tariff_premium: float
    """The same without the tariff's `pricing` section: the conversion's."""
    yearly_premium: float
    net_premium: float
    present_values: PresentValues
    loss: LossAtIssue
    first_year: FirstYear
    percentile: Percentile | None
    options: list[OptionQuote]
