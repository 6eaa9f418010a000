"""Each row's terms: what it says, else what follows from its dates and its tariff."""

from datetime import date

import numpy as np
import polars as pl

from ....formulas import calendar
from ....formulas.arrays import MONTHS, Ints
from ...columns import day_of
from ...extract_columns import COLUMNS, FOR_LIFE, LONGEST_TERM
from ..configuration.tariff import PAYS_SUM_AT_MATURITY
from ..portfolio import Portfolio
from ..rider_states import in_state

_FIRST_DAY = day_of(date(calendar.EARLIEST_YEAR, 1, 1))
_LAST_DAY = day_of(date(calendar.LATEST_YEAR, 12, 31))
_AGE_RULES = list(calendar.AGE_RULES)
_SEXES = list(COLUMNS["sex"].codes)
_LONGEST_DURATION = LONGEST_TERM * MONTHS

col = pl.col


def with_terms(typed: pl.DataFrame, portfolio: Portfolio, as_of: date) -> pl.DataFrame:
    """Add the tariff's facts and the resolved terms; the given columns stay, for the checks.

    A term that cannot be resolved is null, and a check then refuses the row.
    """
    rows = _with_tariff(typed, portfolio)
    rows = rows.with_columns(duration=_duration())
    rows = rows.with_columns(start=_start(rows, as_of))
    is_open_ended = col("end_date").dt.year() >= 2999
    rows = rows.with_columns(end=pl.when(~is_open_ended).then("end_date"))
    rows = rows.with_columns(
        age=col("entry_age").fill_null(_age(rows, "birth_date")),
        age_2=col("entry_age_2").fill_null(_age(rows, "birth_date_2")),
        term_to_end=_term_to_end(rows),
        paid_up=col("status").eq_missing("paid_up") | col("deceased").is_not_null(),
        single_premium=col("frequency").eq_missing("single"),
        instalments=col("frequency").cast(pl.Int8, strict=False).fill_null(1),
        deferral=col("deferral_years").fill_null(0),
    )
    rows = rows.with_columns(term=_unless_for_life("term_years").fill_null(col("term_to_end")))
    stated = col("premium_years")
    is_blank = stated.is_null() | ((col("paid_up") | col("single_premium")) & (stated == 0))
    premium_term = (
        pl.when(~is_blank)
        .then(_unless_for_life("premium_years").fill_null(col("term")))
        .when("single_premium")
        .then(1)
        .when("is_annuity")
        .then(col("deferral").clip(lower_bound=1))
        .otherwise("term")
    )
    years_left = col("last_age") + 1 - col("age")
    rows = rows.with_columns(
        premium_term=premium_term,
        years_in_table=pl.min_horizontal(years_left, col("last_age_2") + 1 - col("age_2")),
    )
    return _without_spent_premiums(rows, portfolio, as_of)


def _without_spent_premiums(rows: pl.DataFrame, portfolio: Portfolio, as_of: date) -> pl.DataFrame:
    """Old systems bill 0 once premiums are over or waived. That says nothing of what was paid."""
    billed = col("premium", "yearly_premium")
    if not rows.select(pl.any_horizontal(billed == 0).any()).item():
        return rows
    start = col("start").dt
    before_anniversary = (
        start.month().cast(pl.Int32) * 100 + start.day() > as_of.month * 100 + as_of.day
    )
    years_run = as_of.year - start.year() - before_anniversary.cast(pl.Int32)
    is_over = (col("single_premium") | (years_run >= col("premium_term"))).fill_null(False)
    is_over |= pl.Series(in_state(rows, portfolio, lambda state: state.waives_premium))
    return rows.with_columns(pl.when(~is_over | (billed != 0)).then(billed))


def _unless_for_life(field: str) -> pl.Expr:
    return pl.when((col(field) != FOR_LIFE[0]) & (col(field) != FOR_LIFE[1])).then(field)


