"""The proof: each account rolled on to the end, beside its conventional reserve (§15.3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import MONTHS, ZERO, Columns, Floats, Ints, part, used
from ..basis.commutation import Commutation
from ..calendar import calendar_month, last_day, part_of_month
from ..conventional.reserve import ReserveYear, reserve_year, survival, value_within
from ..covers import MONTH_ENDS, PROMISES, Covers
from .account import Accounts
from .entries import merged, year_entries
from .rates import Rates
from .roll import alpha_compensation, remedy_month, roll_month, zillmer_entries

BLOCK = 16_384
"""Covers rolled together: enough to hide Python's overhead, few enough to stay in the cache."""


class Check(NamedTuple):
    """The first `size` covers of a block on one date."""

    size: int
    kind: str
    """day, month or anniversary."""
    promised: slice | None
    """The covers to which this date is promised."""
    conventional: Floats
    universal: Floats
    remedy: Floats
    years: int
    """Whole years since the opening, before this one."""


@dataclass(frozen=True)
class Proof(Columns):
    """Differences are universal less conventional, before any remedy."""

    worst_anniversary: Floats
    worst_month: Floats
    lowest: Floats
    """At the promised dates, like `highest`."""
    highest: Floats


class RunOff(NamedTuple):
    """The book's expected value on the first, second, … anniversary after the opening."""

    conventional: Floats
    universal: Floats


def years_to_prove(covers: Covers, numbers: Commutation, accounts: Accounts) -> Ints:
    """To the end of the cover, or to the survival bound."""
    t = accounts.month // MONTHS
    return np.minimum(covers.term - t, numbers.provable_years[covers.row + t])


def floating_point_allowance(covers: Covers, numbers: Commutation, accounts: Accounts) -> Floats:
    """How far double precision alone can move a balance by the end of its proof.

    An error of some ulps in the opening balance is accumulated with interest and survival, up to
    a million-fold. That stays far below a cent unless amounts run to many millions.
    """
    opening = covers.row + accounts.month // MONTHS
    end = opening + years_to_prove(covers, numbers, accounts)
    accumulation = numbers.D[opening] / numbers.D[end - (numbers.D[end] == 0)]
    size = np.maximum(np.abs(accounts.balance), covers.sum_insured + covers.bonus)
    return 64 * np.finfo(float).eps * size * np.maximum(accumulation, 1)


def prove(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts, weights: Floats
) -> tuple[Proof, RunOff]:
    """Compare at every month's end. `weights` are the policies that each cover stands for."""
    years = years_to_prove(covers, numbers, accounts)
    results = np.zeros((4, len(years)))
    run_off = np.zeros((2, int(years.max(initial=0))))
    for block, some, opened in blocks(covers, accounts, years):
        worst_anniversary, worst_month, lowest, highest = found = np.zeros((4, len(block)))
        t, counts = opened.month // MONTHS, weights[block]
        for check in checks(some, numbers, rates, opened, years[block]):
            head = slice(check.size)
            difference = check.universal - check.conventional
            if (promised := check.promised) is not None:
                np.minimum(lowest[promised], difference[promised], out=lowest[promised])
                np.maximum(highest[promised], difference[promised], out=highest[promised])
            if check.kind == "day":
                continue
            np.abs(difference, out=difference)
            np.maximum(worst_month[head], difference, out=worst_month[head])
            if check.kind == "anniversary":
                np.maximum(worst_anniversary[head], difference, out=worst_anniversary[head])
                lives = survival(part(some.row, head) + t[head], numbers, check.years + 1)
                lives *= counts[head]
                run_off[0, check.years] += (lives * check.conventional).sum()
                run_off[1, check.years] += (lives * check.universal).sum()
        results[:, block] = found
    return Proof(*results), RunOff(*run_off)


