from datetime import date, timedelta

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta
from lifeconv.formulas.calendar import (
    AGE_RULES,
    month_begins,
    part_of_month,
    whole_months,
)


def days(*dates):
    return np.array(dates, dtype="datetime64[D]").astype(np.int64)


def test_months_are_counted_from_the_start_and_not_from_the_month_before():
    begins = month_begins(days("2023-01-31"), np.arange(1, 4))
    assert begins.tolist() == days("2023-02-28", "2023-03-31", "2023-04-30").tolist()


def test_a_leap_day_has_an_anniversary_every_year():
    begins = month_begins(days("2000-02-29"), np.array([12, 48]))
    assert begins.tolist() == days("2001-02-28", "2004-02-29").tolist()


def test_a_month_is_whole_at_the_close_of_its_last_day():
    start, on = days("2020-01-01"), days("2025-12-01", "2025-12-31", "2026-01-01")
    month = whole_months(start, on)
    assert month.tolist() == [71, 71, 72]
    assert part_of_month(start, month, on).tolist() == [1 / 31, 1, 1 / 31]


def test_months_agree_with_dateutil():
    random = np.random.default_rng(3)
    starts = [date(1950, 1, 1) + timedelta(int(n)) for n in random.integers(0, 30_000, 2000)]
    months = random.integers(0, 900, len(starts))
    begins = days(*(s + relativedelta(months=int(m)) for s, m in zip(starts, months, strict=True)))
    assert (month_begins(days(*starts), months) == begins).all()
    assert (whole_months(days(*starts), begins) == months).all()
    assert (whole_months(days(*starts), begins - 1) == months - 1).all()


def test_the_part_of_a_month_agrees_with_dateutil():
    random = np.random.default_rng(4)
    for offset, month, passed in random.integers(0, [30_000, 900, 28], (500, 3)).tolist():
        start = date(1950, 1, 1) + timedelta(offset)
        begins, ends = (start + relativedelta(months=m) for m in (month, month + 1))
        issued, day = days(start), days(begins + timedelta(passed))
        found = whole_months(issued, day), part_of_month(issued, whole_months(issued, day), day)
        assert found == (month, (passed + 1) / (ends - begins).days)


@pytest.mark.parametrize(
    ("start", "ages"),
    [
        ("2020-03-14", {"last": 39, "nearest": 40, "next": 40, "calendar_year": 40}),
        ("2020-03-15", {"last": 40, "nearest": 40, "next": 41, "calendar_year": 40}),
        ("2020-09-14", {"last": 40, "nearest": 40, "next": 41, "calendar_year": 40}),
        ("2020-09-15", {"last": 40, "nearest": 41, "next": 41, "calendar_year": 40}),
    ],
)
def test_age_rules(start, ages):
    found = {name: rule(days("1980-03-15"), days(start))[0] for name, rule in AGE_RULES.items()}
    assert found == ages
