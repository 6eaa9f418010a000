from datetime import date

import polars as pl
import pytest
from books import AS_OF, converted, failed, latest, night, write_book
from lifeconv.flows import LifeconvError
from lifeconv.flows.arguments import open_portfolio
from lifeconv.transforms.inputs.files import InputFile
from lifeconv.transforms.reconciliation.accepted import accept, read_accepted

HEADER = "policy_id,tariff,cause,limit,reason,who,until\n"
BREAK = {
    "policy_id": "007",
    "tariff": "T",
    "legacy": 1010.0,
    "conventional": 1000.0,
    "status": "break",
    "cause": "age",
    "explanation": "why",
    "surrender_difference": None,
    "paid_up_difference": None,
}
KINDS = {name: pl.String if isinstance(x, str) else pl.Float64 for name, x in BREAK.items()}
# At no interest and with no loadings, a paid-up endowment is worth its sum: 100,000.
FREE = {"T": {"interest": 0.0}}


def off_by(*differences):
    return [{"status": "paid_up", "legacy_reserve": 100_000 + x} for x in differences]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("accepted")
    portfolio = open_portfolio(write_book(folder, {"T": {}, "U": {}}, [{}]))

    def read(text, encoding="utf-8"):
        (folder / "agreed.csv").write_text(text, encoding=encoding)
        return read_accepted(InputFile("agreed.csv", folder / "agreed.csv"), portfolio)

    return read


def outcome(agreed, **row):
    table = accept(pl.DataFrame([BREAK | row], KINDS), agreed, date(2025, 12, 31))
    assert table.columns == list(BREAK)
    return table.select("status", "cause", "explanation").row(0)


@pytest.mark.parametrize(
    ("rows", "status", "explanation"),
    [
        ("007,,age,10,old,CA,2025-12-31", "accepted", "why; accepted by CA until 2025-12-31: old"),
        (",T,,10,old,CA,", "accepted", "why; accepted by CA: old"),
        (",,Age,10,old,CA,", "accepted", "why; accepted by CA: old"),
        (",T,age,10,group,A,\n007,,,10,own,B,", "accepted", "why; accepted by B: own"),
        ("007,,,10,old,A,2024-12-31\n007,,,10,new,B,", "accepted", "why; accepted by B: new"),
        ("007,,age,9.99,r,CA,", "break", "why; not accepted: past the limit of 9.99 agreed by CA"),
        (
            "007,,age,10,r,CA,2025-12-30",
            "break",
            "why; no longer accepted: the agreement by CA expired on 2025-12-30",
        ),
        ("007,,sex,10,r,CA,", "break", "why; not accepted: CA agreed to another cause (sex)"),
        ("7,,,10,r,CA,\n,U,,10,r,CA,\n,T,sex,10,r,CA,\n007,U,,10,r,CA,", "break", "why"),
        ("", "break", "why"),
    ],
)
def test_what_a_row_covers(read, rows, status, explanation):
    assert outcome(read(HEADER + rows)) == (status, "age", explanation)


def test_a_match_and_a_conversion_fault_stay_as_they_are(read):
    agreed = read(HEADER + "007,,,1000000,r,CA,")
    assert outcome(agreed, cause="conversion") == ("break", "conversion", "why")
    assert outcome(agreed, status="match", cause=None, explanation=None) == ("match", None, None)


@pytest.mark.parametrize(("status", "lacking"), [("new", "conventional"), ("missing", "legacy")])
def test_an_absent_policy_must_be_named_so_and_differs_by_its_value(read, status, lacking):
    row = {"status": status, "cause": None, lacking: None}
    assert outcome(read(HEADER + f",,{status},1010,r,CA,"), **row)[:2] == ("accepted", status)
    assert outcome(read(HEADER + f",,{status},999,r,CA,"), **row)[:2] == (status, None)
    assert outcome(read(HEADER + ",T,,5000,r,CA,"), **row)[:2] == (status, None)


def test_a_surrender_limit_bounds_both_offers(read):
    agreed = read(HEADER + ",,surrender,5,r,CA,")
    row = {"legacy": 1000.0, "cause": "surrender", "surrender_difference": 5.0}
    assert outcome(agreed, **row)[0] == "accepted"
    assert outcome(agreed, **row, paid_up_difference=6.0)[0] == "break"
    assert outcome(agreed, **row | {"surrender_difference": 6.0})[0] == "break"


