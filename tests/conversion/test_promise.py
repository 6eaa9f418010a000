"""The client promise and its remedies."""

import polars as pl
import pytest
from books import as_converted, converted, latest, night
from lifeconv.flows import export, sql
from lifeconv.formulas.account.proof import prove
from lifeconv.transforms.book.accounts.book import opening_accounts

NATURAL = {"mortality": "constant_force", "charges": "natural", "gamma": 0.002}
POLICIES = [
    {"entry_age": age, "frequency": m, "start_date": "2016-01-01", "term_years": 14}
    for age, m in ((25, 1), (50, 12), (70, 4))
]


def test_a_shortfall_without_a_remedy_fails_the_run_but_breaks_nothing(tmp_path):
    result = converted(tmp_path, {"T": NATURAL}, POLICIES)
    assert [c.name for c in result.controls if not c.passed] == ["promise"]
    assert set(latest(result.store)["status"]) == {"match"}
    assert latest(result.store)["remedy"].sum() == 0
    assert sql(result.store, "SELECT min(top_up) FROM proof").item() > 0


@pytest.mark.parametrize("remedy", ["top_up", "parameter"])
@pytest.mark.parametrize("promise", ["anniversary", "maturity", "month", "always"])
@pytest.mark.parametrize("method", [NATURAL, {"month_end": "hold", "charges": "natural"}])
def test_a_remedy_keeps_the_promise_and_a_cent_less_does_not(tmp_path, method, promise, remedy):
    result = converted(tmp_path, {"T": method | {"promise": promise, "remedy": remedy}}, POLICIES)
    assert result.passed
    assert result.totals["lower"] == 3
    book, setting = as_converted(result.store)
    covers = setting.covers(book)
    accounts = opening_accounts(book, covers)
    field = {"top_up": "remedy", "parameter": "rebate"}[remedy]
    less = accounts.replace(**{field: getattr(accounts, field) - 0.01})
    rates = setting.lookups.rates
    assert (prove(covers, rates, accounts, covers.term)[0].lacking < 1e-9).all()
    assert (prove(covers, rates, less, covers.term)[0].lacking > 0).all()


@pytest.mark.parametrize("remedy", ["top_up", "parameter", "on_demand"])
def test_the_nights_deliver_what_the_remedy_promised(tmp_path, remedy):
    store = converted(tmp_path, {"T": NATURAL | {"remedy": remedy}}, POLICIES).store
    for year in (2027, 2029):
        night(store, f"{year}-12-31")
        values = latest(store)
        assert (values["universal"] < values["conventional"] - 0.1).all()
        margin = values["universal"] + values["remedy"] - values["conventional"]
        assert (margin > -1e-9).all()
    assert (margin < 0.08).all(), "at maturity no more than the rounding up is left over"


def test_the_outcome_follows_the_promise(tmp_path):
    tariffs = {
        "yearly": {"charges": "year_start"},
        "early": {"charges": "year_start", "promise": "month"},
        "late": {"charges": "year_end", "promise": "month"},
    }
    store = converted(tmp_path, tariffs, [{"tariff": name} for name in tariffs]).store
    assert sql(store, "SELECT outcome FROM proof")["outcome"].to_list() == [
        "exact",
        "lower",
        "higher",
    ]


def test_the_top_up_for_every_day_is_what_the_worst_day_needs(tmp_path):
    keys = {"table": "law", "promise": "always", "remedy": "top_up"}
    tariffs = {
        "first": keys | {"charges": "year_start"},
        "last but one": keys | {"product": "term", "between_anniversaries": "last_anniversary"},
        "held": keys | {"month_end": "hold", "interest": 0.1, "charges": "level", "gamma": 0.002},
    }
    tariffs["held"] |= {"product": "pure_endowment", "mortality": "udd"}
    year = {"start_date": "2025-01-01", "term_years": 1, "entry_age": 100}
    policies = [year | {"policy_id": name, "tariff": name} for name in tariffs]
    policies[1] |= {"start_date": "2024-01-01", "term_years": 2, "frequency": "single"}
    store = converted(tmp_path, tariffs, policies, as_of="2025-01-01").store
    for day in ("2025-06-30", "2025-12-30", "2025-12-31"):
        night(store, day)
    least = """SELECT min(universal + remedy - conventional) AS margin
        FROM reconciliation GROUP BY policy_id"""
    margins = sql(store, least)["margin"]
    assert len(margins) == 3
    assert margins.is_between(-1e-9, 0.02).all(), "a cent, with a year's growth at this age"


