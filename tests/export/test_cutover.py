"""The journal, the technical notes, the statements and the audit sample."""

import html
import re
from decimal import Decimal
from zipfile import ZipFile

import openpyxl
import polars as pl
import pytest
from books import converted, night
from export.features import DECLARED
from export.spreadsheet import calculator, cells
from lifeconv.flows import LifeconvError, export, quote, sql

COSTS = {"alpha": 0.03, "beta": 0.05, "gamma": 0.002}
NATURAL = {"mortality": "constant_force", "charges": "natural", "remedy": "top_up"}
TARIFFS = {"T": COSTS, "<b>/t": COSTS | NATURAL, "t": COSTS | {"payments": DECLARED}, "idle": {}}
POLICIES = [
    {"tariff": tariff, "sum_insured": 10_000 * size, "frequency": 12}
    for tariff in list(TARIFFS)[:3]
    for size in range(1, 7)
] + [{"policy_id": "<i>=1", "legacy_reserve": 30_000}]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    store = converted(folder, TARIFFS, POLICIES, "[controls]\nmax_breaks = 1").store
    night(store, "2026-01-31", ("P1", "2026-01-20", "surrender"))
    night(store, "2027-05-14")
    return store


@pytest.fixture(scope="module")
def folder(store):
    chart = store.parent / "chart.toml"
    chart.write_text('policy_accounts = "=2310"\ncharges = "4600"\nbeta = "4610"')
    options = {"policy": "P2", "chart": chart, "statements": True, "sample": 5}
    return export(store, store.parent / "out", **options).folder


def text_of(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]+>", " ", page)).split())


def test_the_journal_balances_and_follows_the_bridge_and_the_movement(store, folder):
    cents = dict.fromkeys(("debit", "credit"), pl.Decimal(38, 2))
    rows = pl.read_csv(folder / "journal.csv", schema_overrides=cents | {"account": pl.String})
    rows = rows.with_columns(net=pl.col("credit") - pl.col("debit"))
    assert set(rows.group_by("posting").agg(pl.sum("net"))["net"]) == {0}
    totals = sql(store, "SELECT as_of, sum(universal), sum(remedy) FROM reconciliation GROUP BY 1")
    for day, *held in totals.rows():
        so_far = rows.filter(pl.col("date") <= str(day))
        found = [so_far.filter(account=name)["net"].sum() for name in ("'=2310", "remedies")]
        assert found == [round(Decimal(amount), 2) for amount in held]
    assert rows.filter(account="legacy_reserve")["debit"].to_list() == [30_000]
    assert set(rows.filter(account="4610")["item"]) == {"beta"}
    assert "gamma" in rows.filter(account="4600")["item"]
    assert rows.filter(item="cents")["debit"].max() <= Decimal("0.05")
    paid = -sql(store, "SELECT sum(surrender) FROM ledger").item()
    assert rows.filter(item="surrender", account="benefits")["credit"].item() == round(
        Decimal(paid), 2
    )


def test_each_tariff_has_a_note_from_its_own_payments(store, folder):
    names = {path.name for path in folder.glob("note-*")}
    assert names == {"note-T.html", "note-_b__t.html", "note-t.2.html", "note-idle.html"}
    assert "<b>/t" not in (folder / "note-_b__t.html").read_text(encoding="utf-8")
    text = text_of((folder / "note-t.2.html").read_text(encoding="utf-8"))
    assert "Money back On each anniversary, if alive 0.1 × the sum 10 11" in text
    premium = quote(store.parent / "book", "t", 40, 10_000, term=25, frequency=12).premium
    assert f"{premium:,.6f}" in text
    assert "25 10,000.00 10,000.00 0.00" in text
    assert "P1" not in text


def test_a_statement_adds_up_over_the_last_whole_year(store, folder):
    text = text_of((folder / "statement.html").read_text(encoding="utf-8"))
    year = text.partition("Policy year 12: from 2026-04-01 to 2027-03-31")[2].partition("Today")[0]
    *moved, closing = (
        Decimal(x.replace(",", "").replace("−", "-")) for x in re.findall(r"−?[\d,]+\.\d\d", year)
    )
    stored = sql(
        store, "SELECT closing FROM ledger WHERE policy_id = 'P2' AND month_end = '2027-03-31'"
    )
    assert sum(moved) == closing == round(Decimal(stored.item()), 2)
    premium = sql(store, "SELECT premium FROM covers WHERE policy_id = 'P2'").item()
    assert f"Premiums paid in {12 * premium:,.2f}" in year
    with ZipFile(folder / "statements.zip") as archive:
        assert len(archive.namelist()) == len(POLICIES) - 1
        page = archive.read("statement-_i__1.html").decode()
    assert "<i>" not in page and "earlier method 30,000.00" in text_of(page)


