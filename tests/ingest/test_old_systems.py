"""One book, as mainframes, SAS, Spark and old workbooks write it, gives one result."""

import gzip
import random
import unicodedata
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from ingest.books import as_csv, ingest
from ingest.test_dialects import book
from lifeconv.transforms.errors import LifeconvError

DATES = ("birth_date", "start_date")
NUMBERED = {
    'date_numbers = "sas"': lambda day: (day - date(1960, 1, 1)).days,
    'date_numbers = "excel"': lambda day: (day - date(1899, 12, 30)).days,
    'date_numbers = "excel_1904"': lambda day: (day - date(1904, 1, 1)).days,
    'date_numbers = "cyymmdd"': lambda day: int(f"{day:%Y%m%d}") - 19_000_000,
    'date_numbers = "yyyyddd"': lambda day: int(f"{day:%Y%j}"),
    'date_order = "ymd"': lambda day: int(f"{day:%y%m%d}"),
    'date_order = "dmy"': lambda day: int(f"{day:%d%m%y}"),
    'date_order = "mdy"': lambda day: int(f"{day:%m%d%y}"),
    "": lambda day: int(f"{day:%Y%m%d}"),
}
ZONES = ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "Australia/Sydney", "America/New_York"]


def plain_book(seed, size=40):
    draw = random.Random(seed)
    return draw, [row | {"office": draw.choice(["Köln", None])} for row in book(draw, size)]


def assert_is(result, rows):
    assert result.rejects.rows() == []
    assert result.policies[list(rows[0])].to_dicts() == rows


def with_dates(rows, written):
    return [row | {name: written(row[name]) for name in DATES} for row in rows]


def write_workbook(path, rows, **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy", **options}) as workbook:
        sheet = workbook.add_worksheet()
        for line, cells in enumerate([rows[0], *(row.values() for row in rows)]):
            sheet.write_row(line, 0, list(cells))


WRITERS = [
    lambda path, rows: pl.DataFrame(rows).write_csv(path),
    lambda path, rows: pl.DataFrame(rows).write_parquet(path),
    write_workbook,
]


@pytest.mark.parametrize("setting", NUMBERED)
@pytest.mark.parametrize("seed", range(3))
def test_dates_as_numbers(tmp_path, setting, seed):
    _, rows = plain_book(seed)
    WRITERS[seed](tmp_path / "policies.csv", with_dates(rows, NUMBERED[setting]))
    assert_is(ingest(tmp_path, None, setting), rows)


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("seed", range(3))
def test_local_midnights_stored_as_utc(tmp_path, zone, seed):
    def stored(day):
        moment = datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC)
        return moment.replace(tzinfo=None) if WRITERS[seed] is write_workbook else moment

    _, rows = plain_book(seed)
    WRITERS[seed](tmp_path / "policies.csv", with_dates(rows, stored))
    assert_is(ingest(tmp_path, None, f'time_zone = "{zone}"'), rows)
    if zone.startswith("America"):
        assert_is(ingest(tmp_path), rows)
    else:
        for setting in ("", 'time_zone = "America/Chicago"'):
            with pytest.raises(LifeconvError, match="midnight in another time zone"):
                ingest(tmp_path, None, setting)


@pytest.mark.parametrize(
    ("written", "setting"),
    [
        ("2010-10-01T00:00:00+02:00", ""),
        ("2010-10-01 12:00:00", ""),
        ("2010-10-01 23:59:59", ""),
        ("2010-10-01 14:00", ""),
        ("2010-10-01T23:00:00Z", 'time_zone = "UTC"'),
        ("2010-10-01T00:00:00Z", 'time_zone = "America/New_York"'),
        ("9/30/2010 10:00:00 PM", 'time_zone = "Europe/Berlin"'),
        ("2010-09-30T18:00:00-04:00", 'time_zone = "Europe/Berlin"'),
    ],
)
def test_other_times_of_day(tmp_path, written, setting):
    row = ingest(tmp_path, as_csv({"start_date": written}), setting).one()
    assert row["start_date"] == date(2010, 10, 1)


@pytest.mark.parametrize("written", ["050301", "0050301"])
def test_a_number_with_a_leading_zero_is_not_taken_for_excels(tmp_path, written):
    assert ingest(tmp_path, as_csv({"start_date": written})).rejects["value"].item() == written


def test_a_lost_zero_far_down_a_sorted_file(tmp_path):
    rows = as_csv(*[{"start_date": "990301"}] * 3000, {"start_date": "50301"})
    policies = ingest(tmp_path, rows, 'date_order = "ymd"', partition_rows=5000).policies
    assert policies["start_date"][-1] == date(2005, 3, 1)


