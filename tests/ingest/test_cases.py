"""The synthetic extracts in tests/cases/files, in layouts that are easy to misread."""

import shutil

import pytest
from books import AS_OF, CASES
from lifeconv.flows import check, convert, quote, reconcile, sql
from lifeconv.transforms.errors import LifeconvError


def case(name, folder, old="", new=""):
    book = shutil.copytree(CASES / "files" / name, folder / "book")
    settings = book / "portfolio.toml"
    settings.write_text(settings.read_text().replace(old, new))
    return book


def stating(setting):
    return "[extract]", f"[extract]\n{setting}"


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("dates-cyymmdd", stating('date_numbers = "cyymmdd"')),
        ("dates-sas-days", stating('date_numbers = "sas"')),
        ("dates-utc-midnight", stating('time_zone = "Europe/Berlin"')),
        ("dates-yymmdd-lost-zero", ()),
        ("packed-decimal", ("width = 6 }", 'width = 6, type = "packed" }')),
        ("records-no-line-ends", ()),
    ],
)
def test_the_book_of_three_policies(tmp_path, name, change):
    store = convert(case(name, tmp_path, *change), AS_OF, tmp_path / "store", direct=True).store
    starts = sql(store, "SELECT start_date::TEXT FROM policies ORDER BY line").to_series()
    assert starts.to_list() == ["2005-03-01", "2010-07-01", "2001-01-01"]
    total = sql(store, "SELECT sum(conventional) FROM reconciliation").item()
    assert total == pytest.approx(85_609.75, abs=0.005)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("dates-sas-days", '1950-06-30 in Excel and 2010-07-01 in SAS.*date_numbers = "excel" or'),
        ("dates-utc-midnight", "23:00 look like midnight in another time zone.*time_zone"),
        ("packed-decimal", 'sum_insured holds the bytes 00 00 50 00 00 0c.*type = "packed"'),
        ("dbf-file", r"dBase or FoxPro table \(DBF\).*save it as CSV"),
    ],
)
def test_without_its_setting_a_file_stops_with_the_cause(name, cause):
    with pytest.raises(LifeconvError, match=cause):
        check(CASES / "files" / name, AS_OF)


def test_without_its_setting_a_century_digit_is_refused_with_the_remedy():
    result = check(CASES / "files" / "dates-cyymmdd", AS_OF)
    assert result.rows_rejected == 3
    assert result.rejects["reason"].str.contains('date_numbers, as "cyymmdd"').all()


def test_prophets_ampersand_line_is_no_row():
    result = check(CASES / "files" / "prophet-ampersand-line", AS_OF)
    assert (result.passed, result.rows_read, result.rows_rejected) == (True, 2, 0)


def test_a_model_point_without_policies_is_out_of_force(tmp_path):
    book = CASES / "files" / "count-zero"
    result = convert(book, AS_OF, tmp_path / "store", direct=True)
    assert check(book, AS_OF).passed
    assert result.passed
    assert "2 read: 1 valued, 1 out of force" in str(result)
    later = reconcile(result.store, "2026-01-31", extract=book / "p.csv", direct=True)
    assert later.passed
    assert sql(result.store, "SELECT DISTINCT policy_id FROM reconciliation").item() == "A1"


def test_a_conversion_that_values_no_policy_fails(tmp_path):
    book = CASES / "files" / "empty-book-passes"
    assert not convert(book, AS_OF, tmp_path / "store", direct=True).passed


def test_an_annuity_in_arrears():
    found = quote(CASES / "files" / "annuity-in-arrears", "T", 65, 1000, frequency="single")
    assert found.premium == pytest.approx(15_897.99, abs=0.005)


def test_gamma_valued_by_the_monthly_annuity(tmp_path):
    book = case(
        "gamma-by-instalment", tmp_path, "gamma =", 'gamma_timing = "with_premium"\ngamma ='
    )
    found = quote(book, "T", 40, 1_000_000, term=15, frequency=12)
    assert found.premium == pytest.approx(245.36, abs=0.005)
