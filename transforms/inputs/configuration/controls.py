"""`[controls]`: the limits within which a run passes."""

import re
from typing import Annotated

from pydantic import Field, field_validator

from ...errors import suggestion
from ...extract_columns import COLUMNS
from .section import Amount, Probability, Section, Share

Count = Annotated[int, Field(ge=0)]


class Controls(Section):
    """A run passes when it is within every limit. Each `max_` key says how many of what it names
    are allowed. A limit that has no default is not checked, unless its meaning says otherwise."""

    tolerance: Amount = 0.01
    """The amount by which a policy's values may differ before it breaks."""
    relative_tolerance: Share = 0.0
    """The same for differences from the old system, as a share of the conventional value. The
    greater of the two holds."""
    aggregate_tolerance: Amount | None = None
    """The limit on the book's net total of legacy less conventional. Differences within `tolerance`
    count, and a new or missing policy counts in full. Accepted differences do not count."""
    aggregate_relative_tolerance: Share | None = None
    """The same, as a share of the book's conventional value. The greater of the two holds."""
    premium_tolerance: Amount = 0.01
    """The amount by which a billed instalment may differ from the tariff's before it is listed."""
    plausible_factor: Annotated[float, Field(gt=1)] = 5.0
    """The factor by which a billed premium may be off the tariff's either way, or an event may
    change a sum or a premium. Beyond it, the amount is likely to be in the wrong unit."""
    max_breaks: Count = 0
    """Policies that break, apart from accepted differences."""
    max_rejects: Count = 0
    """Rejected rows of the extract."""
    max_out_of_force_with_value: Count = 0
    """Rows with a legacy reserve that have matured, not yet begun, or passed the table's end."""
    max_without_legacy: Count | None = None
    """Policies for which the extract gives no reserve. On a night, the default is as many as the
    conversion had."""
    max_below_promise: Count = 0
    """Policies below the [client promise](methods.md#the-client-promise) after any remedy: in the
    proof or, if they are more, on the promised dates so far."""
    max_loans_over_value: Count = 0
    """Policies whose loan is above their surrender value."""
    max_premium_differences: Count | None = None
    """Policies whose billed premium is listed as off the tariff's."""
    max_rejected_events: Count = 0
    """Events that a night rejects."""
    max_payout_breaks: Count = 0
    """[Payouts](events.md#payouts) that a night finds to differ."""
    max_unexpected_policies: Count = 0
    """Policies that a night's extract shows as new or missing."""
    max_target_breaks: Count = 0
    """Policies that break, are new or are missing in the target system."""
    max_target_rejects: Count = 0
    """Rejected rows of the target system's file."""
    target_tolerance: Amount | None = None
    """The amount by which the target system's figures may differ. By default `tolerance` and
    `relative_tolerance` hold, so set it where those were loosened for the old system."""
    min_extract_share: Probability = 0.98
    """A night's extract with less than this share of the policies in force looks truncated,
    whatever is accepted."""
    accepted: str | None = None
    """The file of [accepted differences](audit.md#accepted-differences)."""
    delivery: dict[str, dict[str, float]] = Field(default_factory=dict)
    """By an extract's date, the count and totals of its [delivery
    note](extracts.md#counts-and-totals). An extract that disagrees stops the run."""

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
