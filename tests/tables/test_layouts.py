"""Tables as they are published. All rates are synthetic."""

import csv
import io
import random
import re

import openpyxl
import pytest
from lifeconv import flows
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.inputs.files import InputFolder
from lifeconv.transforms.inputs.tables import load_table
from tables.layouts import LAYOUTS, SEXES, dav_1994_t, dav_2008_t, destatis, hmd

NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?(E-[0-9]+)?")


def some_rates(chance):
    ages = range(chance.choice([0, 15, 60]), chance.randint(90, 112))
    q = {}
    for sex in SEXES:
        level = chance.uniform(1e-5, 3e-5)
        q[sex] = {x: f"{0.0003 + level * 1.09**x:.6f}" for x in ages} | {ages.stop: "1"}
    return q


def as_text(rows, separator=",", mark=".", **dialect):
    text = io.StringIO()
    cells = [[x.replace(".", mark) if NUMBER.fullmatch(x) else x for x in row] for row in rows]
    csv.writer(text, delimiter=separator, **dialect).writerows(cells)
    return text.getvalue()


def as_workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([float(x) if NUMBER.fullmatch(x) else x or None for x in row])
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_table_in_any_layout_gives_one_result(load, layout, seed):
    chance = random.Random(f"{layout.__name__} {seed}")
    q = some_rates(chance)
    rows, keys = layout(q)
    files = {"t.xlsx": as_workbook(rows)}
    for separator in ",;\t":
        quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        ending = chance.choice(["\n", "\r\n"])
        text = as_text(rows, separator, chance.choice(".,"), quoting=quoting, lineterminator=ending)
        files[f"t{len(files)}.csv"] = text.encode(chance.choice(["utf-8-sig", "cp1252", "utf-16"]))
    if layout is hmd:
        files["t.txt"] = "".join("".join(f"  {x:>9}" for x in row) + "\n" for row in rows)
    for name in files:
        by_sex = load(files, file=name, **keys).by_sex
        for sex in SEXES:
            assert by_sex[sex].first_age == min(q[sex]), name
            assert by_sex[sex].q == pytest.approx([*map(float, q[sex].values())], rel=1e-10), name


@pytest.mark.parametrize("layout", [dav_1994_t, dav_2008_t, destatis, hmd])
def test_a_file_of_several_tables_stops_and_the_right_one_is_a_candidate(load, tmp_path, layout):
    q = some_rates(random.Random(1))
    with pytest.raises(LifeconvError, match=r"state (one of these lines|rows = )"):
        load({"t.csv": as_text(layout(q)[0])}, file="t.csv")
    found = flows.table(tmp_path / "t.csv")
    men = [
        [row["q"] for row in each.rates if row["sex"].startswith("M") and row["age"] == 80]
        for each in found.candidates
    ]
    assert men.count([float(q["M"][80])]) == 1 and len(men) > 1


