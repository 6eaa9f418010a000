"""An extra risk that does not depend on age (Sheu, extra risks)."""

import numpy as np

from ..arrays import Floats
from ..basis.life_table import LifeTable, closed


def with_added_force(table: LifeTable, force: float) -> LifeTable:
    """μ′ = μ + force, so p′ = p·e^(−force).

    Annuities could be had from a higher rate of interest instead, but death benefits could not.
    """

    def raised(q: Floats) -> Floats:
        return 1 - (1 - q) * np.exp(-force)

    select = None if table.select is None else raised(table.select)
    return LifeTable(
        table.first_age,
        closed(raised(table.q)),
        select,
        table.first_select_age,
        rounding=table.rounding,
    )
