"""Defaults, and the rows that must be refused."""

from datetime import date

import pytest
from ingest.books import as_csv, ingest
from lifeconv.transforms.policies import POLICIES, REJECTS

ANNUITY = {"tariff": "ANN", "term_years": ""}
SECOND_LIFE = {"tariff": "TWO", "sex_2": "F", "birth_date_2": "1975-12-01"}
MODEL_POINT = {"start_date": "", "birth_date": "", "entry_age": "40"}

# Born on 15 March 1970 and insured from 1 October 2010: 40 years and 6 whole months.
RESOLVED = [
    ({}, {"entry_age": 40, "premium_years": 25, "status": "active", "count": 1, "bonus_sum": 0}),
    ({"tariff": "NEAR"}, {"entry_age": 41}),
    ({"tariff": "NEAR", "birth_date": "1970-04-02"}, {"entry_age": 40}),
    ({"tariff": "NEXT"}, {"entry_age": 41}),
    ({"tariff": "YEAR", "birth_date": "1970-12-31"}, {"entry_age": 40}),
    ({"entry_age": "43"}, {"entry_age": 43}),
    ({"tariff": " end ", "sex": "female"}, {"tariff": "END", "sex": "F"}),
    ({"term_years": "", "end_date": "2030-10-01"}, {"term_years": 20}),
    ({"term_years": "", "end_date": "2030-09-30"}, {"term_years": 20}),
    ({"term_years": "", "end_date": "30.09.75"}, {"term_years": 65}),
    ({"start_date": "2000-02-29", "term_years": "", "end_date": "2021-02-28"}, {"term_years": 21}),
    ({"start_date": "2000-02-29", "term_years": "", "end_date": "2021-02-27"}, {"term_years": 21}),
    ({"tariff": "WHL", "term_years": "9999"}, {"term_years": None, "premium_years": None}),
    ({"tariff": "WHL", "term_years": "", "end_date": "9999-12-31"}, {"term_years": None}),
    ({"tariff": "WHL", "term_years": "", "end_date": "00000000"}, {"term_years": None}),
    ({"tariff": "WHL", "term_years": "61"}, {"term_years": 61}),
    ({"term_years": "90"}, {"term_years": 90}),
    ({"premium_years": "999"}, {"premium_years": 25}),
    (ANNUITY | {"deferral_years": "20"}, {"premium_years": 20, "term_years": None}),
    (ANNUITY, {"premium_years": 1, "deferral_years": 0}),
    ({"frequency": "Single"}, {"premium_years": 1, "frequency": 1, "single_premium": True}),
    ({"frequency": "Half-yearly"}, {"frequency": 2, "single_premium": False}),
    ({"frequency": "12.0"}, {"frequency": 12}),
    ({"premium_years": "1", "premium": "0"}, {"premium": None, "status": "active"}),
    ({"status": "Paid up", "frequency": "", "premium": "0"}, {"frequency": 1, "premium": None}),
    ({"status": "paid_up"}, {"premium": None}),
    ({"premium": "", "yearly_premium": "1200"}, {"premium": 100}),
    ({"premium": "NULL"}, {"premium": None}),
    ({"tariff": "INC"}, {"death_benefit": "increasing"}),
    ({"tariff": "INC", "death_benefit": "level"}, {"death_benefit": "level"}),
    (SECOND_LIFE, {"entry_age_2": 34, "sex_2": "F"}),
    (SECOND_LIFE | {"tariff": "END"}, {"entry_age_2": None, "sex_2": None, "birth_date_2": None}),
    (MODEL_POINT | {"duration_months": "14"}, {"start_date": date(2024, 11, 1)}),
    (MODEL_POINT | {"duration_years": "2.5"}, {"start_date": date(2023, 7, 1)}),
    (
        MODEL_POINT | {"duration_years": "2", "duration_months": "3"},
        {"start_date": date(2023, 10, 1)},
    ),
    (
        MODEL_POINT | {"duration_years": "2", "duration_months": "27"},
        {"start_date": date(2023, 10, 1)},
    ),
    ({"start_date": "2026-06-01"}, {"entry_age": 56}),
    ({"birth_date": "05.04.55"}, {"birth_date": date(1955, 4, 5)}),
    ({"birth_date": "25.04.20", "start_date": "01.05.60"}, {"birth_date": date(1920, 4, 25)}),
    (
        {"extra_mortality": "50 %", "rider_state": "ali"},
        {"extra_mortality": 0.5, "rider_state": "ALI"},
    ),
    ({"legacy_reserve": "-1234.125"}, {"legacy_reserve": -1234.125}),
]