# A life that enters at 60 has 0.005, 0.016, 0.03, 0.04 and 1, in each of these.
ATTAINED = "60,0.005,0.008,0.01\n61,0.01,0.016,0.02\n62,0.015,0.024,0.03\n63,,0.032,0.04\n64,,,1\n"
ENTRY = "60,0.005,0.016,0.03\n61,0.01,0.024,0.04\n62,0.015,0.032,1\n"
SOA = (
    "Table Name:,Invented,\nContent Type:,Insured Lives Mortality,\n\nTable # ,1,\n"
    '"Row, Column (if applicable)->id:",Age,Duration\n'
    '"Row, Column (if applicable)->AxisName:",Age,Duration\n\n'
    "Row\\Column,1,2\n60,0.005,0.016\n61,0.01,0.024\n\nTable # ,2,\n"
    '"Row, Column (if applicable)->AxisName:",Age,\n\nRow\\Column,1,\n62,0.03,\n63,0.04,\n64,1,\n'
)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "values of q[x-t]+t,,,\n,,,\nAge x,Duration 0,Duration 1,Durations 2+\n,,,\n"
            + ATTAINED,
            {},
        ),
        ("x,q[x],q[x-1]+1,qx\n" + ATTAINED, {}),
        ("age,select_1,select_2,qx\n" + ATTAINED, {"select_by": "attained_age"}),
        ("age,1,2,Ultimate\n" + ATTAINED, {"select_by": "attained_age"}),
        ("[x],q[x],q[x]+1,qx+2\n" + ENTRY, {}),
        ("Age,0,1,2\n" + ENTRY, {"select_by": "entry_age"}),
        ("Age,Duration 0,Duration 1,Durations 2+\n" + ENTRY, {"select_by": "entry_age"}),
        ("x,select_1,select_2,qx,x+2\n60,0.005,0.016,0.03,62\n61,0.01,0.02,0.04,63\n", {}),
        (SOA, {}),
    ],
)
def test_select_rates_in_any_layout(load, text, keys):
    table = load({"t.csv": text}, file="t.csv", **keys).by_sex["M"]
    assert table.rates_from(60).tolist() == [0.005, 0.016, 0.03, 0.04, 1]


def test_a_named_ultimate_column_stands_alone(load):
    text = "q[x-t]+t\nAge x,Duration 0,Duration 1,Durations 2+\n" + ATTAINED
    table = load({"t.csv": text}, file="t.csv", column="Durations 2+").by_sex["M"]
    assert table.rates_from(60).tolist() == [0.01, 0.02, 0.03, 0.04, 1]


def three(header, *columns):
    rows = zip(("60", "61", "62"), *(column.split() for column in columns), strict=True)
    return header + "\n" + "".join(",".join(row) + "\n" for row in rows)


Q, OTHER = "0.01 0.02 1", "0.008 0.016 1"


