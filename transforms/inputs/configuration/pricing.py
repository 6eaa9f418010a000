"""`[tariffs.NAME.pricing]`. See docs/quotes.md."""

from typing import Literal, Self

from pydantic import model_validator

from .section import Amount, Factor, Interest, Section, Share, refuse


class Pricing(Section):
    """What `quote` assumes on top of the tariff's own loadings. No reserve reads it."""

    initial_expense: Amount = 0.0
    """An amount at issue."""
    first_instalment_expense: Factor = 0.0
    """A share of the first instalment, on top of β."""
    renewal_expense: Amount = 0.0
    """An amount with each instalment, the first included, and with each annuity payment."""
    claim_expense: Amount = 0.0
    """An amount with each death or maturity benefit."""
    inflation: Interest = 0.0
    """Renewal and claim expenses grow by this on each anniversary."""
    bonus: Share = 0.0
    """A compound bonus on each anniversary. A death in policy year t, counted from 1, earns t − 1
    of them, and the maturity n."""
    within_year: Literal["tariff", "exact", "udd"] = "tariff"
    """`tariff` takes yearly values, as the conversion does. Otherwise each instalment and death is
    valued when it falls: by the table's law with `exact`, and by uniform deaths with `udd`."""
    death_payment: Literal["year_end", "month_end", "immediate"] | None = None
    """When a death is paid, in place of the tariff's rule. It needs `exact` or `udd`."""

    @model_validator(mode="after")
    def _timing_needs_a_rule(self) -> Self:
        refuse(
            (
                self.death_payment and self.within_year == "tariff",
                'death_payment needs within_year = "exact" or "udd"; add one',
            )
        )
        return self
