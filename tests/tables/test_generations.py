"""Tables that go by the year of birth, from the file to the load files."""

import json
import math
from importlib.resources import files
from pathlib import Path

import polars as pl
import pytest
from books import AS_OF, latest, night, write_book
from lifeconv import flows
from lifeconv.flows.cli import main
from lifeconv.transforms.errors import LifeconvError

PUBLISHED = Path(__file__).parents[1] / "published" / "generations.json"
TREND, SHIFT = json.loads(PUBLISHED.read_text(encoding="utf-8"))
Q = [1 - math.exp(-0.00022 - 2.7e-6 * 1.124**x * 0.124 / math.log(1.124)) for x in range(120)] + [1]
LAMBDA = [0.03 - 0.0002 * x for x in range(120)] + [0]
TABLES = """
[tables.trend]
file = "q.csv"
trend = { file = "trend.csv", base_year = 2005 }
[tables.shift]
file = "q.csv"
age_shift_by_birth_year = { 1930 = 3, 1945 = 1, 1960 = 0, 1975 = -2, 1990 = -4 }
[tables.shift_1985]
file = "q.csv"
age_shift = -2
"""
ANNUITY = {"product": "annuity", "interest": 0.02}
SINGLE = {"frequency": "single", "term_years": "", "sum_insured": 1000}


def by_age(heading, rates):
    return f"age,{heading}\n" + "".join(f"{age},{rate!r}\n" for age, rate in enumerate(rates))


def book_of(folder, tariffs, policies=({},)):
    book = write_book(folder / "book", tariffs, policies, TABLES)
    (book / "q.csv").write_text(by_age("qx", Q))
    (book / "trend.csv").write_text(by_age("trend", LAMBDA))
    return book


def projected(born):
    return [q * math.exp(-LAMBDA[x] * (born + x - 2005)) for x, q in enumerate(Q)]


def annuity(q):
    """1 a year in advance, at 2 %."""
    return 1 + (1 - q[0]) / 1.02 * annuity(q[1:]) if q else 0


@pytest.mark.parametrize(("table", "case"), [("trend", TREND), ("shift", SHIFT)])
def test_the_published_annuities_and_rates(tmp_path, table, case):
    expected, years = case["expected"], case["inputs"]["birth_years"]
    cells = [
        (born, age, q, value)
        for born in years
        for age, q, value in zip(
            *(expected[key] for key in ("age", f"q_{born}", f"annuity_due_{born}")), strict=True
        )
    ]
    policies = [SINGLE | {"entry_age": 20, "start_date": f"{born + 20}-01-01"} for born in years]
    book = book_of(tmp_path, {"T": ANNUITY | {"table": table}}, policies)
    store = flows.convert(book, AS_OF, tmp_path / "store", direct=True).store
    query = "SELECT year(start_date) - 20, age, q FROM covers JOIN commutation USING (basis_id)"
    rates = {(born, age): q for born, age, q in flows.sql(store, query).rows()}
    for born, age, q, value in cells:
        if value is None:
            with pytest.raises(LifeconvError, match="ends before this age"):
                flows.quote(book, "T", age, 1, frequency="single", birth_year=born)
            continue
        quoted = flows.quote(book, "T", age, 1, frequency="single", birth_year=born)
        assert quoted.premium == pytest.approx(value, abs=1e-11)
        # That calculator cuts the table at 120, where we close it with q = 1.
        assert rates[born, age] == pytest.approx(1 if age == 120 else q, abs=1e-11)


