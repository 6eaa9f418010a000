"""Everyday transactions. Expected values are sums over the table's own death rates."""

import numpy as np
import polars as pl
import pytest
from books import CASES, converted, latest, night, write_policies
from lifeconv.flows import explain, export, prune, sql, verify

JANUARY = {"start_date": "2016-01-01"}
"""Aged 50 on 2026-01-01, with 15 years to go."""
COSTS = {"alpha": 0.02, "beta": 0.05, "gamma": 0.002}
ANNUITY = {"product": "annuity", "interest": 0.02, "gamma": 0.01, "beta": 0.03}


def values(age, years, table="men", interest=0.03):
    """ä and the endowment's A."""
    q = pl.read_csv(CASES / f"basic/tables/{table}.csv")["qx"].to_numpy()[age : age + years]
    D = np.cumprod([1, *(1 - q) / (1 + interest)])
    return D[:-1].sum(), (D[:-1] * q / (1 + interest)).sum() + D[-1]


def event(policy, kind, day="2026-01-01", **more):
    return {"policy_id": policy, "date": day, "event": kind} | more


def booked(store, entry):
    rows = sql(store, f"SELECT sum({entry}) AS x FROM ledger GROUP BY policy_id ORDER BY policy_id")
    return rows["x"].to_list()


def covers(store):
    return sql(store, "FROM covers")


def reasons(store):
    return sql(store, "FROM rejects ORDER BY as_of, line")["reason"].to_list()


@pytest.mark.parametrize("keys", [{}, {"increases": "exact"}])
def test_an_increase_is_a_sum_change_to_the_new_total(tmp_path, keys):
    store = converted(tmp_path, {"T": COSTS | keys}, [{}] * 4).store
    events = [("P1", "sum_change", 130_000), ("P2", "increase", 30_000), ("P4", "increase", 5e5)]
    events += [("P3", "increase", 10_000), ("P3", "increase", 20_000)]
    night(store, "2026-12-31", *(event(p, kind, amount=x) for p, kind, x in events))
    found = latest(store)
    for name in ("universal", "sum_insured", "billed_premium"):
        assert found[name][:3].to_list() == pytest.approx([found[name][0]] * 3)
    assert "plausible_factor" in reasons(store)[0]


def test_an_increase_that_is_priced_as_new_bears_every_cost_at_issue(tmp_path):
    keys = {"alpha_premium_sum": 0.025, "increases": "exact", "increase_priced": "as_new"}
    store = converted(tmp_path, {"T": keys}, [JANUARY]).store
    assert night(store, "2026-06-30", event("P1", "increase", amount=5000)).passed
    a, A = values(50, 15)
    added = covers(store).row(1, named=True)
    assert (added["entry_age"], added["term_years"], added["cover_id"]) == (50, 15, "+1")
    assert added["premium"] == pytest.approx(5000 * A / (a - 0.025 * 15))
    assert booked(store, "alpha") == pytest.approx([-0.025 * 15 * added["premium"]])


def test_a_partial_surrender_by_its_share_by_what_is_kept_or_by_its_payout(tmp_path):
    tariff = COSTS | {"policy_fee": 24, "surrender": {"factor": 0.9}}
    store = converted(tmp_path, {"T": tariff}, [JANUARY | {"bonus_sum": 8000}] * 5).store
    value, B = latest(store)["universal"][0], covers(store)["yearly_premium"][0]
    ways = [{"share": "25 %"}, {"share_kept": 0.75}, {"amount": 0.9 * 0.25 * value}]
    ways += [{"amount": value}, {"share": 25}]
    night(
        store,
        "2026-12-31",
        *(event(f"P{n}", "partial_surrender", **w) for n, w in enumerate(ways, 1)),
    )
    terms = covers(store)["sum_insured", "bonus_sum", "yearly_premium", "premium"]
    for row in terms.rows()[:3]:
        assert row == pytest.approx((75_000, 6000, 0.75 * B, 0.75 * B + 24))
    assert booked(store, "partial_surrender") == pytest.approx([-0.25 * value] * 3 + [0, 0])
    found = latest(store)["universal"]
    assert found[0] == pytest.approx(0.75 * found[3])
    assert sql(store, "FROM payouts")["deduction"].to_list() == pytest.approx([0.025 * value] * 3)
    assert reasons(store) == [
        "the payout is not below the surrender value; use surrender",
        "must be above 0 and below 1",
    ]


