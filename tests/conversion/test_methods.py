"""Every method on every product: equal where it must be, and different where it should be."""

import itertools

import numpy as np
import polars as pl
import pytest
from books import CASES, command, converted, latest, night, write_book
from lifeconv.flows import LifeconvError, compare, sql
from lifeconv.transforms.entries import ENTRIES

MORTALITY = ["linear_discount", "constant_force", "udd", "balducci", "continuous", "linear_dx"]
TIMINGS = ["linear", "year_end", "year_start", "level"]
STRATEGIES = ["proportional", "costs_first", "payment_period"]
LOADED = {
    "table": "law",
    "alpha": 0.02,
    "beta": 0.06,
    "gamma": 0.002,
    "eta": {2: 0.0, 3: 0.002, 4: 0.03, 6: 0.035, 12: 0.08},
    "zillmer": {"rate": 0.3, "years": 7},
}
PRODUCTS = {
    "endowment": ({"product": "endowment", "phi": 0.1, "policy_fee": 20, "waiver": 0.02}, {}),
    "term": ({"product": "term", "timing": "continuous", "sum_pattern": "linear"}, {}),
    "pure": ({"product": "pure_endowment", "gamma_interest": 0.02, "premium_refund": 1.0}, {}),
    "life": ({"product": "whole_life", "phi": 0.2}, {"term_years": "", "entry_age": 112}),
    "annuity": (
        {"product": "annuity", "annuity_frequency": 4, "guarantee_years": 3},
        {"deferral_years": 6},
    ),
    "sickness": ({"product": "sickness", "sickness": {"a": 0.002, "b": 0.004}}, {}),
}
NATURAL = {"mortality": "constant_force", "charges": "natural", "gamma_charges": "natural"}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """All begin on 1 January, so that 31 December closes a policy year."""
    tariffs, policies = {}, []
    for choice in itertools.product(PRODUCTS, MORTALITY, TIMINGS, TIMINGS, STRATEGIES):
        product, *methods = choice
        keys = dict(
            zip(("mortality", "charges", "gamma_charges", "eta_ledger"), methods, strict=True)
        )
        tariffs["/".join(choice)] = LOADED | PRODUCTS[product][0] | keys
        policy = {"tariff": "/".join(choice), "start_date": "2025-01-01", "term_years": 12}
        policy |= {"entry_age": 55} | PRODUCTS[product][1]
        policies += [policy | {"frequency": m} for m in (1, 2, 3, 4, 6, 12, "single")]
    return converted(tmp_path_factory.mktemp("grid"), tariffs, policies)


def test_the_whole_grid_is_equal_on_every_anniversary(grid):
    assert grid.passed
    proof = sql(grid.store, "FROM proof")
    assert len(proof) == 6 * 6 * 4 * 4 * 3 * 7
    assert proof["worst_anniversary_difference"].max() < 1e-7 * 100_000


def test_only_the_default_methods_are_equal_within_the_year(grid):
    proof = sql(grid.store, "FROM proof WHERE tariff LIKE 'endowment/%'")
    default = pl.col("tariff").str.contains("/linear_discount/linear/year_start/")
    assert proof.filter(default)["worst_month_difference"].max() < 1e-6
    assert proof.filter(~default)["worst_month_difference"].min() > 0.1


def test_entries_add_up_and_the_eta_ledger_ends_the_year_empty(grid):
    ledger = sql(grid.store, "FROM ledger ORDER BY policy_id, month_end")
    moved = ledger.select(pl.col("opening") + pl.sum_horizontal(*ENTRIES)).to_series()
    np.testing.assert_allclose(moved, ledger["closing"], rtol=0, atol=1e-8)
    flows = -(pl.col("eta_transfer") + pl.col("eta_correction")).cum_sum().over("policy_id")
    np.testing.assert_allclose(ledger.select(flows).to_series(), ledger["eta_ledger"], atol=1e-8)
    assert ledger.filter(pl.col("month_end").dt.month() == 12)["eta_ledger"].abs().max() < 1e-8
    lowest = dict(
        ledger.group_by(pl.col("tariff").str.split("/").list[4])
        .min()["tariff", "eta_ledger"]
        .rows()
    )
    assert lowest["proportional"] < -1
    assert min(lowest["costs_first"], lowest["payment_period"]) > -1e-8


def test_the_insurer_bears_what_too_small_a_surcharge_lacks(tmp_path):
    policy = {"start_date": "2025-01-01", "frequency": 12}
    store = converted(tmp_path, {"T": {}}, [policy]).store
    cost, correction = sql(store, "SELECT sum(eta_cost), sum(eta_correction) FROM ledger").row(0)
    assert cost == pytest.approx(correction)
    assert correction > 10


def test_natural_charges_are_the_plain_monthly_ones(tmp_path):
    policy = {"start_date": "2025-12-01", "premium": 3000}
    store = converted(tmp_path, {"T": NATURAL | {"gamma": 0.0024}}, [policy]).store
    month = sql(store, "FROM ledger").row(0, named=True)
    q = pl.read_csv(CASES / "basic/tables/men.csv")["qx"][40]
    rate = (1 - q) ** (-1 / 12) - 1
    at_risk = 100_000 - (month["opening"] + 3000 - 20)
    assert month["gamma"] == pytest.approx(-20)
    assert month["risk_premium"] + month["compensation"] == pytest.approx(-rate * at_risk)


