"""What a delivery states of itself is held against its rows."""

import gzip

import pytest
import xlsxwriter
from books import AS_OF, POLICY, converted, night, write_rows
from ingest.books import ROW, as_csv, ingest
from lifeconv.flows import check
from lifeconv.transforms.errors import LifeconvError

THREE = as_csv({}, {}, {})
"""Each row has a sum of 50,000 and a premium of 150.25."""
HEADER, *LINES = THREE.splitlines(keepends=True)


def notes(result):
    return " ".join(result.detected.get("notes", ()))


@pytest.mark.parametrize(
    "stating",
    [
        "{}Total,,,,,,,150000,450.75\n",
        "{}Summe,,,,,,,,450.75\n(3 rows)\n",
        '{}Grand total,,,,,,,"150.000,00",\n',
        "{}Total,3,,,,,,,\n",
        "{}Total,150000\n",
        "{}Total: 150000\n",
        "{}Total (3 policies),,,,,,,,\n",
        "{}\n(3 rows affected)\n",
        "{}3 rows selected.\n",
        "{}  3 record(s) selected.\n",
        "{}Anzahl Datensätze: 3\n",
        "{}TRAILER,000003\n",
        "{}EOF 3\n",
        "{}EOF,20251231,000003\n",
        "{}TRAILER 2025-12-31 23:10:00 3\n",
        "{}Trailer: 3 records\n",
        "{}*** END OF FILE - 3 RECORDS ***\n",
        "{}Ende: 3\n",
        "{}Satzanzahl: 3\n",
        "{}Exported 3 rows\n",
        "{}Record count,3\n",
        "{}Rows exported: 3\n",
        "# rows: 3\n{}",
        "NUMLINES,3\n{}",
    ],
)
def test_a_count_or_total_must_be_that_of_the_rows(tmp_path, stating):
    whole = ingest(tmp_path, stating.format(THREE))
    assert (whole.policies.height, whole.rejects.height, notes(whole)) == (3, 0, "")
    with pytest.raises(LifeconvError, match=r"line \d: it states .* has 2 rows.*check_totals"):
        ingest(tmp_path, stating.format(as_csv({}, {})))
    assert "not checked" in notes(ingest(tmp_path, None, "check_totals = false"))


@pytest.mark.parametrize("line", ["EOF 20251231", "END 31.12.2025", "End of page 2", "EOF 7 9"])
def test_a_trailer_with_other_figures_is_named_as_unchecked(tmp_path, line):
    result = ingest(tmp_path, f"{THREE}{line}\n")
    assert (result.policies.height, result.rejects.height) == (3, 0)
    assert "line 5 could not be checked" in notes(result)


def test_a_row_that_begins_with_end_is_no_trailer(tmp_path):
    assert ingest(tmp_path, THREE + "END,4\nEND-4\n").rejects.height == 2
    assert not notes(ingest(tmp_path, THREE + total("END Total", 3)))


def total(label, sums):
    return f"{label},,,,,,,{sums * 50000},\n"


def test_subtotals_and_a_grand_total(tmp_path):
    first, second = LINES[0] + total("A Total", 1), LINES[1] + LINES[2] + total("B Total", 2)
    assert ingest(tmp_path, HEADER + first + second + total("Total", 3)).policies.height == 3
    assert ingest(tmp_path, HEADER + total("Total", 3) + first + second).policies.height == 3
    assert ingest(tmp_path, THREE + total("Total A", 2) + total("Total B", 1)).policies.height == 3
    with pytest.raises(LifeconvError, match=r'"150000".* sum_insured adds up to 100,000.00'):
        ingest(tmp_path, HEADER + second + total("Total", 3))


def test_a_total_may_be_of_unrounded_figures_or_weighted_by_count(tmp_path):
    assert not notes(ingest(tmp_path, THREE + "Total,,,,,,,,450.76\n"))
    with pytest.raises(LifeconvError, match=r"premium adds up to 450\.75"):
        ingest(tmp_path, THREE + "Total,,,,,,,,450.78\n")
    points = as_csv({"count": "2"}, {"count": "5"})
    assert not notes(ingest(tmp_path, points + "Total,,,,,,,350000,,7\n"))
    with pytest.raises(LifeconvError, match=r"count adds up to 7\.00"):
        ingest(tmp_path, points + "Total,,,,,,,,,8\n")


def test_a_total_that_cannot_be_checked_is_named(tmp_path):
    result = ingest(tmp_path, as_csv({}, {"sum_insured": "5O000"}) + total("Total", 2))
    assert result.rejects.height == 1
    assert "total on line 4 could not be checked" in notes(result)


