"""The sample through a year of events, against its separate calculator."""

from datetime import date

import polars as pl
import pytest
from books import AS_OF, latest, night
from lifeconv.flows import convert, reconcile, sample, sql
from lifeconv.sample_portfolio import events as simulation
from lifeconv.sample_portfolio.nights import write_nights
from lifeconv.transforms.book.events.kinds import KINDS

pytestmark = pytest.mark.long

DATES = [
    date(2026, 1, 1),
    date(2026, 2, 28),
    date(2026, 3, 17),
    date(2026, 8, 31),
    date(2026, 12, 31),
]


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("year")
    book, inbox = sample(folder / "book"), folder / "inbox"
    write_nights(book, inbox, DATES, payments=True, transactions=True)
    results = [convert(book, AS_OF, folder / "store", direct=True, partition_rows=3000)]
    for day in DATES:
        files = {kind: inbox / f"{kind}-{day}.csv" for kind in ("extract", "events")}
        results.append(reconcile(folder / "store", day, direct=True, **files))
    return book, results


def test_every_night_passes_with_the_planted_breaks_alone(year):
    book, results = year
    assert all(result.passed for result in results)
    planted = pl.read_csv(book / "planted.csv", infer_schema=False).filter(
        pl.col("kind") != "rejected"
    )
    breaks = sql(results[0].store, "FROM reconciliation WHERE status <> 'match'")
    assert set(breaks["policy_id"]) == set(planted["policy_id"])
    named = breaks.join(planted, "policy_id").filter(pl.col("kind") != "unexplained")
    assert "unexplained" not in set(named["cause"])


def test_the_year_had_every_kind_of_event_and_option(year):
    store = year[1][0].store
    applied = sql(store, "SELECT DISTINCT event FROM events WHERE state = 'applied'")
    # These nights have no switched cover or survivor; loans come only with `declarations`.
    unknown = {
        "switch",
        "first_death",
        "bonus",
        "premium_loan_start",
        "premium_loan_end",
        "loan",
        "loan_repayment",
    }
    assert set(KINDS) - set(applied["event"]) <= unknown
    compared = sql(store, "SELECT DISTINCT event FROM payouts WHERE status = 'match'")["event"]
    assert set(compared) == {"partial_surrender", "annuitisation", "maturity"}
    options = sql(store, f"SELECT DISTINCT option FROM option_reserves WHERE as_of = '{DATES[-1]}'")
    assert set(options["option"]) == {"renewal", "increase", "switch", "riders"}
    assert latest(store)["conversion_difference"].max() < 1e-6


def test_a_rider_state_comes_from_the_nights_extract(year):
    book, results = year
    store, day = results[0].store, DATES[-1]
    riders = f"FROM option_reserves WHERE option = 'riders' AND as_of = '{day}' ORDER BY policy_id"
    before = sql(store, riders)
    policy = before.filter(state="healthy")["policy_id"][0]
    state = before.filter(pl.col("state") != "healthy")["state"][0]
    rows = pl.read_csv(book.parent / "inbox" / f"extract-{day}.csv", infer_schema=False)
    triggered = pl.when(policy_id=policy).then(pl.lit(state)).otherwise("rider_state")
    assert reconcile(
        store, day, extract=rows.with_columns(rider_state=triggered), direct=True
    ).passed
    changed = sql(store, riders).filter(pl.col("reserve") != before["reserve"])
    assert changed["policy_id", "state"].rows() == [(policy, state)]

    # A late event rolls the policy's history again, which must not heal the rider.
    night(store, "2027-01-01", (policy, "2026-12-01", "sum_change", 500_000))
    states = sql(store, f"SELECT rider_state FROM covers WHERE policy_id = '{policy}'")
    assert set(states["rider_state"]) == {state.upper()}


def test_a_term_fix_goes_on_after_a_death(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "DEATHS_OF_TABLE", 40)
    book, inbox, days = sample(tmp_path / "book", 1000), tmp_path / "inbox", DATES[1::2]
    write_nights(book, inbox, days, payments=True)
    store = convert(book, AS_OF, tmp_path / "store", direct=True).store
    for day in days:
        files = {kind: inbox / f"{kind}-{day}.csv" for kind in ("extract", "events")}
        assert reconcile(store, day, direct=True, **files).passed
    died = sql(store, "SELECT policy_id FROM events WHERE event = 'death' AND state = 'applied'")
    going_on = latest(store).join(died, "policy_id", "semi")
    assert set(going_on.select("tariff", "status", "compared").rows()) == {("TFX04", "match", True)}
    assert latest(store).filter(tariff="GEN05", status="match", compared=True).height > 10