def test_a_user_s_template_takes_the_place_of_ours(store, tmp_path):
    template = tmp_path / "brief.html"
    template.write_text("Vertrag {{ policy_id }}: {{ sum_insured|money }} €", encoding="utf-8")
    folder = export(store, tmp_path / "out", policy="<i>=1", template=template).folder
    assert (folder / "statement.html").read_text("utf-8") == "Vertrag &lt;i&gt;=1: 100,000.00 €"


def test_the_sample_has_each_tariff_and_status_and_repeats(store, folder, tmp_path):
    def drawn(folder):
        book = openpyxl.load_workbook(folder / "audit_sample.xlsx")
        return book, list(book["Sample"].iter_rows(min_row=4, values_only=True))

    book, rows = drawn(folder)
    assert {row[2] for row in rows} == {"T", "<b>/t", "t"}
    # The last night had no extract, and the conversion's break stands.
    assert {row[4] for row in rows} == {"not compared", "exception, not compared"}
    assert len({row[2:5] for row in rows}) == 5
    for number, policy, *_ in rows:
        sheet = book[str(number)]
        assert policy in sheet["A1"].value
        assert (
            max(abs(calculator(sheet)(c.coordinate)) for c in cells(sheet, "Value: difference"))
            < 1e-7
        )
    again, other = (export(store, tmp_path / str(n), sample=5, seed=n).folder for n in (1, 2))
    assert drawn(again)[1] == rows != drawn(other)[1]


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("chart", 'premimus = "1"', 'did you mean "premiums"'),
        ("chart", "premiums = 4000", "as text"),
        ("template", "\n{% if %}", "line 2"),
        ("template", "{{ surname }}", "'surname' is undefined; it may use policy_id"),
        ("template", "{{ value / loan }}", "for policy <i>=1: float division by zero"),
    ],
)
def test_a_bad_chart_or_template_leaves_nothing(store, tmp_path, option, content, message):
    (tmp_path / "file").write_text(content)
    with pytest.raises(LifeconvError, match=message):
        export(store, tmp_path / "out", **{option: tmp_path / "file"})
    assert not (tmp_path / "out").exists()


def test_a_note_gives_the_monthly_rates_and_one_meaning_to_alpha(folder):
    text = text_of((folder / "note-_b__t.html").read_text(encoding="utf-8"))
    assert "q(m) = 1 − (1 − q)^(1/12)." in text
    assert "Delivered monthly rates at age 41" in text and "year 1, month by month" in text
    assert "= α · S = 0.03 · 10000" in text and "= −issue costs = −300" in text


def test_a_note_names_no_year_for_a_rate_that_always_holds(tmp_path):
    plan = "[bonuses.p]\nrisk_rate = 0.3\ncredited_rate = { 2004 = 0.05 }"
    store = converted(tmp_path, {"T": {"bonuses": "p"}}, [{}], plan).store
    text = text_of((export(store, tmp_path / "out").folder / "note-T.html").read_text("utf-8"))
    assert "credited_rate { 2004 = 0.05 } risk_rate 0.3" in text


def test_a_statement_shows_the_year_s_bonus_although_it_went_to_the_deposit(tmp_path):
    store = converted(
        tmp_path, {"T": {"bonuses": "p"}}, [{}], "[bonuses.p]\nsum_rate = 0.002"
    ).store
    night(store, "2027-06-30")
    text = text_of((export(store, tmp_path / "out").folder / "statement.html").read_text("utf-8"))
    assert "Bonuses 200.00 Bonuses set aside for you −200.00" in text


def test_a_policy_on_its_last_day_has_its_papers_though_its_bonus_has_closed_the_year(tmp_path):
    plan = '[bonuses.p]\ncredited_rate = 0.05\nuse = "deposit"'
    store = converted(tmp_path, {"T": {"bonuses": "p"}}, [{"start_date": "2001-01-01"}], plan).store
    folder = export(store, tmp_path / "out", sample=1).folder
    assert "stood at 100,000.00" in text_of((folder / "statement.html").read_text("utf-8"))
    sheet = openpyxl.load_workbook(folder / "audit_sample.xlsx")["1"]
    assert [*sheet.values][-1][:2] == ("Value: the store's", pytest.approx(100_000))