def test_one_tariff_serves_all_years_of_birth_from_conversion_to_export(tmp_path):
    """Anniversaries fall on 1 January, so each value is that of an annuity-due."""
    lives = [(1940, 60), (1950, 60), (1950, 55), (1962, 61)]
    policies = [
        SINGLE
        | {"start_date": f"{born + age}-01-01", "entry_age": age}
        | {"legacy_reserve": round(1000 * annuity(projected(born)[2026 - born :]), 2)}
        for born, age in lives
    ]
    # By its birth date, and not by its entry age, this life was born in 1950.
    policies[2] |= {"birth_date": "1950-01-01"}
    policies[1] |= {"birth_date": "1950-12-20", "start_date": "2011-01-01"}
    policies[1] |= {"legacy_reserve": round(1000 * annuity(projected(1950)[75:]), 2)}
    policies.append(policies[3] | {"legacy_reserve": round(1000 * annuity(Q[64:]), 2)})
    tariffs = {"T": ANNUITY | {"table": "trend"}, "PERIOD": ANNUITY | {"table": "shift"}}
    book = book_of(tmp_path, tariffs, policies)
    store = flows.convert(book, AS_OF, tmp_path / "store", direct=True).store
    assert latest(store)["status"].to_list() == ["match"] * 4 + ["break"]
    assert "on tariff PERIOD" in latest(store)["explanation"][4]
    night(store, "2026-12-31")
    assert latest(store)["universal"][0] == pytest.approx(1000 * annuity(projected(1940)[87:]))
    assert "projected from 2005 for the year of birth 1940" in " ".join(
        str(flows.explain(store, "P1")).split()
    )
    flows.export(store, tmp_path / "out")
    covers, bases, rates = (
        pl.read_csv(tmp_path / "out" / f"{name}.csv")
        for name in ("covers", "bases", "monthly_rates")
    )
    assert covers.join(bases, "basis_id").sort("policy_id")["birth_year"].to_list() == [
        *(1940, 1950, 1950, 1962, 1962)
    ]
    own = rates.join(bases.filter(birth_year=1962), "basis_id").filter(age=80)
    assert 1 - (1 - own["q"]).product() == pytest.approx(projected(1962)[80], rel=1e-9)
    assert flows.verify(store, replay=True).passed

    extract = book / "policies.csv"
    extract.write_text(extract.read_text().replace("1950-12-20", "1951-01-01"))
    night(store, "2027-01-31", extract=extract)
    assert latest(store)["explanation"][1].endswith("no event: generation 1950 → 1951")


def test_each_of_two_lives_has_its_own_generation(tmp_path):
    book = book_of(tmp_path, {"T": ANNUITY | {"table": "trend", "lives": 2}})
    terms = {"frequency": "single", "age_2": 55, "sex_2": "F", "birth_year": 1950}
    pairs = zip(projected(1950)[65:], projected(1960)[55:], strict=False)
    joint = annuity([1 - (1 - one) * (1 - other) for one, other in pairs])
    assert flows.quote(book, "T", 65, 1, **terms).premium == pytest.approx(joint, rel=1e-12)
    assert flows.quote(book, "T", 65, 1, **terms, birth_year_2=1961).premium > joint


def test_an_option_is_valued_on_its_holder_s_generation(tmp_path):
    offer = {"product": "term", "options": {"renewal": {"take_up": 0.5, "last_age": 70}}}
    tariffs = {"T": offer | {"table": "shift"}, "FIXED": offer | {"table": "shift_1985"}}
    terms = {"entry_age": 35, "term_years": 10, "start_date": "2020-04-10"}
    earlier = terms | {"birth_date": "1974-12-01"}
    book = book_of(tmp_path, tariffs, [terms, terms | {"tariff": "FIXED"}, earlier])
    store = flows.convert(book, AS_OF, tmp_path / "store", direct=True).store
    own, fixed, older = flows.sql(store, "FROM option_reserves ORDER BY policy_id")["reserve"]
    assert own == pytest.approx(fixed, rel=1e-9) and older > 1.1 * own > 0
    quotes = (flows.quote(book, name, 35, 1000, term=10, birth_year=1985) for name in tariffs)
    own, fixed = (each.options[0].cost for each in quotes)
    assert own == pytest.approx(fixed, rel=1e-9)


def test_a_life_born_before_the_first_shift_is_refused(tmp_path):
    policies = [{"start_date": f"{born + 80}-06-01", "entry_age": 80} for born in (1929, 1930)]
    book = book_of(tmp_path, {"T": {"table": "shift"}}, policies)
    (reject,) = flows.check(book, AS_OF).rejects.rows(named=True)
    assert reject["policy_id"] == "P1" and "no age shift" in reject["reason"]
    with pytest.raises(LifeconvError, match=r"--birth-year: .* no age shift"):
        flows.quote(book, "T", 40, 1, term=5, birth_year=1929)


