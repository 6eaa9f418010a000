"""A table of yearly death rates for one sex."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .laws import Law


@dataclass(frozen=True)
class Rounding:
    """An old system's printed commutation numbers: l, D and C rounded to `digits` decimals."""

    digits: int
    radix: float


@dataclass(frozen=True, eq=False)
class LifeTable:
    first_age: int
    q: Floats
    """Ultimate rates from `first_age` on. The last is 1, and no other is."""
    select: Floats | None = None
    """Rates by (entry age − `first_select_age`, years since entry). NaN: the ultimate rate."""
    first_select_age: int = 0
    law: Law | None = None
    """The force of mortality behind the ultimate rates, where there is one."""
    rounding: Rounding | None = None

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.q) - 1

    @property
    def entry_ages(self) -> range:
        """The ages at which a life can enter."""
        if self.select is None:
            return range(self.first_age, self.last_age + 1)
        beyond = min(self.first_select_age + len(self.select), self.last_age + 1)
        return range(self.first_select_age, beyond)

    def rates_from(self, entry_age: int) -> Floats:
        """q in each year after entry, select years first, up to the first 1."""
        q = np.full(self.last_age + 1 - entry_age, np.nan)
        q[max(self.first_age - entry_age, 0) :] = self.q[max(entry_age - self.first_age, 0) :]
        if self.select is not None:
            select = self.select[entry_age - self.first_select_age, : len(q) - 1]
            q[: len(select)] = np.where(np.isnan(select), q[: len(select)], select)
        return closed(q)


def closed(q: Floats) -> Floats:
    """The rates up to the first that reaches 1; a 1 is added to rates that never do."""
    certain = np.flatnonzero(q >= 1)
    return np.append(q[: certain[0]] if len(certain) else q, 1.0)
