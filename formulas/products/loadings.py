"""The costs that a tariff charges while a cover runs. `premium.IssueCosts` has those at issue."""

from collections.abc import Iterator
from functools import partial
from typing import Protocol

from ..payments import (
    AMOUNT,
    BETA_OF_PREMIUM,
    BONUS,
    PREMIUM,
    SUM,
    SUM_AND_BONUS,
    Due,
    Payment,
)
from . import benefits

cost = partial(Payment, kind="cost")


class Keys(benefits.Keys, Protocol):
    """What is read here of a tariff."""

    beta: float
    beta_first_year: float | None
    gamma: float
    gamma_after_premiums: float | None
    gamma_after_death: float | None
    gamma_paid_up: float | None
    gamma_bonus: float
    policy_cost: float
    phi: float

    @property
    def gamma_timing(self) -> str: ...


def loadings(tariff: Keys, paid_up: bool) -> Iterator[Payment]:
    yield from _beta(tariff)
    yield from _gamma(tariff, paid_up)
    yearly = Due.AS_RUNNING_COST
    yield cost("policy_cost", "Policy cost", yearly, AMOUNT, tariff.policy_cost, symbol="cost")
    if benefits.DEATH in benefits.PRODUCTS[tariff.product]:
        phi = cost("phi", "Loading φ", Due.ON_DEATH, SUM_AND_BONUS, tariff.phi, symbol="φ")
        yield from benefits.growing([phi], tariff.growth)


def loading_after_death(tariff: Keys) -> Payment:
    """Unless the tariff says otherwise, γ goes on for a survivor, and stops on a term-fix."""
    usual = (0.0,) if tariff.product == "term_fix" else (tariff.gamma_after_premiums, tariff.gamma)
    rate = next(x for x in (tariff.gamma_after_death, *usual) if x is not None)
    return cost("gamma", "Costs γ", Due.AS_RUNNING_COST, SUM, rate, symbol="γ")


def _beta(tariff: Keys) -> Iterator[Payment]:
    """Each cover has a β of its own, since costs that are spread add to the tariff's."""
    beta = partial(cost, "beta", due=Due.WITH_PREMIUM)
    yield beta("Costs β", base=BETA_OF_PREMIUM, end="premium_years", growth=tariff.premium_growth)
    if tariff.beta_first_year is not None:
        extra = tariff.beta_first_year - tariff.beta
        yield beta("Extra β of the first year", base=PREMIUM, rate=extra, end=1, symbol="extra β")


def _gamma(tariff: Keys, paid_up: bool) -> Iterator[Payment]:
    due = Due.WITH_PREMIUM if tariff.gamma_timing == "with_premium" else Due.AS_RUNNING_COST
    gamma = partial(cost, "gamma", due=due, symbol="γ")
    yield gamma("Costs γ on the bonus sum", base=BONUS, rate=tariff.gamma_bonus, symbol="γ bonus")
    if paid_up and tariff.gamma_paid_up is not None:
        yield gamma("Costs γ", base=SUM, rate=tariff.gamma_paid_up)
    elif paid_up or tariff.gamma_after_premiums is None:
        yield gamma("Costs γ", base=SUM, rate=tariff.gamma)
    else:
        yield gamma("Costs γ", base=SUM, rate=tariff.gamma, end="premium_years")
        title, rate = "Costs γ after the premiums", tariff.gamma_after_premiums
        yield gamma(title, base=SUM, rate=rate, first="premium_years", symbol="γ after")
