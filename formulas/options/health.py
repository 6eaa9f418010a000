"""Fialka's three health groups: standard, substandard and refused risks (§2, §3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints, ratio

STANDARD = 0
UNDERWRITTEN = np.array([1.0, 0.0, 0.0])
"""Underwriting admits standard risks only."""


@dataclass(frozen=True)
class Health:
    mortality: Floats
    """g: each group's multiple of the table's q."""
    select_moves: Floats
    ultimate_moves: Floats
    """Moves 1 → 2, 1 → 3 and 2 → 3. The ultimate ones are multiples of q."""
    select_years: int
    as_printed: bool = False
    """Fialka's tables count heads with next year's q, and price with one more select year."""

    @classmethod
    def of(
        cls,
        shares: Sequence[float],
        mortality: Sequence[float],
        worsening: float,
        select_moves: Sequence[float],
        select_years: int,
        as_printed: bool = False,
    ) -> Self:
        """The groups whose ultimate moves keep the shares p, and whose average rate is q.

        g₃ = (1 − p₁g₁ − p₂g₂)/p₃, a = p₂(g₂ + c − 1)/p₁ and b = (p₃(g₃ − 1) − p₂c)/p₁, where
        c is `worsening`. Equal mortality in all groups therefore needs c = 0.
        """
        (p1, p2, p3), (g1, g2), c = shares, mortality, worsening
        g3 = (1 - p1 * g1 - p2 * g2) / p3
        moves = [p2 * (g2 + c - 1) / p1, (p3 * (g3 - 1) - p2 * c) / p1, c]
        return cls(
            np.array([g1, g2, g3]),
            np.array(select_moves),
            np.array(moves),
            select_years,
            as_printed,
        )

    @property
    def priced_select_years(self) -> int:
        return self.select_years + self.as_printed

    @property
    def highest_rate(self) -> float:
        """Above this q, the probability of staying in some group falls below 0."""
        (a, b, c), (x, y, z) = self.ultimate_moves, self.select_moves
        highest = 1 / (self.mortality + np.array([a + b, c, 0])).max()
        if self.priced_select_years:
            room = ratio(1 - np.array([x + y, z, 0]), self.mortality, otherwise=1.0)
            highest = min(highest, room.min())
        return float(highest)

    def transitions(self, q: Floats, select: Bools) -> Floats:
        """M[cell, year, from, to]. Staying is what moves and deaths g·q leave."""
        moves = np.where(select[:, None], self.select_moves, q[..., None] * self.ultimate_moves)
        matrix = np.zeros((*q.shape, 3, 3))
        matrix[..., [0, 0, 1], [1, 2, 2]] = moves
        matrix[..., [0, 1, 2], [0, 1, 2]] = 1 - q[..., None] * self.mortality - matrix.sum(-1)
        return matrix


@dataclass(frozen=True)
class Cover:
    """Term or endowment covers with yearly premiums in advance and deaths paid at year end."""

    q: Floats
    """The table's rates by (cell, duration), for one year more than the longest term."""
    term: Ints
    premium_years: Ints
    interest: float
    maturity: float
    sums: Floats | float = 1.0
    """The death benefit by (cell, duration)."""
    refund: float = 0.0
    """Death also pays this share of the net premiums paid."""

    @property
    def durations(self) -> Ints:
        return np.arange(self.q.shape[1])

    @property
    def running(self) -> Bools:
        return self.durations < self.term[:, None]

    @property
    def paying(self) -> Bools:
        return self.durations < self.premium_years[:, None]

    @property
    def ending(self) -> Bools:
        return self.durations == self.term[:, None]


@dataclass(frozen=True)
class Values:
    """A cover's present values by (cell, duration, group)."""

    benefits: Floats
    annuity: Floats
    step: Floats
    """v·M, which carries a value back by one year; 0 once the term is over."""
    refunds: Floats
    """Of a premium of 1 that has been paid since duration 0."""
    refund_of_one: Floats
    """Of one such premium."""

    def income(self, issue: int) -> Floats:
        """Of a premium of 1 that was first paid at duration `issue`, less its refund."""
        return self.annuity - self.refunds + issue * self.refund_of_one

    def premium(self, issue: int = 0) -> Floats:
        """P that makes the reserve of a standard risk 0 at duration `issue`."""
        return ratio(self.benefits[:, issue, STANDARD], self.income(issue)[:, issue, STANDARD])

    def reserves(self, premium: Floats, issue: int = 0) -> Floats:
        return self.benefits - premium[:, None, None] * self.income(issue)


def carried_back(step: Floats, value: Floats) -> Floats:
    """One year's step, by (cell, from, to), applied to next year's values by (cell, group)."""
    return np.einsum("cij,cj->ci", step, value)


def present_values(step: Floats, due: Floats | Bools) -> Floats:
    """V(t) = due(t) + step(t)·V(t + 1), backwards from the last duration."""
    values = np.broadcast_to(due, step.shape[:-1]).astype(float)
    for year in reversed(range(step.shape[1] - 1)):
        values[:, year] += carried_back(step[:, year], values[:, year + 1])
    return values


def values(health: Health, cover: Cover, select_until: int) -> Values:
    """V(t) = v·(g·q + M·V(t + 1)) − P, with the select moves before duration `select_until`."""
    v = cover.running[..., None] / (1 + cover.interest)
    step = v[..., None] * health.transitions(cover.q, cover.durations < select_until)
    death = v * cover.q[..., None] * health.mortality
    due = death * np.asarray(cover.sums)[..., None] + cover.maturity * cover.ending[..., None]
    refund, paid = cover.refund * death, cover.paying.cumsum(axis=1)[..., None]
    benefits, annuity, refunds, refund_of_one = (
        present_values(step, each) for each in (due, cover.paying[..., None], refund * paid, refund)
    )
    return Values(benefits, annuity, step, refunds, refund_of_one)


def survival(health: Health, cover: Cover, select_until: int) -> Floats:
    """M by (cell, year, from, to) as it moves head counts; 0 once the term is over."""
    q = np.roll(cover.q, -1, axis=1) if health.as_printed else cover.q
    moves = health.transitions(q, cover.durations < select_until)
    return moves * cover.running[..., None, None]


def carried_on(counts: Floats, moves: Floats) -> Floats:
    return np.einsum("ci,cij->cj", counts, moves)


def head_counts(moves: Floats, start: Floats, issue: int = 0) -> Floats:
    """n(t + 1) = n(t)·M by (cell, duration, group), from `start` at duration `issue`."""
    counts = np.zeros(moves.shape[:-1])
    counts[:, issue] = start
    for year in range(issue, moves.shape[1] - 1):
        counts[:, year + 1] = carried_on(counts[:, year], moves[:, year])
    return counts


def average(by_group: Floats, counts: Floats) -> Floats:
    """The value for one policy whose health is not known."""
    return ratio((by_group * counts).sum(-1), counts.sum(-1))


def accepting(take_up: float) -> Floats:
    """Anti-selection: a share of the standard risks use an option, and all others do."""
    return np.array([take_up, 1.0, 1.0])


def underwritten(health: Health, cover: Cover, issue: int = 0) -> tuple[Floats, Floats]:
    """New business written at duration `issue`: its premium, and its average reserves."""
    priced = values(health, cover, issue + health.priced_select_years)
    premium = priced.premium(issue)
    moves = survival(health, cover, issue + health.select_years)
    counts = head_counts(moves, UNDERWRITTEN, issue)
    return premium, average(priced.reserves(premium, issue), counts)