def test_a_workbooks_total(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "policies.csv") as workbook:
        sheet = workbook.add_worksheet()
        for line, row in enumerate([ROW, ROW.values(), ["Total", *[None] * 7, 300.5]]):
            sheet.write_row(line, 0, list(row))
    with pytest.raises(LifeconvError, match=r'line 3: it states "300.5"'):
        ingest(tmp_path)


def test_a_short_prophet_file_with_a_numbered_header(tmp_path):
    rows = f"!1,{HEADER}&,{HEADER}" + "".join(f"*,{line}" for line in LINES)
    assert ingest(tmp_path, f"NUMLINES,3\n{rows}").policies.height == 3
    with pytest.raises(LifeconvError, match="NUMLINES says 28 rows, and there are 3"):
        ingest(tmp_path, f"NUMLINES,28\n{rows}")


def test_a_last_line_without_an_end_is_flagged(tmp_path):
    assert "line 4 has no line end" in notes(ingest(tmp_path, THREE[:-1]))
    assert not notes(ingest(tmp_path, THREE + "(3 rows)"))
    assert not notes(ingest(tmp_path, gzip.compress(THREE[:-1].encode())))


@pytest.mark.parametrize("lost", [2, 3, 4, 5])
def test_a_last_number_that_lacks_the_others_decimals_is_refused(tmp_path, lost):
    rejects = ingest(tmp_path, as_csv(*[{}] * 6)[:-lost]).rejects
    assert rejects["line", "value"].rows() == [(7, "150.25\n"[:-lost])]


NOTE = f"[controls.delivery.{AS_OF}]\nrows = 2\nsum_insured = 200_000\n"


def test_a_delivery_note_in_the_conversion_and_at_night(tmp_path):
    result = converted(tmp_path, {"T": {}}, [{}, {}], NOTE)
    assert "agrees with its delivery note in rows, sum_insured" in str(result)
    rows = [{"policy_id": name} | POLICY for name in ("P1", "P2")]
    whole, short = write_rows(tmp_path / "a.csv", rows), write_rows(tmp_path / "b.csv", rows[:1])
    with pytest.raises(LifeconvError, match="it has 1 row, not 2"):
        check(tmp_path / "book", AS_OF, extract=short)
    later = night(result.store, "2026-01-01", extract=whole)
    assert "not checked against a delivery note" in str(later)
    (settings := tmp_path / "note.toml").write_text(NOTE.replace(AS_OF, "2026-01-02"))
    with pytest.raises(LifeconvError, match=r"sum_insured adds up to 100,000.00, not 200,000.00"):
        night(result.store, "2026-01-02", extract=short, settings=settings)
    assert night(result.store, "2026-01-02", extract=whole, settings=settings).passed


@pytest.mark.parametrize(
    ("note", "message"),
    [
        (NOTE.replace("200_000", "200_000.01"), r"not 200,000\.01"),
        (NOTE + "legacy_reserve = 5", "no such column"),
        (NOTE + "sum_insurd = 5", 'did you mean "sum_insured"'),
        ("[controls.delivery]\nrows = 2", "name the extract's date"),
    ],
)
def test_a_delivery_note_that_does_not_fit_stops_the_conversion(tmp_path, note, message):
    with pytest.raises(LifeconvError, match=message):
        converted(tmp_path, {"T": {}}, [{}, {}], note)
    assert not (tmp_path / "store").exists()


def test_a_short_events_file_stops_the_night(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    events = tmp_path / "events.csv"
    events.write_text("policy_id,date,event,amount\nP1,2026-01-05,payment,10\nTotal,,,30\n")
    with pytest.raises(LifeconvError, match=r"events.csv, line 3: .*amount adds up to 10.00"):
        night(store, "2026-01-31", events=events)


def test_rows_that_a_spreadsheet_may_have_lost_are_named(tmp_path):
    full = HEADER + "".join(f"{n}{LINES[0]}" for n in range(65_535))
    assert "ends on line 65,536" in notes(ingest(tmp_path, full, partition_rows=100_000))
    with xlsxwriter.Workbook(tmp_path / "policies.csv") as workbook:
        first, second = workbook.add_worksheet("One"), workbook.add_worksheet("Two")
        first.write_row("A1", ROW)
        first.write_row("A2", ROW.values())
        second.write_row("A1", ROW.values())
    assert 'the sheet "One" is read, and not "Two"' in notes(ingest(tmp_path))
    assert notes(ingest(tmp_path, settings='sheet = "One"')) == ""
