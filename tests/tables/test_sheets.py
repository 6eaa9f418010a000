"""Tables in CSV and Excel files. All rates are synthetic."""

import numpy as np
import openpyxl
import pytest
from lifeconv.transforms.errors import LifeconvError

RATES = [0.00644, 0.25, 0.5, 1]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("age,qx\n96,0.00644\n97,0.25\n98,0.5\n99,1\n,\n\n", {}),
        ("age,qx\n99,1\n98,0.5\n97,0.25\n96,6.44E-3\n100,\n", {}),
        ("\ufeffSterbetafel\r\n\r\nAlter;q(x)\r\n96;0,00644\r\n97;0,25\r\n98;0,5\r\n99;1", {}),
        ("Age (years),Death rate\n96,0.00644\n97,0.25\n98,0.5\n99,1\n", {}),
        ("x,lx,qx,px\n96,9,0.00644,1\n97,8,0.25,1\n98,7,0.5,1\n99,6,1,0\n", {}),
        ("age,qx (‰)\n96,6.44\n97,250\n98,500\n99,1000\n", {}),
        ("age,1000qx\n96,6.44\n97,250\n98,500\n99,1000\n", {}),
        ('age,"qx per 1,000"\n96,6.44\n97,250\n98,500\n99,1000\n', {}),
        ("age,qx in %\n96,0.644\n97,25\n98,50\n99,100\n", {}),
        ("age,qx\n96,0.644%\n97,25 %\n98,50%\n99,1\n", {}),
        ("age,qx %\n96,0.644%\n97,25%\n98,50\n99,100%\n", {}),
        ("age,qx\n96,6.44\n97,250\n98,500\n99,1000\n", {"unit": "per_mille"}),
        ("age,A,B\n96,0,0.00644\n97,0,0.25\n98,0,0.5\n99,0,1\n", {"column": "b"}),
    ],
)
def test_each_spelling_gives_the_same_rates(load, text, keys):
    by_sex = load({"t.csv": text}, file="t.csv", **keys).by_sex
    assert list(by_sex) == ["M", "F", "U"]
    assert (by_sex["U"].first_age, by_sex["U"].q.tolist()) == (96, RATES)


def test_the_last_year_counts(load):
    q = load({"t.csv": "age,qx\n97,0.25\n98,0.5\n99,1\n"}, file="t.csv").by_sex["M"].rates_from(97)
    alive = np.cumprod(np.append(1, 1 - q[:-1]))
    assert (alive.sum(), alive @ q) == (2.125, 1)


def test_a_table_from_18_has_no_younger_entry_age(load):
    table = load({"t.csv": "age,qx\n18,0.05\n19,1\n"}, file="t.csv").by_sex["M"]
    assert table.entry_ages == range(18, 20)


@pytest.mark.parametrize(
    ("text", "q", "note"),
    [
        ("age,qx\n97,0.25\n98,0.5\n", [0.25, 0.5, 1], "closed with q = 1 at age 99"),
        ("age,qx\n97,0.25\n98,1\n99,0.5\n", [0.25, 1], "later ages are not used"),
        ("age,qx\n96,\n97,0.25\n98,1\n", [0.25, 1], "blank below age 97"),
        ("age,qx ‰\n97,250\n98,1000\n", [0.25, 1], "read as per mille"),
        ("age,lx\n97,800\n98,600\n99,300\n", [0.25, 0.5, 1], "closed with q = 1 at age 99"),
    ],
)
def test_the_run_is_told_what_was_done(load, text, q, note):
    table = load({"t.csv": text}, file="t.csv")
    assert table.by_sex["F"].q.tolist() == q
    (said,) = table.notes
    assert said.startswith("t.csv") and note in said


def test_survivors_that_reach_0_end_the_table(load):
    table = load({"t.csv": "age,lx\n97,800\n98,600\n99,300\n100,0\n101,0\n"}, file="t.csv")
    assert (table.by_sex["M"].q.tolist(), table.notes) == ([0.25, 0.5, 1], [])


