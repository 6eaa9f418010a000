"""`[tariffs.NAME.options.switch]`: the right to fix a death benefit. S is the sum insured."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .section import Interest, Probability, Section, Year, refuse


class SwitchRate(Section):
    """The probability of switching on each anniversary of a period, for those who have not yet."""

    rate: Probability
    """The yearly probability."""
    from_year: Year = 1
    """The period's first anniversary."""
    to_year: Year | None = None
    """The period's last anniversary; by default it has no end."""
    rate_at_end: Probability | None = None
    """The rate moves linearly to this on `to_year`."""
    health: Literal["all", "healthy", "impaired"] = "all"
    """The lives that it holds for. Those with a frailty of 1 or more are `impaired`."""

    @model_validator(mode="after")
    def _period_in_order(self) -> Self:
        refuse(
            ((self.to_year or 150) < self.from_year, "to_year is before from_year; swap them"),
            (
                self.rate_at_end is not None and (self.to_year or 0) <= self.from_year,
                "rate_at_end needs a to_year after from_year; add one",
            ),
        )
        return self


class Frailty(Section):
    """A life's multiple of the table's q is shift + Gamma(shape, scale)."""

    shape: Annotated[float, Field(ge=0.1, le=1e4)] = 2.0
    """The shape of the gamma distribution."""
    scale: Annotated[float, Field(ge=1e-6, le=10)] = 0.25
    """Its scale."""
    shift: Annotated[float, Field(ge=0, le=10)] = 0.5
    """The least frailty."""


class Vasicek(Section):
    """The short rate follows dr = speed · (mean − r) dt + volatility dW."""

    speed: Annotated[float, Field(ge=0.001, le=10)]
    """How fast r returns to its mean."""
    mean: Interest
    """The level to which it returns."""
    volatility: Annotated[float, Field(ge=0, le=0.25)]
    """Its yearly volatility."""
    short_rate: Interest
    """The rate r on the day of the valuation."""

    @model_validator(mode="after")
    def _long_rate_in_bounds(self) -> Self:
        long_rate = self.mean - self.volatility**2 / (2 * self.speed**2)
        refuse(
            (
                long_rate < -0.1,
                f"the long-term yield would be {long_rate:.1%}; lower volatility or raise speed",
            )
        )
        return self


class Switch(Section):
    """An increasing death benefit may be fixed on an anniversary at S plus the balance."""

    rates: list[SwitchRate]
    """How many switch, by period."""
    premiums: Literal["level", "risk", "lapse"] = "level"
    """What is paid after the switch. `level` is the equivalence premium. `risk` is nothing until
    the cash value is used up, and then each year's risk. `lapse` is the same, until the policy
    lapses."""
    lapse_above: Probability = 0.1
    """The policy lapses before the first premium above this share of the fixed benefit."""
    frailty: Frailty = Field(default_factory=Frailty)
    """How lives differ in their mortality."""
    vasicek: Vasicek | None = None
    """A model of interest. Without it, the option is discounted at the tariff's interest."""

    @model_validator(mode="after")
    def _one_rate_for_each_year(self) -> Self:
        refuse(
            (not self.rates, "rates is empty; give one, as [{ rate = 0.05 }]"),
            (
                "lapse_above" in self.model_fields_set and self.premiums != "lapse",
                'lapse_above needs premiums = "lapse"; add that, or remove it',
            ),
        )
        for health in ("healthy", "impaired"):
            last = 0
            for period in sorted(self.rates, key=lambda period: period.from_year):
                if period.health in ("all", health):
                    overlap = f"rates gives year {period.from_year} twice; keep the periods apart"
                    refuse((period.from_year <= last, overlap))
                    last = period.to_year or 150
        return self
