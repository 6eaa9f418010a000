"""The target system as a fourth value: statuses, history, controls and what people see."""

import re

import openpyxl
import polars as pl
import pytest
from books import AS_OF, converted, copied, failed, latest, night, write_rows
from lifeconv.flows import LifeconvError, explain, export, reconcile, schedule, sql, verify

TARIFFS = {"T": {"beta": 0.03, "gamma": 0.002, "eta": {12: 0.05}, "surrender": {"factor": 0.9}}}
POLICIES = [
    {"frequency": 12},
    {"frequency": 12, "entry_age": 30},
    {"policy_id": "=P3", "cover_id": "A"},
    {"policy_id": "=P3", "cover_id": "B", "start_date": "2018-02-01"},
    {"start_date": "2026-06-01"},
]


@pytest.fixture(scope="module")
def conversion(tmp_path_factory):
    return converted(tmp_path_factory.mktemp("conversion"), TARIFFS, POLICIES).store


@pytest.fixture
def store(conversion, tmp_path):
    return copied(conversion, tmp_path)


def ours(store, day, *events):
    """What a faultless target would deliver that night."""
    night(store, day, *events)
    rows = (
        latest(store).drop_nulls("status").select("policy_id", value=pl.col("universal").round(2))
    )
    return dict(rows.rows())


def compare(store, day, rows, **options):
    if isinstance(rows, dict):
        rows = [{"policy_id": key, "value": value} for key, value in rows.items()]
    return night(store, day, target=write_rows(store.parent / f"target-{day}.csv", rows), **options)


def statuses(store, *more):
    rows = latest(store).select("policy_id", "target_status", "target_cause", *more).rows()
    return {row[0]: row[1:] for row in rows if row[1] != "match"}


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_the_load_files_fed_back_all_match(store, tmp_path, format):
    export(store, tmp_path / "load", format)
    result = reconcile(store, AS_OF, target=tmp_path / "load" / f"covers.{format}", direct=True)
    assert result.passed
    assert (result.totals["target_matches"], statuses(store)) == (3, {})
    assert result.totals["target"] == result.totals["universal"]


def test_each_policy_gets_one_status_and_the_control_counts_them(store):
    rows = ours(store, "2026-01-31")
    rows = {"P1": rows["P1"] + 0.03, "P2": rows["P2"], "X": 5}
    result = compare(store, "2026-01-31", rows)
    assert failed(result) == {"target": 3}
    assert statuses(store, "status") == {
        "P1": ("break", "unexplained", "match"),
        "=P3": ("missing", None, "match"),
        "X": ("new", None, None),
    }
    assert result.totals["policies"] == result.totals["matches"] == 3
    assert "1 match, 1 break, 1 new, 1 missing" in str(result)
    page = result.report.read_text("utf-8")
    assert "Only in the target, with no account" in page
    assert "The target system breaks" in str(explain(store, "P1"))
    assert "new in the target system" in str(explain(store, "X"))
    assert "missing in the target" in explain(store, "=P3").html
    assert verify(store, replay=True).faults == []


def test_a_stranger_to_both_systems_has_one_row(store, tmp_path):
    extract = pl.read_csv(tmp_path / "book" / "policies.csv", infer_schema=False)
    extract = pl.concat([extract, extract.head(1).with_columns(policy_id=pl.lit("X"))])
    compare(store, "2026-01-31", ours(store, "2026-01-31") | {"X": 1, "Y": 2}, extract=extract)
    assert statuses(store, "status") == {"X": ("new", None, "new"), "Y": ("new", None, None)}
    assert len(latest(store)) == 5


