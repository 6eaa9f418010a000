"""`init --copybook`, on a synthetic record whose bytes were written out by COBOL's rules."""

import tomllib
from datetime import date

import pytest
from ingest.books import ingest
from ingest.test_proposal import extract_settings
from lifeconv.flows.cli import main
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.inputs.extract.copybook import read_copybook
from lifeconv.transforms.inputs.files import InputFile

COPYBOOK = """\
* The policy master. OCCURS in a comment does no harm.
 01  POLICY-MASTER.
     05  PM-POLICY-NO        PIC X(4).
     05  PM-PLAN             PIC XXX VALUE 'A. B'.
     05  PM-SEX              PIC X.
         88  IS-MALE         VALUE 'M' 'm'.
     05  FILLER              PIC X(2).
     05  PM-DATES            USAGE IS COMPUTATIONAL-3.
         10  PM-DOB          PIC 9(8).
         10  PM-ISSUE-DATE   PIC S9(8).
     05  PM-TERM             PIC S9(4) COMP.
     05  PM-FREQ             PIC S99.
     05  PM-SUM-ASSURED      PICTURE IS S9(9)V99
                             COMP-3.
     05  PM-RESERVE          PIC S9(4)V9(2) TRAILING SEPARATE.
     05  PM-RATE             PIC Z9.99.
     05                      PIC X(3).
"""
AS_CARDS = "".join(
    f"{number:04}00{line:66}POLMAST1\n" for number, line in enumerate(COPYBOOK.splitlines(), 1)
)


def record(number):
    packed = bytes.fromhex("019700315F 020101001C 0019 F1C2 00005000050C")
    return f"A00{number}ENDM  ".encode("cp037") + packed + "001234- 3.50   ".encode("cp037")


@pytest.mark.parametrize(
    "text", [COPYBOOK, AS_CARDS, COPYBOOK.lower()], ids=["free", "cards", "lower"]
)
def test_the_proposal_reads_the_records(tmp_path, text):
    (copybook := tmp_path / "master.cpy").write_text(text)
    (extract := tmp_path / "policies.csv").write_bytes(record(1) + record(2))
    assert main(["init", str(tmp_path), "--from", str(extract), "--copybook", str(copybook)]) == 0
    proposal = (tmp_path / "portfolio.toml").read_text(encoding="utf-8")
    assert list(tomllib.loads(proposal)["tariffs"]) == ["END"]
    result = ingest(tmp_path, None, extract_settings(proposal))
    assert result.rejects.is_empty()
    names = (
        "policy_id birth_date start_date term_years frequency sum_insured legacy_reserve pm_rate"
    )
    assert result.policies[names.split()].rows() == [
        (name, date(1970, 3, 15), date(2010, 10, 1), 25, 12, 50_000.5, -12.34, "3.50")
        for name in ("A001", "A002")
    ]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("05 B REDEFINES A PIC X.", '"REDEFINES" is not covered; keep only'),
        ("05 B PIC X OCCURS 3 TIMES.", '"OCCURS" is not covered; write out'),
        ("COPY OTHER.", '"COPY" is not covered'),
        ("05 B USAGE COMP-2.", '"COMP-2" is not covered'),
        ("05 B COMP-1.", '"COMP-1" is not covered'),
        ("05 COMP-1.", '"COMP-1" is not covered'),
        ("05 B PIC 9(4) COMP-5.", '"COMP-5" is not covered'),
        ("05 B PIC 9(4) COMP SYNC.", '"SYNC" is not covered'),
        ("05 B PIC S9(4) SIGN LEADING.", '"SIGN" is not covered'),
        ("05 B PIC 9(4)PPP.", "PPP. is not covered"),
        ("05 B PIC N(4).", "is not covered"),
        ("01 OTHER PIC X.", "a second record"),
        ("05 B PIC X", "the entry does not end"),
    ],
)
def test_what_it_does_not_cover_is_refused(tmp_path, entry, message):
    (path := tmp_path / "r.cpy").write_text(f"01 R.\n05 A PIC X.\n{entry}\n")
    with pytest.raises(LifeconvError, match=f"r.cpy, line 3: .*{message}"):
        read_copybook(InputFile(path.name, path))


@pytest.mark.parametrize(("written", "proposed"), [("cp037", "cp037"), ("ascii", None)])
def test_ebcdic_is_told_from_the_text_of_a_mostly_packed_record(tmp_path, written, proposed):
    fields = "01 R.\n05 POLICY-NO PIC X(4).\n05 SEX PIC X.\n05 RESERVE PIC S9(15)V99 COMP-3."
    (copybook := tmp_path / "r.cpy").write_text(fields)
    packed = bytes.fromhex("00000000000123456C")
    (extract := tmp_path / "r.dat").write_bytes(3 * ("AB01M".encode(written) + packed))
    assert main(["init", str(tmp_path), "--from", str(extract), "--copybook", str(copybook)]) == 0
    proposal = tomllib.loads((tmp_path / "portfolio.toml").read_text(encoding="utf-8"))
    assert proposal["extract"].get("encoding") == proposed
