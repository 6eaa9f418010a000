"""A separate calculator of conventional premiums and reserves, which plays the old system.

It sums discounted cash flows year by year, without commutation numbers, and imports nothing
from `formulas` or `transforms`: where the two agree, they do so independently.
"""

from .portfolio import Calculator, read_policies, value_portfolio

__all__ = ["Calculator", "read_policies", "value_portfolio"]