def test_a_german_file_is_read(read):
    text = "Policy ID;Limit;Reason;Who;Until\n007;1.250,50;Prüfung;Aktuar;31.12.2026\n"
    row = read(text, "cp1252").row(0)
    assert row == (
        2,
        "007",
        None,
        None,
        1250.5,
        "Prüfung",
        "Aktuar",
        date(2026, 12, 31),
        None,
        False,
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",,,1,r,CA,", "line 3, policy_id: the cell is blank, as are tariff and cause"),
        (",t,,1,r,CA,", 'line 3, tariff: "t" is not a tariff; did you mean "T"'),
        (",,agee,1,r,CA,", 'line 3, cause: "agee" is not a cause .*; did you mean "age"'),
        (",,conversion,1,r,CA,", "line 3, cause: .* cannot be accepted"),
        ("1,,,-1,r,CA,", "line 3, limit: .* not an amount"),
        ("1,,,,r,CA,", "line 3, limit: .* not an amount"),
        ("1,,,1,,CA,", "line 3, reason: the cell is blank"),
        ("1,,,1,r, ,", "line 3, who: the cell is blank"),
        ("1,,,1,r,CA,2026-02-30", 'line 3, until: "2026-02-30" is not a date'),
        ("1,,,1,r,CA,2026-12-31,more", "line 3: "),
    ],
)
def test_a_bad_row_is_refused_with_its_line(read, row, message):
    with pytest.raises(LifeconvError, match=f"agreed.csv, {message}"):
        read(f"{HEADER}1,,,1,r,CA,2026-12-31\n{row}\n")


def test_a_misspelt_or_lacking_heading_is_refused(read):
    with pytest.raises(LifeconvError, match='"policy" looks like policy_id'):
        read("policy,cause,limit,reason,who,until\n1,age,1,r,CA,\n")
    with pytest.raises(LifeconvError, match="there is no column for until"):
        read("cause,limit,reason,who\nage,1,r,CA\n")
    assert len(read(HEADER.replace("\n", ",ticket\n") + "1,,,1,r,CA,,T-1\n")) == 1


def test_a_failed_conversion_passes_once_agreed_and_breaks_when_that_expires(tmp_path):
    limits = "[controls]\naggregate_tolerance = 1.0"
    result = converted(tmp_path, FREE, off_by(0, 12.34), limits)
    assert list(failed(result)) == ["breaks", "aggregate"]
    agreed = tmp_path / "agreed.csv"
    agreed.write_text(HEADER + "P2,,unexplained,15,=1+1,CA,2026-01-15\n")
    assert night(result.store, AS_OF, accepted=agreed).passed
    assert latest(result.store).select("status", "explanation").rows() == [
        ("match", None),
        ("accepted", "accepted by CA until 2026-01-15: =1+1"),
    ]
    later = night(result.store, "2026-01-31", extract=tmp_path / "book" / "policies.csv")
    assert list(failed(later)) == ["breaks", "aggregate"]
    assert "expired on 2026-01-15" in latest(result.store)["explanation"][1]


def test_an_id_that_no_policy_has_is_noted(tmp_path):
    agreed = tmp_path / "agreed.csv"
    agreed.write_text(HEADER + "".join(f"{n},,,15,why,CA,\n" for n in ("P2", "P01", "P1", "P9")))
    result = converted(tmp_path, FREE, off_by(0, 12.34), accepted=agreed, partition_rows=1)
    assert result.passed
    note = 'agreed.csv, line 3: no policy in force has the id "P01" (2 such rows in all)'
    assert note in str(result)
    agreed.write_text(HEADER + "P2,,,15,why,CA,\n")
    assert "no policy in force" not in str(night(result.store, AS_OF, accepted=agreed))


def test_the_configuration_can_name_the_file(tmp_path):
    (tmp_path / "agreed.csv").write_text(HEADER + ",T,,15,r,CA,\n")
    result = converted(tmp_path, FREE, off_by(15, -15.01), '[controls]\naccepted = "../agreed.csv"')
    assert latest(result.store)["status"].to_list() == ["accepted", "break"]


@pytest.mark.parametrize(
    ("limits", "breaks", "failures"),
    [
        ("tolerance = 2.0", 2, ["breaks"]),
        ("relative_tolerance = 0.00003\nmax_breaks = 1", 1, []),
        ("tolerance = 5.0\nrelative_tolerance = 0.00001\naggregate_tolerance = 4.0", 0, []),
        ("tolerance = 5.0\naggregate_tolerance = 3.99", 0, ["aggregate"]),
        ("tolerance = 5.0\naggregate_relative_tolerance = 0.000014", 0, []),
        ("tolerance = 5.0\naggregate_relative_tolerance = 0.000013", 0, ["aggregate"]),
    ],
)
def test_absolute_relative_and_aggregate_limits(tmp_path, limits, breaks, failures):
    """The differences add up to 4 on a book of 300,000."""
    result = converted(tmp_path, FREE, off_by(2, -3, 5), f"[controls]\n{limits}")
    assert (result.totals["breaks"], list(failed(result))) == (breaks, failures)
