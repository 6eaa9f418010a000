"""The reconciliation fails when it should, and for the right policies."""

import shutil

import polars as pl
import pytest
from books import AS_OF, CASES, converted, latest, night
from lifeconv.flows import convert, nightly, sql
from lifeconv.formulas.account import entries
from lifeconv.transforms.book.accounts import book
from lifeconv.transforms.book.valuation.lookups import Lookups


def drop_entry(monkeypatch, name):
    added_up = entries.added_up
    monkeypatch.setattr(entries, "added_up", lambda all: added_up(e for e in all if e.name != name))


def broken(store):
    return set(latest(store).filter(pl.col("status") == "break")["policy_id"])


@pytest.mark.parametrize("rate", ["interest", "compensation", "risk_premium"])
def test_one_corrupt_delivered_rate_breaks_those_who_will_meet_it(tmp_path, monkeypatch, rate):
    deliver = Lookups.to_frames

    def corrupted(lookups):
        frames = deliver(lookups)
        basis = lookups.bases.filter(tariff="END", sex="F")["basis_id"].item()
        cell = (pl.col("basis_id") == basis) & (pl.col("age") == 60) & (pl.col("month") == 5)
        frames["monthly_rates"] = frames["monthly_rates"].with_columns(pl.col(rate) + cell * 1e-5)
        return frames

    monkeypatch.setattr(Lookups, "to_frames", corrupted)
    result = convert(CASES / "basic", AS_OF, tmp_path / "store", direct=True)
    meet_it = sql(
        result.store,
        "SELECT policy_id FROM covers WHERE tariff = 'END' AND sex = 'F' "
        "AND entry_age + opening_year <= 60 AND entry_age + term_years > 60",
    )
    assert not result.passed
    assert len(meet_it) > 2
    assert broken(result.store) == set(meet_it["policy_id"])
    assert set(latest(result.store)["cause"]) == {None, "conversion"}


@pytest.mark.parametrize(
    ("dropped", "concerned"),
    [
        ("phi", "tariff = 'TRM'"),
        ("annuity_interest", "tariff = 'ANN'"),
        ("policy_fee", "tariff = 'PUR' AND status = 'active' AND opening_year < premium_years"),
        ("gamma", "true"),
    ],
)
def test_a_dropped_kind_of_entry_breaks_those_who_have_it(
    tmp_path, monkeypatch, dropped, concerned
):
    drop_entry(monkeypatch, dropped)
    store = convert(CASES / "basic", AS_OF, tmp_path / "store", direct=True).store
    have_it = set(sql(store, f"SELECT policy_id FROM covers WHERE {concerned}")["policy_id"])
    assert broken(store) == have_it != set()


def test_one_shifted_legacy_value_breaks_that_policy(tmp_path):
    book = shutil.copytree(CASES / "basic", tmp_path / "book")
    extract = book / "policies.csv"
    extract.write_text(extract.read_text().replace(",38706.97", ",38706.99"))
    result = convert(book, AS_OF, tmp_path / "store", direct=True)
    assert [c.name for c in result.controls if not c.passed] == ["breaks"]
    assert broken(result.store) == {"0000003"}


def test_rounding_and_month_end_rules_hide_no_fault(tmp_path, monkeypatch):
    drop_entry(monkeypatch, "gamma")
    tariffs = {"R": {"round_entries": True}, "H": {"month_end": "hold"}}
    tariffs = {name: keys | {"gamma": 0.001} for name, keys in tariffs.items()}
    assert broken(converted(tmp_path, tariffs, [{"tariff": "R"}, {"tariff": "H"}]).store) == {
        "P1",
        "P2",
    }


def test_an_entry_on_the_wrong_policy_fails_though_the_totals_agree(tmp_path, monkeypatch):
    store = converted(tmp_path, {"T": {}}, [{}, {}]).store
    piece_of = book._piece_of

    def misbooked(*arguments, **named):
        piece = piece_of(*arguments, **named)
        piece.amounts["interest"] += [7.0, -7.0]
        return piece

    monkeypatch.setattr(book, "_piece_of", misbooked)
    result = night(store, "2026-01-05")
    failed = {control.name: control.found for control in result.controls if not control.passed}
    assert failed == {"movement": pytest.approx(14)}


def test_a_stored_balance_that_drifts_shows_and_stays(tmp_path, monkeypatch):
    # As if a fault had written the balance, and its hash with it.
    monkeypatch.setattr(nightly, "require_sound_base", lambda *_: None)
    store = converted(tmp_path, {"T": {}}, [{}, {}]).store
    file = next(store.glob("runs/*/accounts/*.parquet"))
    accounts = pl.read_parquet(file.read_bytes())
    accounts.with_columns(pl.col("month_balance") + pl.Series([0.0, 5.0])).write_parquet(file)
    result = night(store, "2026-01-05")
    assert {c.name for c in result.controls if not c.passed} == {"breaks", "proof", "movement"}
    # Not even a late event, which rolls the policy's history again, washes it out.
    night(store, "2026-05-05")
    night(store, "2026-05-06", ("P2", "2026-02-01", "sum_change", 120_000))
    assert broken(store) == {"P2"}
    assert latest(store)["conversion_difference"][1] == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("rate", ["interest", "compensation", "risk_premium"])
def test_a_corrupt_rate_is_found_under_natural_charges_too(tmp_path, monkeypatch, rate):
    deliver = Lookups.to_frames

    def corrupted(lookups):
        frames = deliver(lookups)
        cell = (pl.col("age") == 60) & (pl.col("month") == 5)
        frames["monthly_rates"] = frames["monthly_rates"].with_columns(pl.col(rate) + cell * 1e-5)
        return frames

    monkeypatch.setattr(Lookups, "to_frames", corrupted)
    tariffs = {"T": {"mortality": "udd", "charges": "natural", "remedy": "top_up"}}
    result = converted(tmp_path, tariffs, [{"entry_age": age} for age in (30, 40, 55)])
    assert broken(result.store) == {"P2"}


def test_a_legacy_reserve_that_gets_no_account_fails_the_conversion(tmp_path):
    policies = [
        {},
        {"term_years": 2, "legacy_reserve": 5e6},
        {"term_years": 2, "legacy_reserve": 0},
    ]
    result = converted(tmp_path, {"T": {}}, policies)
    assert [(c.name, c.found) for c in result.controls if not c.passed] == [("out_of_force", 1)]
    assert "5,000,000.00" in (result.store / "report.html").read_text(encoding="utf-8")
