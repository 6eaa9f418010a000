"""`[history]`, and a tariff's rule of indexation. See docs/history.md."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from .events import EventSettings
from .section import Section

Rate = Annotated[float, Field(gt=0, le=1)]


class HistorySettings(EventSettings):
    file: str
    """The old system's [list of past events](history.md)."""
    shares_kept: list[Annotated[float, Field(gt=0, lt=1)]] = Field(default_factory=list)
    """The shares that a partial surrender may have left, where the history does not say."""


class Indexation(Section):
    rate: Rate | None = None
    """The size of an increase, as a share."""
    rate_by_year: dict[str, Rate] = Field(default_factory=dict)
    """Rates such as `{ 2015 = 0.05, 2020 = 0.03 }`. Each holds from its calendar year on, and
    `rate` before the first."""
    of: Literal["sum", "first_sum", "premium", "first_premium"] = "sum"
    """What the rate applies to: the policy's whole sum or B, or the first cover's, after any
    partial surrender."""
    first_sum_step: Annotated[float, Field(gt=0)] | None = None
    """Policies were sold in whole multiples of this sum."""

    @field_validator("rate_by_year")
    @classmethod
    def _keys_are_years(cls, rates: dict[str, float]) -> dict[str, float]:
        for year in rates:
            if not (year.isascii() and year.isdigit() and len(year) == 4):
                raise ValueError(f'"{year}" is not a year; write {{ 2015 = 0.05, 2020 = 0.03 }}')
        return rates

    def rate_in(self, year: int) -> float | None:
        begun = [first for first in self.rate_by_year if int(first) <= year]
        return self.rate_by_year[max(begun)] if begun else self.rate
