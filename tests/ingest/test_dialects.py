"""One book, written in many ways, gives one result."""

import csv
import gzip
import io
import random
import zipfile
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter
from ingest.books import as_csv, ingest
from lifeconv.transforms.errors import LifeconvError

DATE_STYLES = [
    "{0:%Y-%m-%d}".format,
    "{0:%d.%m.%Y}".format,
    "{0:%d.%m.%y}".format,
    "{0.day}/{0.month}/{0.year}".format,
    "{0:%m/%d/%Y}".format,
    "{0:%m/%d/%Y} 12:00:00 AM".format,
    "{0:%Y%m%d}".format,
    "{0:%d%m%Y}".format,
    "{0:%Y/%m/%d}".format,
    "{0:%d-%b-%Y}".format,
    "{0:%B} {0.day}, {0.year}".format,
    "{0:%Y-%m-%d}T00:00:00Z".format,
    lambda day: f"{day:%d%b%Y}".upper(),
    lambda day: str((day - date(1899, 12, 30)).days),
]
MARKS = [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\u00a0", ","), ("'", ".")]


def book(draw, size=40):
    def day(first_year, years):
        return date(first_year, 1, 1) + timedelta(draw.randrange(365 * years))

    return [
        {
            "policy_id": f"{number:06}",
            "tariff": draw.choice(["END", "TRM"]),
            "status": "active",
            "sex": draw.choice("MF"),
            "birth_date": day(1945, 30),
            "start_date": day(1995, 30),
            "term_years": draw.randrange(10, 40),
            "frequency": draw.choice([1, 4, 12]),
            "sum_insured": draw.randrange(1, 2000) * 1000,
            "premium": draw.randrange(100, 500_000) / 100,
            "legacy_reserve": draw.choice([None, draw.randrange(-(10**6), 10**8) / 100]),
            "office": draw.choice(["Köln", 'a "b"; c, d|e', "two\nlines", "=1+1", None]),
        }
        for number in range(size)
    ]


def assert_is_the_book(result, rows):
    assert result.rejects.rows() == []
    assert result.policies[list(rows[0])].to_dicts() == rows
    assert result.policies.columns[-2:] == ["legacy_paid_up_sum", "office"]


def as_text(rows, draw):
    style, (group, point) = draw.choice(DATE_STYLES), draw.choice(MARKS)
    minus, money = draw.choice(["-{}", "{}-", "({})"]), draw.choice(["{}", "{} €", "${}", "EUR {}"])
    case, pad = draw.choice([str, str.upper, str.lower, str.title]), draw.choice(["{}", " {}  "])

    def cell(name, value):
        if isinstance(value, date):
            return style(value)
        if isinstance(value, float) or name == "sum_insured":
            digits = f"{abs(value):,}" if isinstance(value, int) else f"{abs(value):,.2f}"
            digits = money.format(digits.translate({ord(","): group, ord("."): point}))
            return minus.format(digits) if value < 0 else digits
        return "" if value is None else value if name == "office" else case(str(value))

    names = draw.sample(list(rows[0]), len(rows[0]))
    space = draw.choice(["_", " ", "", "-"])
    lines = [[pad.format(cell(name, row[name])) for name in names] for row in rows]
    for _ in range(draw.randrange(3)):
        lines.insert(draw.randrange(len(lines)), draw.choice([[], [""] * len(names)]))
    lines.insert(0, [pad.format(case(name.replace("_", space))) for name in names])
    if draw.random() < 0.5:
        premiums = f"{sum(row['premium'] for row in rows):.2f}"
        total = [premiums if name == "premium" else "" for name in names[1:]]
        lines = [["Policies in force, by tariff"], [], *lines, ["Total", *total]]
    out = io.StringIO()
    csv.writer(
        out,
        delimiter=draw.choice(",;\t|"),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(lines)
    text = out.getvalue().replace("\r\n", draw.choice(["\n", "\r\n", "\r"]))
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
    return draw.choice([bytes, gzip.compress])(text.encode(draw.choice(encodings)))


@pytest.mark.parametrize("seed", range(36))
def test_text_in_any_dialect(tmp_path, monkeypatch, seed):
    draw = random.Random(seed)
    if seed % 6 == 0:
        monkeypatch.setattr("lifeconv.transforms.inputs.readers.decoding.BLOCK_BYTES", 1001)
    rows = book(draw, 250 if seed % 6 == 0 else 40)
    assert_is_the_book(ingest(tmp_path, as_text(rows, draw)), rows)


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc", "write_ipc_stream"])
@pytest.mark.parametrize("other_types", [False, True])
def test_typed_files(tmp_path, monkeypatch, write, other_types):
    monkeypatch.setattr("lifeconv.transforms.inputs.readers.columnar.BATCH_ROWS", 16)
    rows = book(random.Random(1))
    frame = pl.DataFrame(rows)
    if other_types:
        frame = frame.with_columns(
            pl.col("tariff").cast(pl.Categorical),
            pl.col("start_date").cast(pl.Datetime).dt.replace_time_zone("Europe/Helsinki"),
            pl.col("term_years", "frequency").cast(pl.Float64),
            pl.col("premium").cast(pl.Float32),
            pl.col("legacy_reserve").cast(pl.String).cast(pl.Decimal(12, 2)),
            nested=pl.concat_list("frequency"),
        )
    getattr(frame, write)(tmp_path / "policies.csv")
    result = ingest(tmp_path)
    assert_is_the_book(result, rows)
    assert result.policies["line"].to_list() == list(range(1, 41))


def test_typed_numbers_lose_nothing_and_are_never_in_doubt(tmp_path):
    row = book(random.Random(1), 1)[0] | {"policy_id": 2**62 + 1, "premium": 0.1 + 0.2}
    row |= {"sum_insured": Decimal("12.500"), "legacy_reserve": 1.234, "start_date": 20100131}
    pl.DataFrame([row]).write_parquet(tmp_path / "policies.csv")
    read = ingest(tmp_path).one()
    assert (read["policy_id"], read["premium"]) == (str(2**62 + 1), 0.1 + 0.2)
    assert (read["sum_insured"], read["legacy_reserve"]) == (12.5, 1.234)
    assert read["start_date"] == date(2010, 1, 31)


def test_a_databases_infinite_end_date_is_for_life(tmp_path):
    frame = pl.DataFrame(book(random.Random(1), 1)).drop("term_years")
    infinity = pl.lit(2**31 - 1).cast(pl.Date)
    frame.with_columns(tariff=pl.lit("WHL"), end_date=infinity).write_parquet(
        tmp_path / "policies.csv"
    )
    assert ingest(tmp_path).one()["term_years"] is None


def test_a_zipped_extract(tmp_path):
    with zipfile.ZipFile(tmp_path / "policies.csv", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/book.csv", as_csv({}))
    assert ingest(tmp_path).one()["premium"] == 150.25


def write_workbook(path, rows, edit=lambda sheet: None, sheets=("Book",)):
    """The table stands at B3, below a title and above a total."""
    options = {"default_date_format": "dd/mm/yy", "strings_to_formulas": False}
    with xlsxwriter.Workbook(path, options) as workbook:
        workbook.add_worksheet("Read me").write("A1", "A synthetic book")
        for name in sheets:
            sheet = workbook.add_worksheet(name)
            sheet.write("B1", "Policies in force")
            for number, cells in enumerate([rows[0], *(row.values() for row in rows)], 2):
                sheet.write_row(number, 1, list(cells))
            sheet.write_row(
                len(rows) + 4, 1, ["Total", *[None] * 7, sum(row["sum_insured"] for row in rows)]
            )
            edit(sheet)


def test_a_workbook(tmp_path):
    rows = book(random.Random(2))
    write_workbook(tmp_path / "policies.csv", rows)
    result = ingest(tmp_path)
    assert_is_the_book(result, rows)
    assert result.policies["line"].to_list() == list(range(4, 44))
    assert (result.detected["sheet"], result.detected["total_rows"]) == ("Book", 1)


def test_number_cells_keep_their_value_among_text_cells(tmp_path):
    def edit(sheet):
        sheet.write_column("K4", [12.345, "12.500", "12.500,75", 1 / 3])
        sheet.write_column("B4", [42, "042", 123456789012345])

    write_workbook(tmp_path / "policies.csv", book(random.Random(2), 4), edit)
    policies = ingest(tmp_path).policies
    assert policies["premium"].to_list() == [12.345, 12500, 12500.75, 1 / 3]
    assert policies["policy_id"].to_list()[:3] == ["42", "042", "123456789012345"]


def test_error_cells_are_not_taken_for_blanks(tmp_path):
    def edit(sheet):
        sheet.write_formula("K4", "=1/0", None, "#DIV/0!")
        sheet.write_formula("L5", "=NA()", None, "#N/A")
        sheet.write_formula("K6", "=2*3", None, "")
        sheet.write_formula("K7", "=2*3", None, 6)
        sheet.write("B8", 1234567890123456789)

    write_workbook(tmp_path / "policies.csv", book(random.Random(2), 5), edit)
    result = ingest(tmp_path)
    assert result.rejects["line", "field", "value"].rows()[:3] == [
        (4, "premium", "#DIV/0!"),
        (5, "legacy_reserve", "#N/A"),
        (6, "premium", "#UNCALCULATED"),
    ]
    assert result.policies["line", "premium"].rows() == [(7, 6)]


def test_two_sheets_of_policies_need_the_setting(tmp_path):
    write_workbook(tmp_path / "policies.csv", book(random.Random(2), 2), sheets=("North", "South"))
    with pytest.raises(LifeconvError, match=r'"North", "South" could each .*sheet = "North"'):
        ingest(tmp_path)
    assert ingest(tmp_path, None, 'sheet = "south"').detected["sheet"] == "South"
