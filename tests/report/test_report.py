import re
from decimal import Decimal
from html import unescape

import polars as pl
import pytest
from books import AS_OF, POLICY, converted, night, write_book, write_rows
from lifeconv.flows import convert, reconcile, sql

WRONG = {"legacy_reserve": 1.0}


def sections(store):
    page = (store / "report.html").read_text(encoding="utf-8")
    found = re.findall(r"<h2>(.*?)</h2>(.*?)</section>", page, flags=re.DOTALL)
    return {"head": page.partition("<header>")[2].partition("</header>")[0], **dict(found)}


def tables(section):
    """Each table's rows, as (kind, cells)."""
    return [
        [
            (kind, [text(cell) for cell in re.findall(r'<td class=".">(.*?)</td>', row)])
            for kind, row in re.findall(r'<tr(?: class="(\w+)")?>(<td.*?)</tr>', table)
        ]
        for table in re.findall(r"<table.*?</table>", section, flags=re.DOTALL)
    ]


def text(html):
    return unescape(re.sub("<.*?>", "", html))


def number(cell):
    return Decimal(cell.replace(",", "").replace("−", "-"))


def walked(rows):
    """The lines by label, once each total is seen to be the one before plus the lines between."""
    running = last = None
    for kind, cells in rows:
        if kind == "total":
            assert running in (None, number(cells[-1])), cells
            running = last = number(cells[-1])
        elif kind == "subtotal":
            assert number(cells[-1]) == running - last
        else:
            running += number(cells[-1])
    lines = {cells[0]: number(cells[-1]) for _, cells in rows}
    assert abs(lines.get("Rounding of these lines to cents", 0)) <= Decimal("0.005") * len(rows)
    return lines


def total(store, expression, where="true", table="reconciliation"):
    last = "as_of = (SELECT max(as_of) FROM runs)"
    found = sql(store, f"SELECT sum({expression})::DOUBLE FROM {table} WHERE {last} AND {where}")
    return pytest.approx(found.item(), abs=0.0051)


@pytest.mark.parametrize("which", ["sample_store", "nights_store"])
def test_bridge_movement_and_totals_add_up(request, which):
    store = request.getfixturevalue(which)
    report = sections(store)
    bridge = walked(tables(report["From legacy to universal"])[0])
    movement = walked(tables(report["Movement"])[0])
    for name in ("Legacy", "Conventional", "Universal"):
        assert float(bridge[name]) == total(store, name)
    assert movement["Closing"] == bridge["Universal"]
    totals = tables(report["Totals"])
    assert len(totals) == 3  # By tariff, channel and region.
    for *groups, (_, whole) in totals:
        assert number(whole[-1]) == bridge["Universal"]
        assert sum(number(cells[1]) for _, cells in groups) == number(whole[1])
    reserves = tables(report["Options and riders"])[0][-1][1][-1]
    assert float(number(reserves)) == total(store, "reserve", table="option_reserves")


def test_a_carried_column_counts_a_policy_of_several_covers_once(sample_store):
    north = "policy_id IN (SELECT policy_id FROM policies WHERE region = 'north')"
    rows = {cells[0]: cells for _, cells in tables(sections(sample_store)["Totals"])[2]}
    assert float(number(rows["north"][-2])) == total(sample_store, "conventional", north)


def test_carried_values_stay_with_their_policies_past_rows_that_are_not_in_force(tmp_path):
    matured, later = {"term_years": 5}, {"start_date": "2026-01-10"}
    policies = [
        {"region": "a", **matured},
        {"region": "b", "sum_insured": 1},
        {"region": "c", "sum_insured": 20, **later},
        {"region": "a", "tariff": "UNKNOWN"},
        {"region": "a", "policy_id": "M", "cover_id": 1, **matured},
        {"region": "d", "policy_id": "M", "cover_id": 2, "sum_insured": 300},
        {"region": "a", "policy_id": "M", "cover_id": 3, "sum_insured": 4000},
        {"region": "a", "sum_insured": 50_000},
    ]
    book, store = write_book(tmp_path / "book", {"T": {}}, policies), tmp_path / "store"

    def sums_insured():
        rows = tables(sections(store)["Totals"])[1]
        return {cells[0]: number(cells[2]) for _, cells in rows if len(cells[0]) == 1}

    convert(book, AS_OF, store, direct=True, partition_rows=3)
    assert sums_insured() == {"a": 50_000, "b": 1, "d": 4300}
    reconcile(store, "2026-01-31", extract=book / "policies.csv", direct=True)
    assert sums_insured() == {"a": 50_000, "b": 1, "c": 20, "d": 4300}