def test_a_large_annuity_does_not_break_on_floating_point_error(tmp_path):
    for_life = {"term_years": "", "start_date": "2025-01-01", "sum_insured": 1_000_000}
    policies = [
        for_life | {"entry_age": age, "start_date": start} | paid
        for age in (0, 40, 65)
        for start in ("2025-01-01", "2012-01-31")
        for paid in ({"frequency": "single"}, {"deferral_years": 20})
    ]
    result = converted(tmp_path, {"T": {"product": "annuity", "table": "law"}}, policies)
    assert result.passed
    assert set(sql(result.store, "SELECT outcome FROM proof")["outcome"]) == {"exact"}


OLD = {"start_date": "2016-01-01", "entry_age": 70, "term_years": 12}


@pytest.mark.parametrize("remedy", ["top_up", "parameter", "on_demand"])
def test_the_remedy_is_paid_out_with_the_balance(tmp_path, remedy):
    store = converted(tmp_path, {"T": NATURAL | {"table": "law", "remedy": remedy}}, [OLD]).store
    night(store, "2027-12-31")
    export(store, tmp_path / "files")
    exported = pl.read_csv(tmp_path / "files" / "covers.csv")["remedy"].item()
    assert exported == pytest.approx(latest(store)["remedy"].item())
    assert night(store, "2028-01-01").passed
    paid, added = sql(store, "SELECT -sum(maturity), sum(remedy_paid) FROM ledger").row(0)
    assert added > 100
    assert 100_000 - 1e-6 <= paid < 100_000.05, "the sum, and what rounding up to a cent grew to"


def test_the_account_offers_its_remedy_on_surrender(tmp_path):
    keys = {"table": "law", "remedy": "top_up", "promise": "always", "surrender": {"factor": 0.9}}
    store = converted(tmp_path, {"T": NATURAL | keys}, [OLD]).store
    offer, found = sql(store, "FROM surrender_values").row(0, named=True), latest(store)
    assert found["universal"].item() < found["conventional"].item()
    assert offer["universal_surrender"] >= offer["conventional_surrender"]


def test_a_policy_shows_the_promise_of_the_cover_that_falls_short(tmp_path):
    tariffs = {"T": {}, "N": NATURAL | {"promise": "maturity", "remedy": "top_up"}}
    covers = [{"policy_id": "P", "cover_id": name, "tariff": name} for name in tariffs]
    store = converted(tmp_path, tariffs, covers).store
    assert sql(store, "SELECT promise, remedy FROM proof").row(0) == ("maturity", "top_up")


def test_natural_charges_need_no_correction_for_a_continuous_tariff(tmp_path):
    """Both take deaths through the year, so what is left is a month's timing, not a year's."""
    keys = NATURAL | {"table": "law", "gamma_charges": "natural", "timing": "continuous"}
    store = converted(tmp_path, {"T": keys}, [OLD]).store
    corrections = "SELECT sum(abs(mortality_correction) + abs(gamma_correction)) FROM ledger"
    assert sql(store, corrections).item() == 0


def test_a_change_keeps_the_savings_where_only_gamma_is_natural(tmp_path):
    keys = {"table": "law", "charges": "year_end", "gamma_charges": "natural"}
    store = converted(tmp_path, {"T": keys}, [OLD]).store
    night(store, "2026-12-31", ("P1", "2026-11-01", "sum_change", 300_000))
    found = latest(store).row(0, named=True)
    assert found["universal"] == pytest.approx(found["conventional"], abs=1e-6)


def test_a_held_account_is_not_short_on_the_day_before_it_is_paid_in_full(tmp_path):
    tariff = {"month_end": "hold", "promise": "maturity"}
    store = converted(
        tmp_path, {"T": tariff}, [{"start_date": "2020-01-01", "term_years": 7}]
    ).store
    assert night(store, "2026-12-31").passed