REFUSED = [
    ({"policy_id": ""}, "policy_id", "is blank"),
    ({"policy_id": "1.23457E+11"}, "policy_id", "rounded by a spreadsheet"),
    ({"tariff": "EMD"}, "tariff", 'did you mean "END"'),
    ({"tariff": ""}, "tariff", "is blank"),
    ({"sex": "0"}, "sex", "extract.codes"),
    ({"sex": ""}, "sex", "is blank"),
    ({"sex": "U"}, "sex", "no rates"),
    ({"status": "lapsed"}, "status", "not one of active, paid_up"),
    ({"birth_date": "1970-02-30"}, "birth_date", "not a date"),
    ({"birth_date": "1970"}, "birth_date", "not a date"),
    ({"birth_date": ""}, "birth_date", "is blank"),
    ({"birth_date": "2011-01-01"}, "birth_date", "after the start date, 2010-10-01"),
    (
        {"birth_date": "1992-10-02"},
        "birth_date",
        "age 17, outside the table's entry ages, 18 to 100",
    ),
    ({"birth_date": "1066-10-14"}, "birth_date", "outside the years"),
    ({"entry_age": "101"}, "entry_age", "outside the table"),
    ({"entry_age": "65576"}, "entry_age", "outside the table"),
    ({"entry_age": "40.5"}, "entry_age", "whole number"),
    ({"start_date": ""}, "start_date", "is blank"),
    ({"start_date": "9999-12-31"}, "start_date", "outside the years"),
    (MODEL_POINT | {"duration_months": "1e30"}, "duration_months", "150 years"),
    (MODEL_POINT | {"duration_years": "2.3"}, "duration_years", "whole months"),
    ({"term_years": ""}, "term_years", "needs a term"),
    ({"tariff": "TRM", "term_years": "999"}, "term_years", "needs a term"),
    ({"term_years": "0"}, "term_years", "from 1 to 150"),
    ({"term_years": "300"}, "term_years", "from 1 to 150"),
    ({"term_years": "ten"}, "term_years", "whole number"),
    ({"tariff": "WHL", "term_years": "60"}, "term_years", "61 years after entry"),
    ({"term_years": "", "end_date": "2030-10-02"}, "end_date", "anniversary"),
    ({"term_years": "", "end_date": "2030-09-29"}, "end_date", "anniversary"),
    ({"term_years": "", "end_date": "2000-10-01"}, "end_date", "from 1 to 150"),
    ({"end_date": "2030-10-01"}, "end_date", "20 years after the start, and term_years says 25"),
    ({"premium_years": "26"}, "premium_years", "longer than the term, 25"),
    ({"premium_years": "0"}, "premium_years", "from 1 to 150"),
    ({"frequency": "single", "premium_years": "25"}, "premium_years", "single premium"),
    ({"deferral_years": "5"}, "deferral_years", "no annuity"),
    ({"tariff": "ANN", "deferral_years": "25"}, "deferral_years", "no payment"),
    (ANNUITY | {"deferral_years": "61"}, "deferral_years", "no payment"),
    (ANNUITY | {"deferral_years": "-1"}, "deferral_years", "negative"),
    ({"tariff": "GUA", "deferral_years": "16"}, "tariff", "guarantees 10 years"),
    ({"frequency": ""}, "frequency", "only a paid-up"),
    ({"frequency": "5"}, "frequency", "not one of"),
    ({"sum_insured": ""}, "sum_insured", "is blank"),
    ({"sum_insured": "0"}, "sum_insured", "above 0"),
    ({"sum_insured": "2e12"}, "sum_insured", "limit"),
    ({"sum_insured": "inf"}, "sum_insured", "not a number"),
    ({"sum_insured": "5%"}, "sum_insured", "not a number"),
    ({"legacy_reserve": "NaN"}, "legacy_reserve", "not a number"),
    ({"premium": "#N/A"}, "premium", "not a number"),
    ({"premium": "-1"}, "premium", "negative"),
    ({"premium": "0.00"}, "premium", "active policy"),
    ({"premium": "", "yearly_premium": "0"}, "yearly_premium", "active policy"),
    ({"count": "-1"}, "count", "negative"),
    ({"bonus_sum": "-5"}, "bonus_sum", "negative"),
    ({"refund_sum": "5"}, "refund_sum", "no premium_refund"),
    ({"tariff": "TRM", "maturity_sum": "100"}, "maturity_sum", "nothing at maturity"),
    ({"death_benefit": "increasing"}, "death_benefit", "level"),
    ({"extra_mortality": "-1"}, "extra_mortality", "above -1"),
    ({"extra_mortality": "50"}, "extra_mortality", "at most 20"),
    (SECOND_LIFE | {"sex_2": ""}, "sex_2", "two lives"),
    (SECOND_LIFE | {"birth_date_2": ""}, "birth_date_2", "two lives"),
    (SECOND_LIFE | {"birth_date_2": "2000-01-01"}, "birth_date_2", "age 10"),
]


