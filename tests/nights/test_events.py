"""Events: on time, late, twice, and impossible."""

import itertools

import numpy as np
import polars as pl
import pytest
from books import CASES, POLICY, converted, latest, night, write_rows
from lifeconv.flows import LifeconvError, explain, sql
from lifeconv.transforms.entries import ENTRIES
from polars.testing import assert_frame_equal

TARIFF = {"alpha": 0.02, "beta": 0.05, "gamma": 0.002, "gamma_paid_up": 0.003}
TARIFF |= {"eta": {4: 0.03, 12: 0.04}, "zillmer": {"rate": 0.4, "years": 15}, "policy_fee": 18}
KINDS = [("paid_up",), ("sum_change", 130_000), ("premium_change", 700), ("death",), ("surrender",)]
Q = pl.read_csv(CASES / "basic/tables/men.csv")["qx"].to_numpy()


def five_policies(folder, **keys):
    return converted(folder, {"T": TARIFF | keys}, [{"frequency": 4}] * 5).store


def events_on(day):
    return [(f"P{n}", day, *kind) for n, kind in enumerate(KINDS, start=1)]


def ledger(store):
    """The ledger, after a check that it adds up and runs on from month to month."""
    rows = sql(store, "FROM ledger ORDER BY policy_id, month_end")
    moved = rows.select(pl.col("opening") + pl.sum_horizontal(*ENTRIES)).to_series()
    np.testing.assert_allclose(moved, rows["closing"], rtol=0, atol=1e-7)
    later = rows.with_columns(before=pl.col("closing").shift().over("policy_id")).drop_nulls()
    np.testing.assert_allclose(later["opening"], later["before"], rtol=0, atol=1e-7)
    return rows


def test_night_by_night_equals_one_jump(tmp_path):
    stepped, jumped = five_policies(tmp_path / "a"), five_policies(tmp_path / "b")
    events = events_on("2026-02-03")
    for day in ("2026-01-09", "2026-01-31", "2026-02-03", "2026-02-10", "2026-04-20"):
        assert night(stepped, day, *events * (day == "2026-02-03")).passed
    assert night(jumped, "2026-04-20", *events).passed
    assert_frame_equal(ledger(stepped), ledger(jumped), rel_tol=0, abs_tol=1e-8)
    assert latest(stepped)["policy_id"].to_list() == ["P1", "P2", "P3"]
    items = sql(jumped, "FROM movement WHERE as_of = '2026-04-20'")["item"]
    assert {"death", "surrender", "zillmer_settlement"} <= set(items)


def test_a_change_on_an_anniversary_is_that_of_11_2_and_11_3(tmp_path):
    tariff = {"beta": 0.05, "gamma": 0.002, "gamma_paid_up": 0.003}
    store = converted(tmp_path, {"T": tariff}, [{"start_date": "2016-01-01"}] * 3).store
    reserve = latest(store)["conventional"][0]
    changes = [("paid_up",), ("sum_change", 130_000), ("premium_change", 2000)]
    assert night(
        store, "2026-01-01", *[(f"P{n + 1}", "2026-01-01", *c) for n, c in enumerate(changes)]
    ).passed
    D = np.cumprod([1, *(1 - Q[50:65]) / 1.03])
    a, A = D[:15].sum(), (D[:15] * Q[50:65] / 1.03).sum() + D[15]
    covers = sql(store, "FROM covers ORDER BY policy_id")
    assert covers["sum_insured"].to_list() == pytest.approx(
        [reserve / (A + 0.003 * a), 130_000, (reserve + 0.95 * 2000 * a) / (A + 0.002 * a)]
    )
    assert covers["premium"].to_list() == pytest.approx(
        [0, (130_000 * (A + 0.002 * a) - reserve) / (0.95 * a), 2000]
    )