def test_what_is_kept_bears_the_whole_policy_cost(tmp_path):
    store = converted(tmp_path, {"T": {"policy_cost": 40}}, [JANUARY]).store
    B = covers(store)["premium"].item()
    assert night(store, "2027-06-30", event("P1", "partial_surrender", share=0.5)).passed
    assert covers(store)["premium"].item() == pytest.approx(B / 2 + 20)


def test_a_tariff_may_take_a_partial_surrender_from_the_first_cover_alone(tmp_path):
    tariff = {"surrender": {"partial_from": "first_cover"}}
    rows = [{"policy_id": "P1", "cover_id": name} for name in "ab"]
    store = converted(tmp_path, {"T": tariff}, rows).store
    assert night(store, "2026-01-31", event("P1", "partial_surrender", share=0.4)).passed
    assert covers(store)["sum_insured"].to_list() == [60_000, 100_000]


def test_a_term_change_keeps_the_savings(tmp_path):
    policies = [JANUARY] * 3 + [JANUARY | {"status": "paid_up"}] + [JANUARY] * 2
    store = converted(tmp_path, {"T": {}}, policies).store
    V, B = latest(store)["universal"], covers(store)["premium"][0]
    changes = [{"new_term_years": 30}, {"new_premium_years": 20}]
    changes += [{"new_term_years": 30, "solve_for": "sum"}, {"new_term_years": 20}]
    changes += [{"new_term_years": 10}, {"new_premium_years": 26}]
    events = (event(f"P{n}", "term_change", **x) for n, x in enumerate(changes, 1))
    night(store, "2026-01-01", *events)
    (a20, A20), (a10, A10), A15 = values(50, 20), values(50, 10), values(50, 15)[1]
    expected = [
        (30, 30, 100_000, (100_000 * A20 - V[0]) / a20),
        (25, 20, 100_000, (100_000 * A15 - V[0]) / a10),
        (30, 30, (V[0] + B * a20) / A20, B),
        (20, 20, V[3] / A10, 0),
        *[(25, 25, 100_000, B)] * 2,
    ]
    found = covers(store)["term_years", "premium_years", "sum_insured", "premium"].rows()
    np.testing.assert_allclose(found, expected)
    assert reasons(store) == [
        "the new term is over by then",
        "the premium term would be longer than the term",
    ]
    night(store, "2046-01-01")
    assert booked(store, "maturity")[:4] == pytest.approx([-row[2] for row in expected[:4]])


def test_a_reinstatement_leaves_no_trace_but_in_the_ledger(tmp_path):
    store = converted(tmp_path, {"T": COSTS}, [{"frequency": 12, "premium": 300}] * 5).store
    ends = [event("P1", "lapse", "2026-01-15"), event("P2", "paid_up", "2026-01-15")]
    night(store, "2026-03-31", *ends, event("P4", "surrender", "2026-01-15"))
    assert sql(store, "FROM payouts WHERE event = 'lapse'")["universal"].item() == 0
    again = [event(f"P{n}", "reinstatement", "2026-05-20") for n in range(1, 5)]
    night(store, "2026-08-31", *again)
    found = latest(store)
    assert found["policy_id"].to_list() == ["P1", "P2", "P3", "P5"]
    for name in ("universal", "sum_insured", "billed_premium"):
        assert found[name].to_list() == pytest.approx([found[name][3]] * 4)
    assert booked(store, "arrears") == [4 * 300, 4 * 300, 0, 0, 0]
    assert reasons(store) == [
        "the cover's last event is no lapse or paid_up; use a correction",
        "it would undo a surrender or a death; if the old system has reversed that, deliver it "
        "again with the total sum insured as confirmed_amount",
    ]


@pytest.mark.parametrize("arrives", ["2026-05-31", "2026-08-31"])
def test_a_confirmed_reinstatement_reverses_a_surrender_or_a_death(tmp_path, arrives):
    tariffs = {"T": COSTS | {"increases": "exact"}, "F": {"product": "term_fix"}}
    store = converted(tmp_path, tariffs, [{}] * 4 + [{"tariff": "F"}] * 3).store
    events = [event(f"P{n}", "increase", amount=5000) for n in (1, 2, 3, 4)]
    events += [event(f"P{n}", "death", "2026-02-15") for n in (2, 4, 5, 7)]
    night(store, "2026-03-31", *events, event("P1", "surrender", "2026-02-15"))
    night(store, "2026-05-30" if arrives > "2026-06" else "2026-04-30")
    sums = {"P1": 105_000, "P2": 105_000, "P4": 100_000, "P5": 100_000, "P7": None}
    again = [event(p, "reinstatement", "2026-05-20", confirmed_amount=x) for p, x in sums.items()]
    assert night(store, arrives, *again).totals["events_rejected"] == 2
    assert night(store, "2027-06-30").passed
    found = dict(latest(store)["policy_id", "universal"].rows())
    assert [found[p] for p in ("P1", "P2", "P5")] == pytest.approx(
        [found[p] for p in ("P3", "P3", "P6")]
    )
    assert "P4" not in found and found["P7"] > found["P6"]


