"""`[controls]`: the limits within which a run passes."""

import re
from typing import Annotated

from pydantic import Field, field_validator

from ...errors import suggestion
from ...extract_columns import COLUMNS
from .section import Amount, Probability, Section, Share

Count = Annotated[int, Field(ge=0)]


class Controls(Section):
    tolerance: Amount = 0.01
    relative_tolerance: Share = 0.0
    """A policy matches within the greater of `tolerance` and this share of its reserve."""
    aggregate_tolerance: Amount | None = None
    """The limit on the book's total of legacy less conventional, accepted differences apart."""
    aggregate_relative_tolerance: Share | None = None
    premium_tolerance: Amount = 0.01
    plausible_factor: Annotated[float, Field(gt=1)] = 5.0
    """A premium further off the tariff's, or an event's greater change, is in the wrong unit."""
    max_breaks: Count = 0
    max_rejects: Count = 0
    max_out_of_force_with_value: Count = 0
    """Rows that have no account in force, though the old system holds a reserve."""
    max_without_legacy: Count | None = None
    """On a night, the default is as many as the conversion had."""
    max_below_promise: Count = 0
    max_loans_over_value: Count = 0
    max_premium_differences: Count | None = None
    max_rejected_events: Count = 0
    max_payout_breaks: Count = 0
    max_unexpected_policies: Count = 0
    """Policies that a night's extract shows as new or missing."""
    max_target_breaks: Count = 0
    """Policies that the target system gives otherwise, lacks, or has without an account."""
    max_target_rejects: Count = 0
    target_tolerance: Amount | None = None
    min_extract_share: Probability = 0.98
    """A night's extract with less than this share of the policies in force looks truncated."""
    accepted: str | None = None
    """The file of accepted differences."""
    delivery: dict[str, dict[str, float]] = Field(default_factory=dict)
    """By an extract's date, what its delivery note states: `rows`, and the totals of columns."""

    @property
    def target_limits(self) -> dict[str, float]:
        """What was loosened for the old system need not hold for the new."""
        if self.target_tolerance is None:
            return {"tolerance": self.tolerance, "relative_tolerance": self.relative_tolerance}
        return {"tolerance": self.target_tolerance, "relative_tolerance": 0.0}

    @field_validator("delivery")
    @classmethod
    def _states_totals_by_date(cls, notes: dict[str, dict[str, float]]) -> object:
        known = ["rows", *(name for name, column in COLUMNS.items() if column.is_additive)]
        for day, stated in notes.items():
            for name in stated.keys() - known:
                raise ValueError(f'{day}: "{name}" has no total; {suggestion(name, known)}')
        return notes

    @field_validator("delivery", mode="before")
    @classmethod
    def _names_dates(cls, notes: object) -> object:
        for day in notes if isinstance(notes, dict) else ():
            if not re.fullmatch(r"\d{4}-\d\d-\d\d", day):
                raise ValueError("name the extract's date, as [controls.delivery.2025-12-31]")
        return notes
