"""The terminal bonus: a declared scale by completed years, of which a part has vested."""

import numpy as np

from ..arrays import Floats, Ints
from ..covers import Covers
from ..declarations import Terminal, declared


def terminal_bonus(terminal: Terminal, covers: Covers, t: Ints, calendar: Ints) -> Floats:
    """What has vested after t whole years, on a calendar year's scale. At the term, all has."""
    base = {
        "sum": covers.sum_insured,
        "bonus_sum": covers.bonus,
        "sum_and_bonus": covers.sum_insured + covers.bonus,
        "deposit": covers.deposit,
    }[terminal.of]
    share = np.zeros(len(t))
    for year, scale in terminal.rate.items():
        holds = declared({each: each == year for each in terminal.rate}, calendar)
        share += holds * (np.take(scale, t, mode="clip") if isinstance(scale, list) else scale * t)

    left = covers.term - t
    last_years = covers.term if terminal.last_years is None else terminal.last_years
    has_vested = (left == 0) | ((t >= terminal.from_year) & (left <= last_years))
    part = t / covers.term if terminal.pro_rata else 1.0
    return base * share * has_vested * part / (1 + terminal.discount) ** left
