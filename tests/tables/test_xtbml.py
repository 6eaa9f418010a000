"""XTbML: a selection of the SOA's tables as pymort ships them, and synthetic faults."""

import xml.etree.ElementTree as ET
from importlib.util import find_spec
from pathlib import Path

import pytest
from lifeconv.transforms.errors import LifeconvError

SOA = Path(find_spec("pymort").origin).parent / "table_xml"
SMALL = """<?xml version="1.0" encoding="utf-8"?>
<XTbML><ContentClassification><ContentType tc="84">Population Mortality</ContentType>
<TableName>Männer</TableName></ContentClassification>
<Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef><AxisName>Age</AxisName></AxisDef>
</MetaData><Values><Axis><Y t="97">0.25</Y><Y t="98">0.5</Y><Y t="99">1</Y></Axis></Values></Table>
</XTbML>"""


def soa(load, number, **keys):
    return load(file=str(SOA / f"t{number}.xml"), **keys)


def held(element):
    return {int(y.get("t")): float(y.text) for y in element.iter("Y") if y.text}


def subtables(number):
    return ET.parse(SOA / f"t{number}.xml").findall("Table")


@pytest.mark.parametrize(("number", "is_closed"), [(42, 0), (36, 0), (33003, 1), (3265, 1)])
def test_a_table_by_age_has_the_file_s_rates(load, number, is_closed):
    table, rates = soa(load, number), held(subtables(number)[-1])
    assert table.by_sex["M"].first_age == min(rates)
    assert table.by_sex["M"].q.tolist() == [*rates.values(), *[1] * is_closed]
    assert any("closed with q = 1" in note for note in table.notes) == is_closed


@pytest.mark.parametrize("number", [1136, 1135, 2319, 2370, 1447, 1041, 457])
def test_a_select_life_follows_its_row_and_then_the_ultimate_rates(load, number):
    table = soa(load, number).by_sex["F"]
    select, ultimate = subtables(number)
    rows = {int(row.get("t")): held(row) for row in select.findall("Values/Axis")}
    ultimate = held(ultimate)
    assert len(table.entry_ages) > 50
    for age in table.entry_ages:
        first = list(rows[age].values())
        expected = [*first, *(q for at, q in ultimate.items() if at >= age + len(first)), 1]
        assert table.rates_from(age).tolist() == expected[: expected.index(1) + 1]


def test_entry_ages_with_empty_cells_cannot_enter(load):
    table = soa(load, 1135)
    assert table.by_sex["F"].entry_ages.start == 16
    assert "only entry ages 16 to" in table.notes[0]


def test_select_rates_listed_by_attained_age_are_read_down_the_diagonal(load):
    table = soa(load, 2361).by_sex["F"]
    assert table.rates_from(17)[:2].tolist() == [0.000113, 0.000138]
    assert table.entry_ages == range(17, 91)  # The last row is age 91.


def test_a_select_year_on_a_single_axis(load):
    select, ultimate = map(held, subtables(2372))
    assert soa(load, 2372).by_sex["F"].rates_from(60)[:2].tolist() == [select[60], ultimate[61]]


def test_one_of_several_tables_can_be_chosen(load):
    table = soa(load, 3125, subtable=2).by_sex["M"]
    assert (table.first_age, table.q[0]) == (50, 0.004064)


@pytest.mark.parametrize(
    ("number", "reason"),
    [
        (1501, "go by 'age' and 'year'"),
        (352, "steps of 5"),
        (1531, "not death rates"),
        (3125, "holds 2 tables; choose one with subtable"),
        (3601, "seem to go by entry age"),
        (2012, "drop to 0"),
        (750, "Linton Lapse Table A' holds 'Termination Voluntary'"),
        (900, "holds 'Projection Scale'"),
        (2718, "holds survivors"),
        (3140, "factors-Female' holds no death rates"),
        (950, "Remarriage Table.* holds no death rates"),
    ],
)
def test_other_tables_are_refused_by_name(load, number, reason):
    with pytest.raises(LifeconvError, match=reason):
        soa(load, number)


@pytest.mark.parametrize(
    "content",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.encode("utf-16"),
        SMALL.encode("cp1252"),
        "\r\n" + SMALL.replace("<XTbML>", '<XTbML xmlns="urn:example">').replace(">0.5", "> 5E-1 "),
    ],
)
def test_each_way_to_save_it_gives_the_same_rates(load, content):
    table = load({"t.xml": content}, file="t.xml")
    assert table.by_sex["U"].q.tolist() == [0.25, 0.5, 1]
    assert table.detected["t.xml"]["title"] == "Männer"


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("<XTbML>", '<!DOCTYPE XTbML [<!ENTITY q "0.5">]><XTbML>', "entities are not expanded"),
        ("<Values>", "<a>" * 40, "nested 32 deep"),
        ("<Values>", "<a/>" * 200_001, "limit of 200,000 elements"),
        ("<Values>", " " * 9_000_000, "limit of 8 MB"),
        ("</XTbML>", "", "not well-formed"),
        ("XTbML>", "html>", "not XTbML"),
        (">0.5<", ">NaN<", "age 98: 'NaN' is not a number"),
        (">0.5<", ">5<", "age 98: 5 is not a death rate"),
        (">0.5<", "><", "age 97 is followed by 99"),
        ('"98"', '"97"', "age 97 is given twice"),
        ('"99"', '"9999999999"', "not an age"),
        ("Factor>0<", "Factor>3<", "ScalingFactor '3'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_file_is_refused(load, old, new, reason):
    with pytest.raises(LifeconvError, match=f"^t.xml.*{reason}"):
        load({"t.xml": SMALL.replace(old, new)}, file="t.xml")