def test_a_night_leads_with_what_changed(sample_store, nights_store):
    report = sections(nights_store)
    assert list(report)[1:3] == ["Since the last run", "From legacy to universal"]
    assert re.findall("<p>(.*?):", report["head"])[0] == "Since 2026-01-31"
    assert report["Trend"].count("<circle") == 3 * 4
    assert [cells[0] for _, cells in tables(report["Trend"])[0]] == [
        "2026-03-10",
        "2026-01-31",
        "2026-01-15",
        "2025-12-31",
    ]
    assert not {"Since the last run", "Trend", "Events"} & set(sections(sample_store))


def test_every_kind_of_difference_has_its_line_in_the_bridge(tmp_path):
    tariffs = {
        "T": {},
        "natural": {"charges": "natural", "remedy": "on_demand"},
        "calendar": {"month_end": "calendar", "remedy": "top_up"},
        "cents": {"round_entries": True, "remedy": "top_up"},
    }
    policies = [WRONG | {"count": 3}, {}, *({"tariff": name} for name in list(tariffs)[1:]), WRONG]
    store = converted(tmp_path, tariffs, policies).store
    extract = [
        {"policy_id": name} | POLICY | row
        for name, row in zip(["P1", "P2", "P3", "P4", "P5", "new"], policies, strict=True)
    ]
    night(store, "2026-01-20", extract=write_rows(tmp_path / "night.csv", extract))
    report = sections(store)
    bridge = {n: float(x) for n, x in walked(tables(report["From legacy to universal"])[0]).items()}

    def of(policy, expression):
        return total(store, expression, f"policy_id = '{policy}'")

    assert bridge["Legacy"] == 4
    assert bridge["Only in the extract, with no account"] == -1
    assert bridge["Missing from the extract"] == of("P6", "conventional")
    assert bridge["Breaks: unexplained"] == of("P1", "3 * (conventional - 1)")
    assert bridge["Method: charges at plain monthly rates"] == of("P3", "universal - conventional")
    shift = bridge["Method: whole months booked at calendar month ends"]
    assert shift == of("P4", "universal - conventional")
    assert bridge["Drift from rounding entries to cents"] == of("P5", "rounding_drift")
    assert f"{abs(shift):,.2f} in all" in report["Tariffs and methods"]
    assert "Failed" in report["head"]
    assert "policies new or missing" in report["head"]


def test_a_night_without_an_extract_does_not_claim_agreement(tmp_path):
    store = converted(tmp_path, {"T": {}}, [WRONG]).store
    night(store, "2026-01-20")
    head = sections(store)["head"]
    assert "figures are not checked" in head
    assert "1 standing unchecked" in head
    assert "reconcile" not in head.partition("Passed")[2]


def test_quiet_nights_draw_a_level_trend(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{}]).store
    for day in ("2026-01-01", "2026-01-02"):
        night(store, day, extract=tmp_path / "book" / "policies.csv")
    trend = sections(store)["Trend"]
    assert "<svg" in trend
    assert [cells[5] for _, cells in tables(trend)[0]] == 3 * ["not compared"]


