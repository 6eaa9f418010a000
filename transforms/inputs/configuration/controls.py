"""`[controls]`: the limits within which a run passes."""

from typing import Annotated

from pydantic import Field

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
    max_premium_differences: Count | None = None
    max_rejected_events: Count = 0
    max_unexpected_policies: Count = 0
    """Policies that a night's extract shows as new or missing."""
    min_extract_share: Probability = 0.98
    """A night's extract with less than this share of the policies in force looks truncated."""
    accepted: str | None = None
    """The file of accepted differences."""
