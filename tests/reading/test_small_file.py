"""Rows, lines, numbers and dates, through the reader of small files."""

import gzip
import io
import random
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.inputs.configuration.extract import FileFormat
from lifeconv.transforms.inputs.files import InputFile
from lifeconv.transforms.inputs.readers.small_file import read_small_file


@pytest.fixture
def read(tmp_path):
    def read(content=None, **settings):
        path = tmp_path / "events.csv"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        expected = ["policy_id", "date", "amount"]
        return read_small_file(InputFile(path.name, path), expected, FileFormat(**settings), "x")

    return read


def column(name, cells):
    return f"policy_id;{name}\n" + "".join(f"{n};{cell}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    "cells",
    [
        {"12.500,75": 12500.75, "12.500": 12500, "1.234.567": 1234567, "0,5": 0.5, "7,-": 7},
        {"12,500.75": 12500.75, "12,500": 12500, "12.500": 12.5, "1,23,456.50": 123456.5},
        {"1234.125": 1234.125, "1.234": 1.234},
        {"0,125": 0.125, "1,234": 1.234, "1,5E-03": 0.0015},
        {"1 234,5": 1234.5, "1\u202f234": 1234, "1'234": 1234, "1’234": 1234},
        {"5-": -5, "(5.5)": -5.5, "−5": -5, "+5": 5, "5+": 5, "- 5": -5, "005": 5, ".5": 0.5},
        {"€ 5": 5, "-€5": -5, "€-5": -5, "5 EUR": 5, "5,50 €-": -5.5, "(5 €)": -5},
        dict.fromkeys(["1.2.3", "12,34,5", "1 2", "5--5", "-5-", "(-5)", "5 DM", "5k", "5%", "€"]),
        dict.fromkeys(["nan", "inf", "1e999", "-", "0x10", "1_000", "", "2020-01-01"]),
        {f"{n}.25": n + 0.25 for n in range(10)} | {"1,5": None, "1.234": 1.234},
    ],
)
def test_numbers(read, cells):
    assert read(column("amount", cells)).numbers("amount").to_list() == list(cells.values())


def test_shares(read):
    file = read(column("amount", ["1,5 %", "2‰", "0,25"]))
    assert file.numbers("amount", shares=True).to_list() == [0.015, 0.002, 0.25]


@pytest.mark.parametrize("cells", [["1.234", "17"], ["1,234"], ["1.5", "1,5", "1.234"]])
def test_a_doubtful_mark_stops_and_names_its_setting(read, cells):
    with pytest.raises(LifeconvError, match=r'"1.234" may stand.*decimal = "," under \[x\]'):
        read(column("amount", cells)).numbers("amount")
    stated = read(column("amount", cells), decimal=",").numbers("amount")
    assert (1.234 if "1,234" in cells else 1234) in stated.to_list()


def test_between_commas_a_point_is_decimal(read):
    assert read("policy_id,amount\n1,1.234\n").numbers("amount").to_list() == [1.234]


def test_two_currencies_in_a_column_stop(read):
    with pytest.raises(LifeconvError, match="EUR and GBP"):
        read(column("amount", ["5 €", "£5"])).numbers("amount")


MARCH, NOVEMBER = date(1970, 3, 15), date(1985, 11, 5)


@pytest.mark.parametrize(
    "cells",
    [
        {"15/03/1970": MARCH, "5/11/1985": NOVEMBER},
        {"3/15/1970": MARCH, "11/5/1985": NOVEMBER},
        {"15.03.1970": MARCH, "1985-11-05": NOVEMBER, "05.11.1985": NOVEMBER},
        {"05.11.1985": NOVEMBER, "5. 11. 85": NOVEMBER},
        {"70-03-15": MARCH, "85-11-05": NOVEMBER},
        {"15. März 1970": MARCH, "Nov 5th, 1985": NOVEMBER, "15-MAR-70": MARCH},
        {"19700315": MARCH, "1970-3-15 23:59": MARCH, "Sunday, March 15, 1970": MARCH},
        {"25642": MARCH, "25642.75": MARCH},
        {"1985-11-05": NOVEMBER, "1970-03-15": MARCH, "15-03-1970": MARCH},
        dict.fromkeys(["31.02.1998", "29.02.1900", "1998-13-01", "1998", "199803", "1.1.198", "x"]),
        {f"{day}.03.1970": date(1970, 3, day) for day in range(13, 24)} | {"03.15.1970": None},
    ],
)
def test_dates(read, cells):
    assert read(column("date", cells)).dates("date").to_list() == list(cells.values())