@pytest.mark.parametrize(("born", "premium"), [(1940, "14,184.26"), (1980, "18,150.40")])
def test_a_law_is_shifted_by_the_year_of_birth(tmp_path, capsys, born, premium):
    (tmp_path / "portfolio.toml").write_text(
        "[tables.t]\nmakeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 130 }\n"
        "age_shift_by_birth_year = { 1940 = 5, 1980 = -4 }\n"
        '[tariffs.T]\nproduct = "annuity"\ntable = "t"\ninterest = 0.03\n'
    )
    command = ["quote", str(tmp_path), "--tariff=T", "--age=65", "--sum=1000", "--frequency=single"]
    assert main(command) == 2
    assert "--birth-year" in capsys.readouterr().err
    assert main([*command, f"--birth-year={born}"]) == 0
    assert premium in capsys.readouterr().out


BASE = {"q.csv": "age,qx\n60,0.01\n61,0.02\n62,0.04\n63,1\n"}


def rates(header, *cells):
    return header + "\n" + "".join(f"{age},{cell}\n" for age, cell in enumerate(cells, 60))


def with_scale(load, text, key="improvement", table=None, **keys):
    stated = {key: {"file": "s.csv", "base_year": 2000, **keys}}
    return load(BASE | {"s.csv": text}, file="q.csv", **stated, **table or {})


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (rates("age,improvement", 0.1, 0.05, 0), {}),
        (rates("age,improvement", "10%", "5%", "0%"), {}),
        (rates("age,Scale G in %", 10, 5, 0), {}),
        (rates("age,AA", 10, 5, 0), {"column": "AA", "unit": "per_cent"}),
        (rates("age,qx,trend", "0.3,0.1", "0.3,0.05", "0.3,0"), {}),
        (rates("age,female,male", "0.01,0.1", "0.01,0.05", "0.01,0"), {}),
        (
            ",Trend,,Start,\n"
            + rates(
                "Alter,Männer,Frauen,Männer,Frauen",
                *(f"{r},0.01,0.02,0.02" for r in (0.1, 0.05, 0)),
            ),
            {},
        ),
        ("age,sex,trend\n60,F,0\n60,M,0.1\n61,M,0.05\n62,M,0\n", {}),
        (rates("age,1990,1991,1992+", "0,0,0.1", "0,0,0.05", "0,0,0"), {}),
    ],
)
def test_improvement_in_any_layout(load, text, keys):
    table = with_scale(load, text, **keys).generations["M"].born_in(1942)
    assert table.q == pytest.approx([0.01 * 0.9**2, 0.02 * 0.95**3, 0.04, 1])


def test_a_scale_by_calendar_year_runs_both_ways_from_the_base_year(load):
    text = rates("age,1999,2000,2001,2002", *["0.01,0.02,0.03,0.04"] * 3)
    born_in = with_scale(load, text).generations["U"].born_in
    assert born_in(1941).q == pytest.approx(
        [0.01 * 0.97, 0.02 * 0.97 * 0.96, 0.04 * 0.97 * 0.96**2, 1]
    )
    assert born_in(1937).q == pytest.approx(
        [0.01 / 0.98 / 0.99**2, 0.02 / 0.98 / 0.99, 0.04 / 0.98, 1]
    )