def blocks(
    covers: Covers, accounts: Accounts, years: Ints
) -> Iterator[tuple[Ints, Covers, Accounts]]:
    """Covers that share their methods, longest proof first, so that those left are always first.

    Annuities and rare features are kept apart as well, so that the rest skip their arithmetic.
    """
    rare = covers.fractional | (covers.sum_slope != 0) | (covers.bonus != 0) | (covers.refund != 0)
    rare = rare | (covers.gamma_interest_gap != 0) | (covers.on_sickness != 0)
    rare = rare | (covers.increase != 0) | (covers.between_anniversaries != 0)
    kind = np.zeros(len(years), dtype=np.int64)
    for choice in (covers.month_end, covers.promise, covers.rounds_entries, rare):
        kind = kind * 4 + choice
    kind = kind * 2 + (covers.as_annuity != 0)
    order = np.lexsort((-years.astype(np.int16), kind.astype(np.int16)))
    for group in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
        for block in np.array_split(group, -(-len(group) // BLOCK)) if len(group) else ():
            yield block, covers.take(block).squeezed(), accounts.take(block)


def checks(
    covers: Covers, numbers: Commutation, rates: Rates, accounts: Accounts, years: Ints
) -> Iterator[Check]:
    """Both values of one block at every date of the proof.

    The remedy is rolled beside the balance, and may have a leading axis of several trials.
    """
    month_end, promise = MONTH_ENDS[int(covers.month_end)], PROMISES[int(covers.promise)]
    itemised, remedied = used(covers.rounds_entries), used(accounts.remedy + accounts.rebate)
    balance, zillmer = accounts.balance, accounts.zillmer
    remedy, rebate = (accounts.remedy, accounts.rebate) if remedied else (ZERO, ZERO)
    t, year = accounts.month // MONTHS - 1, None
    for passed in range(int(years[0])):
        count = int(np.count_nonzero(years > passed))
        head, ending = slice(count), slice(int(np.count_nonzero(years > passed + 1)), count)
        covers, balance, zillmer, t = covers.take(head), balance[head], zillmer[head], t[head] + 1
        if remedied:
            remedy, rebate = remedy[..., head], rebate[..., head]
        covers = _without_spent_features(covers, t, zillmer)
        year = reserve_year(covers, numbers, t, None if year is None else year.end[head])
        entries, row = year_entries(covers, rates, t), covers.row + t
        entries = entries if itemised else merged(entries)
        set_up, release = zillmer_entries(covers, t)
        zillmer = zillmer - set_up
        for m in range(MONTHS):
            month = roll_month(covers, rates, entries, row, m, balance, itemised)
            balance, remedy_opened = month.balance, remedy
            if remedied:
                remedy_opened, remedy = remedy_month(remedy, rebate, month.growth)
            if promise == "always" or month_end == "hold":
                opened = _shown(covers, month.invested, zillmer, t, m)
            else:
                opened = ZERO
            if used(covers.zillmer):
                zillmer = zillmer - release
            universal, shown_remedy = _shown(covers, balance, zillmer, t, m), remedy

            if promise == "always":
                conventional = value_within(covers, year, m, 0.0)
                yield Check(count, "day", head, conventional, opened, remedy_opened, passed)
            if month_end == "calendar":
                conventional = _at_calendar_month_end(covers, year, m)
                promised = head if promise == "month" else None
                yield Check(count, "month", promised, conventional, universal, remedy, passed)
            if month_end == "hold":
                # What matures is paid in full, whatever the account showed the day before.
                held = t * MONTHS + m + 1 < covers.term * MONTHS
                universal = np.where(held, opened, universal)
                shown_remedy = np.where(held, remedy_opened, remedy)
            if m < MONTHS - 1:
                kind, promised = "month", head if promise in ("month", "always") else None
            else:
                kind, promised = "anniversary", ending if promise == "maturity" else head
            conventional = value_within(covers, year, m, 1.0)
            yield Check(count, kind, promised, conventional, universal, shown_remedy, passed)


def _without_spent_features(covers: Covers, t: Ints, zillmer: Floats) -> Covers:
    """Drop what no cover needs any longer, which spares the later years its arithmetic."""
    released = not used(covers.zillmer * (t < covers.zillmer_years))
    # If the releases left any zillmer behind, it must stay in the comparison.
    if used(covers.zillmer) and released and np.abs(zillmer).max() < 1e-9:
        covers = covers.replace(zillmer=0.0)
    if used(covers.premium) and not used(covers.refund) and not used(t < covers.premium_years):
        covers = covers.replace(premium=0.0, instalment=0.0, frequency=1)
    return covers


def _shown(covers: Covers, balance: Floats, zillmer: Floats, t: Ints, m: int) -> Floats:
    value = balance - zillmer if used(covers.zillmer) else balance
    if used(covers.increase):
        value = value + alpha_compensation(covers, value, t * MONTHS + m + 1)
    return value


def _at_calendar_month_end(covers: Covers, year: ReserveYear, m: int) -> Floats:
    month = year.t * MONTHS + m
    day = last_day(calendar_month(covers.start) + month)
    return value_within(covers, year, m, part_of_month(covers.start, month, day))