def test_month_ends(tmp_path):
    """The month from 10 December has 31 days, and 22 of them lie in December."""
    tariffs = {name: {"month_end": name} for name in ("interpolate", "hold", "calendar")}
    policies = [{"policy_id": name, "tariff": name} for name in tariffs]
    store = converted(tmp_path, tariffs, policies).store
    found = dict(latest(store)["policy_id", "universal"].rows())
    assert found["interpolate"] == pytest.approx(
        found["hold"] + 22 / 31 * (found["calendar"] - found["hold"]), abs=1e-8
    )
    assert set(latest(store)["status"]) == {"match"}
    night(store, "2026-01-09")
    later = dict(latest(store)["policy_id", "universal"].rows())
    assert later == pytest.approx(found | {"interpolate": found["calendar"]}, abs=1e-8)
    # §14.3 finds the calendar month's deviation to be well under 1 % of the reserve.
    assert 0 < found["calendar"] / found["interpolate"] - 1 < 0.002


def test_rounded_entries_are_whole_cents_and_their_drift_is_reported(tmp_path):
    keys = LOADED | {"zillmer": {"rate": 0, "years": 1}}
    tariffs = {"T": keys, "R": keys | {"round_entries": True, "remedy": "top_up"}}
    policy = {"start_date": "2015-01-01", "frequency": 12}
    result = converted(tmp_path, tariffs, [policy, policy | {"tariff": "R"}])
    assert result.passed
    cents = (
        sql(result.store, "SELECT interest, risk_premium, beta FROM ledger WHERE tariff = 'R'")
        * 100
    )
    np.testing.assert_allclose(cents.to_numpy(), cents.to_numpy().round(), rtol=0, atol=1e-6)
    exact, rounded = latest(result.store).rows(named=True)
    assert 0 < abs(rounded["rounding_drift"]) < 12 * 7 * 0.005
    assert rounded["universal"] - exact["universal"] == pytest.approx(rounded["rounding_drift"])


@pytest.mark.parametrize("pricing", ["two_term", "monthly"])
def test_instalment_pricing_implies_an_eta(tmp_path, pricing):
    tariff = {"instalment_pricing": pricing}
    store = converted(tmp_path, {"T": tariff}, [{"frequency": 12}]).store
    q = pl.read_csv(CASES / "basic/tables/men.csv")["qx"].to_numpy()[40:65]
    D = np.cumprod([1, *(1 - q) / 1.03])
    months = np.arange(12) / 12
    monthly = {
        "two_term": D[:25].sum() - 11 / 24 * (1 - D[25]),
        "monthly": (D[:25, None] * (1 - q[:, None] * months) / 1.03**months).mean(axis=1).sum(),
    }
    assert sql(store, "SELECT eta FROM covers").item() == pytest.approx(
        D[:25].sum() / monthly[pricing] - 1, rel=1e-10
    )
    assert sql(store, "SELECT worst_month_difference FROM proof").item() < 1e-6


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"mortality": "continuous"}, "needs a table that is a law"),
        ({"month_end": "calendar", "promise": "always"}, "books nothing between month ends"),
        ({"instalment_pricing": "two_term", "eta": {12: 0.04}}, "remove eta"),
        ({"timing": "continuous", "death_payment": "mid_year"}, "remove death_payment"),
        ({"product": "sickness"}, "give both"),
        ({"guarantee_years": 5}, 'need product = "annuity"'),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(tmp_path, keys, reason):
    with pytest.raises(LifeconvError, match=f"portfolio.toml, tariffs.T: .*{reason}"):
        converted(tmp_path, {"T": keys}, [{}])
    assert not (tmp_path / "store").exists()


def test_compare_counts_the_rows_that_it_leaves_out(tmp_path):
    policies = [{}, {"sex": "X", "frequency": 5}, {"premium": 1}]
    book = write_book(tmp_path, {"T": {"policy_fee": 20}}, policies)
    table = compare(book, "2025-12-31", {"level": {"charges": "level"}})
    assert table["exact", "rejected"].rows() == [(1, 2), (1, 2)]


def test_compare_shows_what_a_conversion_under_each_set_would(tmp_path, capsys):
    policies = [{"entry_age": age} for age in (30, 60, 45)]
    natural = converted(tmp_path / "natural", {"T": NATURAL}, policies)
    plain = converted(tmp_path / "plain", {"T": {}}, policies)
    table = compare(plain.store.parent / "book", "2025-12-31", {"natural": NATURAL})
    assert table["choices", "exact", "lower"].rows() == [("as configured", 3, 0), ("natural", 0, 3)]
    assert table["top_up_cost"].to_list() == [0, natural.totals["top_up"]]
    assert table["worst_policy"].to_list() == [None, "P2"]
    assert table["worst_shortfall"][1] == natural.totals["worst_shortfall"]

    status, shown, _ = command(capsys, "compare", tmp_path / "plain/book", "--as-of", "2025-12-31")
    assert status == 0
    assert "calendar months" in shown


def test_no_result_is_nan(tmp_path):
    """Zero and negative interest, and ages at which nobody dies."""
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{age},0\n" for age in range(30, 70)))
    products = ("endowment", "term", "pure_endowment", "annuity")
    tariffs = {
        f"{product}{i}{timing}": {
            "product": product,
            "interest": i,
            "table": "none",
            "timing": timing,
        }
        for product in products
        for i in (0.0, -0.01)
        for timing in ("discrete", "continuous")
    }
    policies = [{"tariff": name, "frequency": 12, "term_years": 50} for name in tariffs]
    result = converted(tmp_path, tariffs, policies, f"[tables.none]\nfile = '{tmp_path / 'q.csv'}'")
    assert result.passed
    assert any("closed" in note for note in result.notes)
    for table in ("reconciliation", "proof", "ledger", "accounts", "covers", "monthly_rates"):
        finite = sql(result.store, f"FROM {table}").select(pl.col(pl.Float64).is_finite().all())
        assert all(finite.row(0)), table
