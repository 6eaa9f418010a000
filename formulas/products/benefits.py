"""What each product pays, and the premium that pays for it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Protocol

from ..payments import (
    BONUS,
    FIRST_SUM,
    FIRST_SUM_AND_BONUS,
    MATURITY_SUM,
    PREMIUM,
    PREMIUMS_PAID,
    SUM,
    SUM_AND_BONUS,
    SUM_AT_OWN_RISK,
    Due,
    Payment,
)

DEATH = Payment("risk_premium", "Death benefit", Due.ON_DEATH, SUM_AND_BONUS)
MATURITY = Payment("maturity", "Maturity benefit", Due.AT_MATURITY, MATURITY_SUM)
SICKNESS = Payment("sickness", "Sickness benefit", Due.ON_SICKNESS, SUM_AND_BONUS)
_annuity = partial(Payment, "annuity", base=SUM_AND_BONUS, grows_from="deferral")
LIFE_ANNUITY = _annuity("Life annuity", Due.AS_ANNUITY, first="guarantee_end")
GUARANTEE = _annuity(
    "Guaranteed annuity", Due.AS_ANNUITY_CERTAIN, first="deferral", end="guarantee_end"
)
RISK_PAID = Payment(
    "risk_paid", "Premiums for the risk", Due.ON_DEATH, SUM_AT_OWN_RISK, -1.0, kind="premium"
)
"""In place of a level premium: once the savings are used up, the customer pays the risk premium."""

PRODUCTS: dict[str, tuple[Payment, ...]] = {
    "endowment": (DEATH, MATURITY),
    "term": (DEATH,),
    "whole_life": (DEATH,),
    "pure_endowment": (MATURITY,),
    "term_fix": (MATURITY,),
    "annuity": (LIFE_ANNUITY,),
    "sickness": (SICKNESS,),
}


class Keys(Protocol):
    """What is read here of a tariff."""

    interest: float
    guarantee_years: int
    premium_refund: float
    premium_growth: float

    @property
    def product(self) -> str: ...
    @property
    def annuity_frequency(self) -> int: ...
    @property
    def annuity_timing(self) -> str: ...
    @property
    def growth(self) -> float: ...


def benefits(tariff: Keys, share: float = 1.0) -> Iterator[Payment]:
    """The product's, or a survivor's share of them."""
    payments = [*PRODUCTS[tariff.product], *[GUARANTEE] * bool(tariff.guarantee_years)]
    if tariff.annuity_timing == "arrears":
        payments += _into_arrears(tariff)
    for payment in growing(payments, tariff.growth):
        yield payment if share == 1 else replace(payment, rate=payment.rate * share, symbol="share")


def _into_arrears(tariff: Keys) -> Iterator[Payment]:
    """In arrears, each year's first instalment moves to the next anniversary, or to maturity."""
    one = 1 / tariff.annuity_frequency
    moved = partial(_annuity, "Annuity in arrears", rate=one, symbol="1/m")
    yield moved(Due.ON_ANNIVERSARY, rate=-one, first="deferral", symbol="−1/m")
    yield moved(Due.ON_ANNIVERSARY, first="after_deferral", grows_from="after_deferral")
    yield moved(Due.AT_MATURITY)
    if tariff.guarantee_years:
        # The last guaranteed instalment is owed to the dead too, at its discounted value.
        last = moved(Due.ON_DEATH, base=FIRST_SUM_AND_BONUS, first="deferral", end="guarantee_end")
        yield replace(
            last, name="risk_premium", growth=tariff.interest, grows_from="last_guaranteed"
        )


def at_interest(payments: Iterable[Payment], interest: float) -> Iterator[Payment]:
    """On a valuation basis, the last guaranteed instalment has that one's discount."""
    for p in payments:
        yield replace(p, growth=interest) if p.grows_from == "last_guaranteed" else p


def growing(payments: Iterable[Payment], growth: float) -> Iterator[Payment]:
    """A bonus sum stays level, and what matures has its growth in `Terms.maturity_share`."""
    for payment in payments:
        if growth and payment.base is SUM_AND_BONUS:
            yield replace(payment, base=FIRST_SUM, growth=growth)
            yield replace(payment, base=BONUS)
        else:
            yield payment


def refund(tariff: Keys) -> Payment:
    end = "deferral" if LIFE_ANNUITY in PRODUCTS[tariff.product] else "term"
    refunded = Payment("risk_premium", "Refund of premiums", Due.ON_DEATH, PREMIUMS_PAID, end=end)
    return replace(refunded, rate=tariff.premium_refund, symbol="refund")


def premium(tariff: Keys, waived: bool) -> Payment:
    """A premium that a rider waives still reaches the account: the insurer pays it."""
    name = "premium_waived" if waived else "premium"
    paid = Payment(name, "Premiums", Due.WITH_PREMIUM, PREMIUM, -1.0, end="premium_years")
    return replace(paid, kind="premium", growth=tariff.premium_growth)


def advance(product: str, share: float) -> Iterator[Payment]:
    """A rider has paid a share of the sum, so that a death pays that much less.

    The account stays on the whole sum, and repays the advance when the cover ends. Until then,
    the risk premium on that share goes to the rider's reserve.
    """
    if DEATH in PRODUCTS[product]:
        yield Payment("risk_premium", "Advanced already", Due.ON_DEATH, SUM, -share, symbol="share")
        yield Payment("advance_risk", "Advance to repay", Due.ON_DEATH, SUM, share, symbol="share")
