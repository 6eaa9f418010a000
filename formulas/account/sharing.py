"""What the roll needs of a block's bonuses and loans, and what they add to its statements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import MONTHS, ZERO, Floats, Ints, used
from ..basis.commutation import Commutation
from ..basis.rates import Rates
from ..bonuses.allotment import Allotted, allot, is_open
from ..calendar import FIRST_YEAR, LATEST_YEAR, calendar_month
from ..covers import Covers
from ..declarations import declared
from ..loans import roll_loans
from .entries import year_entries
from .state import Amounts

_YEAR = np.dtype([(name, float) for name in ("bought", "from_surplus", "deposit", "shares")])
_CREDITED = np.dtype([("excess", float), ("deposit", float)])
_CREDITED_MONTHLY = ("interest_bonus", "deposit_interest")


class Sharing(NamedTuple):
    """The arrays are empty for covers that have no use for them."""

    years: NDArray[np.void] = np.zeros((0, 0), _YEAR)
    """By (year, cover)."""
    credited: NDArray[np.void] = np.zeros(0, _CREDITED)
    """Monthly rates, by calendar year from FIRST_YEAR."""
    allotted: Allotted | None = None


def sharing(covers: Covers, numbers: Commutation | None, t: Ints) -> Sharing:
    """Of one block's years t. Without `numbers` nothing is allotted, so no year may be closed."""
    if not (plan := covers.bonus_plans[covers.bonus_plan.item(0)]):
        return Sharing()
    years, found = np.zeros(t.shape, _YEAR), Sharing()
    allotted = allot(plan, covers, numbers, t) if numbers else None
    if allotted:
        years["bought"] = sum(allotted.entries.values(), ZERO)
    if covers.credits_monthly.item(0):
        years["deposit"] = (allotted.deposit[:-1] if allotted else covers.deposit) * is_open(
            covers, t
        )
        years["shares"] = is_open(covers, t) * (t >= plan.waiting_years)
        calendar = np.arange(FIRST_YEAR, LATEST_YEAR + 200)
        credited, growth = np.zeros(len(calendar), _CREDITED), _monthly(covers.interest.item(0))
        if plan.credited_rate:
            excess = _monthly(declared(plan.credited_rate, calendar)) - growth
            credited["excess"] = np.maximum(excess, 0) * (calendar >= min(plan.credited_rate))
        credited["deposit"] = _monthly(declared(plan.deposit_earns, calendar))
        found = found._replace(credited=credited)
        if allotted:
            # The account has credited these itself, so the surplus pays for them.
            entries = dict(allotted.entries)
            years["from_surplus"] = sum(entries.pop(name, ZERO) for name in _CREDITED_MONTHLY)
            allotted = allotted._replace(
                entries=entries | {"surplus_transfer": years["from_surplus"]}
            )
    return found._replace(years=years, allotted=allotted)


def _monthly(rate: Floats | float) -> Floats:
    return np.expm1(np.log1p(rate) / MONTHS)


def book_allotments(
    entries: Amounts, allotted: Allotted, first_year: Ints, each: Ints, stop_month: Ints
) -> None:
    """Add each year's entries to the first of its cover's statements that ends after its close."""
    cover, apart = np.arange(len(each)), stop_month.max() + 1
    closes = (first_year + np.arange(len(allotted.price))[:, None] + 1) * MONTHS
    row = np.searchsorted(np.repeat(cover, each) * apart + stop_month, cover * apart + closes)
    closed = row < np.cumsum(each)
    for name, amount in allotted.entries.items():
        _add(entries, name, row[closed], amount[closed], len(stop_month))


def as_allotted(covers: Covers, allotted: Allotted, years_closed: Ints) -> Amounts:
    """The fields of the covers that so many closes have changed, and the state before the last."""
    cover, moved = np.arange(len(years_closed)), years_closed > 0
    state = {"deposit_offset": covers.deposit_offset * ~moved}
    for name, path in (("bonus", allotted.bonus_sum), ("deposit", allotted.deposit)):
        state[name] = path[years_closed, cover]
        state[f"{name}_before"] = np.where(moved, path[years_closed - 1, cover], np.nan)
    return state


def book_loans(
    entries: Amounts,
    covers: Covers,
    rates: Rates,
    after: Floats,
    to: Floats,
    days: Ints,
    each: Ints,
) -> Amounts:
    """Add the loans' entries to statements by calendar month.

    Returns the fields that change, and the premiums that were `lent`.
    """
    terms = covers.loan_terms[covers.loan_plan.item(0)]
    if not terms or not used(covers.loan + covers.loan_interest + covers.premiums_lent):
        return {}
    first_year = after.astype(np.int64) // MONTHS
    t = first_year + np.arange(int((to // MONTHS - first_year).max()) + 1)[:, None]
    billed = np.zeros(t.shape)
    if used(covers.premiums_lent):
        due = year_entries(covers, rates, np.minimum(t, covers.term - 1))
        billed += sum((e.amount for e in due if e.name == "premium"), ZERO) * covers.premiums_lent
    lent, first, premiums = (
        roll_loans(terms, covers, billed, after, to),
        np.cumsum(each) - each,
        ZERO,
    )
    for day, amounts in lent.bookings:
        row = first + np.clip(calendar_month(day) - calendar_month(days[first]), 0, each - 1)
        premiums = premiums - amounts.get("premium_loan", ZERO)
        for name, amount in amounts.items():
            _add(entries, name, row, amount, len(days))
    return {"loan": lent.loan, "loan_interest": lent.loan_interest, "lent": premiums}


def _add(entries: Amounts, name: str, row: Ints, amount: Floats, rows: int) -> None:
    if used(amount):
        np.add.at(entries.setdefault(name, np.zeros(rows)), row, amount)
