"""Columns, codes, several files, and how rows are cut into partitions."""

import json
import pickle
import random
from datetime import date

import polars as pl
import pytest
from ingest.books import as_csv, ingest
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.policies import POLICIES

GERMAN = """\
Bestand zum 31.12.2025

VSNR;TARIF;GRUPPE;GESCHL;GEBOREN;BEGINN;ABLAUF;ZW;SUMME;JAHRESBEITRAG;Büro
00042;END;K;W;05.04.55;01.07.1998;30.06.2028;monatlich;12.500,75;1.200,00;Köln
42;END;;m;1960-01-02;01.07.1998;01.07.2028;E;12.500;9.000,00;Münster
43;END;;m;02.01.1960;31.02.1998;01.07.2028;E;12.500;9.000,00;Münster
Summe;;;;;;;;37.500,75;19.200,00;
"""
GERMAN_SETTINGS = """
[extract.columns]
policy_id = "VSNR"
tariff = ["TARIF", "GRUPPE"]
sex = "geschl"
birth_date = "GEBOREN"
start_date = "BEGINN"
end_date = "ABLAUF"
frequency = "ZW"
sum_insured = "SUMME"
yearly_premium = "JAHRESBEITRAG"
[extract.codes]
sex = { W = "F" }
frequency = { Monatlich = 12, E = "single" }
"""


def test_a_german_delivery(tmp_path):
    result = ingest(tmp_path, GERMAN.replace("\n", "\r\n").encode("cp1252"), GERMAN_SETTINGS)
    names = ["line", "policy_id", "tariff", "sex", "birth_date", "term_years", "sum_insured"]
    assert result.policies[[*names, "premium", "büro"]].rows() == [
        (4, "00042", "END-K", "F", date(1955, 4, 5), 30, 12500.75, 100, "Köln"),
        (5, "42", "END", "M", date(1960, 1, 2), 30, 12500, 9000, "Münster"),
    ]
    ((line, field, value, reason),) = result.rejects["line", "field", "value", "reason"].rows()
    assert (line, field, value) == (6, "start_date", "31.02.1998")
    assert "day, month, year" in reason and "BEGINN" in reason
    found = json.loads(json.dumps(result.detected))
    assert (found["encoding"], found["separator"], found["header_line"]) == ("cp1252", ";", 3)
    assert (found["title_rows"], found["total_rows"], found["skipped_lines"]) == (1, 1, [7])
    assert (found["decimal"]["sum_insured"], found["date_order"]["birth_date"]) == (",", "dmy")
    assert pickle.loads(pickle.dumps(result.staged)) == result.staged


PROPHET = """\
OUTPUT_FORMAT, rpt
NUMLINES, 2
VARIABLE_TYPES,T1,I,I,I,I,N,N
!,SEX,AGE_AT_ENTRY,POL_TERM_Y,DURATIONIF_M,SUM_ASSURED,INIT_POLS_IF
*,0,40,9999,25,10000.5,12.5
*,1,35,9999,1,20000,3

##END##
Written by a synthetic run, of two rows
"""
PROPHET_SETTINGS = """
file = "WHL.rpt"
constants = { frequency = 12 }
codes.sex = { 0 = "M", 1 = "F" }
[extract.columns]
policy_id = ["@file", "@line"]
tariff = "@file"
entry_age = "AGE_AT_ENTRY"
term_years = "POL_TERM_Y"
duration_months = "DURATIONIF_M"
sum_insured = "SUM_ASSURED"
count = "INIT_POLS_IF"
"""


def test_prophet_model_points(tmp_path):
    (tmp_path / "WHL.rpt").write_text(PROPHET)
    policies = ingest(tmp_path, None, PROPHET_SETTINGS).policies
    assert policies["policy_id", "tariff", "sex", "start_date", "term_years", "count"].rows() == [
        ("WHL-5", "WHL", "M", date(2023, 12, 1), None, 12.5),
        ("WHL-6", "WHL", "F", date(2025, 12, 1), None, 3),
    ]


def test_a_prophet_file_with_rows_missing_is_refused(tmp_path):
    (tmp_path / "WHL.rpt").write_text(PROPHET.replace("NUMLINES, 2", "NUMLINES, 3"))
    with pytest.raises(LifeconvError, match="NUMLINES says 3 rows, and there are 2"):
        ingest(tmp_path, None, PROPHET_SETTINGS)