@pytest.mark.parametrize(
    ("text", "keys", "message", "as_released"),
    [
        (three("age,male,qx", "0 0 0", Q), {}, '"male" may hold other', [0, 0, 0, 1]),
        (three("age,qx,female", Q, "1 1 1"), {}, '"female" may hold other', [0.01, 0.02, 1]),
        (three("age,male,female,qx", "1 1 1", "0 0 0", Q), {}, "may hold other", [1]),
        (three("age,m,qx", OTHER, Q), {}, '"m" may hold other', [0.008, 0.016, 1]),
        (three("age,qx,w", Q, "0.1 0.1 0.1"), {}, '"w" may hold other', [0.01, 0.02, 1]),
        (three("age,qx,qbar", Q, OTHER), {}, '"qbar" may hold the death', [0.01, 0.02, 1]),
        (three("age,men,men smoker", Q, OTHER), {}, "as well as", [0.01, 0.02, 1]),
        (three("Alter,Männer,Männer", Q, OTHER), {}, "each hold", [0.01, 0.02, 1]),
        (three("age,a,a", Q, OTHER), {"column": "a"}, "B, C are each headed", [0.01, 0.02, 1]),
        (three("age,a", "1 0.99 0.9"), {"column": "a"}, 'holds = "survivors"', [1]),
        (three("age,Lx,Tx", "8 4 1", "13 5 1"), {}, "years lived", [0.5, 0.75, 1]),
        (three("age,1,2,qx", OTHER, OTHER, Q), {}, "select_by", [0.01, 0.02, 1]),
        (
            "age,select_1,select_2,qx\n" + ATTAINED,
            {},
            "by attained age",
            [0.005, 0.008, 0.03, 0.04, 1],
        ),
        (three("age,select_1,select_2,qx", OTHER, OTHER, Q), {}, "by attained", [0.008, 0.008, 1]),
    ],
)
def test_doubt_stops_a_new_run_but_not_a_store(load, tmp_path, text, keys, message, as_released):
    """`as_released` is what the first release took for a man of 60."""
    with pytest.raises(LifeconvError, match=message):
        load({"t.csv": text}, file="t.csv", **keys)
    kept = load_table("t", {"file": "t.csv", **keys}, InputFolder(tmp_path, {"t.csv": "t.csv"}))
    assert kept.by_sex["M"].rates_from(60).tolist() == as_released
    assert "as at the conversion" in "".join(kept.notes)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (three("age,note,note,qx,lx,Lx,LX", "a b c", "1 x 2", Q, "9 8 7", "9 8 7", "1 2 3"), {}),
        (three("age,qx,trend,lapse", Q, "0.02 0.02 0.02", "0.1 0.05 0.05"), {}),
        (three("age,Lx,lx", "9950 9801 4851", "10000 9900 9702"), {}),
        (three("age,Lx,lx", "9950 9801 4851", "10000 9900 9702"), {"column": "lx"}),
        (three("age,qx 120%", Q), {"column": "qx 120%"}),
        (three(",Best,Tariff\nage,qx,qx", OTHER, Q), {"column": "Tariff / qx"}),
        (three("age,lx,\n,Male,Female", "10000 9900 9702", "9 8 7"), {}),
        ("Age,Probability of dying\n60–61,0.01\n61–62,0.02\n62 and over,1\n", {}),
        ("age,qx\n60,0.01\nPage 2\nage,qx\n61,0.02\n62,1\nTotal,1.03\n", {}),
    ],
)
def test_what_is_not_needed_does_not_matter(load, text, keys):
    table = load({"t.csv": text}, file="t.csv", **keys).by_sex["M"]
    assert (table.first_age, table.q.tolist()) == (60, [0.01, 0.02, 1])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("age,qx\n<1,0.005\n1,0.001\n2,1\n", {}, '"<1" is not a whole age'),
        ("age,lx\nn/a,100000\n1,99000\n2,98000\n", {}, '"n/a" is not a whole age'),
        ("age,qx\n,0.005\n1,0.001\n2,1\n", {}, "line 2.* is not a whole age"),
        ("age,qx\n0,0.005\n1,0.001\n2a,0.5\n", {}, '"2a" is not a whole age'),
        ("age,qx\n0,0.005\n1-4,0.001\n", {}, '"1-4" is not a whole age'),
        ("age,qx\n84,0.1\n85+,0.2\n", {}, "for all ages from 85"),
        ("age,qx\n60,0.1\n61\n", {}, "line 3: the row has 1 fields"),
        ("age,qx\n60,0.1\nage,qx %\n61,0.2\n", {}, "a second table"),
        ("age from,age to,qx\n60,61,0.1\n61,62,0.2\n62,63,1\n", {}, "age_column"),
        (three(",,Males,,Females\nage,qx,ex,qx,ex", Q, Q, OTHER, Q), {}, "not clear how"),
        (three(",mx,\nage,Male,Female", Q, Q), {}, "central death rates"),
        (three("age,mx,qx", OTHER, Q), {"column": "B"}, "central death rates"),
        (three("age,qx", Q), {"column": 3}, "there is no column"),
        (three("age,qx", Q), {"select_by": "entry_age"}, "remove select_by"),
        (three("age,year,qx", "1 1 1", Q), {"rows": {"year": 2}}, 'no row has "2"'),
        ("Age,1,2,Ultimate\n" + ENTRY, {"select_by": "entry_age"}, r'or "2\+"'),
        (SOA.replace("Insured Lives Mortality", "Termination Voluntary"), {}, "not death rates"),
        (SOA.replace("63,0.04,", "63,0,04"), {}, "is not a number"),
        (SOA, {"unit": "per_mille"}, "does not apply"),
    ],
)
def test_what_cannot_be_read_is_refused(load, text, keys, message):
    with pytest.raises(LifeconvError, match=message):
        load({"t.csv": text}, file="t.csv", **keys)
