"""Causes in the target system. Its figures come from the sample's own roll of the load files."""

from datetime import date

import polars as pl
import pytest
from books import AS_OF, converted, latest, night
from lifeconv.flows import convert, export, reconcile, sample
from lifeconv.sample_portfolio.nights import write_nights
from lifeconv.sample_portfolio.target import write_target

TARIFFS = {"T": {"beta": 0.03, "gamma": 0.002, "eta": {12: 0.05}}}
OLD = [{"frequency": 12, "entry_age": age, "sum_insured": 500_000} for age in (45, 55)]


@pytest.mark.long
def test_of_500_planted_faults_nearly_all_are_named_rightly(tmp_path):
    day, book = date(2026, 8, 17), sample(tmp_path / "book", 3000)
    write_nights(book, tmp_path, [day])
    store = convert(book, AS_OF, tmp_path / "store", direct=True, partition_rows=2000).store
    export(store, tmp_path / "loaded")
    reconcile(store, day, events=tmp_path / f"events-{day}.csv", direct=True)
    export(store, tmp_path / "changes", "parquet")
    file = tmp_path / "target.csv"
    planted = write_target(tmp_path / "loaded", file, day, 500, changes=tmp_path / "changes")
    assert not reconcile(store, day, target=file, direct=True).passed

    found = latest(store).filter(pl.col("target_status") != "match")
    assert set(found["policy_id"]) == set(planted["policy_id"])
    found = found.join(planted, "policy_id")
    entry = pl.col("variant").str.split(" ").list.first()
    named = pl.col("target_explanation").str.split(" ").list.eval(pl.element().str.strip_chars(","))
    right = (pl.col("kind") == pl.col("target_cause")) & (
        (pl.col("kind") != "entry") | named.list.contains(entry)
    )
    assert len(found.filter(right)) >= 475
    assert len(found.filter(~right, pl.col("target_cause") != "unexplained")) < 5
    assert found["kind"].n_unique() == 7


def explanations(store):
    return latest(store).select("target_cause", "target_explanation").unique().rows()


@pytest.mark.parametrize("method", [{"mortality": "udd"}, {"charges": "year_end"}])
def test_a_system_on_another_method(tmp_path, method):
    events = [("P1", "2026-02-01", "sum_change", 700_000)]
    store = converted(tmp_path / "ours", TARIFFS, OLD).store
    other = converted(tmp_path / "theirs", {"T": TARIFFS["T"] | method}, OLD).store
    night(other, "2026-09-20", *events)
    night(store, "2026-09-20", *events, target=latest(other).select("policy_id", "universal"))
    ((key, choice),) = method.items()
    assert explanations(store) == [("method", f'reconcile with {key} = "{choice}"')]


def test_an_entry_is_left_out_since_the_last_agreement(tmp_path):
    store = converted(tmp_path, TARIFFS, OLD).store
    night(store, "2026-03-09")
    export(store, load := tmp_path / "load", "parquet")
    assert night(store, "2026-03-09", target=load / "covers.parquet").passed
    night(store, "2026-04-30")
    export(store, load := tmp_path / "later", "parquet")
    assert night(store, "2026-04-30", target=load / "covers.parquet").passed
    entries = pl.read_parquet(load / "entries.parquet").filter(pl.col("entry") != "eta_correction")
    entries.write_parquet(load / "entries.parquet")

    for day in (date(2026, 6, 15), date(2026, 7, 31)):
        write_target(load, tmp_path / "target.csv", day)
        night(store, day, target=tmp_path / "target.csv")
        assert explanations(store) == [("entry", "reconcile without the entry eta_correction")]


def test_an_entry_is_traced_through_a_change_of_terms(tmp_path):
    """The cost of a plain 120 a year goes with the policy, whatever its sum."""
    store = converted(tmp_path, {"T": {"policy_cost": 120}}, [{"start_date": "2015-03-01"}]).store
    night(store, "2028-02-29", ("P1", "2026-10-01", "sum_change", 150_000))
    q = pl.read_csv(tmp_path / "book" / "tables" / "men.csv").filter(pl.col("age").is_in([51, 52]))
    first, second = 1.03 / (1 - q[:, 1])
    spared = (120 * first + 120) * second
    night(
        store,
        "2028-02-29",
        target=latest(store).select("policy_id", value=pl.col("universal") + spared),
    )
    assert explanations(store) == [("entry", "reconcile without the entry policy_cost")]


def test_a_change_that_is_not_booked_shows_in_the_terms_alone(tmp_path):
    store = converted(tmp_path, TARIFFS, OLD[:1]).store
    export(store, tmp_path / "load")
    write_target(tmp_path / "load", tmp_path / "target.csv", date(2026, 1, 31))
    night(store, "2026-01-31", ("P1", "2026-01-05", "paid_up"), target=tmp_path / "target.csv")
    assert explanations(store) == [("event", "reconcile with an event paid_up not booked")]


def test_the_sample_s_system_takes_over_a_death_that_changes_no_amount(tmp_path):
    tariffs, day = {"T": {"product": "term_fix", "gamma": 0.002}}, date(2026, 1, 31)
    store = converted(tmp_path, tariffs, [{"status": "paid_up"}]).store
    export(store, tmp_path / "loaded")
    night(store, day, ("P1", "2026-01-10", "death"))
    export(store, tmp_path / "changes")
    write_target(tmp_path / "loaded", tmp_path / "target.csv", day, changes=tmp_path / "changes")
    assert night(store, day, target=tmp_path / "target.csv").passed
