"""Faulty legacy values come from the sample's calculator, which shares no code with lifeconv's."""

import io
from datetime import date

import polars as pl
import pytest
from books import AS_OF, POLICY, latest, write_book
from lifeconv.flows import convert, sql
from lifeconv.flows.arguments import open_portfolio
from lifeconv.sample_portfolio.book import write_sample
from lifeconv.sample_portfolio.calculator import Calculator
from lifeconv.transforms.reconciliation.causes import naming as causes
from lifeconv.transforms.reconciliation.causes import trials

DAY = date.fromisoformat(AS_OF)
LOADED = {"alpha": 0.03, "beta": 0.04, "gamma": 0.002, "eta": {"12": 0.05}}
BORN = {"entry_age": None, "birth_date": "1974-08-01"}  # 40 years and 8 months at the start


def calculated(folder, tariffs, policies, day=DAY):
    book = write_book(folder, tariffs, policies)
    text = (book / "policies.csv").read_bytes()
    rows = pl.read_csv(io.BytesIO(text), try_parse_dates=True)
    return Calculator(book).value(rows, day)


def diagnosed(folder, tariffs, policies, more=""):
    book = write_book(folder / "book", tariffs, policies, more)
    convert(book, AS_OF, folder / "store", direct=True)
    return latest(folder / "store").select("cause", "explanation").rows()


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    write_sample(folder / "book", 1500, seed=7, faults=500, options=False)
    convert(folder / "book", AS_OF, folder / "store", direct=True)
    return folder


def test_planted_faults_are_named_and_noise_is_not(sample):
    planted = pl.read_csv(sample / "book" / "planted.csv", infer_schema=False)
    found = planted.join(latest(sample / "store").filter(status="break"), "policy_id")
    assert (len(found), found["kind"].n_unique()) == (500, 10)
    right = found["cause"] == found["kind"]
    wrong = ~right & ~found["cause"].is_in(["several", "unexplained"])
    assert right.sum() >= 475
    assert wrong.sum() < 5
    noise = found.filter(kind="unexplained").select("cause", "explanation").unique()
    assert noise.rows() == [("unexplained", None)]


def test_answers_depend_on_no_partition_block_or_batch(sample, tmp_path, monkeypatch):
    monkeypatch.setattr(causes, "BLOCK_POLICIES", 90)
    monkeypatch.setattr(trials, "BATCH_ROWS", 700)
    convert(sample / "book", AS_OF, tmp_path, direct=True, partition_rows=900)
    columns = ("policy_id", "cause", "explanation")
    assert latest(tmp_path).select(columns).equals(latest(sample / "store").select(columns))


def test_each_explanation_says_what_reconciles(tmp_path):
    tariffs = {"T": LOADED, "E94": LOADED | {"interest": 0.035}}
    billed = {"premium": 3500.0}
    faults = [{"entry_age": 41}, {"entry_age": 41}, {"sex": "F"}, {"tariff": "E94"}]
    wrong = calculated(tmp_path / "old", tariffs, [billed | f for f in faults] + [{"sex": "F"}])
    rows = [billed | BORN, billed, billed, billed, billed]
    rows = [
        r | {"legacy_reserve": round(x, 2)} for r, x in zip(rows, wrong["reserve"], strict=True)
    ]
    rows.append(rows[-1] | {"premium": round(wrong["tariff_instalment"][-1], 2)})
    assert diagnosed(tmp_path, tariffs, rows) == [
        ("age", "reconcile under age nearest birthday"),
        ("age", "reconcile at an entry age one year higher"),
        ("sex", "reconcile with the other sex"),
        ("tariff", "reconcile on tariff E94"),
        ("sex", "reconcile with the other sex and with the tariff premium"),
        ("sex", "reconcile with the other sex, as do their premiums"),
    ]


