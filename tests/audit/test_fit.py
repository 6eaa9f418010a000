"""The hidden tariffs' figures come from the sample's calculator, rounded to cents."""

import tomllib
from datetime import date

import numpy as np
import polars as pl
import pytest
from books import AS_OF, TABLES, latest, toml, write_book
from lifeconv.flows import LifeconvError, convert, fit
from lifeconv.flows.cli import main
from lifeconv.sample_portfolio.calculator import Calculator

ROWS = 400
HIDDEN = {
    "product": "endowment",
    "table": "by_sex",
    "age_rule": "nearest",
    "interest": 0.0325,
    "alpha": 0.027,
    "beta": 0.045,
    "gamma": 0.00175,
    "gamma_paid_up": 0.0022,
    "policy_fee": 18.0,
    "eta": {"4": 0.03, "12": 0.05},
    "zillmer": {"rate": 0.35, "years": 18},
}


def lost_tariff(folder, hidden, stated, change=lambda rows: rows):
    """A book whose tariff says only `stated`. Every fiftieth row is corrupted."""
    rng = np.random.default_rng(5)
    start = np.datetime64("2001-01-01") + rng.integers(0, 8000, ROWS)
    rows = pl.DataFrame(
        {
            "policy_id": [f"P{n:03}" for n in range(ROWS)],
            "tariff": "T",
            "sex": rng.choice(["M", "F"], ROWS),
            "status": rng.choice(["active", "paid_up"], ROWS, p=[0.85, 0.15]),
            "start_date": start,
            "birth_date": start - rng.integers(20 * 365, 50 * 365, ROWS),
            "term_years": rng.integers(26, 40, ROWS),
            "frequency": rng.choice(["1", "4", "12"], ROWS),
            "sum_insured": rng.integers(10, 300, ROWS) * 1000.0,
        }
    )
    rows, day = change(rows), date.fromisoformat(AS_OF)
    calculator = Calculator(write_book(folder, {"T": hidden}, [{}]))
    billed = calculator.value(rows, day)["tariff_instalment"].round(2)
    rows = rows.with_columns(premium=pl.when(status="active").then(billed))
    reserves = calculator.value(rows, day)["reserve"].to_numpy().copy()
    reserves[::50] *= [100, 0, -1, 1.001, 0.1, 1.3, 0.97, 10]
    rows.with_columns(legacy_reserve=reserves.round(2)).write_csv(folder / "policies.csv")
    (folder / "portfolio.toml").write_text(f"{TABLES}[tariffs.T]\n{stated}\n")
    return folder


def test_a_lost_tariff_is_recovered_and_the_clean_rows_reconcile(tmp_path, capsys):
    book = lost_tariff(tmp_path / "book", HIDDEN, 'product = "endowment"')
    before = (book / "portfolio.toml").read_bytes()
    assert main(["fit", str(book), "--tariff", "T", "--as-of", AS_OF]) == 0
    printed = capsys.readouterr().out
    assert tomllib.loads(printed) == {"tariffs": {"T": HIDDEN}}
    assert printed.startswith("# 392 of 400 rows reconcile")
    assert "policy P000, line 2" in printed
    assert (book / "portfolio.toml").read_bytes() == before

    (book / "portfolio.toml").write_text(TABLES + printed)
    convert(book, AS_OF, tmp_path / "store", direct=True)
    breaks = latest(tmp_path / "store").filter(status="break")["policy_id"]
    assert breaks.to_list() == [f"P{n:03}" for n in range(0, ROWS, 50)]


def test_wrong_keys_are_overruled_and_odd_values_found(tmp_path):
    hidden = {"product": "term", "table": "law", "age_rule": "next", "interest": 0.02813}
    hidden |= {"alpha_premium_sum": 0.0317, "beta": 0.0712, "gamma": 0.00063, "phi": 0.12}
    stated = 'product = "term"\ntable = "lost"\ninterest = 0.06\nalpha = 0.01\nmortality = "udd"'
    result = fit(lost_tariff(tmp_path, hidden, stated), "T", AS_OF)
    assert result.keys == hidden | {"mortality": "udd"}
    assert result.residuals["reconciles"].sum() == 392


def test_it_says_what_the_data_cannot_tell_apart(tmp_path):
    """With monthly premiums only, the data hold (1 − β)/(1 + η) and neither by itself."""

    def monthly(rows):
        return rows.drop("birth_date").with_columns(
            frequency=pl.lit("12"), entry_age=20 + pl.int_range(ROWS) % 30
        )

    hidden = {"beta": 0.04, "eta": {"12": 0.05}}
    result = fit(lost_tariff(tmp_path, hidden, 'product = "endowment"', monthly), "T", AS_OF)
    assert result.residuals["reconciles"].sum() == 392
    share = (1 - result.keys.get("beta", 0)) / (1 + result.keys.get("eta", {}).get("12", 0))
    assert share == pytest.approx(0.96 / 1.05, abs=1e-6)
    notes = "\n".join(result.undetermined)
    assert "beta, eta.12: one can stand in for another" in notes
    assert "age_rule: no age follows from a birth date" in notes
    assert "eta.4" in notes


def test_no_fit_is_not_passed_off_as_one(tmp_path, capsys):
    book = lost_tariff(tmp_path, {}, 'product = "endowment"')
    configuration = book / "portfolio.toml"
    law_only = "[tables.law]" + configuration.read_text().split("[tables.law]")[1]
    configuration.write_text(law_only)
    assert main(["fit", str(book), "--tariff", "T", "--as-of", AS_OF]) == 1
    assert "NO FIT" in capsys.readouterr().out


def test_an_unknown_tariff_and_too_few_rows_are_refused(tmp_path):
    book = write_book(tmp_path, {"T": {}, "E87": {}}, [{"legacy_reserve": 1.0}])
    with pytest.raises(LifeconvError, match='no tariff "E78"; did you mean "E87"'):
        fit(book, "E78", AS_OF)
    for name, figures in (("T", 1), ("E87", 0)):
        with pytest.raises(LifeconvError, match=f"has {figures} legacy .* a fit needs 20"):
            fit(book, name, AS_OF)


def test_a_reserve_that_is_the_policys_is_compared_by_policy(tmp_path):
    book = lost_tariff(tmp_path, HIDDEN, 'product = "endowment"')
    rows = pl.read_csv(book / "policies.csv").with_row_index()
    # Two covers to a policy. In every other one, the second is of a tariff that is known.
    place = pl.col("index")
    rows.with_columns(
        policy_id=pl.format("P{}", place // 2),
        cover_id=place % 2,
        tariff=pl.when(place % 4 == 3).then(pl.lit("KNOWN")).otherwise("tariff"),
        legacy_reserve=pl.col("legacy_reserve").sum().over(place // 2) * (place % 2),
    ).drop("index").write_csv(book / "policies.csv")
    known = "\n".join(f"{key} = {toml(value)}" for key, value in HIDDEN.items())
    with (book / "portfolio.toml").open("a") as file:
        file.write(f"[tariffs.KNOWN]\n{known}\n[controls]\ntolerance = 0.02\n")
    result = fit(book, "T", AS_OF)
    assert result.keys == HIDDEN
    off = result.residuals.filter(~pl.col("reconciles"))["policy_id"]
    assert set(off) == {f"P{n // 2}" for n in range(0, ROWS, 50)}
    assert result.residuals["difference"].count() == 300
