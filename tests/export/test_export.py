import csv
import errno
import hashlib
import io
import json
import shutil
import signal
import subprocess
import sys
from datetime import date
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from books import AS_OF, as_converted, converted, latest, needs_posix, night
from export.features import feature_store, rolled
from export.spreadsheet import calculator, cells
from lifeconv.flows import LifeconvError, convert, export, sample, sql
from lifeconv.flows.auditing import export_folder, export_tables, exporting
from lifeconv.flows.cli import main
from lifeconv.flows.store.catalog import Store
from lifeconv.transforms.outputs.export import workbook
from lifeconv.transforms.outputs.export.sheets import Sheets
from lifeconv.transforms.outputs.export.year_sheet import write_years
from xlsxwriter import Workbook

IDS = ["=1+1", "'=1+1", "'", "+49", "-7", "@SUM(A1)", "007", '<script>"a,b"', "<r><x</r>", "{=A1}"]
IDS += ["http://example.com/", "Ähre"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return feature_store(tmp_path_factory.mktemp("features"))


@pytest.fixture(scope="module")
def exported(store):
    return export(store, store.parent / "out", policy="two").folder


def assert_reaches_reconcile(folder, store, day):
    night(store, day)
    expected = dict(latest(store).select("policy_id", "universal").drop_nulls().rows())
    assert rolled(folder, day) == pytest.approx(expected, rel=0, abs=1e-6)
    return expected


def test_the_sample_rolls_on_for_a_year_from_the_files_alone(tmp_path):
    convert(sample(tmp_path / "book", 300), AS_OF, tmp_path / "store", direct=True)
    export(tmp_path / "store", tmp_path / "out")
    assert len(assert_reaches_reconcile(tmp_path / "out", tmp_path / "store", "2026-12-31")) > 250


def test_every_feature_rolls_on_from_the_files_alone(store, exported, tmp_path):
    copy = shutil.copytree(store, tmp_path / "store")
    values = assert_reaches_reconcile(exported, copy, "2027-03-19")
    assert "future" in values and "matures" not in values
    assert_reaches_reconcile(exported, copy, "2040-01-31")


def test_totals_and_hashes_are_those_of_the_files(store, exported):
    manifest = json.loads((exported / "manifest.json").read_text())
    assert {path.name for path in exported.iterdir()} == {*manifest["files"], "manifest.json"}
    for name, record in manifest["files"].items():
        assert hashlib.sha256((exported / name).read_bytes()).hexdigest() == record["sha256"]
        if name.endswith(".csv"):
            assert len(pl.read_csv(exported / name, infer_schema=False)) == record["rows"]
    assert manifest["run"]["sha256"] == sql(store, "SELECT sha256 FROM runs WHERE run = 2").item()
    assert float(manifest["totals"]["universal"]) == pytest.approx(latest(store)["universal"].sum())

    covers = pl.read_csv(exported / "covers.csv", infer_schema_length=None)
    assert "T-new" not in covers["policy_id"]
    for total in csv.DictReader(io.StringIO((exported / "control_totals.csv").read_text())):
        own = covers.filter(tariff=total.pop("tariff"))
        assert int(total.pop("covers")) == len(own)
        for name, amount in total.items():
            assert float(amount) == pytest.approx(own[name].sum(), rel=0, abs=1e-5)
    tariffs = pl.read_csv(exported / "tariffs.csv", infer_schema_length=None)
    assert tariffs.filter(tariff="hold", parameter="zillmer.rate")["number"].item() == 0.4


def test_parquet_in_small_batches_holds_what_csv_does(store, exported, tmp_path, monkeypatch):
    monkeypatch.setattr(export_tables, "_COVERS_AT_ONCE", 17)
    result = export(store, tmp_path, "parquet")
    assert isinstance(result.totals["universal"], Decimal)
    for file in exported.glob("*.csv"):
        table = pl.read_parquet(tmp_path / f"{file.stem}.parquet")
        unguarded = pl.col(pl.String).str.strip_prefix("'")
        assert table.equals(pl.read_csv(file, schema=table.schema).with_columns(unguarded))


def all_years(store):
    """One workbook with the sheet of each policy that has a running cover."""
    opened, file = Store.open(store), io.BytesIO()
    _, setting = as_converted(store)
    policies = sql(store, "SELECT DISTINCT policy_id FROM accounts WHERE exit IS NULL ORDER BY 1")
    with Workbook(file, {"in_memory": True}) as book:
        sheets = Sheets(book)
        for policy in policies["policy_id"]:
            years = exporting._years(opened, setting.portfolio, policy)
            write_years(sheets.new(policy), years, opened.latest.as_of)
    return file


def test_the_formulas_give_the_engine_s_year_for_every_feature(store):
    file = all_years(store)
    formulas, shown = (openpyxl.load_workbook(file, data_only=only) for only in (False, True))
    stored = dict(latest(store).select("policy_id", "universal").rows())
    for sheet in formulas:
        value = calculator(sheet)
        differences = cells(sheet, "Value: difference") + cells(sheet, "Remedy: difference")
        assert max(abs(value(cell.coordinate)) for cell in differences) < 1e-7, sheet.title
        on_the_date = sum(cell.value for cell in cells(sheet, "Value: the store's"))
        assert on_the_date == pytest.approx(stored.get(sheet.title, 0))
        for cell in (c for row in sheet.iter_rows() for c in row if c.data_type == "f"):
            cached = shown[sheet.title][cell.coordinate].value
            assert cached == pytest.approx(value(cell.coordinate), rel=1e-14, abs=1e-9)
    assert cells(formulas["natural-old"], "Remedy") or cells(formulas["natural-new"], "Remedy")
    months = {name: cells(formulas[name], "Month m, from 0") for name in ("T-old", "zillmer-old")}
    assert [cell.value for cell in months["T-old"]] == [*range(12)]
    assert [cell.value for cell in months["zillmer-old"]] == [*range(5, 12)]  # From 31 January.


def test_the_formulas_are_live(exported):
    book = openpyxl.load_workbook(exported / "audit.xlsx")
    assert book.sheetnames == ["Controls", "Totals", "Movement", "Breaks", "Rejects", "Policy year"]
    sheet = book["Policy year"]
    beta, premium = cells(sheet, "β")[0], cells(sheet, "Yearly premium B")[0].value
    beta.value += 0.01
    first_month = calculator(sheet)(cells(sheet, "Value: difference")[0].coordinate)
    growth = sum(cells(sheet, f"Rate: {name}")[0].value for name in ("interest", "compensation"))
    assert first_month == pytest.approx(-0.01 * premium * (1 + growth))
    *_, check = list(openpyxl.load_workbook(exported / "audit.xlsx", data_only=True)["Movement"])[
        -1
    ]
    assert abs(check.value) < 1e-3


def test_ids_stay_text_and_can_be_read_back(tmp_path, monkeypatch, capsys):
    policies = [{"policy_id": name, "legacy_reserve": 1} for name in IDS]
    policies.append({"policy_id": "=bad", "sex": "=2+2"})
    store = converted(tmp_path, {"=T": {}, "T": {}}, policies).store
    assert main(["export", str(store), str(tmp_path / "out"), "--policy", "=1+1"]) == 0
    assert "FAILED its controls" in capsys.readouterr().out
    assert sorted(rolled(tmp_path / "out", "2026-01-31")) == sorted(IDS)
    for name in ("covers", "entries", "tariffs"):
        with (tmp_path / "out" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            assert not any(row[0].startswith(("=", "+", "-", "@")) for row in csv.reader(file))

    book = openpyxl.load_workbook(tmp_path / "out" / "audit.xlsx")
    assert book["Controls"]["A1"].value.startswith("FAILED")
    assert sorted(cell.value for cell in book["Breaks"]["A"][1:]) == sorted(IDS)
    assert "=2+2" in [cell.value for cell in book["Rejects"][2]]
    for name in ("Breaks", "Rejects"):
        assert not any(c.data_type == "f" or c.hyperlink for row in book[name] for c in row)

    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    breaks = openpyxl.load_workbook(export(store, tmp_path / "cut").folder / "audit.xlsx")["Breaks"]
    assert breaks["A1"].value.startswith(f"Cut after 3 of {len(IDS)} rows")
    assert breaks.max_row == 5


def test_a_book_that_has_run_off_is_exported_empty(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    night(store, date(2041, 1, 1))
    for format in ("csv", "parquet"):
        result = export(store, tmp_path / format, format)
        assert result.files[f"covers.{format}"]["rows"] == result.totals["universal"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "nobody"}, 'no policy "nobody"'),
        ({"policy": "T-new"}, r"has ended \(death\)"),
        ({"format": "xml"}, "choose csv or parquet"),
    ],
)
def test_a_refusal_leaves_nothing(store, tmp_path, options, message):
    with pytest.raises(LifeconvError, match=message):
        export(store, tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


def test_nothing_is_overwritten(store, tmp_path):
    (tmp_path / "covers.csv").write_text("mine")
    for folder in (tmp_path, tmp_path / "covers.csv", store):
        with pytest.raises(LifeconvError, match="not an empty folder"):
            export(store, folder)
    with pytest.raises(LifeconvError, match="among the store's runs"):
        export(store, store / "runs" / "000002" / "out")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_full_disk_leaves_nothing(store, tmp_path, monkeypatch):
    def full(path):
        if path.name == "audit.xlsx":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(export_folder, "sync", full)
    assert main(["export", str(store), str(tmp_path / "out")]) == 2
    assert not any(tmp_path.iterdir())


STOPPED_MIDWAY = """
import os, sys
from lifeconv.flows import cli
from lifeconv.flows.auditing import exporting
exporting.audit_workbook = lambda *_: os.kill(os.getpid(), int(sys.argv[1]))
sys.exit(cli.main(["export", *sys.argv[2:]]))
"""


@needs_posix("signals")
@pytest.mark.parametrize(
    ("name", "status", "left"), [("SIGTERM", 2, []), ("SIGKILL", -9, [".unfinished"])]
)
def test_a_stopped_export_leaves_no_load_file(store, tmp_path, name, status, left):
    out = tmp_path / "files"
    command = [sys.executable, "-c", STOPPED_MIDWAY, str(int(signal.Signals[name])), store, out]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == status
    assert ("interrupted" in done.stderr) == (status == 2)
    assert [path.name for path in out.glob("*")] == left


def test_a_damaged_store_is_not_exported(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "store")
    with (copy / "runs/000002/accounts/part-00001.parquet").open("ab") as file:
        file.write(b" ")
    with pytest.raises(LifeconvError, match=r"part-00001\.parquet does not match its hash"):
        export(copy, tmp_path / "out")


def test_the_workbook_qualifies_its_verdict_as_the_report_does(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    book = openpyxl.load_workbook(export(store, tmp_path / "out").folder / "audit.xlsx")
    assert book["Controls"]["A1"].value == "PASSED, not compared: run 1, as of 2025-12-31"