@pytest.mark.parametrize(
    "text",
    [
        "age,male,female\n97,0.5,0.25\n98,1,0.5\n99,,1\n",
        "age,qx_f,qx_m\n97,0.25,0.5\n98,0.5,1\n99,1,\n",
        "x;qx;qy\n97;0,5;0,25\n98;1;0,5\n99;;1\n",
        "age,lx men,lx women\n97,8,8\n98,4,6\n99,0,3\n100,0,0\n",
        "sex,age,qx\nM,97,0.5\nm,98,1\nW,97,0.25\nfemale,98,0.5\nF,99,1\n",
    ],
)
@pytest.mark.parametrize("keys", [{"file": "t.csv"}, {"M": "t.csv", "F": "t.csv"}])
def test_both_sexes_in_one_file(load, text, keys):
    by_sex = load({"t.csv": text}, **keys).by_sex
    rates = {sex: table.q.tolist() for sex, table in by_sex.items()}
    assert rates == {"M": [0.5, 1], "F": [0.25, 0.5, 1]}


def test_women_s_rates_are_not_taken_for_men(load):
    with pytest.raises(LifeconvError, match="has no rates for M"):
        load({"t.csv": "age,qx female\n97,0.5\n98,1\n"}, M="t.csv")


def test_select_columns_go_by_entry_age_and_qx_by_attained_age(load):
    text = "age,select_1,select_2,qx\n60,0.01,0.02,\n61,0.03,0.04,\n62,,,0.2\n63,,,0.3\n64,,,1\n"
    table = load({"t.csv": text}, file="t.csv").by_sex["M"]
    assert table.entry_ages == range(60, 62)
    assert table.rates_from(60).tolist() == [0.01, 0.02, 0.2, 0.3, 1]
    assert table.rates_from(61).tolist() == [0.03, 0.04, 0.3, 1]


def test_a_workbook_with_a_title_and_per_cent_cells(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Rates")
    for row in (["A synthetic table"], [], ["Age", "qx"], *enumerate(RATES, 96)):
        sheet.append(row)
    sheet["B5"].number_format = "0.00%"
    book.save(tmp_path / "t.xlsx")
    assert load(file="t.xlsx", sheet="Rates").by_sex["M"].q.tolist() == RATES


SURVIVAL = "age,qx\n" + "".join(f"{age},0.99\n" for age in range(20, 40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n0,0.6\n1,1\n2,1.2\n", 'line 4, qx: "1.2" is above 1.*unit = "per_mille"'),
        ("age,qx\n0,-0.1\n1,1\n", "line 2, qx: -0.1 is not a death rate"),
        ("age,qx\n0,n/a\n1,1\n", '"n/a" is not a number'),
        ("age,qx\n0,nan\n1,1\n", '"nan" is not a number'),
        ("age,qx\n0,0.1\n1,\n2,1\n", "age 0 is followed by 2"),
        ("age,qx\n0,0.1\n0,0.2\n", "line 3, age.* is on line 2 too"),
        ("age,qx\n0.5,0.1\n", "is not a whole age"),
        ("age,qx\n0,0.1\n1,0.2\n2,0,3\n3,1\n", "line 4"),
        ("age,qx\n", "has 0 rows"),
        ("year,qx\n0,0.1\n", "no one column is headed age"),
        ("age,px\n0,0.9\n", '"px" holds survival rates'),
        ("age,m(x)\n0,0.1\n", "holds central death rates"),
        ("age,lapse\n0,0.1\n", "no column is headed qx or lx"),
        (SURVIVAL, "not death rates"),
        ("age,qx\n90,0.3\n91,0.4\n92,0\n", "drop to 0 after age 91"),
        ("age,lx\n0,100\n1,120\n", "120 survivors follow 100"),
        ("age,qx\n0,0.5%\n1,0.6\n", "lacks the sign"),
        ("age,qx ‰\n0,0.5%\n", "per_cent and per_mille"),
        ("age,qx ‰\n99,0.5\n100,1\n", "ends the table as if it were not per_mille"),
        ("age,qx per 100000\n0,0.5\n", "not clear how to read"),
        ("age,q1,q2,qx a,qx b\n0,0.1,0.2,0.3,0.4\n", "not clear how to read"),
        ("age,sex,qx\n0,1,0.1\n", '"1" is not a sex'),
        ("age,select_1,select_3,qx\n0,0.1,0.1,0.2\n", "not one column for each select year"),
        ("age,select_1,qx ‰\n0,0.1,200\n", "do not state the same unit"),
        ("age,select_1,qx\n0,0.1,\n1,,\n2,,1\n", "entry age 0 lacks a rate"),
    ],
)
def test_what_is_in_doubt_is_refused(load, text, message):
    with pytest.raises(LifeconvError, match=f"^t.csv.*{message}"):
        load({"t.csv": text}, file="t.csv")