def test_changes_in_any_month_land_on_the_anniversary_under_every_method(tmp_path):
    """Twelve starts put the same day into each month of the policy year."""
    methods = [
        {},
        {"mortality": "udd", "charges": "year_end", "eta_ledger": "costs_first"},
        {"charges": "year_start", "gamma_charges": "level", "eta_ledger": "payment_period"},
        {"mortality": "balducci", "charges": "level", "gamma_charges": "linear", "phi": 0.1},
        {"timing": "continuous", "charges": "level", "premium_refund": 0.5},
        {"charges": "year_end", "surrender": {"factor": 0.9, "paid_up_from": "surrender"}},
        {"mortality": "udd", "increases": "exact"},
    ]
    tariffs = {f"T{n}": TARIFF | keys for n, keys in enumerate(methods)}
    cases = list(itertools.product(tariffs, range(1, 13), KINDS[:3]))
    policies = [{"tariff": t, "start_date": "2015-01-01", "frequency": 4} for t, _, _ in cases]
    events = [(f"P{n}", f"2026-{m:02d}-01", *kind) for n, (_, m, kind) in enumerate(cases, 1)]
    store = converted(tmp_path, tariffs, policies).store
    result = night(store, "2026-12-31", *events)
    assert result.passed
    assert result.totals["events_applied"] == len(cases)
    values = latest(store)
    np.testing.assert_allclose(values["universal"], values["conventional"], rtol=0, atol=1e-7)
    assert values["eta_ledger"].abs().max() < 1e-8
    timing = (
        ledger(store).group_by("tariff").agg(pl.col("change_timing").abs().max()).sort("tariff")
    )
    assert [amount > 0.001 for amount in timing["change_timing"]] == [False] + [True] * 6
    assert night(store, "2040-01-01").passed
    assert sql(store, "SELECT max(abs(zillmer)) FROM accounts").item() == 0


def test_a_change_keeps_the_value_net_of_zillmer(tmp_path):
    store = five_policies(tmp_path)
    night(store, "2026-02-09", *events_on("2026-02-10")[:3])
    before = latest(store)["universal"][0]
    night(store, "2026-02-10")
    values = latest(store)["universal"]
    assert (values - before).abs().max() < 4, "one day's interest, and no instalment is due"
    zillmer = sql(store, "FROM accounts")["zillmer"][1]
    premium = sql(store, "FROM covers")["yearly_premium"][1]
    assert zillmer == pytest.approx(0.4 * premium * (1 - (10 + (10 + 1 / 28) / 12) / 15))


@pytest.mark.parametrize("keys", [{}, {"increases": "exact"}])
@pytest.mark.parametrize("day", ["2026-02-03", "2025-11-20"])
def test_late_events_end_in_the_right_balance_by_a_correction(tmp_path, day, keys):
    late = five_policies(tmp_path / "late", **keys)
    night(late, "2026-04-15")
    closed = ledger(late).filter(pl.col("month_end").dt.month() != 4)
    result = night(late, "2026-04-16", *events_on(day))
    assert result.passed
    assert result.totals["events_late"] == 5

    timely = converted(
        tmp_path / "timely", {"T": TARIFF | keys}, [{"frequency": 4}] * 5, as_of="2025-10-01"
    ).store
    night(timely, "2026-04-16", *events_on(day))
    columns = ["policy_id", "conventional", "universal", "sum_insured", "eta_ledger"]
    assert_frame_equal(latest(late)[columns], latest(timely)[columns], rel_tol=0, abs_tol=1e-8)
    booked = ledger(late)
    assert_frame_equal(booked.join(closed, ["policy_id", "month_end"], "semi"), closed)
    assert (
        booked.filter(pl.col("month_end").dt.strftime("%Y-%m") == "2026-04")["correction"] != 0
    ).all()
    assert booked["death"].sum() == pytest.approx(ledger(timely)["death"].sum())


def test_a_late_death_takes_back_a_later_change(tmp_path):
    store = five_policies(tmp_path, increases="exact")
    night(store, "2026-03-15", ("P1", "2026-03-01", "sum_change", 150_000))
    assert sql(store, "SELECT count(*) FROM covers").item() == 6
    result = night(store, "2026-03-16", ("P1", "2026-02-01", "death"))
    assert [c.name for c in result.controls if not c.passed] == ["events"]
    assert sql(store, "SELECT value, reason FROM rejects").rows() == [
        ("sum_change", "the cover has ended by then")
    ]
    assert ledger(store).filter(policy_id="P1")["closing"][-1] == 0


