"""`[tariffs.NAME.options.switch]`: the right to fix a death benefit. S is the sum insured."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .section import Interest, Probability, Section, Year, refuse


class SwitchRate(Section):
    """The probability of switching on each anniversary of a period, for those who have not yet."""

    rate: Probability
    from_year: Year = 1
    to_year: Year | None = None
    """The period's last anniversary; by default it has no end."""
    rate_at_end: Probability | None = None
    """The rate moves linearly to this on `to_year`."""
    health: Literal["all", "healthy", "impaired"] = "all"
    """impaired: lives with a frailty of 1 or more."""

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
    scale: Annotated[float, Field(ge=1e-6, le=10)] = 0.25
    shift: Annotated[float, Field(ge=0, le=10)] = 0.5


class Vasicek(Section):
    """The short rate follows dr = speed · (mean − r) dt + volatility dW."""

    speed: Annotated[float, Field(ge=0.001, le=10)]
    mean: Interest
    volatility: Annotated[float, Field(ge=0, le=0.25)]
    short_rate: Interest
    """r on the day of the valuation."""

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
    premiums: Literal["level", "risk", "lapse"] = "level"
    """After the switch: the equivalence premium; the least that keeps the cover; or that, until
    it passes `lapse_above` and the policy lapses."""
    lapse_above: Probability = 0.1
    """A share of the fixed benefit."""
    frailty: Frailty = Field(default_factory=Frailty)
    vasicek: Vasicek | None = None
    """Without it, the option is discounted at the tariff's interest."""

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
