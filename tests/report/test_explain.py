import csv
import io
import re
import subprocess
import sys

import polars as pl
import pytest
from books import CASES, command, converted, expected, night, run
from export.features import DECLARED
from lifeconv.flows import LifeconvError, convert, explain, sql
from lifeconv.flows.store.catalog import Store
from lifeconv.flows.store.policy import read_policy
from lifeconv.transforms.entries import MONTHLY_ENTRIES
from lifeconv.transforms.outputs.explain.workings import Workings

LOADED = {"alpha": 0.03, "beta": 0.05, "gamma": 0.002, "eta": {"12": 0.04}}
TARIFFS = {
    "plain": {"phi": 0.1, "zillmer": {"rate": 0.4, "years": 15}, "policy_fee": 12},
    "rounded": {"round_entries": True, "reserve_premium": "tariff", "premium_tax": 0.04},
    "refund": {"product": "pure_endowment", "premium_refund": 1.0, "beta_first_year": 0.3},
    "falling": {"product": "term", "sum_pattern": "linear", "gamma_after_premiums": 0.001},
    "scheduled": {"sum_schedule": [0.5, 0.8, 1.0], "maturity_factor": 1.2, "waiver": 0.02},
    "continuous": {"timing": "continuous", "table": "law", "gamma_interest": 0.01, "phi": 0.2},
    "annuity": {"product": "annuity", "annuity_frequency": 12, "guarantee_years": 10},
    "deferred": {"product": "annuity", "premium_refund": 0.9, "alpha_premium": 0.2},
    "sickness": {"product": "sickness", "sickness": {"a": 0.01, "b": 0.002}, "table": "law"},
    "costs": {"policy_cost": 20, "policy_cost_first_year": 90, "gamma_bonus": 0.001},
    "fractional": {"instalment_pricing": "monthly", "instalment_reserve": "fractional"},
    "at_issue": {"alpha_premium_sum": 0.02, "premium_divisor": 1.02, "death_payment": "mid_year"},
    "increasing": {"death_benefit": "increasing", "between_anniversaries": "plain"},
    "held": {"between_anniversaries": "last_anniversary", "zillmer": {"rate": 0.3, "years": 20}},
    "declared": {"payments": DECLARED, "sum_pattern": "linear", "product": "term"},
    "fix": {"product": "term_fix", "gamma_after_death": 0.001},
    "rising": {"premium_growth": 0.03, "sum_growth": 0.02},
    "arrears": {"product": "annuity", "annuity_timing": "arrears", "annuity_growth": 0.02},
    "life": {"product": "whole_life", "phi": 0.1, "charges": "natural", "remedy": "top_up"},
}
OWN_TERMS = {
    "annuity": {"deferral_years": 8, "premium_years": 8, "term_years": ""},
    "deferred": {"deferral_years": 20, "premium_years": 15, "term_years": ""},
    "arrears": {"deferral_years": 8, "premium_years": 8},
    "falling": {"premium_years": 18},
    "costs": {"bonus_sum": 5000},
    "life": {"term_years": "", "entry_age": 90},
}
STARTS = {"old": "2015-04-10", "young": "2025-01-31"}


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    policies = [
        {"policy_id": f"{name}-{age}", "tariff": name, "start_date": start, "frequency": 12}
        | OWN_TERMS.get(name, {})
        for name in TARIFFS
        for age, start in STARTS.items()
    ]
    tariffs = {name: LOADED | keys for name, keys in TARIFFS.items()}
    result = converted(tmp_path_factory.mktemp("varied"), tariffs, policies, partition_rows=7)
    assert result.totals["rows_valued"] == len(policies)
    return result.store


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


def by_hand(step):
    """What a reader gets from the numbers as they are printed."""
    if not step.numbers:
        return number(step.value)
    arithmetic = step.numbers.replace("·", "*").replace("−", "-")
    assert re.fullmatch(r"[-+*/() \d.e]+", arithmetic)
    return eval(arithmetic)


@pytest.mark.parametrize("age", STARTS)
@pytest.mark.parametrize("tariff", TARIFFS)
def test_the_printed_numbers_give_the_stored_values(varied, tariff, age):
    record = read_policy(Store.open(varied), f"{tariff}-{age}")
    cover, stored = Workings(record.covers, record.setting), record.covers.row(0, named=True)
    t = stored["opening_year"]
    premium, opening = cover.premium().steps, cover.reserve(t, "").steps
    following, between = cover.reserve(t + 1, "").steps, cover.between_anniversaries(record.as_of)
    for step in (*premium, *opening, *following, *between.steps):
        assert by_hand(step) == pytest.approx(number(step.value), abs=0.00501), step

    assert by_hand(premium[-3]) == pytest.approx(stored["tariff_instalment"], abs=1e-5)
    assert sum(map(by_hand, opening[:-1])) == pytest.approx(stored["opening_reserve"], abs=1e-3)
    balance = record.ledger.sort("month_end")["opening"][0]
    steps = cover.opening_balance(balance).steps
    assert sum(map(by_hand, steps[:-1])) == pytest.approx(balance, abs=0.0101)
    terms = [step for step in between.steps[:-1] if not step.label.startswith(("f,", "I,"))]
    conventional = record.reconciliation["conventional"].item()
    assert sum(map(by_hand, terms)) == pytest.approx(conventional, abs=1e-3)