def _with_tariff(typed: pl.DataFrame, portfolio: Portfolio) -> pl.DataFrame:
    tariffs = portfolio.tariffs.values()
    facts = pl.DataFrame(
        {
            "is_annuity": [t.product == "annuity" for t in tariffs],
            "is_whole_life": [t.product == "whole_life" for t in tariffs],
            "needs_term": [t.needs_term for t in tariffs],
            "has_maturity": [t.product in PAYS_SUM_AT_MATURITY for t in tariffs],
            "has_two_lives": [t.lives == 2 for t in tariffs],
            "outlasts_first": ["first" in t.survivor_shares for t in tariffs],
            "outlasts_second": ["second" in t.survivor_shares for t in tariffs],
            "has_refund": [t.premium_refund > 0 for t in tariffs],
            "is_increasing": [t.death_benefit == "increasing" for t in tariffs],
            "guarantee_years": pl.Series([t.guarantee_years for t in tariffs], dtype=pl.Int16),
            "age_rule": pl.Series([_AGE_RULES.index(t.age_rule) for t in tariffs], dtype=pl.Int8),
        }
    )
    tariff = typed["tariff"].cast(pl.Enum(list(portfolio.tariffs))).to_physical().cast(pl.UInt32)
    ages = pl.DataFrame(
        [_ages(portfolio, name, sex) for name in portfolio.tariffs for sex in _SEXES],
        dict.fromkeys(("first_entry_age", "last_entry_age", "last_age"), pl.Int16),
        orient="row",
    )
    columns = [column.gather(tariff) for column in facts]
    rows = typed.with_columns(columns)
    for life in ("", "_2"):
        if not typed[f"sex{life}"].count():
            rows = rows.with_columns(pl.lit(None, pl.Int16).alias(n + life) for n in ages.columns)
            continue
        place = tariff * len(_SEXES) + typed[f"sex{life}"].cast(pl.Enum(_SEXES)).to_physical()
        if life:
            place = place.set(~rows["has_two_lives"].fill_null(False), None)
        rows = rows.with_columns(column.gather(place).alias(column.name + life) for column in ages)
    return rows


def _ages(portfolio: Portfolio, tariff: str, sex: str) -> tuple[int | None, ...]:
    table = portfolio.tables[portfolio.tariffs[tariff].table].by_sex.get(sex)
    if table is None:
        return None, None, None
    return table.entry_ages.start, table.entry_ages.stop - 1, table.last_age


def _duration() -> pl.Expr:
    """Whole months in force. With both columns, the months are the total or those past a year."""
    years, months = col("duration_years"), col("duration_months")
    total = (
        pl.when(years.is_null())
        .then(months)
        .when(months.is_null() | (months < MONTHS) & (years == years.floor()))
        .then(years * MONTHS + months.fill_null(0))
        .when((months - years * MONTHS).abs() < MONTHS)
        .then(months)
    )
    # A twelfth of a year is written with two decimals at least.
    is_whole = (total - total.round()).abs() <= 0.06
    return pl.when(is_whole & (total.abs() <= _LONGEST_DURATION)).then(
        total.round().cast(pl.Int64, strict=False)
    )


def _days(rows: pl.DataFrame, name: str) -> tuple[Ints, pl.Series]:
    """Day numbers that the calendar can take, and which of them are real."""
    days = rows[name].cast(pl.Int32)
    is_real = days.is_between(_FIRST_DAY, _LAST_DAY).fill_null(False)
    return days.fill_null(0).clip(_FIRST_DAY, _LAST_DAY).to_numpy().astype(np.int64), is_real


def _start(rows: pl.DataFrame, as_of: date) -> pl.Series:
    duration = rows["duration"]
    if not duration.count():
        return rows["start_date"]
    next_day = np.array([day_of(as_of) + 1])
    days = calendar.month_begins(next_day, -duration.fill_null(0).to_numpy())
    from_duration = pl.Series(days).cast(pl.Date).set(duration.is_null(), None)
    return rows["start_date"].fill_null(from_duration)


def _age(rows: pl.DataFrame, birth_date: str) -> pl.Expr:
    if not rows[birth_date].count():
        return pl.lit(None, pl.Float64)
    (birth, has_birth), (start, has_start) = _days(rows, birth_date), _days(rows, "start")
    rules = rows["age_rule"].fill_null(0).to_numpy()
    ages = np.zeros(len(rules))
    for number, rule in enumerate(calendar.AGE_RULES.values()):
        if len(chosen := np.flatnonzero(rules == number)):
            ages[chosen] = rule(birth[chosen], start[chosen])
    return pl.when(has_birth & has_start).then(pl.Series(ages))


def _term_to_end(rows: pl.DataFrame) -> pl.Expr:
    """Whole years to an end date that is an anniversary, or the day before one."""
    if not rows["end"].count():
        return pl.lit(None, pl.Float64)
    (end, has_end), (start, has_start) = _days(rows, "end"), _days(rows, "start")
    years = calendar.whole_months(start, end + 1) // MONTHS
    early = calendar.month_begins(start, years * MONTHS) - end
    is_whole = pl.Series((early == 0) | (early == 1))
    return pl.when(has_end & has_start & is_whole).then(pl.Series(years, dtype=pl.Float64))
