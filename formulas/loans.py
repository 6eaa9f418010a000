"""A policy loan. It stands beside the account, and does not change what the account earns.

Interest is simple within a policy year, at the rate of the calendar year in which that began.
It falls due at the year's close.
"""

from typing import NamedTuple

import numpy as np

from .arrays import MONTHS, Floats, Ints, rounded
from .calendar import calendar_year, month_begins
from .covers import Covers
from .declarations import LoanTerms, declared
from .instalments import DUE


class Booking(NamedTuple):
    day: Ints
    entries: dict[str, Floats]
    """They add up to nothing. `loan_transfer` is what the loan grows by."""


class Lent(NamedTuple):
    loan: Floats
    loan_interest: Floats
    bookings: list[Booking]


def rate_in(terms: LoanTerms, covers: Covers, month: Ints) -> Floats:
    return declared(terms.rate, calendar_year(covers.start) + month // MONTHS)


def roll_loans(terms: LoanTerms, covers: Covers, billed: Floats, after: Floats, to: Floats) -> Lent:
    """Between two instants, in insurance months from issue.

    `billed` is the premium that is lent, by (year, cover), from the year that holds `after`.
    """
    first, bookings = after.astype(np.int64), []
    after = np.maximum(after, covers.stated_at)
    loan, accrued = covers.loan + 0 * after, covers.loan_interest + 0 * after
    for passed in range(int((to - first).max()) + 1):
        month = first + passed
        y = np.minimum(month // MONTHS - first // MONTHS, len(billed) - 1)
        begins = (after <= month) & (month < to)
        premium = billed[y, np.arange(len(y))] * DUE[covers.frequency, month % MONTHS] * begins
        loan = loan + premium
        part = np.maximum(np.minimum(to, month + 1) - np.maximum(after, month), 0)
        accrued = accrued + rate_in(terms, covers, month) * loan * part / MONTHS

        closes = (month % MONTHS == MONTHS - 1) & (after < month + 1) & (month + 1 <= to)
        interest, accrued = rounded(accrued, terms.round_to) * closes, accrued * ~closes
        settled = "loan_transfer" if terms.interest == "capitalised" else "loan_interest_paid"
        loan = loan + interest * (terms.interest == "capitalised")
        opens, ends = (
            month_begins(covers.start, np.minimum(month, to.astype(int)) + n) for n in (0, 1)
        )
        bookings += [
            Booking(opens, {"premium_loan": -premium, "loan_transfer": premium}),
            Booking(ends - 1, {"loan_interest": -interest, settled: interest}),
        ]
    return Lent(loan, accrued, bookings)