def test_short_numbers_that_could_be_either_stop(tmp_path):
    rows = as_csv({"start_date": "50301"}, {"start_date": "10101"})
    with pytest.raises(LifeconvError, match=r'"10101" may count days.*"six_digits"'):
        ingest(tmp_path, rows, 'date_order = "ymd"')
    stated = ingest(tmp_path, None, 'date_order = "ymd"\ndate_numbers = "six_digits"')
    assert stated.policies["start_date"].to_list() == [date(2005, 3, 1), date(2001, 1, 1)]
    with pytest.raises(LifeconvError, match=r"may count days.*state date_order"):
        ingest(tmp_path, as_csv({"start_date": "50301"}, {"start_date": "100701"}))


@pytest.mark.parametrize("setting", ["", 'date_order = "dmy"'])
def test_excel_days_need_no_setting_and_are_named(tmp_path, setting):
    result = ingest(tmp_path, as_csv({"start_date": "38412"}), setting)
    assert result.one()["start_date"] == date(2005, 3, 1)
    assert "so 38412 is 2005-03-01" in result.detected["notes"][0]


@pytest.mark.parametrize("written", [NUMBERED['date_numbers = "excel_1904"'], lambda day: day])
def test_a_workbook_that_counts_from_1904(tmp_path, written):
    _, rows = plain_book(1)
    write_workbook(tmp_path / "policies.csv", with_dates(rows, written), date_1904=True)
    assert_is(ingest(tmp_path), rows)


def field(number, digits, kind, encoding):
    """By the definitions of COBOL's usages."""
    text, sign = f"{abs(number):0{digits}}", "D" if number < 0 else "C"
    if kind == "packed":
        return bytes.fromhex(text.zfill(digits | 1) + sign)
    if kind == "binary":
        return number.to_bytes(4 if digits < 10 else 8, signed=True)
    zoned = bytes.fromhex("".join(f"F{digit}" for digit in text[:-1]) + sign + text[-1])
    return zoned.decode("cp037").encode() if encoding == "cp1252" else zoned