def test_a_break_stands_and_stays_open_until_a_file_clears_it(store, tmp_path):
    def history():
        rows = sql(store, "FROM target_breaks WHERE as_of = (SELECT max(as_of) FROM runs)")
        return rows.select("state", pl.col("since", "agreed").cast(pl.String), "checked").rows()

    assert compare(store, "2026-01-15", ours(store, "2026-01-15")).passed
    rows = ours(store, "2026-01-31")
    compare(store, "2026-01-31", rows | {"P1": rows["P1"] * 10})
    assert history() == [("new", "2026-01-31", "2026-01-15", True)]

    quiet = night(store, "2026-02-10")
    assert quiet.passed
    assert "Scale; this run had nothing to check" in quiet.report.read_text("utf-8")
    assert history() == [("standing", "2026-01-31", "2026-01-15", False)]
    assert [finding.control.name for finding in quiet.open_findings] == ["target"]
    assert not export(store, tmp_path / "out").passed

    mended = compare(store, "2026-02-28", ours(store, "2026-02-28"))
    assert (mended.passed, mended.open_findings) == (True, [])
    assert history() == [("cleared", "2026-01-31", "2026-01-15", True)]


def test_an_agreed_difference_holds_for_its_own_side_and_limit(store, tmp_path):
    rows = ours(store, "2026-01-31")
    rows["P1"] += 77.77

    def agreed(**keys):
        row = {"policy_id": "P1", "limit": 80, "reason": "known", "who": "QA", "until": ""}
        file = write_rows(tmp_path / "agreed.csv", [row | keys])
        return compare(store, "2026-01-31", rows, accepted=file).passed

    assert not agreed()
    assert not agreed(side="target", limit=70)
    assert agreed(side="target")
    assert statuses(store) == {"P1": ("accepted", "unexplained")}
    with pytest.raises(LifeconvError, match="line 2, side"):
        agreed(side="new")


def test_rows_that_cannot_apply_are_rejected_with_their_place(store):
    good = ours(store, "2026-01-31")
    rows = [("P1", "n/a"), ("P2", good["P2"]), ("P2", good["P2"]), ("=P3", good["=P3"]), ("", 1)]
    result = compare(store, "2026-01-31", [{"policy_id": a, "value": b} for a, b in rows])
    assert failed(result) == {"target": 2, "target_rejects": 4}
    rejects = sql(store, "SELECT line, field FROM rejects WHERE source = 'target' ORDER BY line")
    assert rejects.rows() == [(2, "value"), (3, "policy_id"), (4, "policy_id"), (6, "policy_id")]
    assert (
        statuses(store, "target_explanation")["P1"][2] == "its row in the target file is rejected"
    )


def test_the_target_may_have_a_tolerance_of_its_own(store, tmp_path):
    rows = ours(store, "2026-01-31")
    rows["P1"] += 0.5
    for keys, passed in (("", True), ("target_tolerance = 0.01", False)):
        (settings := tmp_path / "s.toml").write_text(
            f"[controls]\nrelative_tolerance = 0.01\n{keys}"
        )
        assert compare(store, "2026-01-31", rows, settings=settings).passed == passed


def test_a_wide_tolerance_hides_no_premium_and_is_named(store, tmp_path):
    (settings := tmp_path / "s.toml").write_text("[controls]\nrelative_tolerance = 0.01")
    export(store, tmp_path / "load", "parquet")
    covers = pl.read_parquet(tmp_path / "load" / "covers.parquet")
    one_more = pl.col("policy_id") == "P2"
    night(store, AS_OF, target=covers.with_columns(pl.col("premium") + one_more), settings=settings)
    assert statuses(store) == {"P2": ("break", "premium")}
    listed = openpyxl.load_workbook(export(store, tmp_path / "out").folder / "audit.xlsx")
    assert [*listed["Target breaks"].values][1][:4] == ("P2", "T", "break", "premium")

    result = night(store, AS_OF, target=covers.with_columns(pl.col("universal") + one_more))
    assert result.passed
    assert "1 policy differs in the target by more than 0.01" in result.report.read_text("utf-8")
    assert "agrees, to within 1.00" in explain(store, "P2").summary


def test_an_empty_file_is_refused(store, tmp_path):
    (file := tmp_path / "target.csv").write_text("policy_id,value\n")
    with pytest.raises(LifeconvError, match="has no rows"):
        night(store, "2026-01-31", target=file)


def test_faults_that_cancel_out_between_covers_are_seen(store, tmp_path):
    export(store, tmp_path / "load", "parquet")
    covers = pl.read_parquet(tmp_path / "load" / "covers.parquet")
    moved = pl.col("cover_id").replace_strict({"A": 100, "B": -100}, default=0)
    night(store, AS_OF, target=covers.with_columns(pl.col("universal") + moved))
    assert statuses(store) == {"=P3": ("break", "covers")}