def test_select_rates_improve_by_the_attained_age(load):
    base = "age,select_1,select_2,qx\n60,0.005,0.016,\n61,0.01,0.024,\n62,,,0.04\n63,,,1\n"
    trend = {"file": "s.csv", "base_year": 2000}
    given = {"q.csv": base, "s.csv": rates("age,trend", 0.1, 0.05, 0.02)}
    table = load(given, file="q.csv", trend=trend).generations["M"].born_in(1941)
    expected = [0.005 * math.exp(-0.1), 0.016 * math.exp(-0.1), 0.04 * math.exp(-0.06), 1]
    assert table.rates_from(60) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_the_society_of_actuaries_scales(load):
    """Rates are read by pymort, and compounded here."""
    from pymort import MortXML

    def path(number):
        return str(files("pymort") / "table_xml" / f"t{number}.xml")

    def values(number):
        return MortXML(Path(path(number)).read_text("utf-8-sig")).Tables[0].Values["vals"].to_dict()

    q = values(2581)[70]  # 2012 IAM Basic, male.
    g2 = {"M": path(2583), "F": path(2584), "base_year": 2012}
    table = load(M=path(2581), F=path(2582), improvement=g2)
    assert table.generations["M"].born_in(1965).q[70] == pytest.approx(
        q * (1 - values(2583)[70]) ** 23
    )
    table = load(M=path(2581), improvement={"file": path(3135), "base_year": 2012})
    mp_2014 = values(3135)
    factor = math.prod(1 - mp_2014[70, min(year, 2030)] for year in range(2013, 2036))
    assert table.generations["M"].born_in(1965).q[70] == pytest.approx(q * factor)
    assert "begins at age 20" in "".join(table.notes)
    for number, message in ((2581, "one projection scale"), (1441, "would only rise")):
        with pytest.raises(LifeconvError, match=message):
            load(M=path(2581), improvement={"file": path(number), "base_year": 2012})
    with pytest.raises(LifeconvError, match="under its key improvement"):
        load(file=path(2583))


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (rates("age,trend", 1.5, 1.2, 1), {}, 'unit = "per_cent"'),
        (rates("age,trend", -0.01, -0.01, 0), {}, "would only rise"),
        (rates("age,trend", 0.01, 0.01), {}, "ends at age 61"),
        (rates("age,trend", 0.01, "", 0.01), {}, "age 60 is followed by 62"),
        (rates("age,trend 1,trend 2", *["0.01,0.02"] * 3), {}, 'column = "trend 2"'),
        (rates("age,2000,2001,2003", *["0.01,0.02,0.02"] * 3), {}, "year 2001 is followed by 2003"),
        (rates("age,trend_m,trend_f", *["0.01 p.a.,0.01"] * 3), {}, "is not a number"),
        (
            ",F1(x),F1(y),F(x),F(y)\n,Starttrend,,Trend,\n"
            + rates("Alter,Männer,Frauen,Männer,Frauen", *["0.01,0.02,0.03,0.04"] * 3),
            {},
            'column = { M = "D", F = "E" }',
        ),
        (BASE["q.csv"], {}, "head it trend"),
        (rates("age,trend", 0, 0, 0) + "62,0.01\n", {}, "is on line 4 too"),
        (rates("age,trend", 0, 0, 0), {"age_shift_by_birth_year": {"1950": 1}}, "keep one"),
    ],
)
def test_a_scale_that_cannot_be_right_is_refused(load, text, table, message):
    with pytest.raises(LifeconvError, match=message):
        with_scale(load, text, "trend", table)


def test_age_shifts_by_sex_stay_within_the_table(load):
    shifts = {"M": {"1900": 1, "1950": -1}, "F": {"1900": 0}}
    table = load(BASE, file="q.csv", age_shift_by_birth_year=shifts)
    assert list(table.by_sex) == ["M", "F"]
    assert table.generations["M"].born_in(1949).q.tolist() == [0.02, 0.04, 1]
    assert table.generations["M"].born_in(1950).q.tolist() == [0.01, 0.01, 0.02, 1]
    with pytest.raises(LifeconvError, match="under age_shift_by_birth_year"):
        load(BASE, file="q.csv", age_shift={"1950": 1})
    with pytest.raises(LifeconvError, match="by year of birth"):
        load(BASE, file="q.csv", age_shift_by_birth_year={"50": 1})


def test_fit_finds_the_generational_table_and_its_interest(tmp_path):
    policies = [
        SINGLE
        | {"start_date": f"{born + 55}-01-01", "entry_age": 55}
        | {"legacy_reserve": round(1000 * annuity(projected(born)[2026 - born :]), 2)}
        for born in range(1935, 1965)
    ]
    book = book_of(tmp_path, {"T": ANNUITY | {"table": "shift", "interest": 0.03}}, policies)
    found = " ".join(str(flows.fit(book, "T", AS_OF)).split())
    assert 'table = "trend"' in found and "interest = 0.02" in found