@pytest.mark.parametrize("seed", range(24))
def test_records_of_fixed_length(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("lifeconv.transforms.inputs.readers.decoding.BLOCK_BYTES", 1001)
    draw, rows = plain_book(seed)
    rows = [row | {"legacy_reserve": row["legacy_reserve"] or -10.0} for row in rows]
    encoding = ["cp037", "cp273", "cp500", "cp1140", "cp1026", "cp1252"][seed % 6]
    setting = draw.choice([s for s in NUMBERED if "sas" in s or "yy" in s or not s])
    records, layout = [b""] * len(rows), []
    for name in draw.sample(list(rows[0]), len(rows[0])):
        cells, more = [row[name] for row in with_dates(rows, NUMBERED[setting])], ""
        if isinstance(cells[0], int | float):
            kind = draw.choice(["zoned", "packed", "binary"]) if seed % 4 else "zoned"
            places = 0 if isinstance(cells[0], int) else draw.choice([2, 3])
            digits = 11 if places else 2 if name in ("frequency", "term_years") else 8
            cells = [field(round(cell * 10**places), digits, kind, encoding) for cell in cells]
            more = f', type = "{kind}", decimals = {places}'
        else:
            cells = [(cell or "").ljust(8).encode(encoding) for cell in cells]
        layout += [f"{name} = {{ start = {len(records[0]) + 1}, width = {len(cells[0])}{more} }}"]
        records = [record + cell for record, cell in zip(records, cells, strict=True)]
    end = draw.choice(["", "\n", "\r\n", "     ", "\n" if encoding == "cp1252" else "\x85"])
    if end.startswith(" "):
        setting += f"\nrecord_length = {len(records[0]) + len(end)}"
    data = b"".join(record + end.encode(encoding) for record in records)
    settings = [setting, f'encoding = "{encoding}"', "[extract.layout]", *layout]
    assert_is(
        ingest(tmp_path, draw.choice([bytes, gzip.compress])(data), "\n".join(settings)), rows
    )


LAYOUT = """
constants = { tariff = "END", sex = "M", entry_age = 40, term_years = 25, frequency = 1 }
[extract.layout]
policy_id = { start = 1, width = 2 }
start_date = { start = 3, width = 8 }
sum_insured = { start = 11, width = 4 }
"""
PACKED = LAYOUT.replace("width = 4", 'width = 4, type = "packed"')
IMPLIED = "implied_decimals = { sum_insured = 1 }"


def test_zoned_zeros_follow_the_code_page(tmp_path):
    data = b"".join(
        f"A{n}20101001123".encode("cp273") + z for n, z in enumerate([b"\xc0", b"\xd0"])
    )
    result = ingest(tmp_path, data, f'encoding = "cp273"\n{IMPLIED}{LAYOUT}')
    assert result.policies["sum_insured"].to_list() == [123]
    assert result.rejects["reason"].to_list() == ["must be above 0"]


def test_a_number_with_decimals_in_its_layout_is_scaled_or_refused(tmp_path):
    lines = "".join(
        f"A{n}20101001{cell}\n" for n, cell in enumerate(["123+", "+123", "(12)", "1.50"])
    )
    result = ingest(tmp_path, lines, LAYOUT.replace("width = 4", "width = 4, decimals = 2"))
    assert result.policies["sum_insured"].to_list() == [1.23, 1.23]
    assert result.rejects["reason"].str.starts_with("is not a number").to_list() == [True, True]


def test_a_damaged_packed_number_costs_its_row(tmp_path):
    data = b"A120101001\x00\x12\x34\x5cA220101001\x00\x1a\x34\x5c"
    result = ingest(tmp_path, data, PACKED)
    assert result.policies["sum_insured"].to_list() == [12345]
    assert result.rejects["line", "value"].rows() == [(2, "X'001A345C'")]


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (b"A1201010015000..." * 3, LAYOUT, "51 bytes are no whole number of records of 14"),
        (b"A1201010015000A22010", f"record_length = 14{LAYOUT}", "line 2: .* ends after 6"),
        ("A1201010015000".encode("cp037"), LAYOUT, "looks like EBCDIC"),
        (b"A1201010015000\n", IMPLIED + LAYOUT.replace("= 4 }", "= 4, decimals = 1 }"), "keep one"),
        (
            bytes(12) + bytes.fromhex("c2ea8160b31411cf") + bytes(99),
            "",
            "SAS data set.*PROC EXPORT",
        ),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!000", "", "SAS transport"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "", "R data file"),
        (b'[{"policy_id": 1}]', "", "JSON"),
        (b"%PDF-1.7\n", "", "PDF"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(tmp_path, data, settings, message):
    with pytest.raises(LifeconvError, match=message):
        ingest(tmp_path, data, settings)


def test_lines_that_may_hold_several_records_are_named(tmp_path):
    result = ingest(
        tmp_path, b"A1201010015000A2201010015000\nA3201010015000A4201010015000\n", LAYOUT
    )
    assert "28 characters, of which the layout reads 14" in result.detected["notes"][0]


@pytest.mark.parametrize("seed", range(6))
def test_parquet_as_databases_write_it(tmp_path, seed):
    draw, rows = plain_book(seed)
    rows = [row | {"policy_id": str(10**17 + n), "tariff": "WHL"} for n, row in enumerate(rows)]
    rows = [row | {"term_years": None} for row in rows]
    india, is_spark = timezone(timedelta(hours=5.5)), seed % 2
    number = pa.decimal256(50, 10) if seed % 3 == 0 else pa.decimal128(38, 10)
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    for name in ("policy_id", "frequency", "sum_insured", "premium", "legacy_reserve"):
        columns[name] = pa.array([x and Decimal(str(x)) for x in columns[name]], number)
    for name in DATES:
        moments = [
            datetime.combine(day, time(), None if is_spark else india) for day in columns[name]
        ]
        columns[name] = pa.array(moments, pa.timestamp("us", None if is_spark else "+05:30"))
    columns["end_date"] = [draw.choice([datetime(9999, 12, 31), None]) for _ in rows]
    columns["office"] = pa.array(columns["office"], pa.binary())
    columns["row_hash"] = [b"\xff" + draw.randbytes(8) for _ in rows]
    columns["tags"] = [[1]] * len(rows)
    options = {"use_deprecated_int96_timestamps": bool(is_spark), "store_schema": not is_spark}
    pq.write_table(pa.table(columns), tmp_path / "policies.csv", **options)
    assert_is(ingest(tmp_path), rows)


def test_decomposed_unicode_is_the_same_text(tmp_path):
    rows = as_csv({"policy_id": "Mü1", "sex": "männlich", "birth_date": "15. März 1970"})
    text = unicodedata.normalize("NFD", rows)
    row = ingest(tmp_path, text, 'codes = { sex = { "männlich" = "M" } }').one()
    assert (row["policy_id"], row["sex"], row["birth_date"]) == ("Mü1", "M", date(1970, 3, 15))


def test_an_unknown_code_page_gets_its_spelling(tmp_path):
    assert "Ä€".encode("cp1141") == b"\x4a\x9f"
    with pytest.raises(LifeconvError, match='write "cp1141"'):
        ingest(tmp_path, as_csv({}), 'encoding = "IBM-1141"')