@pytest.mark.parametrize("policy", ["plain-young", "rounded-old", "annuity-old", "life-young"])
def test_the_months_add_up_and_are_those_of_the_proof(varied, policy):
    record, months = read_policy(Store.open(varied), policy), explain(varied, policy).months
    moved = months.select(
        pl.col("opening") + pl.sum_horizontal(*MONTHLY_ENTRIES) - pl.col("closing")
    )
    assert moved.to_series().abs().max() < 1e-8
    worst = (months["closing"] - months["conventional"]).abs().max()
    # The proof adds the entries in another order, so the two differ by floating-point error.
    noise = record.converted["allowance"].item()
    assert worst == pytest.approx(record.proof["worst_month_difference"].item(), abs=noise)
    assert len(months) == 12 * (
        record.proof["age_reached"].item()
        - record.converted.select(pl.col("entry_age") + pl.col("opening_year")).item()
    )


def test_the_months_reach_the_separate_calculator_s_reserves(tmp_path):
    store = convert(CASES / "basic", "2025-12-31", tmp_path / "store", direct=True).store
    ids = sql(store, "SELECT policy_id FROM covers WHERE day(start_date) = 1 LIMIT 8")["policy_id"]
    compared = 0
    for row in expected("basic").filter(pl.col("policy_id").is_in(ids.implode())).to_dicts():
        months = explain(store, row["policy_id"]).months
        for day, closing, conventional in months.select("date", "closing", "conventional").rows():
            if (reserve := next((x for n, x in row.items() if str(day) in n), None)) is not None:
                assert (closing, conventional) == pytest.approx((reserve, reserve), abs=1e-4)
                compared += 1
    assert compared >= 8


def test_csv_has_the_same_columns_for_every_policy_at_full_precision(varied):
    done = run("explain", varied, "plain-old", "--csv")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert list(rows[0]) == explain(varied, "annuity-old").months.columns
    assert (rows[0]["date"], rows[-1]["date"], len(rows)) == ("2025-05-09", "2040-04-09", 180)
    months = explain(varied, "plain-old").months
    assert [float(row["closing"]) for row in rows] == months["closing"].to_list()
    assert float(rows[-1]["closing"]) == pytest.approx(100_000)


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    policies = [
        {"policy_id": "00042", "legacy_reserve": 1.0},
        {"policy_id": "bad", "sex": "?"},
        {"policy_id": "over", "term_years": 5},
        {"policy_id": "dies"},
        {"policy_id": "two", "cover_id": "=1+1"},
        {"policy_id": "two", "cover_id": "b", "start_date": "2020-07-01", "term_years": 10},
        {"policy_id": "grows"},
        {"policy_id": "<script>\x1b[2J"},
    ]
    tariffs = {"T": LOADED | {"increases": "exact", "surrender": {"factor": 0.9}}}
    store = converted(tmp_path_factory.mktemp("eventful"), tariffs, policies).store
    night(store, "2026-01-31", ("00042", "2026-01-05", "paid_up"), ("dies", "2026-01-20", "death"))
    night(store, "2026-02-20", ("grows", "2026-02-01", "sum_change", 150_000))
    return store


def test_events_are_shown_with_the_terms_before_and_after(eventful):
    explained = explain(eventful, "00042")
    text = str(explained)
    assert re.search(r"status +active +paid_up", text)
    assert "policies.csv, line 2" in text
    assert re.search(r"To the close of .* 2026-02-20\n", text)
    assert "has stood since 2025-12-31" in text
    today = sql(eventful, "FROM reconciliation WHERE policy_id = '00042' ORDER BY as_of")[-1]
    assert re.search(rf"Conventional value +{today['conventional'].item():,.2f}", text)
    assert explained.months["closing"][-1] == pytest.approx(100_000)
    assert "cover +1" in str(explain(eventful, "grows"))


def test_each_cover_has_its_own_months(eventful, capsys):
    months = explain(eventful, "two").months
    assert dict(months["cover_id"].value_counts().rows()) == {"=1+1": 180, "b": 60}
    assert ",'=1+1\n" in command(capsys, "explain", eventful, "two", "--csv")[1]


@pytest.mark.parametrize(
    ("policy", "said", "has_months"),
    [
        ("bad", "is not one of M, F, U", False),
        ("over", "its term has ended", False),
        ("dies", "ended by death on 2026-01-20", True),
    ],
)
def test_a_policy_that_is_not_in_force_is_explained(eventful, policy, said, has_months):
    explained = explain(eventful, policy)
    assert said in str(explained)
    assert said in explained.html
    assert bool(len(explained.months)) == has_months


