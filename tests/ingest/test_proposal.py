"""The configuration that `lifeconv init` proposes."""

import tomllib

import pytest
from ingest.books import as_csv, ingest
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
