"""What a row must not be, because it would be valued wrongly. Columns are those of `with_terms`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import polars as pl

from ....formulas.calendar import EARLIEST_YEAR, LATEST_YEAR
from ..configuration.extract import AMOUNTS, WHOLE_NUMBERS
from .cover_terms import FOR_LIFE, is_in_calendar

LARGEST_AMOUNT = 1e12
LONGEST_TERM = 150

col = pl.col


@dataclass(frozen=True)
class Check:
    field: str
    fails: pl.Expr
    """Null counts as passed."""
    reason: str
    """Completes a sentence that begins with the cell. Each {} takes one of `values`."""
    values: tuple[str, ...] = ()


def checks(given: Collection[str]) -> list[Check]:
    """The checks for rows in which only the `given` columns hold anything."""
    of_cells = [*_ids(), *_numbers(), *_dates(), *_amounts(), *_terms()]
    return [
        *_blanks(given),
        *_life("", given),
        *_life("_2", given),
        *(check for check in of_cells if check.field in given),
    ]


def _either(given: Collection[str], *fields: str) -> str:
    return next((field for field in fields if field in given), fields[0])


def _zero(field: str, fails: pl.Expr, reason: str) -> Check:
    """Old systems fill a number that does not apply with zeros."""
    remedy = f'if 0 stands for a blank, add {field} = {{ 0 = "" }} under [extract.codes]'
    return Check(field, fails & (col(field) == 0), f"{reason}; {remedy}")


def _blanks(given: Collection[str]) -> Iterator[Check]:
    for field in ("policy_id", "tariff", "sum_insured"):
        yield Check(field, col(field).is_null(), "is blank")
    starts = ("start_date", "duration_months", "duration_years")
    yield Check(_either(given, *starts), pl.all_horizontal(col(starts).is_null()), "is blank")
    yield Check(
        "frequency",
        col("frequency").is_null() & ~col("paid_up"),
        "is blank, which only a paid-up policy may be",
    )
    is_open_ended = col("term").is_null() & col("end").is_null()
    yield Check(
        _either(given, "term_years", "end_date"),
        col("needs_term") & is_open_ended,
        "is blank or for life, and tariff {} needs a term",
        ("tariff",),
    )


def _life(life: str, given: Collection[str]) -> Iterator[Check]:
    sex, birth, entry_age, age = (f"{n}{life}" for n in ("sex", "birth_date", "entry_age", "age"))
    first, last = f"first_entry_age{life}", f"last_entry_age{life}"
    counts = col("has_two_lives") if life else pl.lit(True)
    blank = "is blank, and the tariff has two lives" if life else "is blank"
    yield Check(sex, counts & col(sex).is_null(), blank)
    has_no_age = col(birth).is_null() & col(entry_age).is_null()
    yield Check(_either(given, birth, entry_age), counts & has_no_age, blank)
    if sex in given:
        is_lacking = counts & col("tariff").is_not_null() & col(sex).is_not_null()
        is_lacking &= col(first).is_null()
        yield Check(sex, is_lacking, "has no rates in the table of tariff {}", ("tariff",))
    is_outside = ~col(age).is_between(first, last)
    outside = "outside the table's entry ages, {} to {}"
    if entry_age in given:
        is_older = (col("start") - col(birth)).dt.total_days() > 2 * 366
        is_filler = (is_older & (col(entry_age) == 0)).fill_null(False)
        yield _zero(entry_age, counts & is_filler, "is 0, and the birth date says otherwise")
        fails = is_outside & col(entry_age).is_not_null() & ~is_filler
        yield Check(entry_age, fails, f"is {outside}", (first, last))
    if birth in given:
        is_late = col(birth) > col("start")
        yield Check(birth, counts & is_late, "is after the start date, {}", ("start",))
        fails = is_outside & col(entry_age).is_null() & ~is_late
        yield Check(birth, fails, f"gives the age {{}}, {outside}", (age, first, last))


def _ids() -> Iterator[Check]:
    for field in ("policy_id", "cover_id"):
        yield Check(
            field,
            col(field).str.contains(r"^(?:[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+|[0-9]{16,}\.0)$"),
            "has been rounded by a spreadsheet; export the column as text",
        )


def _numbers() -> Iterator[Check]:
    for field in WHOLE_NUMBERS:
        yield Check(field, col(field) != col(field).floor(), "is not a whole number")
    for field in (*AMOUNTS, "count"):
        yield Check(field, col(field).abs() > LARGEST_AMOUNT, "passes the limit of 1e12")
    yield Check("count", col("count") <= 0, "must be above 0")
    yield Check(
        "extra_mortality",
        (col("extra_mortality") <= -1) | (col("extra_mortality") > 20),
        "must be above -1 and at most 20; write 50 % extra as 0.5",
    )


def _dates() -> Iterator[Check]:
    years = f"is outside the years {EARLIEST_YEAR} to {LATEST_YEAR}"
    for field in ("start_date", "birth_date"):
        yield Check(field, ~is_in_calendar(col(field)), years)
    yield Check("birth_date_2", col("has_two_lives") & ~is_in_calendar(col("birth_date_2")), years)
    yield Check("end_date", ~is_in_calendar(col("end")), years)
    for field in ("duration_months", "duration_years"):
        is_used = col("start_date").is_null() & col(field).is_not_null()
        fails = is_used & ~is_in_calendar(col("start")).fill_null(False)
        yield Check(field, fails, "gives no duration in whole months, up to 150 years")


def _amounts() -> Iterator[Check]:
    yield Check("sum_insured", col("sum_insured") <= 0, "must be above 0")
    for field in ("maturity_sum", "bonus_sum", "refund_sum", "legacy_paid_up_sum"):
        yield Check(field, col(field) < 0, "is negative")
    for field in ("premium", "yearly_premium"):
        is_used = ~col("paid_up") & (col("premium").is_null() | (field == "premium"))
        yield Check(field, is_used & (col(field) < 0), "is negative")
        yield Check(
            field,
            is_used & (col(field) == 0),
            "is 0 on an active policy that still pays; leave it blank, or make the status paid_up",
        )
    yield Check(
        "maturity_sum",
        (col("maturity_sum") > 0) & ~col("has_maturity"),
        "is given, but tariff {} pays nothing at maturity",
        ("tariff",),
    )
    yield _zero("maturity_sum", col("has_maturity"), "would leave nothing to pay at maturity")
    yield Check(
        "refund_sum",
        (col("refund_sum") > 0) & ~col("has_refund"),
        "is given, but tariff {} has no premium_refund",
        ("tariff",),
    )
    yield Check(
        "death_benefit",
        (col("death_benefit") == "increasing") & ~col("is_increasing"),
        "is not offered by tariff {}, whose death benefit is level",
        ("tariff",),
    )


def _terms() -> Iterator[Check]:
    term, stated, deferral = col("term"), col("term_years"), col("deferral_years")
    length = f"from 1 to {LONGEST_TERM} years"
    is_from_end = stated.is_null() | stated.is_in(FOR_LIFE)
    for field, is_used in (("term_years", ~is_from_end), ("end_date", is_from_end)):
        is_sound = term.is_between(1, LONGEST_TERM)
        fails = is_used & ~is_sound & stated.ne_missing(0)
        yield Check(field, fails, f"must give a term {length}")
        yield Check(
            field,
            is_used & is_sound & col("is_whole_life") & (term < col("years_in_table")),
            "ends a whole-life cover before its table ends, {} years after entry; leave it blank",
            ("years_in_table",),
        )
    yield _zero("term_years", pl.lit(True), f"must give a term {length}")
    has_dates = is_in_calendar(col("end")) & is_in_calendar(col("start"))
    yield Check(
        "end_date",
        has_dates & col("term_to_end").is_null(),
        "is neither an anniversary of the start date, {}, nor the day before one",
        ("start",),
    )
    yield Check(
        "end_date",
        col("term_to_end") != stated,
        "is {} years after the start, and term_years says {}",
        ("term_to_end", "term_years"),
    )
    paying, is_stated = col("premium_term"), col("premium_years").is_not_null()
    is_sound = paying.is_between(1, LONGEST_TERM)
    yield Check("premium_years", is_stated & ~is_sound & (paying != 0), f"must be {length}")
    yield _zero("premium_years", paying == 0, f"must be {length}")
    fails = is_stated & is_sound & (paying > term)
    yield Check("premium_years", fails, "is longer than the term, {}", ("term",))
    fails = col("single") & paying.ne_missing(1)
    yield Check("premium_years", fails, "must be 1 or blank for a single premium")
    yield Check("deferral_years", deferral < 0, "is negative")
    is_deferred, is_annuity = deferral > 0, col("is_annuity")
    fails = is_deferred & ~is_annuity
    yield Check("deferral_years", fails, "is given, but tariff {} is no annuity", ("tariff",))
    years = pl.min_horizontal(term, "years_in_table")
    fails = is_deferred & is_annuity & (deferral >= years)
    yield Check("deferral_years", fails, "leaves no payment before the term or the table ends")
    yield Check(
        "tariff",
        (col("guarantee_years") > 0) & (col("deferral") + col("guarantee_years") > term),
        "guarantees {} years of payments, which the term of {} does not hold",
        ("guarantee_years", "term"),
    )