def test_an_event_seen_again_is_applied_once(tmp_path):
    store = five_policies(tmp_path)
    payment = ("P1", "2026-01-05", "payment", 100)
    by_id = {
        "policy_id": "P2",
        "date": "2026-01-05",
        "event": "payment",
        "amount": 7,
        "event_id": "a",
    }
    night(store, "2026-01-05", payment, payment, by_id, by_id, ("P3", "2026-01-04", "death"))
    result = night(store, "2026-01-06", payment, payment, by_id, ("P3", "2026-01-04", "death"))
    assert result.passed
    assert (result.totals["events_repeated"], result.totals["events_applied"]) == (4, 0)
    assert latest(store)["prepaid"].to_list() == [200, 7, 0, 0]
    assert not night(store, "2026-01-07", by_id | {"amount": 8}).passed
    assert "already stands for another event" in sql(store, "FROM rejects")["reason"].item()


def test_payments_show_as_prepaid_or_outstanding_and_move_no_account(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{"frequency": 12, "premium": 250}] * 2).store
    night(store, "2026-01-02")
    assert latest(store)["prepaid"].is_null().all()
    night(
        store,
        "2026-02-15",
        ("P1", "2026-01-03", "payment", 750),
        ("P2", "2026-02-20", "payment", 500),
    )
    assert latest(store)["prepaid"].to_list() == [250, -500]
    night(store, "2026-02-20")
    assert latest(store)["prepaid"].to_list() == [250, 0]
    assert latest(store)["universal"].n_unique() == 1


def test_events_that_cannot_apply_are_rejected_and_change_nothing(tmp_path):
    policies = [{}, {"status": "paid_up"}, {"frequency": "single"}, {"term_years": 11}]
    store = converted(tmp_path, {"T": TARIFF}, policies).store
    before = sql(store, "FROM covers")
    refused = {
        ("NOBODY", "2026-01-05", "death"): "no account for this policy",
        ("P1", "2026-13-45", "death"): "is not a date",
        ("P1", "2026-01-05", "divorce"): "is not one of",
        ("P1", "2026-01-05", "sum_change"): "is not an amount",
        ("P1", "2026-01-05", "sum_change", 1000): "savings alone buy more",
        ("P1", "2026-01-05", "premium_change", 5): "does not cover the policy fee",
        ("P1", "2026-01-05", "switch"): "already level",
        ("P1", "2024-01-05", "paid_up"): "before the account opens",
        ("P2", "2026-01-05", "paid_up"): "no premium is left",
        ("P3", "2026-01-05", "sum_change", 120_000): "no premium is left",
        ("P4", "2026-04-10", "surrender"): "has ended by then",
    }
    result = night(store, "2026-04-30", *refused)
    assert [c.name for c in result.controls if not c.passed] == ["events"]
    rejects = sql(store, "FROM rejects ORDER BY line")
    assert rejects["line"].to_list() == list(range(2, 13))
    for reason, expected in zip(rejects["reason"], refused.values(), strict=True):
        assert expected in reason
    assert_frame_equal(sql(store, "FROM covers"), before)
    assert ledger(store)["maturity"].sum() == pytest.approx(-100_000)


def test_an_events_file_without_its_columns_stops_the_run(tmp_path):
    store = five_policies(tmp_path)
    with pytest.raises(LifeconvError, match="no column for event"):
        night(store, "2026-01-05", {"policy_id": "P1", "date": "2026-01-02"})
    with pytest.raises(LifeconvError, match="looks like event_id"):
        night(
            store,
            "2026-01-05",
            {"policy_id": "P1", "date": "2026-01-02", "event": "death", "evnt_id": 1},
        )
    assert night(store, "2026-01-05").run == 2


