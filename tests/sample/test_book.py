"""The synthetic book holds what it says, and only the faults that it lists."""

import tomllib
from datetime import date

import polars as pl
import pytest
from lifeconv.sample_portfolio import book as writer
from lifeconv.sample_portfolio.book import write_sample
from lifeconv.sample_portfolio.calculator import Calculator, read_policies, value_portfolio
from lifeconv.transforms.errors import LifeconvError

AS_OF = date(2025, 12, 31)


def text(folder, name):
    return pl.read_csv(folder / name, infer_schema=False)


def gaps(folder):
    """Legacy less the right value, for each policy."""
    covers = value_portfolio(folder, AS_OF)
    gap = read_policies(folder / "policies.csv")["legacy_reserve"] - covers["reserve"]
    return covers.with_columns(gap=gap).group_by("policy_id").agg(pl.col("gap").sum().abs())


def assert_only_the_planted_faults(folder, count):
    faults = text(folder, "planted.csv").filter(pl.col("kind") != "rejected")
    wrong = gaps(folder).filter(pl.col("gap") > 0.00501)
    assert sorted(wrong["policy_id"]) == faults["policy_id"].to_list()
    assert (wrong["gap"] > 0.99).all()
    controls = tomllib.loads((folder / "portfolio.toml").read_text("utf-8"))["controls"]
    assert controls["max_breaks"] == faults.height == count
    assert controls["max_rejects"] == text(folder, "planted.csv").height - count


def test_the_usual_faults(book):
    assert_only_the_planted_faults(book, 12)
    planted = text(book, "planted.csv")
    assert planted["kind"].n_unique() == 11
    assert text(book, "policies.csv").height - read_policies(book / "policies.csv").height == 4
    readme = (book / "README.md").read_text("utf-8")
    assert all(policy_id in readme for policy_id in planted["policy_id"])


def test_many_faults_are_spread_over_the_kinds_and_the_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "CHUNK", 700)
    write_sample(tmp_path, 1201, faults=100)
    assert text(tmp_path, "policies.csv")["policy_id"].n_unique() == 1201
    assert_only_the_planted_faults(tmp_path, 100)
    assert text(tmp_path, "planted.csv")["kind"].value_counts()["count"].to_list() == [10] * 10


@pytest.mark.parametrize(("policies", "faults"), [(1, 0), (11, 1), (50, 5)])
def test_tiny_books(tmp_path, policies, faults):
    write_sample(tmp_path, policies)
    assert text(tmp_path, "policies.csv")["policy_id"].n_unique() == policies
    assert_only_the_planted_faults(tmp_path, faults)


def test_the_book_is_varied(book):
    covers, tariffs = read_policies(book / "policies.csv"), Calculator(book).tariffs
    values = value_portfolio(book, AS_OF)
    assert set(covers["tariff"]) == set(tariffs)
    assert len({tariff.product for tariff in tariffs.values()}) == 7
    assert len({tariff.age_rule for tariff in tariffs.values()}) == 4
    assert set(covers["frequency"]) == {"1", "2", "3", "4", "6", "12", "single"}
    assert {"02-29", "01-31"} <= set(covers["start_date"].dt.strftime("%m-%d"))
    assert (values.drop_nulls("reserve")["death_rate"] == 1).any()
    out_of_force = covers.filter(values["reserve"].is_null())
    assert sorted(out_of_force["start_date"] > AS_OF) == [False, False, True, True]
    assert (values.filter(pl.col("cover_id") > "1")["reserve"] == 0).any()
    assert (covers["premium"].drop_nulls() > 0).all()


def test_the_seed_decides_the_bytes_and_options_change_no_value(tmp_path):
    def written(name, **arguments):
        write_sample(tmp_path / name, 40, faults=2, **arguments)
        return {file.name: file.read_bytes() for file in (tmp_path / name).rglob("*.*")}

    first, bare = written("first"), written("bare", options=False)
    assert written("again") == first
    assert written("other", seed=2)["policies.csv"] != first["policies.csv"]
    assert b".options" in first["portfolio.toml"]
    assert b".options" not in bare["portfolio.toml"]
    extracts = [text(tmp_path / name, "policies.csv") for name in ("first", "bare")]
    assert extracts[0].drop("rider_state").equals(extracts[1])


@pytest.mark.parametrize("arguments", [{"policies": 0}, {"seed": -1}, {"faults": 2501}])
def test_an_impossible_book_is_refused_before_anything_is_written(tmp_path, arguments):
    with pytest.raises(LifeconvError):
        write_sample(tmp_path / "book", **arguments)
    assert not (tmp_path / "book").exists()


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "policies.csv").write_text("real")
    with pytest.raises(LifeconvError, match="in use"):
        write_sample(tmp_path, 5)
    assert (tmp_path / "policies.csv").read_text() == "real"
