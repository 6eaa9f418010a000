"""What each product pays, and the premium that pays for it."""

from collections.abc import Iterator

from ..payments import (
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
LIFE_ANNUITY = Payment(
    "annuity", "Life annuity", Due.AS_ANNUITY, SUM_AND_BONUS, first="guarantee_end"
)
GUARANTEE = Payment(
    "annuity",
    "Guaranteed annuity",
    Due.AS_ANNUITY_CERTAIN,
    SUM_AND_BONUS,
    first="deferral",
    end="guarantee_end",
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
    "annuity": (LIFE_ANNUITY,),
    "sickness": (SICKNESS,),
}


def benefits(product: str, guarantee_years: int, premium_refund: float) -> Iterator[Payment]:
    yield from PRODUCTS[product]
    if guarantee_years:
        yield GUARANTEE
    yield Payment(
        "risk_premium",
        "Refund of premiums",
        Due.ON_DEATH,
        PREMIUMS_PAID,
        premium_refund,
        end="deferral" if LIFE_ANNUITY in PRODUCTS[product] else "term",
        symbol="refund",
    )


def premium(waived: bool) -> Payment:
    """A premium that a rider waives still reaches the account: the insurer pays it."""
    name = "premium_waived" if waived else "premium"
    return Payment(
        name, "Premiums", Due.WITH_PREMIUM, PREMIUM, -1.0, end="premium_years", kind="premium"
    )


def advance(product: str, share: float) -> Iterator[Payment]:
    """A rider has paid a share of the sum, so that a death pays that much less.

    The account stays on the whole sum, and repays the advance when the cover ends. Until then,
    the risk premium on that share goes to the rider's reserve.
    """
    if DEATH in PRODUCTS[product]:
        yield Payment("risk_premium", "Advanced already", Due.ON_DEATH, SUM, -share, symbol="share")
        yield Payment("advance_risk", "Advance to repay", Due.ON_DEATH, SUM, share, symbol="share")