def test_mainframe_fixed_width(tmp_path):
    settings = """
    constants = { tariff = "END", sex = "F", entry_age = 30, term_years = 20, frequency = 1 }
    implied_decimals = { sum_insured = 2, legacy_reserve = 2 }
    [extract.layout]
    policy_id = { start = 1, width = 5 }
    start_date = { start = 6, width = 8 }
    sum_insured = { start = 14, width = 9 }
    legacy_reserve = { start = 23, width = 6 }
    """
    lines = [
        "0004220100131001250075012345",
        "000432010013100125007501234N",
        "0004420100131001250075",
        "",
        "00045201001310012500",
        "00046201001310001250075012345",
    ]
    result = ingest(tmp_path, "\n".join(lines), settings)
    assert result.policies["policy_id", "start_date", "sum_insured", "legacy_reserve"].rows() == [
        ("00042", date(2010, 1, 31), 12500.75, 123.45),
        ("00043", date(2010, 1, 31), 12500.75, -123.45),
        ("00044", date(2010, 1, 31), 12500.75, None),
    ]
    assert result.rejects["line", "policy_id"].rows() == [(5, "00045"), (6, "00046")]


def test_each_of_several_files_has_its_own_format(tmp_path):
    (tmp_path / "a.csv").write_text(as_csv({"region": "N"}, {"policy_id": "both", "region": "N"}))
    other = as_csv({"policy_id": "9", "agent": "X"}, {"policy_id": "both", "agent": "X"})
    (tmp_path / "b.csv").write_text(other.replace(",", ";").replace(".", ","))
    result = ingest(tmp_path, None, 'file = ["b.csv", "a.csv"]', partition_rows=3)
    assert result.policies["file", "policy_id", "premium", "region", "agent"].rows() == [
        ("b.csv", "9", 150.25, None, "X"),
        ("a.csv", "1", 150.25, "N", None),
    ]
    assert result.rejects["file", "line"].rows() == [("a.csv", 3), ("b.csv", 3)]


def test_carried_columns_do_not_overwrite_ours(tmp_path):
    rows = as_csv(
        {"Line": "motor", "cause": "x", "billed": "99", "Sales Region": "007", "row": "1"}
    )
    row = ingest(tmp_path, rows, 'columns.premium = "billed"').one()
    assert (row["line"], row["premium"]) == (2, 99)
    assert {name: row[name] for name in row if name not in POLICIES} == {
        "extract_premium": "150.25",
        "extract_line": "motor",
        "extract_cause": "x",
        "sales_region": "007",
        "row": "1",
    }


def test_a_code_can_stand_for_a_blank_or_a_number(tmp_path):
    settings = 'codes = { premium = { "0" = "", "n/a" = "" }, term_years = { LIFE = 9999 } }'
    changes = [{"premium": "0.00"}, {"premium": "N/A"}, {"tariff": "WHL", "term_years": "life"}]
    policies = ingest(tmp_path, as_csv(*changes), settings).policies
    assert policies["premium", "term_years"].rows() == [(None, 25), (None, 25), (150.25, None)]


def test_a_header_alone_is_an_empty_book(tmp_path):
    result = ingest(tmp_path, as_csv({}).splitlines()[0])
    assert (result.staged.rows_read, result.policies.schema) == (0, POLICIES)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"sex": None}, "", r"policies.csv, line 1: there is no column for sex; .*extract.columns"),
        ({"start_date": None}, "", "start_date or duration_months"),
        ({"legacy_reserv": "1"}, "", r'looks like legacy_reserve.*carry = \["legacy_reserv"\]'),
        ({"premium": None, "Premium (EUR)": "1"}, "", "looks like premium"),
        ({"Sum Insured": "1"}, "", 'two columns are headed "Sum Insured"'),
        ({"VSNR": "1"}, 'columns.policy_id = "VSNO"', 'did you mean "VSNR"'),
        ({}, 'columns.polcy_id = "x"', 'did you mean "policy_id"'),
        ({}, 'constants.status = "activ"', 'extract.constants.status: .*did you mean "active"'),
        ({}, 'codes.sex = { 0 = "?" }', "extract.codes.sex.0: .*choose from M, F, U"),
        ({}, 'constants.bonus_sum = "1,5"', "give a number"),
        ({}, "constants.status = true", "give a text"),
        ({}, 'encoding = "hex"', "extract.encoding"),
        ({}, 'separator = ";;"', "extract.separator"),
        ({}, 'file = ["policies.csv", "policies.csv"]', "named twice"),
        ({}, 'file = "polices.csv"', 'no such file.*did you mean "policies.csv"'),
        (
            {"birth_date": "03/04/1970", "start_date": "01/10/2010"},
            "",
            r'date_order = "dmy" or date_order = "mdy" under \[extract\]',
        ),
    ],
)
def test_what_would_spoil_every_row_stops_the_run(tmp_path, change, settings, message):
    with pytest.raises(LifeconvError, match=message):
        ingest(tmp_path, as_csv(change), settings)