def test_the_insurer_pays_the_premiums_of_a_waiver_claim(tmp_path):
    store = converted(tmp_path, {"T": COSTS}, [{"frequency": 12, "premium": 300}] * 2).store
    claim = [event("P1", "waiver_start", "2026-01-15"), event("P1", "waiver_end", "2026-04-11")]
    assert night(store, "2026-03-31", *claim, event("P2", "payment", amount=900)).passed
    export(store, tmp_path / "files")
    entries = pl.read_csv(tmp_path / "files" / "entries.csv").filter(entry="premium_waived")
    assert entries["policy_id", "amount"].rows() == [("P1", 3600)]
    night(store, "2026-06-30", event("P2", "waiver_end"))
    assert booked(store, "premium_waived") == [3 * 300, 0]
    assert latest(store)["prepaid"].to_list() == [-900, -900]
    assert latest(store)["universal"][0] == pytest.approx(latest(store)["universal"][1])
    assert reasons(store) == ["its premiums are not waived"]


def test_the_balance_buys_an_annuity_at_maturity_or_before(tmp_path):
    policies = [JANUARY | {"term_years": 11}, JANUARY | {"sex": "F"}, JANUARY]
    store = converted(tmp_path, {"T": {}, "A": ANNUITY}, policies).store
    V = latest(store)["universal"][1]
    events = [event("P1", "annuitisation", "2027-01-01", new_tariff="A")]
    events += [event("P2", "annuitisation", new_tariff="a", new_term_years=20)]
    assert night(store, "2026-12-31", *events).passed
    night(store, "2027-01-01", event("P3", "annuitisation", new_tariff="T"))
    assert reasons(store) == ["new_tariff is none of the annuity tariffs"]
    prices = values(51, 100, interest=0.02)[0], values(50, 20, "women", 0.02)[0]
    bought = [0.97 * paid / (1.01 * a) for paid, a in zip((100_000, V), prices, strict=True)]
    assert latest(store)["tariff"].to_list() == ["A", "A", "T"]
    assert latest(store)["sum_insured"][:2].to_list() == pytest.approx(bought)
    assert booked(store, "annuitisation") == pytest.approx([-100_000, -V, 0])
    assert booked(store, "annuity") == pytest.approx([-bought[0], -2 * bought[1], 0])
    assert "annuitisation" in str(explain(store, "P1"))
    assert night(store, "2050-01-01").passed


def extract(folder, *rows):
    return write_policies(folder / "night.csv", [JANUARY | row for row in rows])


def test_a_correction_takes_any_term_from_the_extract(tmp_path):
    store = converted(tmp_path, {"T": {}, "U": {"interest": 0.02}}, [JANUARY] * 4).store
    rows = [{"sex": "F"}, {"entry_age": 43, "term_years": 22}, {"tariff": "U"}, {}]
    reserves = []
    for age, term, basis in (
        (40, 25, ["women"]),
        (43, 22, []),
        (40, 25, ["men", 0.02]),
        (40, 25, []),
    ):
        # Of a net premium endowment: 1 − ä(x + t) / ä(x).
        reserves.append(
            1e5 * (1 - values(age + 11, term - 11, *basis)[0] / values(age, term, *basis)[0])
        )
    file = extract(
        tmp_path, *(r | {"legacy_reserve": x} for r, x in zip(rows, reserves, strict=True))
    )
    assert (
        night(store, "2026-12-30", extract=extract(tmp_path / "book", *rows)).totals["breaks"] == 3
    )

    events = [event(f"P{n}", "correction", "2026-12-01") for n in (1, 2, 3)]
    result = night(store, "2026-12-31", *events, extract=file)
    assert (result.passed, result.totals["matches"], result.totals["without_legacy"]) == (
        True,
        4,
        0,
    )
    assert latest(store)["universal"].to_list() == pytest.approx(reserves)
    assert booked(store, "terms_corrected") == pytest.approx([x - reserves[3] for x in reserves])

    # The rates that it needed outlast the run, and a late event does not undo it.
    for day in ("2027-01-01", "2027-01-02", "2027-01-03"):
        night(store, day)
    prune(store, keep=2)
    assert night(store, "2027-01-04", event("P1", "sum_change", amount=120_000)).passed
    assert covers(store)["sex", "sum_insured"].row(0) == ("F", 100_000)
    export(store, tmp_path / "files", policy="P1")
    assert pl.read_csv(tmp_path / "files" / "bases.csv").height == 3
    assert "terms_corrected" in str(explain(store, "P1"))
    assert verify(store, replay=True).faults == []


