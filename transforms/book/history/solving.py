"""The sums of a policy's covers: its history, run forwards and fitted to today's total.

Arrays have a row for each policy. Cover 0 is the first, and cover j + 1 is the one that step j of
the history adds, if it adds any. Nothing here reads the legacy reserve.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....formulas.arrays import Bools, Columns, Floats, Ints, ratio

INDEXED_ON = ("sum", "first_sum", "premium", "first_premium")
_CENT = 0.01
_HALVINGS = 40


@dataclass(frozen=True)
class Histories(Columns):
    total: Floats
    billed: Floats
    """Today's instalment; NaN where none is billed."""
    indexed_on: Ints
    first_sum_step: Floats
    first_cover_only: Bools

    # By step.
    increases: Bools
    amount: Floats
    rate: Floats
    kept: Floats
    """1 but for a partial surrender. Here, and in both of the above, NaN is what is not known."""
    pays_up: Bools

    # By cover.
    premium_rate: Floats
    """B for each unit of the sum."""
    instalment_rate: Floats
    fixed_instalment: Floats
    """Of the whole policy."""
    paid_up_rate: Floats

    @property
    def unknown_rates(self) -> Bools:
        return self.increases & np.isnan(self.amount) & np.isnan(self.rate)

    def covers(self, guess: Floats) -> tuple[Floats, Floats]:
        """The first sum at issue, and today's sums. `guess`, from 0 to 1, fills what is unknown."""
        stated = self._run(np.zeros(len(self.total)), guess)
        per_first = self._run(self.total, guess) - stated
        scale = ratio(self.total - stated.sum(axis=1), per_first.sum(axis=1))
        return scale * self.total, stated + scale[:, None] * per_first

    def off_the_bill(self, sums: Floats) -> Floats:
        return (sums * self.instalment_rate).sum(axis=1) + self.fixed_instalment - self.billed

    def _run(self, first: Floats, guess: Floats) -> Floats:
        kept = np.where(np.isnan(self.kept), guess[:, None], self.kept)
        rate = np.where(np.isnan(self.rate), (guess / (1 - guess))[:, None], self.rate)
        sums = np.zeros(self.premium_rate.shape)
        sums[:, 0] = first
        for step in range(kept.shape[1]):
            like_new = sums * ratio(self.premium_rate, self.premium_rate[:, step + 1, None])
            bases = sums.sum(axis=1), sums[:, 0], like_new.sum(axis=1), like_new[:, 0]
            by_rule = rate[:, step] * np.choose(self.indexed_on, bases)
            amount = self.amount[:, step]
            sums[:, step + 1] = (
                np.where(np.isnan(amount), by_rule, amount) * self.increases[:, step]
            )
            sums[:, 0] *= kept[:, step]
            sums[:, 1:] *= np.where(self.first_cover_only, 1, kept[:, step])[:, None]
            sums *= np.where(self.pays_up[:, step, None], self.paid_up_rate, 1)
        return sums


class Solved(NamedTuple):
    sums: Floats
    leeway: Floats
    """How much of the sum other covers would hold, in another history that fits as well."""
    fits_the_bill: Bools


def solve(histories: Histories, shares: list[float], tolerance: float) -> Solved:
    """Try each way to fill what is unknown, and keep the one that is nearest to the bill.

    An unknown share is one of `shares`, if any are given. Anything else is solved from the bill,
    and from the bill less and plus the `tolerance`, which shows how far that decides it.
    """
    policy, tried, offset = _variants(histories, shares)
    guess = np.full(len(policy), 0.5) + 0.49 * offset
    open_ = (tried.unknown_rates | np.isnan(tried.kept)).any(axis=1) & ~np.isnan(tried.billed)
    guess[open_] = _on_the_bill(tried.take(open_), 0.999 * tolerance * offset[open_])
    first, sums = tried.covers(guess)

    gap = np.nan_to_num(np.abs(tried.off_the_bill(sums)))
    whole = np.round(ratio(first, tried.first_sum_step)) * tried.first_sum_step
    rounding = _CENT * (tried.increases.sum(axis=1) + 1) * np.maximum(first / tried.total, 1)
    # A sum that is solved from a rounded premium is never a whole number.
    is_whole = (np.abs(first - whole) <= rounding) & ~open_
    grade = 4 * (first <= 0) + 2 * (gap > tolerance + 1e-9) + ~is_whole
    starts = np.flatnonzero(np.diff(policy, prepend=-1))
    best = np.lexsort((np.round(gap, 6), offset != 0, grade, policy))[starts]
    moved = np.abs(sums - sums[best][policy]).sum(axis=1) / 2 * (grade == grade[best][policy])
    return Solved(sums[best], np.maximum.reduceat(moved, starts), grade[best] < 2)


def ways(histories: Histories, shares: list[float]) -> Floats:
    """In how many ways the unknown shares can be chosen."""
    return float(max(len(shares), 1)) ** np.isnan(histories.kept).sum(axis=1)


def _variants(histories: Histories, shares: list[float]) -> tuple[Ints, Histories, Ints]:
    """Each one's policy, its history, and the side of the bill to which it is to be solved."""
    unknown = np.isnan(histories.kept)
    sides = np.where((histories.unknown_rates | unknown & (not shares)).any(axis=1), 3, 1)
    counts = ways(histories, shares).astype(np.int64) * sides
    policy = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(policy)) - (np.cumsum(counts) - counts)[policy]
    choice, side = np.divmod(number, sides[policy])
    tried = histories.take(policy)
    if shares:
        place = np.maximum(np.cumsum(unknown, axis=1) - 1, 0)[policy]
        chosen = np.take(shares, choice[:, None] // len(shares) ** place % len(shares))
        tried = tried.replace(kept=np.where(unknown[policy], chosen, tried.kept))
    return policy, tried, np.take([0, -1, 1], side)


def _on_the_bill(histories: Histories, beside: Floats) -> Floats:
    """By bisection: the guess at which the instalment is the billed one plus `beside`."""

    def excess(guess: Floats) -> Floats:
        return histories.off_the_bill(histories.covers(guess)[1]) - beside

    low, high = np.full((2, len(beside)), [[0.001], [0.999]])
    rising = excess(high) > excess(low)
    for _ in range(_HALVINGS if len(beside) else 0):
        middle = (low + high) / 2
        above = (excess(middle) > 0) == rising
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2
