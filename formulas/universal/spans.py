"""The years of a block's proof, cut to the size at which NumPy is quickest.

What holds for a whole policy year is worked out for many years at once. The months, which take
twelve times the memory, follow in shorter spans.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, Bools, Ints, mask, used
from ..basis.commutation import Commutation
from ..basis.rates import Rates
from ..covers import Covers
from ..reserve import ReserveYear, year_for_values
from .account import Accounts
from .entries import year_entries
from .openings import Part
from .roll_years import Years, roll_years

_POLICY_YEARS, _YEARLY_AT_ONCE = 16_384, 131_072
"""In one span: enough to hide Python's overhead, few enough to stay in the cache."""
_MOST_YEARS = 16
_MOST_IDLE = 8000
"""Policy years past their covers' end, which cost about as much as one more span."""


class Span(NamedTuple):
    """Some years of a block's first covers. Arrays have the shape (years, covers), or less."""

    years: slice
    """Counted from the opening."""
    covers: Covers
    t: Ints
    counted: Bools
    """A cover whose proof has ended is rolled along, but does not count."""
    account: Years
    reserve: ReserveYear


def spans(
    covers: Covers,
    numbers: Commutation,
    rates: Rates,
    accounts: Accounts,
    years: Ints,
    in_detail: bool,
) -> Iterator[Span]:
    """Each cover through its `years`, which must come in falling order. See `Years` on detail."""
    opening_year, balance = accounts.month // MONTHS, accounts.balance
    for many, head in cut(years, _YEARLY_AT_ONCE):
        left, offset = years[head] - many.start, np.arange(many.stop - many.start)[:, None]
        t = (opening_year[head] + many.start) + np.minimum(offset, left - 1)
        covers = _without_spent_features(covers.take(head), t[0])
        entries, reserve = year_entries(covers, rates, t), year_for_values(covers, numbers, t)
        parts = list(cut(np.minimum(left, len(t))))
        rolled = roll_years(covers, rates, entries, covers.row + t, balance, parts, in_detail)
        for part, account in zip(parts, rolled, strict=True):
            balance = account.final
            yield Span(
                years=slice(many.start + part.years.start, many.start + part.years.stop),
                covers=covers if part.covers == head else covers.take(part.covers),
                t=t[part],
                counted=mask(offset[part.years] < left[part.covers]),
                account=account,
                reserve=reserve.replace(**{n: part.of(x) for n, x in vars(reserve).items()}),
            )


def cut(years: Ints, policy_years: int = _POLICY_YEARS) -> Iterator[Part]:
    """Successive parts of the covers' years, each with the covers that reach its first."""
    reaching = np.searchsorted(-years, -np.arange(years[0])).tolist()
    start = 0
    while start < len(reaching):
        size, stop, idle = reaching[start], start + 1, 0
        last = min(start + policy_years // size, start + _MOST_YEARS, len(reaching))
        while stop < last and (idle := idle + size - reaching[stop]) < _MOST_IDLE:
            stop += 1
        yield Part(slice(start, stop), slice(size))
        start = stop


def _without_spent_features(covers: Covers, t: Ints) -> Covers:
    """Drop what no cover needs any longer, which spares the later years its arithmetic."""
    if not used(covers.instalment * (t < covers.premium_years)):
        covers = covers.replace(instalment=0.0, frequency=1)
    if used(covers.guarantee_years) and not used(
        covers.guarantee_years * (t < covers.deferral + covers.guarantee_years)
    ):
        covers = covers.replace(guarantee_years=0)
    if used(covers.refund) and not used(covers.refund * (t < covers.refund_years)):
        covers = covers.replace(refund=0.0)
    return covers