@pytest.mark.parametrize(
    "cells", [["05/11/1985"], ["13/11/1985", "11/13/1985", "05/11/1985"], ["05-11-1985"]]
)
def test_a_doubtful_order_stops_and_names_its_setting(read, cells):
    with pytest.raises(LifeconvError, match=r'"05.11.1985" can be read.*date_order = "mdy"'):
        read(column("date", cells)).dates("date")
    assert read(column("date", cells), date_order="mdy").dates("date")[-1] == date(1985, 5, 11)


def test_six_digits_need_a_stated_order(read):
    assert read(column("date", ["851105"]), date_order="ymd").dates("date")[0] == NOVEMBER


def test_lines_are_those_that_an_editor_shows(read):
    file = read('Title\n\nPolicy ID,note,amount\n1,"a\n\nb",5\n\n,,\n2,5" disk,6\n3, "c,d" ,7')
    assert file.frame.rows() == [
        ("1", "a\n\nb", "5", 4),
        ("2", '5" disk', "6", 9),
        ("3", "c,d", "7", 10),
    ]
    assert (file.detected["title_rows"], file.detected["blank_rows"]) == (1, 2)


def test_stray_quotes_swallow_no_row(read):
    file = read('policy_id,note,amount\n1,"a,5\n2,b,6\n3,c",7\n4,"d"e,8\n5,f,9\n6,"g,1\n')
    assert file.frame["policy_id"].to_list() == ["2", "5"]
    assert file.malformed["line", "policy_id"].rows() == [(2, "1"), (4, "3"), (5, "4"), (7, "6")]


def test_a_short_and_a_long_row_do_not_cancel_out(read):
    file = read("policy_id,date,amount\n1,x,5\n2,x\n3,1,234,\n4,x,5\n5,x,5\n")
    assert file.frame["line"].to_list() == [2, 5, 6]
    assert file.malformed["line", "value"].rows() == [(3, "2,x"), (4, "3,1,234,")]


@pytest.mark.parametrize(
    "text",
    [
        "policy_id,amount,\n007,5,\n",
        "policy_id,amount\n007,5,\n",
        "policy_id,amount,\n007,5\n",
        "sep=^\npolicy_id^amount\n007^5\n",
        'policy_id,amount\n="007",5\n',
        "  policy_id   amount\n  007    5\n",
        "policyId|AMOUNT\n---|---\n007|5\n\n(1 rows affected)\n\x1a",
        "# exported\npolicy_id,amount\n# note\n007,5\npolicy_id,amount\nGrand total,5\n",
    ],
)
def test_what_surrounds_a_table_is_not_data(read, text):
    file = read(text)
    assert file.frame.drop("line").to_dicts() == [{"policy_id": "007", "amount": "5"}]
    assert file.malformed.is_empty()


def test_rows_that_only_look_like_totals_stay(read):
    file = read("policy_id,event,amount\nTotal,death,5\nSUM1,,5\n#12,,\nEND-1,,\n")
    assert file.frame["policy_id"].to_list() == ["Total", "SUM1", "#12", "END-1"]


def test_a_header_alone_has_no_rows(read):
    file = read("policy_id,date,amount")
    assert file.frame.columns == ["policy_id", "date", "amount", "line"]
    assert file.numbers("amount").to_list() == file.dates("date").to_list() == []


def test_a_stated_encoding_and_separator(read):
    file = read("policy_id§note\n1§Müller\n".encode("cp850"), encoding="cp850", separator="§")
    assert file.frame["note"].to_list() == ["Müller"]


