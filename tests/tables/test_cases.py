"""The table files of tests/cases/files, from the command line; and stores that rest on a doubt."""

import shutil
import tomllib

import openpyxl
import pytest
from books import AS_OF, CASES
from lifeconv import flows
from lifeconv.flows.cli import main
from lifeconv.transforms.inputs.tables.doubt import Remarks

QUOTE = ["--tariff", "T", "--age", "60", "--sum", "100000", "--term", "3", "--frequency", "single"]
RESULTS = [
    ("genesis-export", "", "M", "5,500.83"),
    ("lx-and-Lx", "", "M", "5,500.83"),
    ("male-flag-as-rates", 'column = "qx"', "M", "5,500.83"),
    ("named-survivors", 'holds = "survivors"', "M", "5,500.83"),
    ("repeated-sex-headings", 'column = { M = "B", F = "C" }', "M", "5,500.83"),
    ("repeated-sex-headings", 'column = { M = "D", F = "E" }', "M", "4,416.70"),
    ("select-by-attained-age", "", "M", "4,674.04"),
    ("several-years", "rows = { Year = 2020 }", "M", "4,416.70"),
    ("sex-above-headings", "", "F", "3,324.58"),
    ("soa-csv", "", "M", "5,500.83"),
]


def test_no_case_is_left_out():
    folders = {folder.name for folder in (CASES / "files").glob("table-*")}
    assert folders == {f"table-{name}" for name, *_ in RESULTS}


@pytest.mark.parametrize(("name", "line", "sex", "premium"), RESULTS)
def test_a_case_gives_its_premium_or_names_the_line(tmp_path, capsys, name, line, sex, premium):
    book = shutil.copytree(CASES / "files" / f"table-{name}", tmp_path / "book")
    command = ["quote", str(book), *QUOTE, "--sex", sex]
    if line:
        assert main(command) == 2
        assert line in capsys.readouterr().err
        first, *others = (book / "portfolio.toml").read_text(encoding="utf-8").splitlines()
        others = [each for each in others if each.split(" ")[0] != line.split(" ")[0]]
        (book / "portfolio.toml").write_text("\n".join([first, line, *others]), encoding="utf-8")
    assert main(command) == 0
    assert premium in capsys.readouterr().out


def test_table_shows_the_columns_the_candidates_and_their_toml(capsys):
    file = CASES / "files" / "table-repeated-sex-headings" / "t.csv"
    assert main(["table", str(file)]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "D Tarif / Männer" in out and "A run would stop" in out
    assert 'column = { M = "D", F = "E" }' in out
    # 0.99 + 0.9702 + 0.941094 + 0.90345 + 0.858278, and half a year.
    assert "M 60 0.010000 5.16" in out
    assert main(["table", str(file), "--set", "column=Tarif / Frauen"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert "M, F, U 60 0.005000" in out and "would stop" not in out


def test_each_candidate_s_toml_gives_its_rates(load, tmp_path):
    book = openpyxl.Workbook()
    for title, rate in (("2019", 0.25), ("2020", 0.5)):
        sheet = book.create_sheet(title)
        for row in (["age", "qx"], [98, rate], [99, 1]):
            sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    found = flows.table(tmp_path / "t.xlsx").candidates
    tables = [load(**tomllib.loads(each.toml)["tables"]["NAME"]).by_sex["U"] for each in found]
    assert [table.q[0] for table in tables] == [each.rates[0]["q"] for each in found] == [0.25, 0.5]
    assert main(["table", str(tmp_path / "t.xlsx"), "--set", "sheet=2020"]) == 0


def test_a_store_goes_on_although_its_table_would_now_stop_a_conversion(tmp_path, monkeypatch):
    book = shutil.copytree(CASES / "basic", tmp_path / "book")
    file = sorted((book / "tables").glob("*.csv"))[0]
    header, *rows = file.read_text().split()
    rows = [f"{row},{float(row.split(',')[1]) * 0.8}" for row in rows]
    file.write_text("\n".join([f"{header},2nd order", *rows]))
    with pytest.raises(flows.LifeconvError, match='"2nd order" may hold the death rates'):
        flows.convert(book, AS_OF, tmp_path / "store", direct=True)
    with monkeypatch.context() as earlier:
        earlier.setattr(Remarks, "doubt", lambda *_: None)
        earlier.setattr("lifeconv.transforms.inputs.tables.load._PARSED", {})
        assert flows.convert(book, AS_OF, tmp_path / "store", direct=True).passed
    night = flows.reconcile(tmp_path / "store", "2026-01-31", direct=True)
    assert night.passed
    assert flows.verify(tmp_path / "store", replay=True).passed


def by_age(header, cells):
    return header + "".join(f"\n{age},{cells}" for age in range(60, 66))


@pytest.mark.parametrize(
    "text",
    [
        by_age("age,trend_m,trend_f", "0.02,0.025"),
        by_age("Trend,,\nage,Männer,Frauen", "0.02,0.025"),
        by_age("age,2019,2020,2021", "0.02,-0.003,0.01"),
    ],
)
def test_table_tells_where_a_trend_belongs(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    with pytest.raises(
        flows.LifeconvError, match=r'(?s)holds a trend.*trend = \{ file = ".*t.csv"'
    ):
        flows.table(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("Death rates (period 1x1)\nAge,Female,Male", "hold central death rates"),
        ("Trend\nAge,Female,Male", "hold a trend"),
        ("edad,H,M", '"H" may hold the death rates'),
        ("age,Femal,Male", '"Femal" may hold the death rates'),
    ],
)
def test_a_sex_alone_is_not_enough_where_the_file_says_more(load, header, cause):
    with pytest.raises(flows.LifeconvError, match=cause):
        load({"t.csv": by_age(header, "0.02,0.03")}, file="t.csv")
    assert load(file="t.csv", column={"M": "C", "F": "B"}).by_sex["F"].q[0] == 0.02


@pytest.mark.parametrize("header", ["Âge,Femmes,Hommes", "Leeftijd,Vrouwen,Mannen"])
def test_the_sexes_are_known_in_the_languages_of_the_ages(load, header):
    _, women, men = header.split(",")
    with pytest.raises(flows.LifeconvError, match=f'column = {{ M = "{men}", F = "{women}" }}'):
        load({"t.csv": f"{header}\n60,0.01,0.02\n61,0.02,0.04\n62,1,1\n63,1,1"}, file="t.csv")


def test_table_does_not_blame_a_file_for_a_unit_that_it_only_tried(tmp_path):
    (tmp_path / "t.csv").write_text("age,qx\n60,1000\n61,2000\n62,100000\n")
    with pytest.raises(flows.LifeconvError, match=r'(?s)^[^\n]*"1000" is above 1.*But then'):
        flows.table(tmp_path / "t.csv")


def test_low_death_rates_with_a_gap_are_no_trend(tmp_path):
    (tmp_path / "t.csv").write_text("age,male,female\n60,0.02,0.01\n62,0.03,0.02\n")
    with pytest.raises(flows.LifeconvError, match="60 is followed by 62"):
        flows.table(tmp_path / "t.csv")
