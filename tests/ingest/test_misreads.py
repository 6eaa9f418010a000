"""Files that could be read in a plausible but wrong way."""

import tomllib

import pytest
from ingest.books import as_csv, ingest
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.inputs.extract.proposal import propose_configuration
from lifeconv.transforms.inputs.files import InputFile


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"maturity_sum": "000"}, "maturity_sum"),
        ({"entry_age": "00"}, "entry_age"),
        ({"premium_years": "000"}, "premium_years"),
        ({"tariff": "WHL", "term_years": "000"}, "term_years"),
    ],
)
def test_a_zero_filler_is_refused_with_the_code_that_makes_it_blank(tmp_path, change, field):
    ((found, reason),) = ingest(tmp_path, as_csv(change)).rejects["field", "reason"].rows()
    code = f'{field} = {{ 0 = "" }}'
    assert found == field
    assert code in reason
    coded = ingest(tmp_path, None, f"[extract.codes]\n{code}").one()
    assert coded == ingest(tmp_path, as_csv(change | {field: ""})).one()


def test_a_blank_means_what_its_code_says(tmp_path):
    rows = as_csv({"status": "", "currency": "CHF"}, {"status": "active", "currency": ""})
    codes = 'codes = { status = { "" = "paid_up" }, currency = { "" = "EUR" } }'
    policies = ingest(tmp_path, rows, codes).policies
    assert policies["status", "currency"].rows() == [("paid_up", "CHF"), ("active", "EUR")]


def test_a_single_premium_may_have_no_premium_years(tmp_path):
    row = ingest(tmp_path, as_csv({"frequency": "single", "premium_years": "0"})).one()
    assert row["premium_years"] == 1


def test_extra_mortality_under_a_heading_in_per_cent(tmp_path):
    mapped = 'columns = { extra_mortality = "Zuschlag %" }'
    result = ingest(tmp_path, as_csv(*({"Zuschlag %": c} for c in ("20", "0", "50 %"))), mapped)
    assert result.policies["extra_mortality"].to_list() == [0, 0.5]
    assert "implied_decimals = { extra_mortality = 2 }" in result.rejects["reason"].item()
    for cell, places in (("20", 2), ("0.2", 0)):
        stated = f"{mapped}\nimplied_decimals = {{ extra_mortality = {places} }}"
        row = ingest(tmp_path, as_csv({"Zuschlag %": cell}), stated).one()
        assert row["extra_mortality"] == 0.2


@pytest.mark.parametrize("order", ["dmy", "ymd"])
def test_a_year_and_month_is_not_a_date_of_six_digits(tmp_path, order):
    rows = as_csv({"start_date": "201010"}, {"start_date": "200511"})
    with pytest.raises(LifeconvError, match="a year and a month"):
        ingest(tmp_path, rows, f'date_order = "{order}"')


def test_six_digit_dates_of_one_year_are_still_read(tmp_path):
    rows = as_csv({"start_date": "200101"}, {"start_date": "200701"})
    starts = ingest(tmp_path, rows, 'date_order = "ymd"').policies["start_date"]
    assert starts.cast(str).to_list() == ["2020-01-01", "2020-07-01"]


def test_a_spreadsheets_totals_are_skipped(tmp_path):
    totals = "END Total,,,,,,,50000,\n,END Ergebnis,,,,,,50000,\n"
    totals += "Total,,,,,,,#UNCALCULATED,#DIV/0!\n"
    result = ingest(tmp_path, as_csv({"policy_id": "A Total"}) + totals)
    assert (result.one()["policy_id"], result.detected["total_rows"]) == ("A Total", 3)


def test_null_is_no_rider_state(tmp_path):
    rows = as_csv({"rider_state": "NULL"}, {"rider_state": "ai"})
    assert ingest(tmp_path, rows).policies["rider_state"].to_list() == [None, "AI"]


def propose(folder, text):
    (folder / "book").write_text(text)
    return propose_configuration(InputFile("book", folder / "book"))


@pytest.mark.parametrize("gap", ["", "   "])
def test_fixed_width_gets_a_layout_and_none_of_its_data(tmp_path, gap):
    proposal = propose(tmp_path, f"0000001END{gap}M19700315\n0000002END{gap}F19710416\n")
    assert tomllib.loads(proposal)["extract"]["layout"]["sex"] == {"start": "?", "width": "?"}
    assert "19700315" not in proposal


def test_a_proposal_says_what_follows_from_a_column_that_it_did_not_find(tmp_path):
    assert "every policy is active" in propose(tmp_path, as_csv({"KZ_BFR": "J"}))
    assert "every policy is active" not in propose(tmp_path, as_csv({"status": "active"}))
