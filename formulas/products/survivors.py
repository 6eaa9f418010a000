"""Payments that go on after a death: a term-fix sum, or a survivor's annuity.

While all are alive, such a payment is worth its value to the survivor less its value until the
first death, as a reversionary annuity is ä(y) − ä(xy). So it acts like a death benefit.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import ZERO, Floats, Ints, ratio
from ..basis.commutation import Commutation
from ..payments import Base, Due, Payment
from ..terms import Terms

_ONE = Base("1", lambda _: 1.0)


@dataclass(frozen=True)
class AfterDeath(Payment):
    """`owed` is paid from the death of `life` on, for as long as whoever is left lives."""

    owed: Payment = field(kw_only=True)
    life: str = field(kw_only=True)

    def in_year(self, covers: Terms, table: Any, t: Ints) -> Floats:
        return ZERO

    def value(self, covers: Terms, numbers: Commutation, t: Ints) -> Floats:
        unit = numbers.known("value after the death", lambda plain: self._unit(covers, plain, t))
        return self.rate * self.base.level(covers) * unit

    def left_by_death(self, covers: Terms, table: Any, t: Ints) -> Floats:
        """b in W(t) = v·q·b + v·p·W(t + 1)."""

        def per_death(numbers: Commutation) -> Floats:
            row, last = covers.row + t, covers.term - 1
            later = self._unit(covers, numbers, np.minimum(t + 1, last)) * (t < last)
            now = self._unit(covers, numbers, t) - numbers.D[row + 1] / numbers.D[row] * later
            return ratio(now, numbers.q[row])

        unit = table.known("left by a death", per_death) * (1 + covers.interest)
        return self.rate * self.base.level(covers) * unit

    def _unit(self, covers: Terms, numbers: Commutation, t: Ints) -> Floats:
        owed, survivor = replace(self.owed, base=_ONE), covers.after_death_of(self.life)
        # A survivor's table may end before the cover's only where both ages are in its last year.
        theirs = owed.value(survivor, numbers, np.minimum(t, survivor.term - 1))
        return theirs - owed.value(covers, numbers, t)


def after_death(payments: Iterable[Payment], life: str) -> Iterator[Payment]:
    """What a cover holds for these payments while everybody is alive."""
    for p in payments:
        title = f"{p.title} after the {life} life's death"
        held = "risk_premium", title, Due.AFTER_DEATH, p.base, p.rate
        yield AfterDeath(*held, symbol=p.symbol, kind=p.kind, owed=replace(p, rate=1.0), life=life)
