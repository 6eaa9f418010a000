"""The commands as a user meets them: exit statuses, messages, and text that stays text."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest
from books import AS_OF, CASES, COMMAND, command, converted, copied, run, write_book
from lifeconv.flows import LifeconvError, check, convert, sql
from lifeconv.flows.cli.output import as_typed

NASTY = [
    "=1+1",
    "<script>alert(1)</script>",
    "x'); DROP TABLE proof; --",
    "a\x1b[2Jb",
    "00042",
    "42",
]


@pytest.fixture(scope="module")
def conversion(tmp_path_factory):
    return converted(tmp_path_factory.mktemp("conversion"), {"T": {}}, [{}]).store


@pytest.fixture
def store(conversion, tmp_path):
    return copied(conversion, tmp_path)


def convert_command(capsys, book, store):
    return command(capsys, "convert", book, "--as-of", AS_OF, "--out", store, "--direct")


def test_bad_rows_are_rejected_and_the_rest_is_converted(tmp_path, capsys):
    policies = [
        {},
        {"start_date": "2015-02-31"},
        {"premium": 5},
        {"tariff": "A", "premium_years": 1},
        {"entry_age": 99, "extra_mortality": 5},
        {"policy_id": "P3", "cover_id": "more"},
        {"start_date": "1990-01-01", "legacy_reserve": 7},
        {"start_date": "2030-01-01"},
    ]
    book = write_book(
        tmp_path / "book", {"T": {"policy_fee": 10}, "A": {"alpha_premium": 1.2}}, policies
    )
    status, out, _ = convert_command(capsys, book, tmp_path / "store")
    assert status == 1
    assert "8 read: 1 valued, 5 rejected, 2 out of force" in out
    assert "FAIL  Rows out of force with a legacy reserve" in out
    rejects = sql(tmp_path / "store", "SELECT line, field, value FROM rejects ORDER BY line")
    assert rejects.rows() == [
        (3, "start_date", "2015-02-31"),
        (4, "premium", "5.0"),
        (5, "premium_years", "1"),
        (6, "entry_age", "99"),
        (7, "cover_id", "more"),
    ]
    assert check(book, AS_OF).rejects["line", "field", "value"].equals(rejects)
    assert command(capsys, "check", book)[0] == 1
    assert command(capsys, "check", CASES / "basic")[:2] == (
        0,
        "PASSED  210 rows read: 210 valid, 0 rejected\n",
    )


@pytest.mark.parametrize(
    "policy", [{"sex": "?"}, {"start_date": "1980-01-01"}, {"start_date": "2030-01-01"}]
)
def test_a_book_with_nothing_to_value_still_accounts_for_its_rows(tmp_path, capsys, policy):
    result = converted(tmp_path, {"T": {}}, [policy])
    assert (result.totals["rows_read"], result.totals["policies"]) == (1, 0)
    assert not result.passed and check(tmp_path / "book").passed == ("sex" not in policy)
    assert command(capsys, "reconcile", result.store, "--as-of", "2026-03-01", "--direct")[0] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intrest": 0.03}, 'tariffs.T.intrest: unknown key; did you mean "interest"?'),
        (
            {"interest": 3.5},
            "tariffs.T.interest: 3.5 passes the limit of 0.25; write a rate of 3.5 % as 0.035",
        ),
        ({"beta": "0.05"}, "tariffs.T.beta: '0.05' should be a number, written without quotes"),
        (
            {"product": "endowmint"},
            "tariffs.T.product: 'endowmint' is not known; choose 'endowment'",
        ),
        (
            {"table": "by_sax"},
            'tariffs.T.table: there is no table "by_sax"; did you mean "by_sex"?',
        ),
        ({"eta": {5: 0.01}}, "tariffs.T.eta.5: '5' is not known"),
        ({"zillmer": {"rate": 0.2}}, "tariffs.T.zillmer.years: this key is required"),
        ({"extends": "T"}, "tariffs.T.extends: T → T is a circle"),
        ({"gamma": float("nan")}, "tariffs.T.gamma: nan should be a finite number"),
    ],
)
def test_a_bad_configuration_stops_the_run_before_it_writes(tmp_path, capsys, keys, message):
    book = write_book(tmp_path / "book", {"T": keys}, [{}])
    status, out, err = convert_command(capsys, book, tmp_path / "store")
    assert (status, out) == (2, "")
    assert err.startswith(f"lifeconv: portfolio.toml, {message}")
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("extract", ["", "policy_id,tariff\n1,T\n", None])
def test_an_extract_that_cannot_be_read_leaves_no_store(tmp_path, capsys, extract):
    book = write_book(tmp_path / "book", {"T": {}}, [{}])
    header = (book / "policies.csv").read_text().splitlines()[0]
    (book / "policies.csv").write_text(header if extract is None else extract)
    status, _, err = convert_command(capsys, book, tmp_path / "store")
    assert status == 2
    assert "policies.csv" in err
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(("name", "shown"), [("check", "3 rows read"), ("compare", " 3 ")])
def test_another_extract_can_be_tried(tmp_path, capsys, name, shown):
    book = write_book(tmp_path / "book", {"T": {}}, [{}])
    other = write_book(tmp_path / "other", {"T": {}}, [{}] * 3) / "policies.csv"
    status, out, _ = command(capsys, name, book, "--as-of", AS_OF, "--extract", other)
    assert status == 0 and shown in out


def test_a_repeated_flag_neither_drops_a_file_unseen_nor_reads_it_twice(tmp_path, capsys):
    book = write_book(tmp_path / "book", {"T": {}}, [{}])
    with pytest.raises(LifeconvError, match="named twice"):
        check(book, extract=[book / "policies.csv"] * 2)
    store = converted(tmp_path / "run", {"T": {}}, [{}]).store
    for flag, header in (
        ("--settings", ""),
        ("--accepted", "policy_id,tariff,cause,limit,reason,who,until\n"),
    ):
        (last := tmp_path / "last.csv").write_text(header)
        twice = flag, "lost", flag, last
        status, _, err = command(capsys, "reconcile", store, "--as-of", AS_OF, "--direct", *twice)
        assert (status, f"{flag} takes one file, so only the last" in err) == (0, True)


def test_nothing_that_exists_is_written_over(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    manifest = (store / "manifest.json").read_bytes()
    for out in (store, tmp_path / "book", tmp_path / "book" / "policies.csv"):
        with pytest.raises(LifeconvError, match="choose a new folder"):
            convert(tmp_path / "book", AS_OF, out, direct=True)
    assert (store / "manifest.json").read_bytes() == manifest


def test_users_text_stays_text(tmp_path, capsys):
    tariff = "it's <b>"
    store = converted(
        tmp_path, {tariff: {}}, [{"policy_id": i, "tariff": tariff} for i in NASTY]
    ).store
    query = "SELECT policy_id, tariff, -1.5 AS amount FROM proof"
    assert sql(store, query)["policy_id"].to_list() == NASTY
    table = command(capsys, "sql", store, query)[1]
    assert "\x1b" not in table
    assert "a\\x1b[2Jb" in table
    rows = list(csv.reader(io.StringIO(command(capsys, "sql", store, query, "--csv")[1])))
    assert rows[1] == ["'=1+1", tariff, "-1.5"]


@pytest.mark.parametrize(
    "query",
    [
        "DROP VIEW proof",
        "COPY proof TO '{store}/proof.csv'",
        "COPY (PIVOT proof ON tariff) TO '{store}/proof.csv'",
        "WITH ŁŁŁ AS (/* ó */ copy proof TO '{store}/proof.csv') SELECT 1",
        "WITH c AS MATERIALIZED (COPY proof TO '{store}/proof.csv') PIVOT c ON Count",
        "SELECT 1; SELECT 2",
        "FROM read_csv('{store}/../book/policies.csv')",
        "SELECT nothing FROM proof",
    ],
)
def test_sql_only_reads_and_only_the_store(store, capsys, query):
    status, out, err = command(capsys, "sql", store, query.format(store=store))
    assert (status, out) == (2, "")
    assert "internal error" not in err
    assert not (store / "proof.csv").exists()


def test_sql_pivots_and_pipes_utf_8(tmp_path):
    policies = [{"tariff": "Łódź"}, {"tariff": "Łódź"}, {"tariff": "T"}]
    store = converted(tmp_path, {"Łódź": {}, "T": {}}, policies).store
    query = "PIVOT (SELECT tariff FROM proof) ON tariff USING count(*);"
    assert sql(store, query).to_dicts() == [{"T": 1, "Łódź": 2}]
    narrow = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    piped = run("sql", store, query, "--csv", env=os.environ | narrow)
    assert piped.stdout == "T,Łódź\n1,2\n"


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_leaves_early_does_not_turn_failed_into_passed(store, unbuffered):
    (store / "report.html").unlink()
    endless = "SELECT * FROM range(100_000_000)"
    for words, status in ((["verify", store], 1), (["sql", store, endless, "--csv"], 0)):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        env = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        with subprocess.Popen([*COMMAND, *words], env=env, **pipes) as process:
            process.stdout.close()
            assert (process.stderr.read(), process.wait()) == (b"", status)


@pytest.mark.parametrize("folder", ["demo/book", "my book (alt)"])
def test_a_suggested_path_can_be_pasted_into_this_system_s_shell(folder):
    script = "import sys; print(sys.argv[1])"
    line = f'{as_typed(Path(sys.executable))} -c "{script}" {as_typed(Path(folder))}'
    assert subprocess.check_output(line, shell=True, text=True).strip() == str(Path(folder))


def test_init_leads_to_a_first_check(tmp_path, capsys):
    assert (
        command(capsys, "init", tmp_path / "new", "--from", CASES / "basic" / "policies.csv")[0]
        == 0
    )
    status, _, err = command(capsys, "check", tmp_path / "new")
    assert status == 2, "a stub never runs on invented figures"
    assert err.startswith("lifeconv: portfolio.toml, ")
    assert (
        command(capsys, "init", tmp_path / "new", "--from", CASES / "basic" / "policies.csv")[0]
        == 2
    )


def test_help_loads_nothing_heavy_and_direct_runs_load_no_prefect(tmp_path):
    script = f"""
import sys
from lifeconv.flows.cli import main, parser
parser().format_help()
assert not {{"numpy", "polars", "duckdb", "pydantic"}} & set(sys.modules)
main(["convert", r"{CASES / "basic"}", "--as-of", "{AS_OF}", "--out", "store", "--direct"])
main(["reconcile", "store", "--as-of", "2026-01-01", "--direct"])
main(["explain", "store", "0000001"])
assert not {{"prefect", "scipy.optimize", "scipy.stats"}} & set(sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("PASSED") == 2
    assert run("convert", "--help").returncode == 0