def test_paid_up_on_a_negative_value_ends_the_policy(tmp_path):
    policy = {"start_date": "2025-11-10", "frequency": 12}
    store = converted(tmp_path, {"T": TARIFF}, [policy, {}]).store
    assert latest(store)["universal"][0] < 0
    assert night(store, "2026-01-31", ("P1", "2026-01-02", "paid_up")).passed
    assert latest(store)["policy_id"].to_list() == ["P2"]
    assert ledger(store)["lapse"].sum() > 0


def test_an_increase_is_a_cover_of_its_own_that_bears_alpha(tmp_path):
    tariff = {"alpha": 0.05, "gamma": 0.002, "increases": "exact"}
    old = {"start_date": "2016-01-01", "frequency": 12}
    new = {"start_date": "2026-01-01", "entry_age": 50, "term_years": 15, "frequency": 12}
    store = converted(tmp_path, {"T": tariff}, [old, old, new | {"sum_insured": 20_000}]).store
    for day in ("2026-03-15", "2028-03-15"):
        assert night(store, day, ("P1", "2026-01-01", "sum_change", 120_000)).passed
        increased, base, apart = latest(store).rows(named=True)
        assert increased["universal"] == pytest.approx(
            base["universal"] + max(apart["universal"], 0)
        )
        assert increased["billed_premium"] == pytest.approx(
            base["billed_premium"] + apart["billed_premium"]
        )
    assert ledger(store).filter(policy_id="P1")["alpha"].sum() == pytest.approx(-1000)


def test_events_reach_the_cover_that_they_name(tmp_path):
    rider = {"policy_id": "P1", "cover_id": "rider", "tariff": "R", "start_date": "2020-08-25"}
    tariffs = {"T": {}, "R": {"product": "pure_endowment"}}
    store = converted(tmp_path, tariffs, [{"cover_id": "main"}, rider]).store
    change = {"policy_id": "P1", "date": "2026-01-02", "event": "sum_change", "amount": 150_000}
    night(store, "2026-01-31", change, change | {"cover_id": "rider"}, change | {"cover_id": "x"})
    assert sql(store, "SELECT sum_insured FROM covers")["sum_insured"].to_list() == [
        100_000,
        150_000,
    ]
    assert sql(store, "FROM rejects ORDER BY line")["reason"].to_list() == [
        "the policy has covers of several tariffs; give a cover_id",
        "the policy has no such cover",
    ]
    for day in ("2026-02-15", "2026-02-28"):
        assert night(store, day, ("P1", "2026-02-01", "paid_up")).passed
    assert set(sql(store, "FROM covers")["status"]) == {"paid_up"}
    ledger(store)


def test_a_switch_fixes_the_death_benefit_at_the_sum_and_the_balance(tmp_path):
    tariff = {"product": "whole_life", "death_benefit": "increasing"}
    store = converted(
        tmp_path, {"T": tariff}, [{"start_date": "2016-01-01", "term_years": ""}]
    ).store
    night(store, "2026-12-31", ("P1", "2026-05-05", "switch"))
    balance = latest(store)["universal"].item()
    assert ledger(store)["compensation"].sum() == 0
    assert night(store, "2027-06-30").passed
    benefit, premium = sql(store, "SELECT sum_insured, premium FROM covers").row(0)
    D = np.cumprod([1, *(1 - Q[51:-1]) / 1.03])
    assert benefit == pytest.approx(100_000 + balance)
    assert premium == pytest.approx((benefit * (D * Q[51:] / 1.03).sum() - balance) / D.sum())
    assert ledger(store)["compensation"].sum() > 0


def test_a_policy_not_yet_in_force_starts_on_its_day(tmp_path):
    result = converted(tmp_path, {"T": TARIFF}, [{}, {"start_date": "2026-02-10", "premium": 3500}])
    assert (result.totals["rows_out_of_force"], result.totals["policies"]) == (1, 1)
    assert night(result.store, "2026-02-09").totals["policies"] == 1
    later = night(result.store, "2026-02-10")
    assert later.passed
    assert later.totals["policies"] == 2
    first = ledger(result.store).filter(policy_id="P2").row(0, named=True)
    assert (first["opening"], first["premium"], first["alpha"]) == (0, 3500, -2000)