@pytest.mark.parametrize("seed", range(20))
def test_damage_to_some_lines_never_touches_the_others(read, monkeypatch, seed):
    monkeypatch.setattr("lifeconv.transforms.inputs.readers.decoding.BLOCK_BYTES", 700)
    draw = random.Random(seed)
    lines = {line: f"P{line},a,b,{line}" for line in range(2, 400)}
    damaged = draw.sample(list(lines), 12)
    for line in damaged:
        at = draw.randrange(1, len(lines[line]))
        lines[line] = lines[line][:at] + draw.choice(['"', ",", '""', ',"']) + lines[line][at:]
    file = read("policy_id,x,y,amount\n" + "\n".join(lines.values()))
    assert sorted([*file.frame["line"], *file.malformed["line"]]) == list(lines)
    sound = [row for row in file.frame.rows() if row[-1] not in damaged]
    assert sound == [(f"P{n}", "a", "b", str(n), n) for n in lines if n not in damaged]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"a,b\n1,\x00\n2,3\n", "line 2: there is a zero byte"),
        ("a,b\n1,Köln\n".encode("cp850"), 'line 2: .*neither UTF-8.*encoding = "cp850"'),
        ("a,b\n1,Москва\n".encode("cp1251"), "line 2: .*neither UTF-8"),
        (b"a,b\n1,\x81\n", "line 2: this is not text in cp1252"),
        ("a,b\n1,ää\n".encode() + b"2,\xe4\n", "line 3: this is not text in utf-8"),
        (b"a,b\n" + b"x" * 1_000_001 + b"\n", "line 2: the line passes the limit"),
        (b"a," * 2001 + b"\n", "columns pass the limit"),
        (gzip.compress(b"a,b\n" + b"1,2\n" * 5000)[:-20], "cannot be unpacked"),
        (b"PAR1 and no more", "cannot be read"),
        (b"ARROW1\x00\x00 and no more", "cannot be read"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be read"),
        (b"<html><table>", "XML or HTML"),
        (b"1,2,3,4\npolicy_id,date,amount,x\n", "line 1: this looks like data.*header_line = 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_by_name(read, content, message):
    with pytest.raises(LifeconvError, match=f"^events.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("compression", ["uncompressed", "lz4"])
def test_an_arrow_file_that_lost_its_middle_is_refused_without_a_panic(read, capfd, compression):
    file = io.BytesIO()
    pl.DataFrame({"policy_id": range(3000)}).write_ipc(file, compression=compression)
    whole = file.getvalue()
    with pytest.raises(LifeconvError, match=r"^events.csv.*cannot be read.*export it again") as got:
        read(whole[:1000] + whole[-1000:])
    assert "Panic" not in str(got.value)
    assert capfd.readouterr().err == ""


def test_an_arrow_file_may_have_types_that_only_polars_knows(read, tmp_path):
    pl.DataFrame({"policy_id": [7]}, {"policy_id": pl.Int128}).write_ipc(tmp_path / "events.csv")
    assert read().frame["policy_id"].to_list() == ["7"]


def test_a_field_past_the_limit_costs_only_its_row(read):
    file = read(f"policy_id,note\n1,{'x' * 32_768}\n2,{'ä' * 32_767}\n")
    assert (file.frame["line"].to_list(), file.malformed["line"].to_list()) == ([3], [2])


def test_a_packed_bomb_is_refused(read, monkeypatch):
    monkeypatch.setattr("lifeconv.transforms.inputs.readers.limits.EXPANSION_FROM", 100_000)
    with pytest.raises(LifeconvError, match="200 times its size"):
        read(gzip.compress(b"\n" * 1_000_000))


def test_a_file_past_the_limit_is_refused_unread(read, tmp_path):
    with (tmp_path / "events.csv").open("wb") as file:
        file.truncate(250_000_001)
    with pytest.raises(LifeconvError, match="limit of 250 MB"):
        read()


def test_a_stray_cell_far_from_the_table_is_refused(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "events.csv") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row("A1", ["policy_id", "amount"])
        sheet.write("XFD1048576", 1)
    with pytest.raises(LifeconvError, match="delete stray cells"):
        read()


def test_xml_entities_in_a_workbook_are_not_expanded(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "plain.xlsx") as workbook:
        workbook.add_worksheet().write_column("A1", ["policy_id", "PLACE"])
    entity = b'?><!DOCTYPE sst [<!ENTITY e "expanded">]>'
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
        zipfile.ZipFile(tmp_path / "events.csv", "w") as changed,
    ):
        for name in plain.namelist():
            xml = plain.read(name)
            if b"PLACE" in xml:
                xml = xml.replace(b"?>", entity, 1).replace(b"PLACE", b"&e;")
            changed.writestr(name, xml)
    with pytest.raises(LifeconvError, match="workbook"):
        read()
