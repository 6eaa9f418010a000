"""What every option yields."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True)
class OptionCurve:
    """An option's reserve for a sum of 1 in force, with the cell first and then the duration."""

    premium: Floats
    """The yearly premium that pays for the option, by cell, for a first sum of 1."""
    reserve: Floats
    """On each anniversary, before that day's premium and choices."""
    opening: Floats
    """Just after them. Within a year the reserve runs from here to the next `reserve`."""
    first_sum: Floats | None = None
    """Where increases raise the sum: the first sum's share of it in each year, on average."""
    plain_premiums: Floats | None = None
    """Riders: the value of the net premiums still due on the cover without them."""