def test_exits_and_payments_need_an_account_on_their_day_and_a_known_cover(tmp_path):
    store = five_policies(tmp_path)
    stray = {"policy_id": "P3", "date": "2026-01-05", "event": "payment", "amount": 7}
    opening_day = [("P4", "2025-04-10", "death"), ("P5", "2025-04-10", "payment", 7)]
    day_before = [("P1", "2025-04-09", "death"), ("P2", "2025-04-09", "payment", 7)]
    night(store, "2026-01-09", *day_before, stray | {"cover_id": "x"}, *opening_day)
    too_old = "it is dated before the account opens; if that is right, date it 2025-12-31"
    assert sql(store, "SELECT policy_id, reason FROM rejects ORDER BY 1").rows() == [
        ("P1", too_old),
        ("P2", too_old),
        ("P3", "the policy has no such cover"),
    ]
    assert latest(store)["policy_id", "prepaid"].rows() == [
        ("P1", 0),
        ("P2", 0),
        ("P3", 0),
        ("P5", 7),
    ]


def test_a_policy_given_up_before_its_start_is_explained_so(tmp_path):
    store = converted(tmp_path, {"T": {}}, [{"start_date": "2026-03-01"}, {}]).store
    assert night(store, "2026-03-05", ("P1", "2026-01-20", "surrender")).passed
    assert "it was surrendered before its cover began" in str(explain(store, "P1"))


def test_a_death_before_the_start_leaves_no_term_fix_to_pay(tmp_path):
    policies = [{"start_date": "2026-03-01"}, {}]
    store = converted(tmp_path, {"T": {"product": "term_fix"}}, policies).store
    assert night(store, "2026-03-05", ("P1", "2026-01-20", "death")).passed
    assert latest(store)["policy_id"].to_list() == ["P2"]


@pytest.mark.parametrize(
    "keys",
    [
        {"product": "pure_endowment", "premium_refund": 1},
        {"alpha": 0.03, "between_anniversaries": "last_anniversary"},
    ],
)
def test_the_paid_up_sum_on_offer_is_what_the_event_gives(tmp_path, keys):
    tariff = keys | {"surrender": {"alpha_spread_years": 5}}
    store = converted(
        tmp_path, {"T": tariff}, [{"start_date": "2011-07-01", "frequency": 12}]
    ).store
    offered = sql(store, "SELECT universal_paid_up_sum FROM surrender_values").item()
    night(store, "2026-01-01", ("P1", "2026-01-01", "paid_up"))
    assert offered == pytest.approx(sql(store, "SELECT sum_insured FROM covers").item())


@pytest.mark.parametrize(("field", "value"), [("extra_mortality", 1), ("maturity_sum", 200_000)])
def test_other_terms_with_no_event_are_a_change(tmp_path, field, value):
    row = POLICY | {"policy_id": "P1", "maturity_sum": 100_000}
    store = converted(tmp_path, {"T": {}}, [row]).store
    night(store, "2026-01-01", extract=write_rows(tmp_path / "night.csv", [row | {field: value}]))
    assert field in latest(store).filter(cause="changed")["explanation"].item()


def test_an_event_that_cannot_reach_one_running_cover_changes_none(tmp_path):
    covers = [{"cover_id": "a"}, {"cover_id": "b", "start_date": "2018-12-25"}]
    policies = [{"policy_id": name} | cover for name in "ABCD" for cover in covers]
    store = converted(tmp_path, {"T": {}}, policies).store
    # The account of b opens on 2025-12-25. The months of a begin on the 10th.
    events = [
        (name, "2025-10-20", kind)
        for name, kind in zip("ABC", ("death", "lapse", "paid_up"), strict=True)
    ]
    events += [("D", "2026-01-05", "paid_up")]
    bonus = {"policy_id": "D", "date": "2026-01-15", "event": "bonus", "bonus_use": "cash"}
    night(store, "2026-01-31", *events, bonus | {"amount": 1})
    assert sql(store, "FROM rejects ORDER BY line")["policy_id"].to_list() == [*"ABCD"]
    assert latest(store)["sum_insured"].to_list() == [200_000] * 4