def test_a_near_miss_can_be_declared_as_meant(tmp_path):
    rows = as_csv({"legacy_reserv": "1", "country": "FI"})
    row = ingest(tmp_path, rows, 'carry = ["legacy_reserv"]').one()
    assert (row["legacy_reserve"], row["legacy_reserv"], row["country"]) == (None, "1", "FI")


def test_one_cell_far_down_decides_the_whole_column(tmp_path, monkeypatch):
    monkeypatch.setattr("lifeconv.transforms.inputs.readers.decoding.BLOCK_BYTES", 4096)
    doubtful = {"start_date": "01/10/2010", "sum_insured": "12.500", "premium": "150"}
    clear = {"start_date": "10/13/2010", "sum_insured": '"12.500,75"'}
    rows = as_csv(*[doubtful] * 500, doubtful | clear)
    first = ingest(tmp_path, rows, partition_rows=100).policies.row(0, named=True)
    assert (first["start_date"], first["sum_insured"]) == (date(2010, 1, 10), 12500)


@pytest.mark.parametrize(
    ("usual", "slip", "setting"),
    [
        (
            {"birth_date": "15/03/1970", "start_date": "01/10/2010"},
            {"start_date": "01/13/2010"},
            'date_order = "dmy"',
        ),
        ({"start_date": "01.10.2010"}, {"start_date": "01.13.2010"}, 'date_order = "dmy"'),
        (
            {"premium": '"150,25"', "sum_insured": "12.500"},
            {"sum_insured": "12.50"},
            'decimal = ","',
        ),
    ],
)
def test_one_slip_does_not_turn_a_column_against_its_file(tmp_path, usual, slip, setting):
    rows = as_csv(usual, usual, usual | slip)
    with pytest.raises(LifeconvError, match=setting):
        ingest(tmp_path, rows)
    assert ingest(tmp_path, rows, setting).rejects["line"].to_list() == [4]


def test_other_columns_of_the_file_settle_a_doubt(tmp_path):
    row = ingest(tmp_path, as_csv({"birth_date": "15/03/1970", "start_date": "1/10/2010"})).one()
    assert row["start_date"] == date(2010, 10, 1)


@pytest.mark.parametrize("seed", range(3))
def test_partitions_and_blocks_change_no_result(tmp_path, monkeypatch, seed):
    draw = random.Random(seed)
    changes = [
        {
            "policy_id": str(draw.randrange(250)),
            "cover_id": str(draw.randrange(9)),
            "term_years": draw.choices(["25", "025", "x", "0"], [200, 1, 1, 1])[0],
            "start_date": draw.choices(["2010-10-01", "2012-01-01", "13.1.2011"], [90, 90, 1])[0],
        }
        for _ in range(400)
    ]
    whole = ingest(tmp_path, as_csv(*changes))
    monkeypatch.setattr("lifeconv.transforms.inputs.readers.decoding.BLOCK_BYTES", 1500)
    cut = ingest(tmp_path, as_csv(*changes), partition_rows=draw.randrange(30, 90))
    assert whole.policies.height > 200 and whole.rejects.height > 20
    assert cut.policies.equals(whole.policies) and cut.rejects.equals(whole.rejects)
    assert (
        sum(part["policy_id"].n_unique() for part in cut.parts)
        == whole.policies["policy_id"].n_unique()
    )


def test_a_nights_rows_go_to_the_partitions_that_own_them(tmp_path):
    owners = [tmp_path / f"{n}.parquet" for n in range(3)]
    for owner, ids in zip(owners, (["4", "4", "1"], ["gone"], ["2"]), strict=True):
        pl.DataFrame({"policy_id": ids}).write_parquet(owner)
    covers = ({"policy_id": id, "cover_id": str(n)} for n, id in enumerate("12345673"))
    result = ingest(tmp_path, as_csv(*covers), partition_rows=2, owners=owners)
    ids = ["".join(part["policy_id"]) for part in result.parts]
    assert ids == ["14", "", "2", "335", "67"]


def test_one_id_on_every_row_is_refused_as_a_wrong_mapping(tmp_path):
    with pytest.raises(LifeconvError, match="more than 10,000 rows"):
        ingest(tmp_path, as_csv(*[{"policy_id": "same"}] * 10_001), partition_rows=4000)


def test_partitions_are_filled_with_tariffs_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr("lifeconv.transforms.inputs.readers.decoding.BLOCK_BYTES", 4000)
    terms = [{"tariff": "END"}, {"tariff": "WHL", "term_years": ""}]
    result = ingest(tmp_path, as_csv({"policy_id": ""}, *terms * 200), partition_rows=210)
    most = [part["tariff"].value_counts(sort=True).row(0) for part in result.parts]
    assert [name for name, _ in most] == ["END", "WHL"]
    assert min(count for _, count in most) > 190
    assert max(map(len, result.parts)) <= 210