def test_a_correction_adds_and_drops_covers(tmp_path):
    two = [JANUARY | {"policy_id": "P2", "cover_id": name} for name in "ab"]
    store = converted(tmp_path, {"T": {}}, [JANUARY, *two]).store
    file = extract(
        tmp_path, *({"policy_id": "P1", "cover_id": name} for name in "xy"), {"policy_id": "P2"}
    )
    events = [event(policy, "correction") for policy in ("P1", "P2")]
    assert night(store, "2026-01-01", *events, extract=file).passed
    one, both = latest(store)["universal"].reverse()
    assert both == pytest.approx(2 * one)
    assert booked(store, "terms_corrected") == pytest.approx([one, -one])


def test_corrections_that_keep_a_remedy_are_booked_each_to_its_own_policy(tmp_path):
    natural = {"charges": "natural", "mortality": "constant_force", "remedy": "top_up"}
    policies = [JANUARY, JANUARY | {"sum_insured": 2e5}]
    store = converted(tmp_path, {"T": COSTS | natural, "U": COSTS}, policies).store
    file = extract(tmp_path, *(row | {"tariff": "U"} for row in policies))
    night(store, "2026-01-01", event("P2", "correction"), event("P1", "correction"), extract=file)
    assert latest(store)["remedy"].min() > 0
    small, large = booked(store, "terms_corrected")
    assert large == pytest.approx(2 * small)


def test_a_correction_in_the_wrong_unit_is_rejected(tmp_path):
    store = converted(tmp_path, {"T": {}}, [JANUARY] * 3).store
    file = extract(tmp_path, {"premium": 300_000}, {"sum_insured": 1e7}, {"sum_insured": 1e7})
    events = [event("P1", "correction"), event("P2", "correction")]
    events.append(event("P3", "correction", confirmed_amount=1e7))
    assert not night(store, "2026-01-01", *events, extract=file).passed
    assert [reason[:22] for reason in reasons(store)] == [
        "the premium is off the",
        "it changes sum_insured",
    ]
    assert covers(store)["sum_insured"].to_list() == [1e5, 1e5, 1e7]


def test_a_correction_needs_the_policy_in_that_nights_extract(tmp_path):
    store = converted(tmp_path, {"T": {}}, [JANUARY] * 2).store
    night(store, "2026-01-05", event("P1", "correction"))
    events = [event(policy, "correction") for policy in ("P1", "P2")]
    night(store, "2026-01-06", *events, extract=extract(tmp_path, {"count": 3}))
    lacking = "this night has no extract with the policy in force; deliver it again with one"
    assert reasons(store) == [lacking, "a count cannot be corrected", lacking]
    assert booked(store, "terms_corrected") == [0, 0]


def test_a_correction_undoes_no_annuitisation_unless_it_is_confirmed(tmp_path):
    store = converted(tmp_path, {"T": {}, "A": ANNUITY}, [JANUARY] * 3).store
    bought = [event(f"P{n}", "annuitisation", "2026-02-01", new_tariff="A") for n in (1, 2, 3)]
    mended = [event("P1", "correction"), event("P2", "correction")]
    mended.append(event("P3", "correction", confirmed_amount=100_000))
    file = extract(tmp_path, *[{"sex": "F"}] * 3)
    night(store, "2026-03-31", *bought[::2], *mended, extract=file)
    assert not night(store, "2026-04-30", bought[1]).passed
    assert [reason[:32] for reason in reasons(store)] == ["the policy has become an annuity"] * 2
    timely, late, undone = latest(store)["universal", "sum_insured"].rows()
    assert late == pytest.approx(timely)
    assert undone[1] == 100_000
    assert latest(store)["tariff"].to_list() == ["A", "A", "T"]