@pytest.mark.parametrize(("typed", "meant"), [("42", "00042"), ("TWO", "two"), ("grws", "grows")])
def test_a_near_id_is_suggested(eventful, typed, meant):
    with pytest.raises(LifeconvError, match=f'did you mean "{meant}"'):
        explain(eventful, typed)


def test_the_command_gives_a_page_and_the_workings_on_request(eventful, capsys):
    _, short, _ = command(capsys, "explain", eventful, "grows")
    _, long, _ = command(capsys, "explain", eventful, "grows", "--workings")
    assert len(short.splitlines()) < 45 and "Commutation numbers" not in short
    assert long == f"{explain(eventful, 'grows')}\n" and "Commutation numbers" in long


def test_a_law_has_its_parameters_and_no_number_an_exponent(varied):
    text = " ".join(str(explain(varied, "continuous-old")).split())
    assert "a + b·c^x; makeham = { a = 0.00022, b = 0.0000027, c = 1.124" in text
    assert not re.search(r"\de[-−+]\d", text)


def test_a_match_says_when_the_values_agree_and_what_leaving_would_cost(tmp_path):
    tariffs = {"T": {}, "U": {"mortality": "udd", "charges": "level"}}
    policies = [{"tariff": name, "legacy_reserve": 34_961.22} for name in tariffs]
    store = converted(tmp_path, tariffs, policies).store
    same, lower = (explain(store, name) for name in ("P1", "P2"))
    assert "on every day" in same.summary and "gains and loses nothing" in same.summary
    loss = sql(store, "SELECT max(legacy - universal) FROM reconciliation").item()
    assert f"would lose {loss:.2f}" in lower.summary and "next on 2026-04-09" in lower.summary
    assert '"verdict passed"' in same.html and '"verdict qualified"' in lower.html


def test_every_named_cause_is_worked_out_to_the_legacy_figure(sample_store):
    named = sql(sample_store, "FROM reconciliation WHERE explanation LIKE 'reconcile %'")
    assert named["cause"].n_unique() >= 8
    for policy, legacy in named.select("policy_id", "legacy").rows():
        text = explain(sample_store, policy).summary.partition("The cause, worked out")[2]
        values = re.findall(r"^  Conventional.* (\S+)$", text.partition("Covers")[0], re.MULTILINE)
        assert values and all(abs(number(x) - legacy) < 0.5 for x in values), text


def test_another_quantity_is_worked_out_too(tmp_path):
    young = {"start_date": "2025-12-01", "frequency": 12, "legacy_reserve": 0}
    text = explain(converted(tmp_path, {"T": LOADED}, [young]).store, "P1").summary
    assert re.search(r"Valued once floored at zero\n.*\n  Conventional +−\S+ +0.00\n", text)


def test_an_id_stays_text(eventful):
    explained = explain(eventful, "<script>\x1b[2J")
    assert "\x1b" not in str(explained)
    assert explained.html.count("<script>") == 1
    assert "&lt;script&gt;" in explained.html


def test_the_page_cannot_overwrite_the_store_s_report(eventful, capsys):
    before = (eventful / "report.html").read_bytes()
    status, *_ = command(capsys, "explain", eventful, "two", "--html", eventful / "report.html")
    assert (status, (eventful / "report.html").read_bytes()) == (2, before)


def test_the_text_loads_nothing_heavy(eventful):
    code = (
        f"import sys; from lifeconv.flows import explain; str(explain({str(eventful)!r}, 'two'));"
        "print(sorted({'prefect', 'pygal', 'jinja2', 'duckdb'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_an_event_that_an_earlier_night_rejected_is_shown_until_it_is_mended(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}, {}]).store
    night(store, "2026-01-31", *((name, "2026-01-05", "sum_change") for name in ("P1", "P2")))
    night(store, "2026-02-28", ("P2", "2026-01-05", "sum_change", 90_000))
    waiting, mended = (explain(store, name).summary for name in ("P1", "P2"))
    assert "1 event is rejected, and not booked" in waiting and "not booked" not in mended
    assert "events-2026-01-31.csv" in waiting and "events-2026-01-31.csv" in mended


def test_a_policy_whose_payout_breaks_or_whose_event_is_rejected_is_not_green(tmp_path):
    store = converted(tmp_path, {"T": {}, "U": {}}, [{}, {"tariff": "U"}]).store
    part = {"policy_id": "P1", "date": "2026-01-05", "event": "partial_surrender", "share": 0.5}
    result = night(store, "2026-01-31", part | {"legacy_amount": 5}, ("P2", "2026-01-05", "dying"))
    for policy, words in (("P1", "2026-01-05 breaks"), ("P2", "1 event is rejected")):
        assert words in explain(store, policy).summary
        assert 'class="verdict failed"' in explain(store, policy).html
    # The report counts it as paid out, as the journal and the statements do.
    paid = sql(store, "SELECT balance FROM payouts").item()
    assert (
        f'<td class="r">−{paid:,.2f}</td>' in result.report.read_text("utf-8").split("Paid out")[1]
    )