@pytest.mark.parametrize(
    "column", ["sum_insured", "premium", "surrender_value", "bonus_sum", "loan"]
)
def test_other_columns_are_compared_where_the_file_has_them(store, tmp_path, column):
    export(store, tmp_path / "load", "parquet")
    covers = pl.read_parquet(tmp_path / "load" / "covers.parquet")
    covers = covers.with_columns(surrender_value=0.9 * pl.col("universal"), loan=0.0)
    wrong = pl.col(column) + (pl.col("policy_id") == "P2")
    night(store, AS_OF, target=covers.with_columns(wrong))
    assert statuses(store) == {"P2": ("break", column)}


def test_an_ended_policy_may_stay_listed_at_no_value(store):
    rows = ours(store, "2026-01-31", ("P1", "2026-01-10", "surrender"))
    assert compare(store, "2026-01-31", rows | {"P1": 0}).passed
    assert not compare(store, "2026-01-31", rows | {"P1": 123}).passed
    assert statuses(store) == {"P1": ("break", "changed")}
    assert "surrendered" in str(explain(store, "P1"))


def test_the_file_is_read_by_its_section_and_may_include_the_remedy(tmp_path):
    natural = {"charges": "natural", "mortality": "constant_force", "remedy": "top_up"}
    more = '[target]\nincludes_remedy = true\ncolumns = { policy_id = "Vertrag", value = "Wert" }'
    store = converted(tmp_path, {"T": natural | {"gamma": 0.002}}, [{}], more).store
    universal, remedy = latest(store).select("universal", "remedy").row(0)
    assert remedy > 1
    for value, expected in ((universal + remedy, {}), (universal, {"P1": ("break", "remedy")})):
        (file := tmp_path / "t.csv").write_text(f"Vertrag;Wert\nP1;{value:.2f}\n".replace(".", ","))
        night(store, AS_OF, target=file)
        assert statuses(store) == expected


def test_the_inbox_takes_a_target_file_that_comes_after_its_night(store, tmp_path):
    rows = [{"policy_id": key, "value": x} for key, x in ours(store, "2026-01-31").items()]
    (inbox := tmp_path / "inbox").mkdir()
    write_rows(inbox / "target-2026-01-31.csv", rows[1:])
    options = {"once": True, "until": "2026-01-31", "settle": 0, "direct": True}
    (run,) = schedule(store, inbox, **options).runs
    assert failed(run) == {"target": 1}
    assert schedule(store, inbox, **options).runs == []
    write_rows(inbox / "target-2026-01-31.csv", rows)
    assert schedule(store, inbox, **options).passed
    assert statuses(store) == {}


def test_the_report_ranks_the_target_s_causes_by_money(tmp_path):
    store = converted(tmp_path, TARIFFS, [{}] * 20).store
    rows = ours(store, "2026-01-31")
    value = rows["P1"]
    rows = {key: round(x + 7.77, 2) for key, x in rows.items()} | {"P1": round(10 * value, 2)}
    page = compare(store, "2026-01-31", rows).report.read_text("utf-8")
    text = " ".join(re.sub("<[^>]+>", " ", page).split())
    assert "in the target 20 new, 0 cleared" in text
    assert re.search(r"s figure\. Cause .*? Net scale ", text)
    net = re.search(r"exceptions come to \+([0-9,.]+) net", text)[1].replace(",", "")
    assert float(net) == pytest.approx(9 * value + 19 * 7.77, abs=0.11)


def test_the_audit_sample_draws_a_policy_that_breaks_in_the_target(store, tmp_path):
    compare(store, "2026-01-31", ours(store, "2026-01-31") | {"P2": 1})
    book = openpyxl.load_workbook(
        export(store, tmp_path / "out", sample=2).folder / "audit_sample.xlsx"
    )
    drawn = {row[4]: row[1] for row in book["Sample"].iter_rows(min_row=4, values_only=True)}
    assert drawn["break in the target"] == "P2"
