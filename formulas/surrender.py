"""Surrender values and paid-up sums, from a reserve or from an account's balance alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import MONTHS, ZERO, Bools, Columns, Floats, Ints, ratio
from .basis.commutation import Commutation
from .covers import Covers
from .reserve import premium_annuity


@dataclass(frozen=True)
class SurrenderTerms(Columns):
    alpha_spread_years: Ints
    spread_linearly: Bools
    spread_past_premiums: Bools
    deduction: Floats
    deduction_min: Floats
    deduction_max: Floats
    waived_from_age: Ints
    waived_last_years: Ints
    waived_when_paid_up: Bools
    factor: Floats
    factor_at_end: Floats
    factor_from_year: Ints
    floor: Floats
    paid_up_from_surrender: Bools


class SurrenderValues(NamedTuple):
    surrender: Floats
    for_paid_up: Floats
    """What buys the paid-up sum."""


def surrender_values(
    covers: Covers,
    numbers: Commutation,
    terms: SurrenderTerms,
    years: Floats,
    value: Floats,
    held: Bools | bool = False,
    given_back: Floats = ZERO,
) -> SurrenderValues:
    """max(floor, factor · (value + unspread α) − deduction), `years` after issue.

    A `held` value is that of the last anniversary, and so is the α that is given back with it.
    What the floor on an increase has `given_back` of α is in the value, and is not added again.
    """
    valued_at = np.where(held, np.floor(years), years)
    within = np.where(terms.spread_past_premiums, covers.term, covers.premium_years)
    span = np.minimum(terms.alpha_spread_years, within)
    left = unspread(covers, numbers, valued_at, span, terms.spread_linearly)
    spread = value + np.maximum(covers.issue_cost * left - given_back, 0)
    progress = ratio(years - terms.factor_from_year, covers.term - terms.factor_from_year)
    factor = terms.factor + (terms.factor_at_end - terms.factor) * np.clip(progress, 0, 1)

    at_risk = terms.deduction * (covers.sum_insured - value)
    deduction = np.clip(at_risk, terms.deduction_min, terms.deduction_max)
    whole_years = np.floor(years)
    old = numbers.age[covers.row] + whole_years >= terms.waived_from_age
    waived = old & (covers.term - whole_years <= terms.waived_last_years)
    waived = waived | (terms.waived_when_paid_up & (covers.instalment == 0))

    instalments = np.ceil(np.minimum(years, covers.premium_years) * covers.frequency - 1e-9)
    floor = terms.floor * covers.premium * instalments / covers.frequency
    # A paid-up sum that the surrender value bought has borne the penalty once already.
    borne = terms.paid_up_from_surrender & (covers.instalment == 0)
    surrender = np.maximum(np.where(borne, spread, factor * spread - deduction * ~waived), floor)
    return SurrenderValues(surrender, np.where(terms.paid_up_from_surrender, surrender, spread))


def unspread(
    covers: Covers, numbers: Commutation, years: Floats, span: Ints, linearly: Bools | bool
) -> Floats:
    """The share of the costs at issue that is not yet due: ä(x+t, s−t)/ä(x, s), or 1 − t/s.

    It is linear between anniversaries.
    """
    yearly = covers.replace(fractional=False)

    def left_on(anniversary: Ints) -> Floats:
        t = np.minimum(anniversary, covers.term - 1)
        return premium_annuity(yearly, numbers, t, span) * (anniversary < span)

    t = np.floor(years).astype(np.int64)
    left = left_on(t) + (years - t) * (left_on(t + 1) - left_on(t))
    linear = ratio(np.maximum(span - years, 0), span)
    return np.where(linearly, linear, ratio(left, left_on(t * 0)))


def premiums_remain(covers: Covers, months_begun: Ints) -> Bools:
    """Whether an instalment falls due after the insurance months that have begun."""
    last_due = covers.premium_years * MONTHS - MONTHS // covers.frequency
    return (covers.instalment > 0) & (months_begun <= last_due)