def test_several_lists_all_that_fit(tmp_path):
    tariffs = {"T": LOADED | {"zillmer": {"rate": 0.5, "years": 20}}, "PLAIN": LOADED}
    legacy = calculated(tmp_path / "old", tariffs, [{"tariff": "PLAIN"}])["reserve"].round(2)[0]
    assert diagnosed(tmp_path, tariffs, [{"legacy_reserve": legacy}]) == [
        ("several", "reconcile on tariff PLAIN, or with the zillmer left out")
    ]


def test_a_fault_applies_to_all_covers_of_a_policy(tmp_path):
    covers = [{"cover_id": "1"}, {"cover_id": "2", "start_date": "2019-04-10", "entry_age": 44}]
    covers = [cover | {"policy_id": "A", "premium": 3000.0} for cover in covers]
    wrong = calculated(tmp_path / "old", {"T": LOADED}, [c | {"sex": "F"} for c in covers])
    rows = [
        c | {"legacy_reserve": x} for c, x in zip(covers, wrong["reserve"].round(2), strict=True)
    ]
    assert diagnosed(tmp_path, {"T": LOADED}, rows) == [("sex", "reconcile with the other sex")]


def test_the_least_alike_of_many_tariffs_is_found(tmp_path):
    tariffs = {"T": LOADED} | {f"N{n}": LOADED | {"interest": n / 4000} for n in range(100)}
    tariffs["FAR"] = {"interest": 0.04, "table": "law"}
    row = {"premium": 3500.0}
    legacy = calculated(tmp_path / "old", tariffs, [row | {"tariff": "FAR"}])["reserve"].round(2)[0]
    found = diagnosed(tmp_path, tariffs, [row | {"legacy_reserve": legacy}])
    assert found == [("tariff", "reconcile on tariff FAR")]


def test_a_loose_tolerance_does_not_make_a_near_miss_fit(tmp_path):
    row = {"premium": 3500.0}
    legacy = calculated(tmp_path / "old", {"T": LOADED}, [row | {"sex": "F"}])["reserve"][0]
    figures = (round(legacy + 20, 2), round(legacy))
    rows = [row | {"legacy_reserve": x} for x in figures]
    found = diagnosed(tmp_path, {"T": LOADED}, rows, "[controls]\ntolerance = 50")
    assert [cause for cause, _ in found] == ["unexplained", "sex"]


def test_no_age_or_sex_is_tried_that_the_table_lacks(tmp_path):
    (tmp_path / "short.csv").write_text("age,qx\n40,0.01\n41,0.02\n42,0.03\n43,1\n")
    more = f"[tables.men]\nM = '{tmp_path / 'short.csv'}'"
    young = {"start_date": "2025-04-10", "term_years": 3, "legacy_reserve": 123.45}
    rows = [young, young | {"entry_age": 43}, young | {"tariff": "OTHER", "sex": "F"}]
    found = diagnosed(tmp_path, {"T": {"table": "men"}, "OTHER": {}}, rows, more)
    assert found == [("unexplained", None)] * 3


def test_billed_premiums_get_causes_too(tmp_path):
    faults = [{}, {"entry_age": 39}, {"frequency": 12}]
    billed = calculated(tmp_path / "old", {"T": LOADED}, faults)["tariff_instalment"].round(2)
    premiums = [*billed, billed[0] * 100, billed[0] + 77.7]
    diagnosed(tmp_path, {"T": LOADED}, [POLICY | {"premium": x} for x in premiums])
    covers = sql(tmp_path / "store", "FROM covers ORDER BY policy_id")
    named = causes.name_premium_causes(covers, open_portfolio(tmp_path / "book"), DAY)
    assert named.rows() == [
        ("P2", "age", "are billed the tariff premium at an entry age one year lower"),
        ("P3", "frequency", "are billed the tariff premium with monthly premiums"),
        ("P4", "scale", "are billed the tariff premium once divided by 100"),
        ("P5", "unexplained", None),
    ]