def test_accepted_differences_and_surrender_values(tmp_path):
    agreed = {"policy_id": "P1", "limit": 1e6, "reason": "old <rule>", "who": "the actuary"}
    accepted = write_rows(tmp_path / "accepted.csv", [agreed | {"until": "2030-12-31"}])
    tariffs = {"T": {"surrender": {"factor": 0.9}}}
    store = converted(tmp_path, tariffs, [WRONG | {"count": 2}], accepted=accepted).store
    report = sections(store)
    bridge = walked(tables(report["From legacy to universal"])[0])
    assert bridge["Accepted: unexplained"] == bridge["Conventional"] - 2
    assert "accepted by the actuary until 2030-12-31: old &lt;rule&gt;" in report["Causes"]
    surrender = number(tables(report["Surrender values"])[0][0][1][2])
    assert float(surrender) == pytest.approx(0.9 * float(bridge["Conventional"]), abs=0.01)


RESERVE = Decimal("34961.22")  # Of the plain policy.


def off_by(amount, **row):
    return {"legacy_reserve": RESERVE + amount} | row


def test_the_head_says_how_much_why_and_who_gets_less(tmp_path):
    policies = [off_by(5000, count=2), off_by(-300), off_by(0), {"sum_insured": 1e6}]
    store = converted(tmp_path, {"T": {}}, policies, "[controls]\nmax_breaks = 2").store
    head = sections(store)["head"]
    (_, cause), *_, (_, gap) = tables(head)[0]
    # The policy without a legacy value is in the base, and is no difference.
    assert float(number(gap[2])) == pytest.approx(-9700, abs=0.03)
    assert gap[3].split() == [f"−{100 * 9700 / (14 * RESERVE + 9700):.2f}", "%"]
    assert cause[:2] == ["Breaks: unexplained", "2"]
    assert "only on raised limits: policies that break (2)" in head
    lost = re.findall(r"2 policies are worth less.* by (\S+) in all, and by up to (\S+)", head)[0]
    assert [float(number(x)) for x in lost] == pytest.approx([10_000, 5000], abs=0.02)
    assert 'class="verdict qualified"' in head


@pytest.mark.parametrize(
    ("policy", "limit", "said"),
    [
        (off_by(0), "max_breaks = 9", "All 9 controls pass."),
        (off_by(-3), "tolerance = 5", "the tolerance (1 policy differs by more than 0.01)"),
        ({"premium": 29}, "plausible_factor = 999", "billed premiums that are not plausible (1)"),
    ],
)
def test_a_limit_is_named_only_if_the_run_needs_it(tmp_path, policy, limit, said):
    head = sections(converted(tmp_path, {"T": {}}, [policy], f"[controls]\n{limit}").store)["head"]
    assert said in head and ('"verdict passed"' in head) == said.startswith("All")


def test_a_method_that_lowers_values_is_not_plain_green(tmp_path):
    store = converted(tmp_path, {"T": {"mortality": "udd", "charges": "level"}}, [off_by(0)]).store
    report = sections(store)
    assert total(store, "universal") != pytest.approx(float(RESERVE), abs=0.1)
    assert "some values fall" in report["head"] and "1 of the equal ones differs" in report["head"]
    assert "anniversaries only" in tables(report["Proof and client promise"])[0][0][1]


def test_causes_and_premiums_rank_by_money(tmp_path):
    tariffs = {f"T{n}": {} for n in range(12)}
    many = [off_by(7, tariff=name, premium=3000) for name in list(tariffs)[1:] for _ in "ab"]
    store = converted(tmp_path, tariffs, [*many, off_by(90_000, tariff="T0", premium=9000)]).store
    report = sections(store)
    assert tables(report["Causes"])[0][0][1][1] == "T0"
    *lines, (_, whole) = tables(report["Premiums against the tariff"])[0]
    assert (lines[0][1][0], lines[-1][1][0]) == ("T0", "2 smaller")
    assert sum(number(cells[-1]) for _, cells in lines) == number(whole[-1])
    assert float(number(whole[-1])) == total(store, "premium_difference")