@pytest.fixture(scope="module")
def resolved(tmp_path_factory):
    return ingest(tmp_path_factory.mktemp("book"), as_csv(*(change for change, _ in RESOLVED)))


@pytest.fixture(scope="module")
def refused(tmp_path_factory):
    rows = as_csv(*(change for change, _, _ in REFUSED), {})
    return ingest(tmp_path_factory.mktemp("book"), rows)


@pytest.mark.parametrize("number", range(len(RESOLVED)))
def test_terms_are_resolved(resolved, number):
    assert resolved.rejects.rows() == []
    row, expected = resolved.policies.row(number, named=True), RESOLVED[number][1]
    assert {name: row[name] for name in expected} == expected


@pytest.mark.parametrize("number", range(len(REFUSED)))
def test_a_bad_row_is_refused_with_its_cell_and_one_reason(refused, number):
    change, field, reason = REFUSED[number]
    (reject,) = refused.rejects.filter(line=number + 2).rows(named=True)
    assert (reject["field"], reject["value"]) == (field, change[field] or None)
    assert reason in reject["reason"]


def test_the_rest_is_converted_in_the_agreed_schemas(refused):
    assert refused.policies["line"].to_list() == [len(REFUSED) + 2]
    assert (refused.policies.schema, refused.rejects.schema) == (POLICIES, REJECTS)


def test_a_row_is_judged_alone_as_it_is_among_others(tmp_path, resolved, refused):
    alone = ingest(tmp_path, as_csv(*(change for change, _, _ in REFUSED), {}), partition_rows=1)
    assert alone.rejects["line", "field", "value"].equals(refused.rejects["line", "field", "value"])
    alone = ingest(tmp_path, as_csv(*(change for change, _ in RESOLVED)), partition_rows=1)
    assert alone.policies.equals(resolved.policies)


def test_a_row_may_have_several_reasons(tmp_path):
    result = ingest(tmp_path, as_csv({"sum_insured": "-1", "premium_years": "30"}))
    assert set(result.rejects["field"]) == {"sum_insured", "premium_years"}


def test_ids_with_and_without_leading_zeros_are_two_policies(tmp_path):
    result = ingest(tmp_path, as_csv({"policy_id": "00042"}, {"policy_id": "42"}))
    assert result.policies["policy_id"].to_list() == ["00042", "42"]


@pytest.mark.parametrize("partition_rows", [1, 2, 100])
def test_repeated_and_blank_ids_are_reported_and_never_paired(tmp_path, partition_rows):
    rows = as_csv(*({"policy_id": id} for id in ["7", "", "8", "", "7"]))
    result = ingest(tmp_path, rows, partition_rows=partition_rows)
    assert result.policies["policy_id"].to_list() == ["8"]
    assert [
        (line, reason.split(";")[0]) for line, reason in result.rejects["line", "reason"].rows()
    ] == [
        (2, "is repeated (policies.csv, line 6)"),
        (3, "is blank"),
        (5, "is blank"),
        (6, "is repeated (policies.csv, line 2)"),
    ]


@pytest.mark.parametrize("partition_rows", [1, 3, 100])
def test_covers_come_together_and_fall_together(tmp_path, partition_rows):
    rows = as_csv(
        {"policy_id": "B", "cover_id": "2", "start_date": "2015-10-01"},
        {"policy_id": "C", "cover_id": "1"},
        {"policy_id": "A", "cover_id": "1"},
        {"policy_id": "D", "cover_id": "1"},
        {"policy_id": "B", "cover_id": "1"},
        {"policy_id": "C", "cover_id": "2", "sum_insured": "x"},
        {"policy_id": "E", "cover_id": "1", "count": "2"},
        {"policy_id": "E", "cover_id": "2", "count": "3"},
    )
    result = ingest(tmp_path, rows + "D,END,M\n", partition_rows=partition_rows)
    assert result.policies["policy_id", "cover_id"].rows() == [("B", "1"), ("B", "2"), ("A", "1")]
    assert result.rejects["line", "field"].rows() == [
        (3, "policy_id"),
        (5, "policy_id"),
        (7, "sum_insured"),
        (8, "count"),
        (9, "count"),
        (10, "row"),
    ]
    assert (
        result.rejects["reason"][0] == "has another cover that was refused (policies.csv, line 7)"
    )
