"""The configuration that `lifeconv init` proposes."""

import re
import tomllib

import pytest
from books import CASES, write_book
from ingest.books import as_csv, ingest
from lifeconv.flows.cli import main
from lifeconv.transforms.errors import LifeconvError
from lifeconv.transforms.inputs.extract.proposal import propose_configuration
from lifeconv.transforms.inputs.files import InputFile, InputFolder
from lifeconv.transforms.inputs.portfolio import load_portfolio

GERMAN = """\
Vers.-Nummer;VSNR;Tarif;Geschlecht;Geb.-Datum;Beginn;Laufzeit;Zahlweise;Versicherungssumme;Jahresbeitrag
a;007;END;W;15.03.1970;01.10.2010;25;monatlich;50.000,00;1.200,00
b;008;end;M;15.03.1970;01.10.2010;25;H;50.000,00;1.200,00
c;009;TRM;M;15.03.1970;01.10.2010;25;E;50.000,00;1.200,00
"""


def propose(folder, text, name="policies.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return propose_configuration(InputFile(name, folder / name))


def extract_settings(proposal):
    return proposal.partition("[extract]\n")[2].partition("[tables.main]")[0]


def test_a_proposed_german_mapping_reads_the_file(tmp_path):
    proposal = propose(tmp_path, GERMAN)
    assert tomllib.loads(proposal)["tariffs"] == {"END": {}, "TRM": {}}
    policies = ingest(tmp_path, None, extract_settings(proposal)).policies
    assert policies["policy_id", "sex", "frequency", "single_premium", "premium"].rows() == [
        ("007", "F", 12, False, 100),
        ("008", "M", 2, False, 600),
        ("009", "M", 1, True, 1200),
    ]


def test_stubs_left_unfilled_are_refused(tmp_path):
    proposal = propose(tmp_path, GERMAN)
    configuration = tmp_path / "portfolio.toml"
    configuration.write_text(proposal, encoding="utf-8")
    with pytest.raises(LifeconvError, match=r"tables\.main"):
        load_portfolio(InputFolder(tmp_path))
    law = "[tables.main]\nmakeham = { a = 0.00022, b = 2.7e-6, c = 1.124, last_age = 120 }"
    configuration.write_text(proposal.replace("[tables.main]", law), encoding="utf-8")
    with pytest.raises(LifeconvError, match=r"tariffs\.END\.interest: this key is required"):
        load_portfolio(InputFolder(tmp_path))


def test_sexes_as_digits_are_never_guessed(tmp_path):
    rows = "NUMLINES,2\n!,SEX,AGE_AT_ENTRY,DURATIONIF_M,SUM_ASSURED\n*,0,40,5,100\n*,1,41,6,100\n"
    proposal = propose(tmp_path, rows, "WHL.rpt")
    extract = tomllib.loads(proposal)["extract"]
    assert extract["codes"] == {"sex": {"0": "?", "1": "?"}}
    assert (extract["columns"]["entry_age"], extract["columns"]["frequency"]) == (
        "AGE_AT_ENTRY",
        "?",
    )
    assert list(tomllib.loads(proposal)["tariffs"]) == ["WHL"]
    with pytest.raises(LifeconvError, match=r"extract\.codes\.sex\.0"):
        ingest(tmp_path, None, extract_settings(proposal))


def test_a_doubt_about_dates_is_left_to_the_user(tmp_path):
    proposal = propose(tmp_path, as_csv({"birth_date": "03/04/1970", "start_date": "01/10/2010"}))
    assert tomllib.loads(proposal)["extract"]["date_order"] == "?"


def test_codes_and_headings_stay_text(tmp_path):
    rows = as_csv({"tariff": '"A""]\n[x] \x1b\x7f\\ é"', '"note\nproduct = 1"': "x"})
    document = tomllib.loads(propose(tmp_path, rows))
    assert document["tariffs"] == {'A"]\n[x] \x1b\x7f\\ é': {}}
    assert "product" not in document["extract"]["columns"]


def mapped(folder, text):
    columns = tomllib.loads(propose(folder, text))["extract"]["columns"]
    return {ours: heading for ours, heading in columns.items() if heading != "?"}


def test_the_headings_of_lifelib(tmp_path):
    columns = mapped(tmp_path, (CASES / "files/init-payment-term/p.csv").read_text())
    assert (columns["frequency"], columns["premium_years"]) == ("payment_freq", "payment_term")


def test_german_abbreviations(tmp_path):
    text = "VTG_STATUS;BZDAUER;ERLSUMME;ZAHLW;JBRUTTO;DECKKAP\nAKT;12;75000;monatlich;6209;68126\n"
    assert mapped(tmp_path, text) == {
        "status": "VTG_STATUS",
        "premium_years": "BZDAUER",
        "frequency": "ZAHLW",
        "sum_insured": "ERLSUMME",
        "yearly_premium": "JBRUTTO",
        "legacy_reserve": "DECKKAP",
    }
    both = mapped(tmp_path, "ERLSUMME;VERSSUMME\n1;2\n")
    assert both == {"sum_insured": "VERSSUMME", "maturity_sum": "ERLSUMME"}


def test_columns_are_judged_by_their_cells(tmp_path):
    rows = "".join(
        f"{n + 1}.03.2010;K{n:04};{'MW'[n % 2]};{'MJV'[n % 3]};1.3.2040;{n + 9}.05.1970;net;{n}\n"
        for n in range(12)
    )
    header = "F1;F2;F3;F4;F5;F6;Reserve;F8\n"
    assert mapped(tmp_path, header + rows) == {
        "policy_id": "F2",
        "sex": "F3",
        "birth_date": "F6",
        "start_date": "F1",
        "end_date": "F5",
        "frequency": "F4",
    }
    proposal = propose(tmp_path, header + rows)
    assert '"F3"  # check it: judged by its cells alone' in proposal
    assert tomllib.loads(proposal)["extract"]["codes"]["frequency"] == {"J": 1, "M": 12, "V": 4}
    assert "start_date" not in mapped(tmp_path, header + rows.replace("net", "1.1.2024"))


@pytest.mark.parametrize(
    ("case", "key"), [("dates-sas-days", "date_numbers"), ("dates-utc-midnight", "time_zone")]
)
def test_a_doubt_names_its_own_setting(tmp_path, case, key):
    proposal = propose(tmp_path, (CASES / "files" / case / "p.csv").read_text())
    assert [k for k, x in tomllib.loads(proposal)["extract"].items() if x == "?"] == [key]


def test_check_groups_its_reasons_and_proposes_codes(tmp_path, capsys):
    rows = [{"frequency": code} for code in ("J", "monatlich", "Z")] * 20
    rows += [{"start_date": f"2015-02-3{day}"} for day in (0, 1)]
    assert main(["check", str(write_book(tmp_path, {"T": {}}, rows))]) == 1
    table, _, codes = capsys.readouterr().out.partition("Add these codes")
    assert re.search(r"60 +policies.csv, line 2 +frequency +J, monatlich, Z +is not one of", table)
    assert len(table.splitlines()) == 7
    proposed = tomllib.loads(codes.partition("\n")[2])["extract"]["codes"]
    assert proposed == {"frequency": {"J": 1, "monatlich": 12, "Z": "?"}}


def test_only_a_close_name_is_suggested(tmp_path):
    with pytest.raises(LifeconvError, match='"target_value" is not one of our columns; choose'):
        ingest(tmp_path, as_csv({}), 'columns.target_value = "x"')