def test_a_night_counts_breaks_one_way_and_counts_maturities(tmp_path):
    ending = POLICY | {"policy_id": "P4", "start_date": "2001-01-10"}
    ending = [ending | {"cover_id": name} for name in "ab"]
    store = converted(tmp_path, {"T": {}}, [WRONG, WRONG, WRONG, *ending]).store
    extract = write_rows(tmp_path / "night.csv", [POLICY | WRONG | {"policy_id": "P1"}])
    night(store, "2026-01-10", extract=extract)
    report = sections(store)
    since = {cells[0]: cells[2] for _, cells in tables(report["Since the last run"])[0]}
    assert since["Breaks"] == tables(report["Trend"])[0][0][1][2] == "1"
    assert "1 breaks, 2 are missing" in report["head"] and "1 maturity" in report["head"]
    assert all(rows for section in report.values() for rows in tables(section))
    night(store, "2026-01-11")
    assert "0 maturities" in sections(store)["head"]


def test_each_tariff_s_interest_and_table_are_named(tmp_path):
    store = converted(tmp_path, {"T": {}, "U": {"table": "law", "interest": 0.0275}}, [{}]).store
    tariffs, files, *_ = tables(sections(store)["Tariffs and methods"])
    assert [cells[2:4] for _, cells in tariffs] == [["3 %", "by_sex"], ["2.75 %", "law"]]
    assert [cells[1] for _, cells in files] == [
        "M = tables/men.csv; F = tables/women.csv",
        "μ(x) = a + b·c^x; makeham = { a = 0.00022, b = 0.0000027, c = 1.124, last_age = 120 }",
    ]


def test_negative_rates_are_named(tmp_path):
    store = converted(tmp_path, {"T": {"interest": 0.06}, "U": {}}, [{}]).store
    lowest = sql(store, "SELECT min(q) FROM monthly_rates").item()
    ((_, (tariffs, _, _, shown)),) = tables(sections(store)["Tariffs and methods"])[2]
    assert (tariffs, float(number(shown))) == ("T", pytest.approx(lowest, abs=1e-7))
    assert lowest < 0


@pytest.mark.parametrize("policy", [{"sex": "?"}, {"term_years": 2}, {"start_date": "2026-05-01"}])
def test_a_book_with_nothing_in_force_has_a_report(tmp_path, policy):
    store = converted(tmp_path, {"T": {}}, [policy | {"region": "north"}]).store
    assert tables(sections(store)["Control totals"])[0][0][1] == ["Rows read from the extract", "1"]
    night(store, "2026-06-30")
    assert "Controls" in sections(store)


def test_the_page_is_bounded_and_says_where_it_is_cut(tmp_path):
    long = "&" * 240  # Five bytes each on the page.
    tariffs = {f"{n}{long}": {} for n in range(60)}
    rows = pl.DataFrame({"n": range(1500)}).select(
        pl.format("{}" + long, "n").alias("policy_id"),
        pl.format("{}" + long, pl.col("n") % 60).alias("tariff"),
        pl.when(pl.col("n") < 1200).then(pl.lit("M")).otherwise(pl.lit(long)).alias("sex"),
        pl.format("{}" + long, pl.col("n") % 3).alias('a "column" {0} $most'),
        *(pl.lit(x).alias(n) for n, x in (POLICY | WRONG).items() if n not in ("tariff", "sex")),
    )
    book = write_book(tmp_path / "book", tariffs, [{}])
    store = convert(book, "2025-12-31", tmp_path / "store", extract=rows, direct=True).store
    report = sections(store)
    assert (store / "report.html").stat().st_size < 5_000_000
    assert "200 more, not listed" in report["Exceptions"]
    assert tables(report["Rejects"])[0][-1][1][0] == "100 more"
    for title, rest in (("Causes", "30 smaller groups"), ("Exceptions", "1,150 more")):
        *lines, (_, whole) = tables(report[title])[0]
        assert lines[-1][1][0] == rest
        assert sum(number(cells[-1]) for _, cells in lines) == number(whole[-1])
    by_tariff, by_column = tables(report["Totals"])
    assert (by_tariff[-2][1][:2], len(by_column)) == (["11 smaller tariffs", "220"], 4)
